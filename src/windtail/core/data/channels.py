"""A simulator's output file as channels in time, and the statistics of one channel."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windtail.core.data.tables.record import RecordColumns
from windtail.core.errors import StudyError, blaming, shorten, unknown
from windtail.core.protocols import Array, Reader, Table

REDUCTIONS: dict[str, Callable[[Array], float]] = {
    "max": np.max,
    "min": np.min,
    "absmax": lambda values: np.abs(values).max(),
    "mean": np.mean,
    "std": np.std,
}

_UNIT = re.compile(r"_?(\[[^][]*\]|\([^()]*\))$")
# Tuned by judgement: the share of a step by which a time kept in 32 bits may fall short.
_ROUNDING = 0.01
# Derived: the seconds in each unit that a time may be given in.
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec"), 1e-3),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
}
# Derived: one missing row doubles a step, while times printed to half a step change it by less.
_UNEVEN = 0.6


def read_table(reader: Reader, path: Path) -> Table:
    if not path.is_file():
        raise StudyError("it is a folder" if path.is_dir() else f"there is no file {path}")
    with blaming("its reader", StudyError):
        table = reader.read(path)
        if not isinstance(table, Table):
            table = Table({name: np.asarray(column) for name, column in dict(table).items()})
        if isinstance(table.columns, RecordColumns):
            lengths = {table.columns.rows}
        else:
            lengths = {len(column) for column in table.columns.values()}
    if len(lengths) != 1 or 0 in lengths:
        raise StudyError("it has no rows, or its columns differ in length")
    return table


def cells_of(table: Table, header: str) -> Array:
    """A column, unless its reader has found a problem with it."""
    if header in table.problems:
        raise StudyError(table.problems[header])
    return np.asarray(table.columns[header])


def numbers_of(table: Table, header: str, advice: str, rows: Array | None = None) -> Array:
    """A column, or these `rows` of it, as floats. Text is refused with the `advice`."""
    cells = cells_of(table, header)
    rows = np.arange(len(cells)) if rows is None else rows
    if cells.dtype.kind in "fiub":
        return cells[rows].astype(float)
    for row in rows:
        if not isinstance(cells[row], int | float):
            held = shorten(str(cells[row]))
            raise StudyError(f"{place_of(table, row)}: column {header!r} holds {held}, {advice}")
    return cells[rows].astype(float)


def place_of(table: Table, row: int | np.integer) -> str:
    return f"row {row + 1}" if table.lines is None else f"line {table.lines[row]}"


def find(table: Table, channel: str | int) -> str:
    """The column for a name, which may differ in case, spaces or unit, or for an index from 0."""
    if isinstance(channel, int) or re.fullmatch(r"[0-9]{1,9}", channel):
        keys = _in_file_order(table)
        if int(channel) >= len(keys):
            raise StudyError(f"there is no channel {channel}; it has 0 to {len(keys) - 1}")
        return keys[int(channel)]
    names = list(dict.fromkeys([*table.columns, *table.problems]))
    wanted = _folded(channel)
    found = (
        [name for name in names if name == channel]
        or [name for name in names if _folded(name) == wanted]
        or [name for name in names if _UNIT.sub("", _folded(name)) == wanted]
        or [name for name in names if wanted == _folded(f"{name}_[{table.units.get(name)}]")]
    )
    if not found:
        raise StudyError(unknown("channel", channel, names))
    if len(found) > 1:
        raise StudyError(f"{channel!r} could be {found[0]!r} or {found[1]!r}; say which")
    return found[0]


def series(table: Table, key: str, skip: float = 0, until: float | None = None) -> Array:
    """A column's values from the time `skip` on, all finite. The record must reach `until`.

    Both times are on the file's own clock, whatever its unit.
    """
    start = _start(_time(table), skip, until) if skip or until is not None else 0
    return finite(table, key, start)


class Span(NamedTuple):
    """The rows of a table from `start` on, which begin at the time `first`, a `step` apart."""

    start: int
    first: float
    step: float


def span(table: Table, skip: float = 0, until: float | None = None) -> Span:
    """The rows from `skip` seconds on, which must be evenly spaced and reach `until` seconds."""
    time, unit = _time(table), time_unit(table)
    if unit is None:
        raise StudyError(
            f"its time would be channel {_time_key(table)!r}, which does not say that it is in "
            'seconds. Head the column "Time (s)" or, in [data], give the `step`'
        )
    seconds = unit * time
    start = _start(seconds, skip, until)
    time = seconds[start:]
    if len(time) < 2:
        raise StudyError(f"it has a single step from time {time[0]:g} on, which is no series")
    steps, step = np.diff(time), (time[-1] - time[0]) / (len(time) - 1)
    if (uneven := np.abs(steps - step) > _UNEVEN * step).any():
        usual = np.median(steps)
        row = int(np.abs(steps - usual).argmax() if usual else uneven.argmax())
        raise StudyError(
            f"it has a gap or an uneven step: the time goes from {time[row]:g} to "
            f"{time[row + 1]:g}, where the usual step is {usual:g}"
        )
    return Span(start, float(time[0]), float(step))


def _start(time: Array, skip: float, until: float | None) -> int:
    step = (time[-1] - time[0]) / max(len(time) - 1, 1)
    slack = _ROUNDING * step
    if until is not None and time[-1] < until - step - slack:
        raise StudyError(f"it is cut short: it ends at time {time[-1]:g}, before {until:g}")
    start = int(np.searchsorted(time, skip - slack)) if skip else 0
    if start == len(time):
        raise StudyError(f"it ends at time {time[-1]:g}, so skipping to {skip:g} leaves nothing")
    return start


def clock(table: Table) -> tuple[Array, bool] | None:
    """The column that serves as the time, if it rises, and whether it says that it is seconds."""
    try:
        return _time(table), time_unit(table) == 1
    except StudyError:
        return None


def time_unit(table: Table) -> float | None:
    """The seconds in a unit of the table's time; None if its header does not say."""
    key = _time_key(table)
    if np.asarray(table.columns[key]).dtype.kind == "M":
        return 1.0
    in_name = found[0] if (found := _UNIT.search(key)) else ""
    name = _UNIT.sub("", _folded(key))
    unit = _folded(table.units.get(key) or in_name).strip("_[]()")
    if not unit and name in ("time", "t"):
        return 1.0
    return _SECONDS.get(unit or name.removeprefix("time").removeprefix("t_").strip("_"))


def statistic(values: Array, reduction: str) -> float:
    with np.errstate(all="ignore"):
        value = float(REDUCTIONS[reduction](values))
    if not np.isfinite(value):
        raise StudyError(f"its values are too large to have a {reduction}")
    return value


def finite(table: Table, key: str, start: int = 0) -> Array:
    """A column from the row `start` on, as floats. Anything but a finite number is refused."""
    cells = cells_of(table, key)[start:]
    if cells.dtype.kind in "fiub":
        good = np.isfinite(cells)
    else:
        good = np.array([isinstance(cell, int | float) and np.isfinite(cell) for cell in cells])
    if not good.all():
        row = start + int(good.argmin())
        place = f"step {row + 1}" if table.lines is None else f"line {table.lines[row]}"
        held = str(cells[row - start])
        held = {"nan": "NaN or no value", "inf": "infinity"}.get(held.lstrip("-"), shorten(held))
        raise StudyError(f"{place}: channel {key!r} holds {held}, where a number must be")
    return cells.astype(float)


def _time_key(table: Table) -> str:
    """The channel that is called time, or else the first."""
    named = (key for key in table.columns if _UNIT.sub("", _folded(key)) == "time")
    return next(named, next(iter(table.columns)))


def _time(table: Table) -> Array:
    """Dates count from the first row."""
    key = _time_key(table)
    if (dates := cells_of(table, key)).dtype.kind == "M" and not np.isnat(dates).any():
        time = (dates - dates[0]) / np.timedelta64(1, "s")
    else:
        time = finite(table, key)
    if (time[1:] < time[:-1]).any() or (len(time) > 1 and time[-1] == time[0]):
        raise StudyError(f"its time is needed, but channel {key!r} does not rise")
    return time


def _in_file_order(table: Table) -> list[str]:
    """Without the extra names in a text table: a repeated one's, and a date joined to a time."""
    if isinstance(table.columns, RecordColumns):
        return list(table.columns)
    keys: list[str] = []
    for key, column in table.columns.items():
        again = keys and key == f"column {len(keys)}"
        if again and np.array_equal(column.astype(str), table.columns[keys[-1]].astype(str)):
            keys[-1] = key
        elif key != " ".join(keys[-2:]) or column.dtype.kind == "f":
            keys.append(key)
    return keys


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()
