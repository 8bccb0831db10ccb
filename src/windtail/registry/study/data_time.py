"""A time that is spread over several columns: a date, whole or in fields, then a time of day."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from windtail.core.data.tables.dates import month_starts, seconds_of_day
from windtail.core.data.tables.numerals import CellError
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array
from windtail.registry.study.data_columns import Column, Source

# Derived: the seconds in a day, and in each field of a time of day, with its largest value. A day
# may end at 24:00, and a minute may have a leap second.
_DAY = 86_400
_CLOCK_FIELDS = {"an hour": (3600, 24), "a minute": (60, 59), "a second": (1, 60)}
# Cited: Python's `strptime` reads years from this one on as 19xx, and those below it as 20xx.
_PIVOT = 69

_HEADERS = {
    "year": r"y+|yrs?|years?|jahr",
    "month": r"(?-i:MM?)|mo|mon|mnth|months?|monat",
    "day": r"d+|dy|days?|tag|doy|[jy]_?day|jd|julian.*|day.?of.?(the.?)?year",
    "hour": r"h+|hrs?|hours?|stunde",
    "minute": r"mi|mn|mins?|minutes?",
    "second": r"s+|secs?|seconds?",
    "hhmm": r"(h+|hr|hour)\W?_?(m+|mn|min|minute)",
    "hhmmss": r"hhmmss",
}
_ORDER = (
    "List a date, or a year with its month and day, or a year with its day of the year; and then "
    "a time of day, or an hour, a minute and a second"
)


def with_joined_time(source: Source, columns: Sequence[Column]) -> Source:
    """The source with one more column, the time that `columns` give, which its `time` names."""
    table, header = source.table, " ".join(column.header for column in columns)
    keys = {**source.keys, "time": header}
    if header in table.columns and header not in table.problems:  # The reader has joined them.
        return replace(source, keys=keys)
    if len(set(columns)) < len(columns):
        raise StudyError("a column is listed twice")
    notes = list(table.notes)
    days, rest = _date(columns, notes)
    microseconds = np.rint(days * _DAY * 1e6) + np.rint(_clock(rest, notes) * 1e6)
    if rest and (days % 1 > 0).any():
        _refuse(columns[-len(rest) - 1], days % 1 > 0, "which has a time of day already")
    joined = {**table.columns, header: microseconds.astype("datetime64[us]")}
    problems = {name: text for name, text in table.problems.items() if name != header}
    table = replace(table, columns=joined, problems=problems, notes=notes)
    return replace(source, keys=keys, table=table)


def _date(columns: Sequence[Column], notes: list[str]) -> tuple[Array, Sequence[Column]]:
    """The days since 1970 that the first columns give, and the columns that are left."""
    first, second, *rest = columns
    if (cells := first.cells(_rows(first))).dtype.kind == "M":
        return (cells - np.datetime64(0, "s")) / np.timedelta64(1, "D"), columns[1:]
    digits = first.numbers(_rows(first), "a year or a date")
    if (digits > 1e7).any():  # Such as 20240131.
        year = _within(first, digits // 10_000, "a date", 1000, 2999)
        month = _within(first, digits // 100 % 100, "a date", 1, 12)
        return _days(year, month, digits % 100, first), columns[1:]
    year = _years(first, notes)
    if _is_day_of_year(second, notes):
        day = second.numbers(_rows(second))
        start, end = (_days(each, np.ones(len(year)), 1, second) for each in (year, year + 1))
        return start + _within(second, day, "a day of its year", 1, end - start, False) - 1, rest
    month = _field(second, "a month", 1, 12, ("month",))
    if not rest:
        return _days(year, month, 1, second), rest
    return _days(year, month, _field(rest[0], "a day", 1, 31, ("day",), False), rest[0]), rest[1:]


def _years(column: Column, notes: list[str]) -> Array:
    year = _field(column, "a year", 0, 2999, ("year",))
    if not (short := year < 1000).any():
        return year
    if (wrong := short & (year > 99)).any():
        _refuse(column, wrong, "which is not a year")
    if np.isin([_PIVOT - 1, _PIVOT], year).all():
        _refuse(column, year == _PIVOT - 1, "whose century is not known. Write the years in full")
    year = year + short * np.where(year < _PIVOT, 2000, 1900)
    notes.append(
        f"column {column.header!r} has two-digit years, which were read as "
        f"{year[short].min():.0f} to {year[short].max():.0f}. If that is wrong, write them in full."
    )
    return year


def _is_day_of_year(column: Column, notes: list[str]) -> bool:
    """Whether the column after the year counts days, by its header or else by its values."""
    if kind := _kind(column):
        return kind == "day"
    values = column.numbers(_rows(column))
    counts_days = bool((values > 12).sum() > (values <= 12).sum())
    notes.append(
        f"column {column.header!r} was read as the {'day of the year' if counts_days else 'month'}"
        '. If that is wrong, call it "month" or "doy" in the file.'
    )
    return counts_days


def _days(year: Array, month: Array, day: Array | int, blamed: Column) -> Array:
    """The days since 1970; NaN where a field is missing."""
    known = ~np.isnan(year + month)
    start, length = month_starts(*(np.where(known, x, 1).astype(int) for x in (year, month)))
    day = _within(blamed, np.where(known, day, np.nan), "a day of its month", 1, length, False)
    return start + day - 1


def _clock(columns: Sequence[Column], notes: list[str]) -> Array:
    """The seconds since midnight."""
    if not columns:
        return np.zeros(1)
    seconds, fields = _first_clock_column(columns[0], notes)
    if fields + len(columns) - 1 > len(_CLOCK_FIELDS):
        raise StudyError(f"column {columns[-1].header!r} is one too many. {_ORDER}")
    for column, what in zip(columns[1:], list(_CLOCK_FIELDS)[fields:], strict=False):
        unit, largest = _CLOCK_FIELDS[what]
        kinds = ("minute", "month") if what == "a minute" else ("second",)  # "MM" may be either.
        seconds = seconds + unit * _field(column, what, 0, largest, kinds, False)
    return seconds


def _first_clock_column(column: Column, notes: list[str]) -> tuple[Array, int]:
    """Its seconds, and how many of the hour, the minute and the second it holds."""
    cells, kind = column.cells(_rows(column)), _kind(column)
    if cells.dtype.kind == "O":
        try:
            return seconds_of_day(cells), 3
        except CellError as error:
            _refuse(column, _rows(column) == error.row, str(error))
    values = column.numbers(_rows(column), "a time of day")
    if kind == "second" or column.source.table.units.get(column.header) == "s":
        return _within(column, values, "a second of the day", 0, _DAY, False), 3
    # Loggers write 06:30 as 630, even under the header "hour".
    packed = (values > 24).sum() > (values <= 24).sum() and kind in (None, "hour")
    if kind not in ("hhmm", "hhmmss") and not packed:
        return 3600 * _field(column, "an hour", 0, 24, ("hour",), False), 1
    if packed:
        notes.append(f"column {column.header!r} was read as hours and minutes, so 630 is 06:30.")
    second = np.zeros(len(values))
    if kind == "hhmmss":
        values, second = divmod(values, 100)
    hour, minute = divmod(values, 100)
    for field, (_, largest) in zip((hour, minute, second), _CLOCK_FIELDS.values(), strict=True):
        _within(column, field, "a time of day", 0, largest)
    return 3600 * hour + 60 * minute + second, 3 if kind == "hhmmss" else 2


def _field(
    column: Column, what: str, low: int, high: int, kinds: Sequence[str], whole: bool = True
) -> Array:
    """A column's numbers, unless its header shows it to be of none of these `kinds`."""
    if _kind(column) not in (None, *kinds):
        raise StudyError(f"column {column.header!r} stands where {what} should. {_ORDER}")
    return _within(column, column.numbers(_rows(column), what), what, low, high, whole)


def _within(
    column: Column, values: Array, what: str, low: int, high: Array | int, whole: bool = True
) -> Array:
    if (wrong := (values < low) | (values >= high + 1) | (whole & (values % 1 > 0))).any():
        _refuse(column, wrong, f"which is not {what}. Correct it, or the order of the columns")
    return values


def _kind(column: Column) -> str | None:
    """The field that its header names, if any."""
    header = column.header.lstrip("#")
    return next((k for k, names in _HEADERS.items() if re.fullmatch(names, header, re.I)), None)


def _rows(column: Column) -> Array:
    return np.arange(len(column.source))


def _refuse(column: Column, wrong: Array, why: str) -> NoReturn:
    cell = column.source.table.columns[column.header][row := wrong.argmax()]
    held = f"{cell:.15g}" if isinstance(cell, float) else shorten(str(cell))
    raise StudyError(f"{column.source.place(row)}: column {column.header!r} holds {held}, {why}")
