"""The quick way to read a long, clean text table: pandas parses its body.

The careful rules are applied to an excerpt, which gives the header and each column's kind. The body
is then checked for all that those rules would have left out or refused. If there is any doubt, the
file is read the careful way, so both ways give one table and only that one has messages.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from windtail.core.data.tables.body import (
    FRACTIONS,
    SPACES,
    TEXT,
    WHOLE,
    Body,
    NotClean,
    Split,
    require,
)
from windtail.core.data.tables.cells import MISSING, Grid, is_comment, is_missing
from windtail.core.data.tables.columns import Spelling, needs_text, table_of
from windtail.core.data.tables.dates import aligned_dates, may_hold_dates
from windtail.core.data.tables.layout import (
    SEARCHED_ROWS,
    Head,
    Heading,
    check_lengths,
    data_rows,
    may_be_left_out,
)
from windtail.core.data.tables.numerals import number, shown_mark
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Table

# Practical: the lines that are split to find the header, of which some may be empty. A table with
# fewer lines is read the careful way.
_TOP_LINES = SEARCHED_ROWS + 100

_PLAIN = {
    mark: re.compile(rf"[-+]?([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)([eE][-+]?[0-9]+)?")
    for mark in ".,"
}
_SPELLED_MISSING = {case(word) for word in MISSING for case in (str, str.upper, str.title)}
_MISSING_CELLS = {word for word in _SPELLED_MISSING if not is_comment(word)} | {"NaN"}
# A cell is no number and no word for a missing one if it has a digit, and a letter but D or E.
_NOT_LABEL = re.compile(r"\n([^\nA-CF-Za-cf-z]*+|[^\n0-9]*+)(?=\n)")


def clean_table(
    text: str,
    delimiter: str,
    split: Split,
    header: int | None,
    spelling: Spelling,
    notes: Sequence[str],
) -> tuple[Table, Grid, Array] | None:
    """The table, an excerpt and its rows of data; None if the table is short or needs care.

    `split` gives the cells of any lines.
    """
    notes = list(notes)
    try:
        top = list(islice(split(text), _TOP_LINES))
        require(len(top) == _TOP_LINES and len(grid := Grid(top)) >= SEARCHED_ROWS)
        heading = Head(grid).heading(header)
        first_row = max([heading.body - 1, *heading.descriptors]) + 1
        require(first_row < SEARCHED_ROWS)
        body = Body(text, int(grid.lines[first_row]), int(grid.counts[first_row]), delimiter)
        excerpt = Grid([row for row in top if row[0] < body.first_line] + body.excerpt(split))
        rows = data_rows(excerpt, heading, notes)
        check_lengths(excerpt, heading, rows)
        require(np.array_equal(excerpt.lines[rows], body.first_line + body.chosen))
        table = _Reading(body, excerpt, rows, heading, spelling).table(notes)
    except (NotClean, StudyError):
        return None
    return table, excerpt, rows


class _Text:
    """A column of Python's strings, which are trimmed in place."""

    def __init__(self, cells: Array) -> None:
        given = cells.tolist()
        if (trimmed := list(map(str.strip, given))) != given:
            cells[:] = trimmed
        self.cells = cells
        start = trimmed[:SEARCHED_ROWS]
        repeats = len(set(start)) < len(start)  # Among names, a search for repeats only costs time.
        self.lines = _between_breaks(set(trimmed) if repeats else trimmed)
        """Every value at least once, between line breaks."""

    def words(self, codes: set[str]) -> Array | None:
        """The column with NaN for a missing value; None if it holds a number, or no text."""
        missing = {code for code in codes if f"\n{code}\n" in self.lines}
        for cell in set(_NOT_LABEL.findall(self.lines)) - codes:
            if is_missing(cell):
                missing.add(cell)
            elif number(cell, ".") is not None or number(cell, ",") is not None:
                return None
        if missing:
            if all(gaps := [cell in missing for cell in self.cells.tolist()]):
                return None
            self.cells[gaps] = np.nan
        return self.cells


class _Reading:
    """The kind that each column has in the excerpt, and the body read as those kinds."""

    def __init__(
        self, body: Body, excerpt: Grid, rows: Array, heading: Heading, spelling: Spelling
    ) -> None:
        self.body, self.excerpt, self.heading = body, excerpt, heading
        self.codes = {str(code) for code in spelling.missing or ()}
        self.missing = _missing_cells(spelling, body.delimiter)
        cells = [excerpt.column(j, rows) for j in range(body.width)]
        self.names = [*heading.names, *[""] * body.width][: body.width]
        self.as_text = needs_text(self.names, [column[0] for column in cells])
        for column in cells:
            column[[cell in self.codes for cell in column.tolist()]] = ""
        sampled = np.searchsorted(body.chosen, body.sampled)
        self.dated = {
            j
            for j, column in enumerate(cells)
            if may_hold_dates(column[sampled], self.names[j], spelling.date_format)
        }
        marks = [None if j in self.dated else shown_mark(c) for j, c in enumerate(cells)]
        self.mark = spelling.decimal or ("," if "," in marks else ".")
        self.kinds = [self._kind(j, column, spelling) for j, column in enumerate(cells)]
        shown = {m for m, kind in zip(marks, self.kinds, strict=True) if m and kind == FRACTIONS}
        self.spelling = replace(spelling, shown=frozenset(shown))
        require(self.mark != body.delimiter)
        if not (shown or spelling.decimal):  # Then a number such as 1.234 may be in doubt.
            require(self.mark == "." and (spelling.commas_split or not body.holds(".")))

    def _kind(self, j: int, cells: Array, spelling: Spelling) -> str:
        if j in self.as_text:
            return TEXT
        if j in self.dated:
            length, *others = set(map(len, cells.tolist()))
            return TEXT if others or spelling.date_format else f"S{length + 1}"
        given = set(cells.tolist()) - self.missing - {""}
        if not given or not all(map(_PLAIN[self.mark].fullmatch, given)):
            return TEXT
        return FRACTIONS if any(self.mark in cell for cell in given) else WHOLE

    def table(self, notes: list[str]) -> Table:
        columns = self._columns()
        lines = self.body.first_line + np.arange(self.body.rows)
        table = table_of(columns, self.heading, lines, self.spelling, notes)
        names = [name or f"column {j + 1}" for j, name in enumerate(self.names)]
        refused = [j for j, name in enumerate(names) if name in table.problems]
        if any(self.kinds[j] != TEXT for j in refused):  # Its message quotes the cell as written.
            self.kinds = [TEXT if j in refused else kind for j, kind in enumerate(self.kinds)]
            return self.table(notes)
        if not self.spelling.decimal:  # No text may bring the decimal mark into doubt.
            require(self.spelling.shown or not table.problems)
            dates = {name for name, values in table.columns.items() if values.dtype.kind == "M"}
            for name, cells in zip(names, columns, strict=True):
                if cells.dtype.kind == "T" and name not in dates:
                    require(shown_mark(cells) in (None, self.mark))
        return table

    def _columns(self) -> list[Array]:
        """Each column as its values where these are sure, and otherwise as text cells."""
        columns = self.body.parsed(self.kinds, self.mark, self.missing)
        for j in (j for j, cells in enumerate(columns) if cells.dtype.kind == "S"):
            if (stamps := aligned_dates(columns[j])) is None:
                self.kinds[j] = TEXT
                return self._columns()
            columns[j] = stamps
        texts = {j: _Text(cells) for j, cells in enumerate(columns) if cells.dtype == object}
        self._check_starts(columns[0], texts.get(0))
        for j in range(len(self.heading.names), self.body.width):
            require(j in texts and texts[j].lines.isspace())
        for j, text in texts.items():
            words = None if j in self.as_text | self.dated else text.words(self.codes)
            columns[j] = text.cells.astype("T") if words is None else words
        return columns

    def _check_starts(self, first: Array, text: _Text | None) -> None:
        """No row may be empty, a comment, a total or a repeated header. Its first cell shows it."""
        if text is None:
            blank = np.flatnonzero(np.isnan(first))
            starts = _between_breaks(self.missing if len(blank) else [])
        else:
            blank = np.flatnonzero(~first.astype(bool))
            starts = text.lines
        require(not may_be_left_out(self.excerpt, self.heading, starts))
        filled = re.compile(rf'[^\s"{self.body.delimiter}]')
        require(all(filled.search(self.body.line(row)) for row in blank.tolist()))


def _missing_cells(spelling: Spelling, delimiter: str) -> set[str]:
    """The cells that pandas is to read as NaN. A rarer spelling sends the table the careful way."""
    words = {code for code in spelling.missing or () if isinstance(code, str)}
    # pandas would take the word "-9" to stand for -9.0 as well.
    require(not any(re.search(r"\d|inf|^\s|\s$", word, re.IGNORECASE) for word in words))
    return (_MISSING_CELLS | words) - ({""} if delimiter == SPACES else set())


def _between_breaks(cells: Iterable[str]) -> str:
    return "\n".join(["", *cells, ""])
