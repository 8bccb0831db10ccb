"""A simulator's record as a table: channels whose names may repeat, and steps written as text."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from windtail.core.data.tables.numerals import breaks_off, fortran_number
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array, Table

# Practical: a message lists this many channels.
_LISTED = 6

INVALID = "is marked invalid by the simulator, which wrote zeros in its place"


@dataclass(frozen=True)
class Packed:
    """Values, `(channels, steps)`, still as the file stores them. `unpack` gives one channel."""

    unpack: Callable[[int], Array]
    shape: tuple[int, int]

    def __getitem__(self, index: int) -> Array:
        with np.errstate(all="ignore"):
            return self.unpack(index)


@dataclass(frozen=True)
class Steps:
    """Values, `(channels, steps)`; why a channel cannot be used, by index; each step's line."""

    values: Array | Packed
    faults: Mapping[int, str] = field(default_factory=dict)
    lines: Array | None = None


class RecordColumns(Mapping[str, Array]):
    """A record's columns, each `rows` long. One is unpacked when it is first asked for, since a
    file has hundreds and a study uses a few."""

    def __init__(self, keys: Sequence[str], values: Array | Packed) -> None:
        self.rows = values.shape[1]
        self._indices = dict(zip(keys, range(values.shape[0]), strict=True))
        self._values = values
        self._unpacked: dict[str, Array] = {}

    def __getitem__(self, key: str) -> Array:
        if key not in self._unpacked:
            self._unpacked[key] = self._values[self._indices[key]]
        return self._unpacked[key]

    def __contains__(self, key: object) -> bool:
        return key in self._indices

    def __iter__(self) -> Iterator[str]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)


def as_table(
    steps: Steps, names: Sequence[str], units: Sequence[str], remarks: Sequence[str] = ()
) -> Table:
    """Channels that share a name are each called `name #index`, and the bare name is a problem."""
    indices = defaultdict(list)
    for index, name in enumerate(names):
        indices[name].append(index)
    keys = [n if n and len(indices[n]) == 1 else f"{n} #{i}".strip() for i, n in enumerate(names)]
    if len(set(keys)) < len(keys):
        keys = [f"{name} #{index}".strip() for index, name in enumerate(names)]
    faults = {**steps.faults, **{i: INVALID for i, unit in enumerate(units) if is_invalid(unit)}}
    problems = {keys[i]: f"channel {i}, {names[i]!r}, {fault}" for i, fault in faults.items()}
    for name, shared in indices.items():
        if name and len(shared) > 1:
            listed = (f"{i} ({remarks[i]})" if remarks else str(i) for i in shared[:_LISTED])
            problems[name] = (
                f"{len(shared)} channels are called {name!r}. Ask for one by its index: "
                f"{', '.join(listed)}{', ...' * (len(shared) > _LISTED)}"
            )
    known = {key: unit for key, unit in zip(keys, units, strict=True) if unit}
    return Table(RecordColumns(keys, steps.values), known, steps.lines, problems)


def is_invalid(unit: str) -> bool:
    return unit.upper() == "INVALID"


def text_steps(text: str, channels: int, first_line: int = 1) -> Steps:
    """Lines of `channels` numbers between spaces. Any shorter or longer line is an error."""
    numbered = enumerate(text.split("\n"), first_line)
    rows = {number: line for number, line in numbered if line.lstrip()[:1] not in ("", "#")}
    if not rows:
        raise StudyError("it holds no time step")
    lines = list(rows.values())
    faults: dict[int, str] = {}
    try:
        values = np.loadtxt(lines, ndmin=2, comments=None)
    except ValueError:
        values = np.empty((0, 0))
    if values.shape != (len(rows), channels):
        values, faults = _cell_by_cell(rows, channels)
    if not text[-1].isspace() and breaks_off([line.split()[-1] for line in lines[-50:]]):
        raise StudyError(
            f"it is cut short: line {max(rows)} ends in {shorten(lines[-1].split()[-1])}, with "
            "fewer digits than the values above it"
        )
    return Steps(values.T, faults, np.fromiter(rows, int))


def _cell_by_cell(rows: Mapping[int, str], channels: int) -> tuple[Array, dict[int, str]]:
    for number, line in rows.items():
        if (count := len(line.split())) != channels:
            state = "cut short" if count < channels and number == max(rows) else "damaged"
            raise StudyError(f"it is {state}: line {number} has {count} values, not {channels}")
    values = np.full((len(rows), channels), np.nan)
    faults: dict[int, str] = {}
    for row, (number, line) in enumerate(rows.items()):
        try:
            values[row] = line.replace("_", "?").split()
        except ValueError:
            for index, cell in enumerate(line.split()):
                if (value := fortran_number(cell)) is None:
                    faults.setdefault(index, f"holds {shorten(cell)} on line {number}")
                values[row, index] = np.nan if value is None else value
    return values, faults


def label(raw: bytes) -> str:
    """A name or a unit from a binary file, without its padding."""
    try:
        return raw.decode().strip(" \0")
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip(" \0")
