"""`where`: which rows meet it, and which of the others were observed all the same."""

import ast
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from windtail.core.data.runs import MANY_REPEATS, LeftOut
from windtail.core.data.tables.cells import is_missing
from windtail.core.data.tables.dates import iso_seconds
from windtail.core.errors import StudyError, shorten, unknown
from windtail.core.protocols import Array
from windtail.core.question.expression import Expression
from windtail.registry.study.data_columns import Column, Names, Source

# Tuned by judgement: a left-out value so many times the largest one kept is no measurement.
_NOT_MEASURED = 2


class Condition:
    """A `where` on some `rows`. `holds` is 1, 0 or, where it has no value, NaN."""

    def __init__(self, text: str, names: Names, rows: Array) -> None:
        self._names, self._rows = names, rows
        self.read: dict[Column, Array] = {}
        """The numbers or times of each column that it names. Text is not among them."""
        self.on_text = False
        self.unmatched: list[str] = []
        """A sentence on each quoted text that no cell holds."""
        expression = Expression(text, self._minus_quoted)
        values = {name: self._numbers(names.lookup(name)) for name in expression.names}
        self.holds = np.broadcast_to(expression(values), rows.shape).astype(float)
        if not np.isin(self.holds[~np.isnan(self.holds)], (0, 1)).all():
            raise StudyError(f'{shorten(text)} is not a condition, such as "u > 4"')

    def _numbers(self, column: Column) -> Array:
        if column.cells(self._rows).dtype.kind == "M":
            raise StudyError(
                f"column {column.header!r} holds dates: compare it with a date in quotes, such as "
                '"2010-01-31"'
            )
        self.read[column] = column.numbers(self._rows)
        return self.read[column]

    def _minus_quoted(self, name: str, text: str, ordered: bool) -> Array:
        """For dates, each cell less the quoted one. Otherwise 0 where they are equal, else 1."""
        column = self._names.lookup(name)
        cells = column.cells(self._rows)
        if cells.dtype.kind in "Mf":
            times, dated = column.times(self._rows)
            if dated:
                self.read[column] = times
                return times - iso_seconds(text)
        if ordered:
            raise StudyError(
                f"column {column.header!r} holds no dates, so only == and != can compare it with "
                f"the text {shorten(text)}. Write a number without quotes"
            )
        self.on_text = True
        texts, wanted = np.array([spelled(cell) for cell in cells.tolist()]), spelled(text)
        if not (equal := texts == wanted).any():
            equal = np.char.lower(texts) == wanted.lower()
        if not equal.any():
            choices = unknown("value", text, filter(None, np.unique(texts).tolist()))
            self.unmatched.append(f"Column {column.header!r}: {choices}")
        return (~equal).astype(float)


def conditions_of(sources: Sequence[Source]) -> list[str]:
    return [source.keys["where"] for source in sources if "where" in source.keys]


def parsed(text: str) -> Expression:
    """A `where`, for its names and its form alone: it has no rows to compare a text with."""
    return Expression(text, lambda name, quoted, ordered: np.zeros(1))


def spelled(cell: object) -> str:
    """One spelling for what the readers take as the same: "07" and 7.0, or "NA" and no value."""
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).split())
    with suppress(ValueError):
        text = f"{float(text):.15g}"
    return "" if is_missing(text) else text


def left_out(names: Names, clock: Column, used: Sequence[Column], kept: Array) -> LeftOut | None:
    """The rows of the record, other than those `kept`, in which the `used` columns were measured.

    Each part of a `where`, between its `and`s, either chooses the record or chooses rows within it.
    It chooses the record if it is on time alone, or if it leaves one row a time where the file has
    several, as a station's name does.
    """
    texts = conditions_of(names.sources)
    if not texts:
        return None
    rows = np.arange(len(names.sources[0]))
    time = clock.times(rows)[0] if clock.cells(rows).dtype.kind != "O" else _measured(clock, rows)
    try:
        parts = [Condition(part, names, rows) for text in texts for part in _parts(text)]
    except StudyError:  # A later file's `where` need make no sense of rows that are already out.
        return None
    recorded = ~np.isnan(time)
    by_value = np.ones(len(rows), dtype=bool)
    order = np.argsort(time)[: recorded.sum()]
    several = _repeats(time)
    for part in parts:
        holds = part.holds == 1
        on_time = not part.on_text and all(_keeps_time(v[order]) for v in part.read.values())
        if on_time or (several and not _repeats(time[holds])):
            recorded &= holds
        elif part.on_text or not set(part.read) <= set(used):
            by_value &= holds
    if _repeats(time[recorded]):  # The other rows may be another instrument's.
        return None
    recorded[kept] = False
    for values in (_measured(column, rows) for column in used):
        recorded &= np.abs(values) <= _NOT_MEASURED * np.abs(values[kept]).max()
        by_value &= values != 0  # A dead sensor often reads zero.
    order = order[recorded[order]]
    return LeftOut(" and ".join(texts), time[order], by_value[order]) if len(order) else None


def _parts(text: str) -> list[str]:
    whole = parsed(text)
    match whole.tree:
        case ast.BoolOp(op=ast.And(), values=nodes):
            return [part for node in nodes for part in _parts(whole.part(node))]
    return [text]


def _keeps_time(values: Array) -> bool:
    """Whether a column never falls as time goes on, as a date, a year or a counter does."""
    return not (np.diff(values[~np.isnan(values)]) < 0).any()


def _repeats(time: Array) -> bool:
    return bool(np.count_nonzero(np.diff(np.sort(time)) == 0) > MANY_REPEATS * len(time))


def _measured(column: Column, rows: Array) -> Array:
    """Its numbers, and NaN for text, which is no error in a row that is left out."""
    cells = column.cells(rows).tolist()
    return np.array([cell if isinstance(cell, int | float) else np.nan for cell in cells])
