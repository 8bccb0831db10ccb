"""Reading runs one at a time, wherever the executor puts the work, and keeping little of each."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median_high

import numpy as np

from windtail.core.data.channels import Span, find, finite, read_table, span, time_unit
from windtail.core.data.digests import digests
from windtail.core.data.lengths import SPARE_STEPS
from windtail.core.data.series.reducer import Reduced, Reducer
from windtail.core.data.series.units import same_unit
from windtail.core.data.tables.record import RecordColumns
from windtail.core.errors import RunError, StudyError, blaming, listed
from windtail.core.protocols import Array, Executor, Progress, Reader, Table, Values

# Practical: the most files in one task, and the fewest tasks that many files are cut into.
_MOST_IN_A_TASK, _FEWEST_TASKS = 16, 64
# Tuned by judgement: steps that agree this closely are the same one, printed to few digits.
_SAME_STEP = 1e-3


@dataclass(frozen=True)
class Run:
    """A file with its reader, or a table in memory, and the numbers that are known of the run."""

    label: str
    source: tuple[Path, Reader] | Table
    known: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Read:
    """What came of one run. Only `fault` is set where it cannot be used."""

    reduced: Reduced | None = None
    step: float = 0.0
    length: float = 0.0
    units: Mapping[str, str] = field(default_factory=dict)
    """Of the run's own channels that were used. One that was given by index has its name too."""
    notes: Sequence[str] = ()
    fault: str = ""
    digests: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of its files."""


@dataclass(frozen=True)
class Window:
    """The part of each run that is used, and its `step` where a run has no time of its own."""

    skip: float = 0.0
    until: float | None = None
    step: float | None = None

    def span(self, table: Table) -> Span:
        if self.step is None or time_unit(table):
            found = span(table, self.skip, self.until)
            if self.step and abs(found.step / self.step - 1) > _SAME_STEP:
                raise StudyError(
                    f"its time has a step of {found.step:g}, but step is {self.step:g}"
                )
            return found
        time = self.step * np.arange(_row_count(table))
        return span(Table({"time": time}), self.skip, self.until)


class Channels(Mapping[str, Array]):
    """A run's own channels, each `(1, m)` and finite, and its known numbers, each `(1,)`."""

    def __init__(self, table: Table, start: int, known: Mapping[str, float]) -> None:
        self._table, self._start = table, start
        self._values: Values = {name: np.array([value]) for name, value in known.items()}
        self.units: dict[str, str] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            key = find(self._table, name)
            self._values[name] = finite(self._table, key, self._start)[None]
            self.units[name] = self._table.units.get(key, "")
            if name.isdecimal():  # So that an index must mean the same channel in every run.
                self.units[f"the name of {name}"] = key
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values or name in self._table.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.columns)

    def __len__(self) -> int:
        return len(self._table.columns)

    def at(self, row: int, every: bool) -> dict[str, float]:
        """The channels that have been used, or `every` sound one, at a row of the window."""
        table = self._table
        found = {name: float(v[0, row]) for name, v in self._values.items() if v.ndim > 1}
        if every:
            for name in table.columns:
                if name not in table.problems and np.asarray(table.columns[name]).dtype.kind == "f":
                    found[name] = float(table.columns[name][self._start + row])
        return found


@dataclass(frozen=True)
class Reading:
    """The work on some runs, which can be sent to another process."""

    reducer: Reducer
    window: Window
    every_companion: bool
    """Whether all channels are kept at the instant of the worst value, or only those in use."""

    def __call__(self, runs: Sequence[Run]) -> list[Read]:
        return [self._attempt(run) for run in runs]

    def _attempt(self, run: Run) -> Read:
        try:
            return self._read(run)
        except StudyError as error:
            return Read(fault=str(error))

    def _read(self, run: Run) -> Read:
        if isinstance(run.source, Table):
            return self._reduce(run.source, run.known)
        path, reader = run.source
        read = self._reduce(read_table(reader, path), run.known)
        return replace(read, digests=digests(path, run.label))

    def _reduce(self, table: Table, known: Mapping[str, float]) -> Read:
        start, first_time, step = self.window.span(table)
        own = Channels(table, start, known)

        def companions(run: int, row: int) -> dict[str, float]:
            return own.at(row, self.every_companion)

        reduced = self.reducer.reduce(own, first_time, step, companions)
        length = step * (_row_count(table) - start - 1)
        notes = list(table.notes)
        if step * start > length:
            notes.append(f"`skip` leaves out most of it, and only {length:g} s were used.")
        return Read(reduced, step, length, own.units, notes)


def _row_count(table: Table) -> int:
    if isinstance(table.columns, RecordColumns):  # Which need not unpack a column to tell.
        return table.columns.rows
    return len(next(iter(table.columns.values())))


def read_all(
    reading: Reading, runs: Sequence[Run], executor: Executor, progress: Progress, stop: bool
) -> list[Read]:
    """Each run, read once. With `stop`, a fault in the first ends it: the rest would share it."""
    size = int(np.clip(len(runs) // _FEWEST_TASKS, 1, _MOST_IN_A_TASK))
    tasks = [runs[start : start + size] for start in range(1, len(runs), size)]
    in_memory = isinstance(runs[0].source, Table)
    done: dict[int, list[Read]] = {}
    with progress("reading runs", len(runs)) as advance:
        [first] = reading(runs[:1])
        if first.fault and stop:
            return [first]
        with blaming("the executor"):
            work = enumerate(map(reading, tasks)) if in_memory else executor.map(reading, tasks)
            for position, reads in work:
                done[position] = reads
                advance(len(reads))
    if len(done) < len(tasks):
        raise RunError(f"the executor never returned {len(tasks) - len(done):,} tasks")
    return [first, *(read for position in range(len(tasks)) for read in done[position])]


def faults_among(reads: Sequence[Read]) -> dict[int, str]:
    """Why runs cannot be used: in themselves, or as their step, length or units differ."""
    faults = {i: read.fault for i, read in enumerate(reads) if read.fault}

    def sound() -> dict[int, Read]:
        return {i: read for i, read in enumerate(reads) if i not in faults}

    step = max(read.step for read in reads)
    steps = {i: read.step for i, read in sound().items()}
    faults |= _unusual(steps, _SAME_STEP * step, _other_step)
    lengths = {i: read.length for i, read in sound().items()}
    faults |= _unusual(lengths, SPARE_STEPS * step, _other_length)
    faults |= _unusual_units(sound())
    return dict(sorted(faults.items()))


def _unusual(
    values: Mapping[int, float], tolerance: float, describe: Callable[[float, float], str]
) -> dict[int, str]:
    """A fault for each run whose value is further than `tolerance` from the median."""
    if not values:
        return {}
    usual = median_high(values.values())
    return {i: describe(own, usual) for i, own in values.items() if abs(own - usual) > tolerance}


def _unusual_units(reads: Mapping[int, Read]) -> dict[int, str]:
    """A fault for each run with a channel that is not in the commonest unit."""
    faults = {}
    for name in next(iter(reads.values()), Read()).units:
        units = {i: read.units.get(name, "") for i, read in reads.items()}
        [(usual, _)] = Counter(units.values()).most_common(1)
        for i, unit in units.items():
            if not same_unit(unit, usual):
                faults[i] = (
                    f"it has {unit or 'no unit'!r} for channel {name!r}, while the other runs have "
                    f"{usual or 'none'!r}"
                )
    return faults


def describe_faults(faults: Mapping[int, str], labels: Sequence[str]) -> str:
    first, *others = faults
    more = f". Also unsound: {listed([labels[i] for i in others])}" if others else ""
    return f"{labels[first]}: {faults[first].rstrip('.')}{more}"


def _other_step(own: float, usual: float) -> str:
    return f"it has a time step of {own:g} s, while the other runs have {usual:g} s"


def _other_length(own: float, usual: float) -> str:
    state = "is cut short" if own < usual else "has another length"
    return f"it {state}: it lasts {own:g} s after `skip`, while the other runs last {usual:g} s"
