"""Turn a grid's cells into a table's columns, each of numbers, dates or text."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from typing import Any

import numpy as np

from windtail.core.data.tables.cells import Grid, unit_in
from windtail.core.data.tables.dates import dates
from windtail.core.data.tables.decoding import plain
from windtail.core.data.tables.layout import Heading
from windtail.core.data.tables.numerals import (
    EITHER,
    CellError,
    Mark,
    decimal_mark,
    numbers,
    shown_mark,
)
from windtail.core.errors import shorten
from windtail.core.protocols import Array, Table

# Tuned by judgement: the numbers that loggers often write for a missing value.
_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
# Tuned by judgement: fewer other values than this have no range for a code to stand apart from.
_FEWEST_OTHERS = 5
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?")


@dataclass(frozen=True)
class Spelling:
    """What the user has said, or the file has shown, of how its values are written."""

    decimal: Mark | None
    date_format: str | None
    missing: Sequence[float | str] | None
    commas_split: bool = False
    shown: frozenset[str] = frozenset()
    """The decimal marks of any columns that are numbers already."""


def tabulate(
    grid: Grid, heading: Heading, rows: Array, spelling: Spelling, notes: list[str]
) -> Table:
    """The table in `rows`. A column that cannot be read becomes one of its `problems`."""
    width = max(len(heading.names), int(grid.widths[rows].max()))
    cells = [grid.column(j, rows) for j in range(width)]
    return table_of(cells, heading, grid.lines[rows], spelling, notes)


def table_of(
    cells: Sequence[Array], heading: Heading, lines: Array, spelling: Spelling, notes: list[str]
) -> Table:
    """The table of these columns. Each is text cells or, unless it `needs_text`, its values."""
    texts, units, problems = _named(cells, heading)
    columns, refused = interpreted(texts, spelling, lambda row: f"line {lines[row]}")
    return Table(columns, units, lines, problems | refused, notes)


def needs_text(names: Sequence[str], first_row: Sequence[str]) -> set[int]:
    """The columns that are compared with another, or joined to one, as they are written."""
    clocks = [j for j, cell in enumerate(first_row) if j and _CLOCK.fullmatch(cell)]
    repeats = Counter(names)
    odd = (j for j, name in enumerate(names) if name and (repeats[name] > 1 or "\n" in name))
    return {*clocks, *(j - 1 for j in clocks), *odd}


def interpreted(
    given: Mapping[str, Array], spelling: Spelling, place: Callable[[int], str]
) -> tuple[dict[str, Array], dict[str, str]]:
    """Columns of text cells as numbers or dates, and the problem of each that cannot be read.

    A column may hold numbers or dates already. `place` says where a row is.
    """
    texts = {name: cells for name, cells in given.items() if cells.dtype.kind == "T"}
    for cells in texts.values():
        for code in spelling.missing or ():
            cells[cells == str(code)] = ""
    columns = {name: cells for name, cells in given.items() if cells.dtype.kind == "M"}
    problems = {}

    def refuse(name: str, error: CellError) -> None:
        value = shorten(str(given[name][error.row]))
        problems[name] = f"{place(error.row)}: column {name!r} holds {value}, {error}"
        columns[name] = given[name].astype(object)

    for name, cells in texts.items():
        try:
            if (stamps := dates(cells, name, spelling.date_format)) is not None:
                columns[name] = stamps
        except CellError as error:
            refuse(name, error)
    marks = {name: shown_mark(cells) for name, cells in texts.items() if name not in columns}
    shown = {mark for mark in marks.values() if mark} | spelling.shown
    for name in [name for name in given if name not in columns]:
        values = given[name]
        try:
            if name in texts:
                own, commas = marks[name], spelling.commas_split
                mark = spelling.decimal or decimal_mark(values, own, shown, commas)
                values = numbers(values, mark)
            columns[name] = _without_codes(values, spelling.missing)
        except CellError as error:
            refuse(name, error)
    return {name: columns[name] for name in given}, problems


def cell_text(value: Any, spelling: Spelling) -> str:
    """A value as text that reads back exactly, and in one way only."""
    if isinstance(value, float):
        text = repr(value)
        if EITHER.fullmatch(text):
            text += "0"  # With a fourth decimal, the mark cannot be one of thousands.
        return text.replace(".", spelling.decimal or ".")
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else plain(str(value))


def repeated_name(name: str, first: int, second: int) -> str:
    """The problem of a header that two columns have, given their positions from 0."""
    return (
        f"columns {first + 1} and {second + 1} are both called {name!r}. Rename one, or ask for "
        f"'column {second + 1}'"
    )


def _named(
    columns: Sequence[Array], heading: Heading
) -> tuple[dict[str, Array], dict[str, str], dict[str, str]]:
    """Each column's cells and unit by name, and the problem of a name that is given twice."""
    texts: dict[str, Array] = {}
    units, problems = {}, {}
    headers = [" ".join(name.split()) if "\n" in name else name for name in heading.names]
    repeats = Counter(headers)
    before = None
    for j, cells in enumerate(columns):
        first = cells[0] if cells.dtype.kind == "T" else None
        name = headers[j] if j < len(headers) else ""
        if not name and first == "" and not (cells != "").any():
            continue
        if name and repeats[name] > 1:
            if name in texts and not (texts[name] == cells).all():
                problems[name] = repeated_name(name, headers.index(name), j)
            texts.setdefault(name, cells)
            name = ""
        name = name or f"column {j + 1}"
        texts[name] = cells
        if unit := (heading.units[j] if j < len(heading.units) else "") or unit_in(name):
            units[name] = unit
        if before and _CLOCK.fullmatch(first or ""):
            whole = (texts[before] != "") & (cells != "")
            texts.setdefault(f"{before} {name}", np.where(whole, texts[before] + " " + cells, ""))
        before = name if re.fullmatch(r"\w+([-/.])\w+\1\d+", first or "") else None
    return texts, units, problems


def _without_codes(values: Array, missing: Sequence[float | str] | None) -> Array:
    """Blank the numbers that stand for a missing value; unless told which, refuse a likely one."""
    if missing is not None:
        for code in (code for code in missing if not isinstance(code, str)):
            values[values == code] = np.nan
    elif values.dtype.kind == "f" and _may_end_in_code(values):
        coded = np.isin(np.abs(values), _CODES)
        rest = values[~coded & np.isfinite(values)]
        if len(rest) < _FEWEST_OTHERS:
            return values
        for code in np.unique(values[coded]):
            apart = max(code - rest.max(), rest.min() - code) > np.ptp(rest)
            # A single positive 99 may well be a real value.
            if apart and (abs(code) > 100 or code < 0 or (values == code).sum() > 1):
                raise CellError(
                    (values == code).argmax(),
                    "far from its other values, like a code for a missing one. Set missing = "
                    f"[{code:g}] if it is, or missing = [] if it is a real value",
                )
    return values


def _may_end_in_code(values: Array) -> bool:
    """A code that stands apart from the other values is the least or the greatest finite one."""
    ends = np.abs([np.fmin.reduce(values), np.fmax.reduce(values)])
    return bool(np.isin(ends, [*_CODES, np.inf]).any())
