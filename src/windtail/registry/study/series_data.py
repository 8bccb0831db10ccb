"""`[data]` for all of a study's questions: read once, with its series reduced and checked."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from windtail.core.data.runs import Runs
from windtail.core.data.series import review
from windtail.core.data.series.reducer import Reducer
from windtail.core.errors import StudyError, listed, nearest
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Closing, Progress, Table, Values, has
from windtail.core.question.question import Question
from windtail.core.results.cautions import Caution
from windtail.registry.study.data_columns import Names, Source
from windtail.registry.study.data_rows import selected_rows
from windtail.registry.study.data_runs import runs_from
from windtail.registry.study.data_where import conditions_of, parsed
from windtail.registry.study.execution_table import Execution
from windtail.registry.study.series_files import (
    Read,
    Reading,
    describe_faults,
    faults_among,
    read_all,
)
from windtail.registry.study.series_plan import Plan, is_reduction
from windtail.registry.study.series_table import SeriesTable


@dataclass(frozen=True, eq=False)
class _Reductions(Source):
    """What was worked out for each run, which a message calls by its file."""

    labels: Sequence[str] = ()

    def place(self, row: int | np.integer) -> str:
        return self.labels[int(row)]


class Data:
    """The case tables, joined to one more table of all that the `Plan` works out for each run.

    `length` and `step` are those of the series, if there are any.
    """

    def __init__(
        self,
        table: SeriesTable,
        plan: Plan,
        inputs: Inputs,
        execution: Execution,
        progress: Progress,
    ) -> None:
        self._table, self._inputs = table, inputs
        self._sources = table.sources
        self.length: float | None = None
        self.step: float | None = None
        self.own_units: Mapping[str, str] = {}
        """Those of the runs' own channels."""
        self._cautions: list[Caution] = []
        self._reads: list[Read] = []
        self._labels: list[str] = []
        self._constants: dict[str, float] = {}
        if plan.is_plain and not table.has_series:
            return
        names = [*plan.names, *inputs, *_names_in_where(table.sources)]
        to_work_out = [n for n in names if n in plan.formulas.channels or is_reduction(n)]
        self._reducer = plan.reducer(plan.formulas, to_work_out)
        if table.has_series:
            characteristic = any(question.kind == "characteristic" for question in plan.draft)
            self._read(Reading(self._reducer, table.window, characteristic), execution, progress)
        else:
            rows = np.arange(len(table.sources[0]))
            known, units = self._known(rows)
            labels = [table.sources[0].place(row) for row in rows]
            self._add(self._reducer.columns(known), self._reducer.units(units), labels)

    @property
    def digests(self) -> dict[str, str]:
        """The SHA-256 of each file of a series that is used."""
        return {name: digest for read in self._reads for name, digest in read.digests.items()}

    def runs(self, question: Question, needs: Collection[str], cautions: list[Caution]) -> Runs:
        """The complete rows for one question, with the traces that it uses."""
        inputs = self._inputs
        required = _needing_columns(inputs, question, needs)
        wanted = [*question.names, *inputs, *needs]
        cautions += self._cautions
        runs = runs_from(self._sources, wanted, cautions, inputs, required)
        if not self._reads:
            return replace(runs, constants=self._constants)
        assert runs.rows is not None
        labels = [self._labels[i] for i in runs.rows]
        reduced = [self._reads[i].reduced for i in runs.rows]
        traces = {
            name: [r.traces[name][0] for r in reduced if r] for name in self._reducer.subjects
        }
        runs = replace(runs, labels=labels, traces=traces, constants=self._constants)
        for name, subject in self._reducer.subjects.items():
            if name in question.names:
                others = [*inputs.variables, *needs]
                cautions += review.faults(runs, name, subject.series.source, others)
        return runs

    def _read(self, reading: Reading, execution: Execution, progress: Progress) -> None:
        """Read each run, keep the rows of those that are sound, and add their reductions."""
        rows = self._rows_to_read()
        known, known_units = self._known(rows)
        runs = [
            replace(run, known={name: column[i] for name, column in known.items()})
            for i, run in enumerate(self._table.runs(rows))
        ]
        executor = execution.executor
        stop = execution.on_failure == "error"
        with closing(executor) if has(executor, Closing) else nullcontext():
            reads = read_all(reading, runs, executor, progress, stop)
        labels = [run.label for run in runs]
        kept = self._sound(reads, labels, stop)
        self._reads = [reads[i] for i in kept]
        self._labels = [labels[i] for i in kept]
        self._sources = [source.with_rows(rows[kept]) for source in self._sources]
        first = self._reads[0]
        self.length = max(read.length for read in self._reads)
        self.step, self.own_units = first.step, first.units
        self._cautions += _notes(self._reads, self._labels)
        reduced = [read.reduced.columns for read in self._reads if read.reduced]
        columns = {name: np.concatenate([r[name] for r in reduced]) for name in reduced[0]}
        self._add(columns, self._reducer.units({**known_units, **first.units}), self._labels)

    def _sound(self, reads: Sequence[Read], labels: Sequence[str], stop: bool) -> list[int]:
        """Which runs can be used. Any other is an error if it is to `stop`, and else warned of."""
        faults = faults_among(reads)
        ended_early = len(reads) < len(labels)
        if ended_early or len(faults) == len(labels):
            raise StudyError(describe_faults(faults, labels) + _misspelt(self._reducer, faults))
        if faults and stop:
            raise StudyError(
                f"{describe_faults(faults, labels)}. Mend each such run, leave it out with "
                '`where`, or set on_failure = "bound" under [execution] to go on without it'
            )
        if faults:
            message = (
                f"{len(faults):,} of {len(labels):,} runs were left out, and one of them may be "
                f"the worst. {describe_faults(faults, labels)}."
            )
            self._cautions.append(Caution("failed-runs", message, True))
        return [i for i in range(len(labels)) if i not in faults]

    def _rows_to_read(self) -> Array:
        """Those that meet `where`, so that it can leave out a bad file; all, if it needs them."""
        cautions: list[Caution] = []
        try:
            rows = selected_rows(_names(self._sources, ()), cautions)
        except StudyError:  # Any real fault in it shows when the rows of a question are chosen.
            return np.arange(len(self._sources[0]))
        self._cautions += cautions
        self._sources = [  # The `where` has done its work, and must not warn again.
            replace(source, keys={key: v for key, v in source.keys.items() if key != "where"})
            for source in self._sources
        ]
        return rows

    def _known(self, rows: Array) -> tuple[Values, dict[str, str]]:
        """The columns and constants that go into the formulas, and their units."""
        inputs = self._inputs
        needs = [n for n in self._reducer.needs if n in inputs or not self._table.is_series(n)]
        self._constants = {
            name: inputs.constants[name] for name in needs if name in inputs.constants
        }
        known = {name: np.full(len(rows), value) for name, value in self._constants.items()}
        units = {}
        if wanted := [name for name in needs if name not in known]:
            names = _names(self._sources, wanted)
            for name in wanted:
                if name in inputs and name not in names.named:
                    raise StudyError(
                        f"the series is mixed with the random {name}, which the data lacks. Let it "
                        'multiply the whole series, as in "factor * load > strength"; for fatigue '
                        "it must also have lasting = true"
                    )
                column = names.lookup(name)
                known[name] = column.numbers(rows)
                units[name] = column.source.table.units.get(column.header, "")
        return known, units

    def _add(self, columns: Values, units: dict[str, str], labels: Sequence[str]) -> None:
        """Put what was worked out beside the case tables, as one more source."""
        for name, column in columns.items():
            if column.ndim > 1:
                raise StudyError(
                    f"{name} is a series, where one number a run is needed. Reduce it under "
                    f'[channels], as in {name} = "mean(...)"'
                )
        if columns:
            keys = {"columns": {name: name for name in columns if not is_reduction(name)}}
            worked_out = _Reductions(keys, Table(columns, units), "the runs", labels=labels)
            self._sources = [*self._sources, worked_out]


def _needing_columns(inputs: Inputs, question: Question, needs: Collection[str]) -> list[str]:
    """The random inputs, but for those that are asked about, or another's lasting parameter."""
    variables = inputs.variables
    parents = {parent for variable in variables.values() for parent in variable.parents}
    lasting = {n for n, v in variables.items() if n in parents and (v.lasting or v.epistemic)}
    excused = {*inputs.ancestry(question.names), *lasting, *needs}
    return [name for name in variables if name not in excused]


def _misspelt(reducer: Reducer, faults: Mapping[int, str]) -> str:
    """A hint, where a question names what the files lack and `[channels]` nearly has."""
    channels, fault = reducer.formulas.channels, next(iter(faults.values()))
    for name in (name for quantity in reducer.quantities.values() for name in quantity.leaves):
        if name not in channels and repr(name) in fault and (near := nearest(name, channels)):
            return f". Under [channels] there is {near!r}"
    return ""


def _names(sources: Sequence[Source], wanted: Collection[str]) -> Names:
    """The first table's own headers are wanted too, since `Names` refuses to name no column."""
    return Names(sources, [*wanted, *sources[0].table.columns], (), [])


def _names_in_where(sources: Sequence[Source]) -> list[str]:
    names: list[str] = []
    for text in conditions_of(sources):
        with suppress(StudyError):
            names += parsed(text).names
    return names


def _notes(reads: Sequence[Read], labels: Sequence[str]) -> list[Caution]:
    """What the reader assumed, once for all the files of which it said the same."""
    files: dict[str, list[str]] = {}
    for read, label in zip(reads, labels, strict=True):
        for note in read.notes:
            files.setdefault(note, []).append(label)
    return [Caution("data-read", f"{listed(own)}: {note}", False) for note, own in files.items()]
