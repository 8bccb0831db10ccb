"""A text table: find its delimiter, split its lines into cells, and read them."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated

from pydantic import Field

from windtail.core.data.tables.body import SPACES
from windtail.core.data.tables.cells import Grid, is_value
from windtail.core.data.tables.clean import clean_table
from windtail.core.data.tables.columns import Spelling, tabulate
from windtail.core.data.tables.decoding import read_text
from windtail.core.data.tables.layout import Head, check_lengths, data_rows
from windtail.core.data.tables.numerals import Mark, breaks_off, number
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Table

Rows = Iterator[tuple[int, list[str]]]

_QUOTED = r'"([^"]*)"(?!\S)|'
_UNIT = r"(?: [\[(][^\s\])]*[\])])?"
_SPACED = {
    "spaces": re.compile(_QUOTED + r"([^ \t\n]+)"),
    "spaces, but not before a unit or a time": re.compile(
        _QUOTED + rf"(\d+[-/.]\d+[-/.]\d+ \d\d?:\S+|[^\s\[(]\S*{_UNIT}|\S+)"
    ),
    "wide spaces": re.compile(_QUOTED + r"([-+]?\d[\d.,]*(?:[eEdD][-+]?\d+)?(?!\S)|\S+(?: \S+)*)"),
}
_ONE_COLUMN = "\0"
_FOR_PANDAS = {way: way for way in ("\t", ";", "|", ",", _ONE_COLUMN)} | {"spaces": SPACES}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_REMARK = re.compile(r"\s*[#!%][^\n]*")
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+([eEdD][-+]\d+)?")
# Tuned by judgement: the lines on which delimiters are tried; the second is for a long preamble.
_SNIFFED_LINES = (100, 1500)
# Practical: the characters that are split into lines at one time.
_BLOCK = 1 << 16


class TextTable:
    """Reads a text table, with the options of the reader `csv`. `described` is whether the user
    has said how the table is laid out or spelled."""

    def __init__(
        self,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: Mark | None = None,
        date_format: str | None = None,
        header: Annotated[int, Field(ge=0)] | None = None,
        missing: list[float | str] | None = None,
    ) -> None:
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise StudyError(
                f'delimiter must be one character, such as ";", "\\t" or " ", not {delimiter!r}'
            )
        self.encoding, self.delimiter, self.header = encoding, delimiter, header
        self.spelling = Spelling(decimal, date_format, missing)
        options = delimiter, decimal, date_format, header, missing
        self.described = any(option is not None for option in options)

    def read(self, path: Path) -> Table:
        notes: list[str] = []
        text = read_text(path, self.encoding, notes)
        ended = text[-1:].isspace()
        text, way = _way(text, self.delimiter, self.header)
        spelling = replace(self.spelling, commas_split=way == ",")
        split = partial(_rows, way=way)
        if way in _FOR_PANDAS and (
            clean := clean_table(text, _FOR_PANDAS[way], split, self.header, spelling, notes)
        ):
            table, grid, rows = clean
        else:
            grid = Grid(split(text))
            del text
            heading = Head(grid).heading(self.header)
            rows = data_rows(grid, heading, notes)
            check_lengths(grid, heading, rows)
            table = tabulate(grid, heading, rows, spelling, notes)
        if not ended and _is_cut(grid, rows):
            name = list(table.columns)[-1]
            problem = (
                f"line {grid.lines[-1]}: the file ends in {grid.row(-1)[-1]!r}, shorter than the "
                f"values above it in column {name!r}. If it is not cut off, add a line break"
            )
            return replace(table, problems={name: problem, **table.problems})
        return table


def _is_cut(grid: Grid, rows: Array) -> bool:
    """Whether the file's last cell breaks off the decimals of at least five above it."""
    if rows[-1] != len(grid) - 1 or len(rows) < 6:
        return False
    cells = grid.column(int(grid.counts[-1]) - 1, rows[-50:]).tolist()
    return bool(cells[-1]) and all(map(_DECIMAL.fullmatch, cells[:-1])) and breaks_off(cells)


def _way(text: str, delimiter: str | None, header: int | None) -> tuple[str, str]:
    """The text without any `sep=` line, and the way to split it into cells."""
    if declared := _DECLARED.match(text):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    if delimiter in (None, " "):
        ways = [*_SPACED] if delimiter else ["\t", ";", "|", ",", *_SPACED, _ONE_COLUMN]
        delimiter = _best(text, ways, header)
    return text, str(delimiter)


def _best(text: str, ways: list[str], header: int | None) -> str:
    """The first way that gives a header to fit the rows, or else the one that gives most values."""
    shares = dict.fromkeys(ways[-1:], 0.0)
    for lines in _SNIFFED_LINES:
        sample = "".join(islice(_lines(text), lines + (header or 0)))
        for way in (way for way in ways if way not in "\t;|," or way in sample):
            head = Head(Grid(_until_error(_rows(sample, way))))
            if head.count < 2 and way != ways[-1]:
                continue
            if way == _ONE_COLUMN and len(shares) > 1 and not _holds_numbers(head):
                continue
            shares[way] = head.share + 1e-6 * (way != ways[-1])  # The last way loses a tie.
            row = int(head.grid.lines.searchsorted(header)) if header else head.find()
            if header != 0 and row is not None and row < len(head.rows) and head.fits(row):
                return way
    if not any(shares.values()):
        return next((way for way in ways if way in text[:_BLOCK]), ways[-1])
    return max(shares, key=shares.__getitem__)


def _holds_numbers(head: Head) -> bool:
    """Whether whole lines are numbers, as they are in one column with decimal commas."""
    cells = [row[0] for row in head.rows if is_value(row[0])]
    return 2 * sum(any(number(c, mark) is not None for mark in ".,") for c in cells) > len(cells)


def _until_error(rows: Rows) -> Rows:
    with suppress(StudyError):
        yield from rows


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _BLOCK) + 1 or len(text)
        for line in text[start:stop].removesuffix("\n").split("\n"):
            yield line + "\n"
        start = stop


def _rows(text: str, way: str) -> Rows:
    if way not in _SPACED:
        return _delimited(text, way)
    if way == "spaces" and '"' not in text and "\xa0" not in text:
        return enumerate(map(str.split, _lines(text)), 1)
    found = (_SPACED[way].findall(line) for line in _lines(text))
    return enumerate(([quoted or bare for quoted, bare in cells] for cells in found), 1)


def _delimited(text: str, delimiter: str) -> Rows:
    lines = _lines(text)
    if '"' in text:  # A lone quote in a comment must not open a cell.
        lines = (x.replace('"', "'") if x.count('"') % 2 and _REMARK.match(x) else x for x in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    unclosed = "has a quote that is not closed on that line. Close it or remove it."
    try:
        for cells in reader:
            # A cell may hold line breaks, but not what look like whole rows.
            broken = reader.line_num > line or (cells and cells[-1].endswith("\n"))
            if broken and _swallows_rows(cells, delimiter):
                raise StudyError(f"line {line} {unclosed}")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise StudyError(f"line {line} is too long for a table, or {unclosed}") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    later = [line for cell in cells for line in cell.split("\n")[1:]]
    return cells[-1].endswith("\n") or any(
        line.count(delimiter) >= len(cells) - 1 and re.search(r"\d", line) for line in later
    )
