"""Where a table lies in a grid: its header, and the rows of data among comments and footers.

A study names its columns, so a wrong header ends in an unknown column, not a wrong number.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windtail.core.data.tables.cells import (
    Grid,
    are_plain_values,
    is_comment,
    is_missing,
    is_text,
    is_unit,
    is_value,
)
from windtail.core.data.tables.descriptors import (
    TOA5,
    are_dashes,
    are_formats,
    are_statistics,
    dashes_describe,
    describes,
)
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array

# Tuned by judgement: the rows that are searched for a header, the last of them that show the shape
# of the data, and the most that may be a footer.
SEARCHED_ROWS = 1000
_VOTING_ROWS = 60
_LONGEST_FOOTER = 100

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|mean|average|avg|median|min(imum)?|max(imum)?|count"
    r"|std|st\.? ?dev|standard deviation)\.?:?",
    re.IGNORECASE,
)
_END = re.compile(r"\W*(end|eof)\W*", re.IGNORECASE)
_PROSE = re.compile(r"[^\W\d](: | [^\W\d])")
_DATE = re.compile(r"\d([-/.])\w+\1\d{2}(?!\d[.,])|\d:\d\d")
_MARKED_START = re.compile(
    r"\n(?=[-#!%/=_*`sStT])((?:[#!%=_*`]|//|----).*|(?i:(?:sub)?total)(?=\n))"
)
_RULE = re.compile(r"[-=_*+| ]*[-=_*]{4}[-=_*+| ]*|```")


@dataclass(frozen=True)
class Heading:
    names: list[str]
    units: list[str]
    row: int
    """The header's row in the grid; -1 where there is none."""
    body: int
    """The first row below the header and its units."""
    valued: list[int]
    """The columns that hold mostly numbers or dates."""
    descriptors: Sequence[int] = ()
    """The rows from `body` on that describe the columns."""


class Head:
    """The first rows of a grid, and the shape that its rows of data have."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.rows = [grid.row(i) for i in range(min(len(grid), SEARCHED_ROWS))]
        voters: list[int] = []
        for i in reversed(range(len(self.rows))):
            if len(voters) < _VOTING_ROWS and any(map(is_value, self.rows[i])):
                voters.append(i)
        unmarked = [i for i in voters if not is_comment(self.rows[i][0])]
        self._all_marked = not unmarked  # Then the mark belongs to labels such as "#12".
        voters = unmarked or voters
        counts = Counter(int(grid.counts[i]) for i in reversed(voters))
        self.count = max(counts, key=counts.__getitem__, default=0)
        votes: Counter[int] = Counter()
        for row in (self.rows[i] for i in voters if grid.counts[i] == self.count):
            for j, cell in enumerate(row):
                if not is_missing(cell):
                    votes[j] += 1 if is_value(cell) else -1
        self.valued = sorted(j for j, vote in votes.items() if vote >= 0)
        self.share = len(self.valued) / max(len(votes), 1)
        """The share of the columns that hold values."""

    def heading(self, line: int | None) -> Heading:
        """The header on `line`, none if that is 0, or else the one that is found."""
        if not self.rows:
            raise StudyError("it is empty")
        if line == 0:
            first = next((i for i in range(len(self.rows)) if self._is_data(i)), 0)
            return Heading([str(j + 1) for j in range(self.count)], [], -1, first, self.valued)
        row = self.find() if line is None else int(self.grid.lines.searchsorted(line))
        if row is None:
            raise StudyError(
                f"no header row was found; line {self.grid.lines[0]} starts with "
                f"{shorten(self.rows[0][0])}. Add a row of names, or set header = 0 to call the "
                'columns "1", "2", ..., or set `header` to the line that holds the names.'
            )
        if line is not None and (row == len(self.grid) or self.grid.lines[row] != line):
            raise StudyError(f"header = {line}, but there is nothing on line {line}")
        if line is None:
            self._refuse_second_table(row)
        units, body = [], row + 1
        logger = self._is_logger_header(row)
        if body < len(self.grid) and (self._is_units(self.grid.row(body)) or logger):
            units, body = self._units(body), body + 1
        descriptors = [body] if logger and self._has_no_value(body) else self._descriptors(body)
        return Heading(self._names(row), units, row, body, self.valued, descriptors)

    def find(self) -> int | None:
        """The row that best names the columns of values; of equals, the last above the data."""
        if self._is_logger_header(1):
            return 1
        if not self.valued:
            return 0 if self.rows else None
        last = next((i for i in reversed(range(len(self.rows))) if self._is_data(i)), 0)
        scores = {i: self._score(i) for i in range(last) if not self._is_data(i)}
        scores = {i: score for i, score in scores.items() if score[1]}
        if not scores:
            return None
        best = max(scores, key=lambda i: (scores[i], -i))
        for i in range(best + 1, last):
            if self._is_data(i) or self._is_set_off_as_units(i):
                break
            if scores.get(i) == scores[best]:
                best = i
        if self._follows_names_or_units(best):
            best -= 1
        below_names = best - 1 in scores and self.fits(best - 1)
        return best - 1 if below_names and self._is_units(self.rows[best], share=0.6) else best

    def fits(self, row: int) -> bool:
        """Whether a row, as the header, has a cell for each column of values and none to spare."""
        names = self._names(row)
        count = self.grid.counts[row] - (len(self.rows[row]) - len(names))
        return bool(self.valued) and len(names) <= self.count and self.valued[-1] < count

    def _is_logger_header(self, row: int) -> bool:
        """Whether it holds the names of a TOA5 file, whose next two rows are not data."""
        return row == 1 and self._has_no_value(2) and self.rows[0][0] == TOA5

    def _has_no_value(self, row: int) -> bool:
        cells = self.rows[row] if row < len(self.rows) else None
        return cells is not None and not any(is_value(cell) and cell != "1" for cell in cells)

    def _follows_names_or_units(self, row: int) -> bool:
        """Whether a row that could be the header is the formats or statistics of one above it."""
        if row == 0 or self._is_data(row - 1) or not self.fits(row - 1):
            return False
        if are_statistics(self.rows[row]):
            return row > 1 and self._is_units(self.rows[row - 1]) and self.fits(row - 2)
        return len(self.rows[row]) > 1 and are_formats(self.rows[row])

    def _is_set_off_as_units(self, row: int) -> bool:
        """Whether it holds units, and either says so or stands under the header's line."""
        labelled = self.rows[row][0].lower().rstrip(":") in ("unit", "units")
        ruled = are_dashes(self.rows[row - 1]) and len(self.rows[row - 1]) > 1
        return labelled or (ruled and self._is_units(self.rows[row], share=1))

    def _units(self, row: int) -> list[str]:
        """Without their brackets, or the mark of a row that is written as a comment."""
        units = self.grid.row(row)
        units = units[1:] if units[0] == "#" and len(units) > self.count else units
        units[0] = units[0].lstrip("#")
        return [cell[1:-1].strip() if cell[:1] in ("(", "[") else cell for cell in units]

    def _descriptors(self, body: int) -> list[int]:
        """The rows from `body` to the first run or measurement, but for comments and repeats."""
        first = next((i for i in range(body, len(self.rows)) if self._is_data(i)), body)
        if first == body:
            return []
        cells = self.rows[first]
        dated = [j for j in self.valued if j < len(cells) and _DATE.search(cells[j])]
        found = []
        for i, row in enumerate(self.rows[body:first], body):
            if is_comment(row[0]) or _RULE.fullmatch(" ".join(row)) or row in self.rows[:body]:
                continue
            if are_dashes(row):  # The same row among the data shows that it is a missing run.
                if not dashes_describe(row, dated) or (not dated and row in self.rows[first:]):
                    break
            elif self.grid.counts[i] != self.count or not describes(row, self.valued, dated):
                break
            found.append(i)
        return found

    def _refuse_second_table(self, row: int) -> None:
        """An earlier table with the same names must not be left out as if it were a title."""
        names = set(filter(is_text, self._names(row)))
        for i in range(row - 1):
            if len(names & set(self._names(i))) > 1 and self._is_data(i + 1):
                raise StudyError(
                    f"lines {self.grid.lines[i]} and {self.grid.lines[row]} both start a table, "
                    "under different headers. Make them one table, or keep one in each file."
                )

    def _names(self, row: int) -> list[str]:
        """Its cells, without the mark of a header that is written as a comment."""
        first, *rest = self.grid.row(row)
        if not is_comment(first):
            return [first, *rest]
        if bare := first.lstrip("#!%/ "):
            return [bare, *rest]
        return rest if len(rest) >= self.count else [first, *rest]

    def _score(self, row: int) -> tuple[bool, int, bool, int]:
        """How well a row would serve as the header. The weightiest criterion comes first."""
        names = self._names(row)
        named = {cell for cell in self._in_valued(names) if is_text(cell) and cell.strip("-=_*")}
        filled = len(set(names) - {""})
        return self.fits(row), len(named), not is_comment(self.rows[row][0]), filled

    def _in_valued(self, row: list[str]) -> list[str]:
        return [row[j] for j in self.valued if j < len(row)]

    def _is_data(self, row: int) -> bool:
        if is_comment(self.rows[row][0]) and not self._all_marked:
            return False
        if are_plain_values(cells := self._in_valued(self.rows[row])):
            return True
        cells = [cell for cell in cells if not is_missing(cell)]
        return bool(cells) and all(map(is_value, cells))

    def _is_units(self, row: list[str], share: float = 0.5) -> bool:
        """Units stand above the columns of values. A row with a value is never taken for them."""
        cells = [c for c in self._in_valued(row) if c == "mm" or not (is_missing(c) or c == "1")]
        if not cells or any(is_value(cell) and cell != "1" for cell in row):
            return False
        return sum(is_unit(re.sub(r"^#(?=\D)", "", cell)) for cell in cells) >= share * len(cells)


def data_rows(grid: Grid, heading: Heading, notes: list[str]) -> Array:
    """The grid's rows that hold data. Those left out are counted in `notes`."""
    described = np.array(heading.descriptors, dtype=int)
    rows = np.delete(np.arange(heading.body, len(grid)), described - heading.body)
    first = grid.column(0, rows)
    comment, repeat = _comments(grid, rows, first), _repeats(grid, heading, rows, first)
    total = _totals(first)
    kept = rows[~(comment | repeat | total)]
    end = len(kept)
    while end > max(len(kept) - _LONGEST_FOOTER, 1) and _is_footer(grid, heading, kept[end - 1]):
        end -= 1
    left_out = {
        "above the table": np.arange(heading.row if heading.row >= 0 else heading.body),
        "as a description of the columns": described,
        "as a comment": rows[comment & ~repeat],
        "as a repeated header": rows[repeat],
        "as a total": rows[total & ~repeat],
        "as a footer": kept[end:],
    }
    rows = kept[:end]
    if not len(rows):
        raise StudyError("it has a header but no rows")
    for why, dropped in left_out.items():
        if len(dropped):
            text = shorten(" ".join(grid.row(dropped[0])).strip(), 50)
            notes.append(f"{_count(dropped)} {why}, from line {grid.lines[dropped[0]]}: {text}.")
    empty = grid.empty[(grid.empty > grid.lines[rows[0]]) & (grid.empty < grid.lines[rows[-1]])]
    if len(empty):
        notes.append(f"{_count(empty)} as empty, from line {empty[0]}.")
    return rows


def may_be_left_out(grid: Grid, heading: Heading, starts: str) -> bool:
    """Whether `data_rows` might leave out a row, other than a footer, with such a first cell.

    Each of the `starts` stands between two line breaks.
    """
    firsts = {top[0] for top in _tops(grid, heading)}
    if any(f"\n{first}\n" in starts for first in firsts if not is_value(first)):
        return True
    return any(is_comment(cell) or cell[0] != "#" for cell in _MARKED_START.findall(starts))


def check_lengths(grid: Grid, heading: Heading, rows: Array) -> None:
    """Refuse a row with too many or too few cells: any of its values may be in the wrong column."""
    counts, widths, named = grid.counts[rows], grid.widths[rows], len(heading.names)
    usual = int(np.bincount(counts).argmax())
    room = max(named, int(grid.counts[heading.row])) if heading.row >= 0 else named
    if heading.row >= 0 and len(grid.row(heading.row)) > named:
        room -= 1
    long = (widths > room) | ((widths > named) & (counts != usual))
    short = counts < named
    if short.sum() > 1 and _only_remarks(grid, rows, int(counts.min()), named):
        short[:] = False
    # A delimiter at the end of a row can hide a cell too few, or one too many.
    short |= (counts < usual) & (widths < counts) & (counts <= named)
    if ((counts == usual) & (widths < named)).any():
        long |= (counts > usual) & (counts > named) & (widths == named)
    if (long | short).any():
        position = (long | short).argmax()
        row = rows[position]
        advice = (
            "Put quotes round any value that holds the delimiter, such as a decimal comma"
            if long[position]
            else "It may be cut off: complete it, with NaN for a missing value, or delete it"
        )
        raise StudyError(
            f"line {grid.lines[row]} has {counts[position]} cell(s) where the header has {named}: "
            f"{shorten(grid.row(row))}. {advice}. If the table was misjudged, set `delimiter` or "
            "`header`."
        )


def _only_remarks(grid: Grid, rows: Array, start: int, stop: int) -> bool:
    """Whether these columns hold only text, which people leave off where they have none."""
    columns = [set(grid.column(j, rows).tolist()) - {""} for j in range(start, stop)]
    return all(cells and not any(map(is_value, cells)) for cells in columns)


def _count(rows: Array) -> str:
    return "1 row was left out" if len(rows) == 1 else f"{len(rows):,} rows were left out"


def _comments(grid: Grid, rows: Array, first: Array) -> Array:
    found = np.zeros(len(rows), dtype=bool)
    marked = np.isin(first.astype("U1"), list("#!%/=_*`")) | np.strings.startswith(first, "----")
    for i in np.flatnonzero(marked):
        found[i] = is_comment(first[i]) or bool(_RULE.fullmatch(" ".join(grid.row(rows[i]))))
    # Where every full row has the mark, it belongs to a label such as "#12".
    full = grid.counts[rows] == (np.bincount(grid.counts[rows]).argmax() if len(rows) else 0)
    return found & ~full if found[full].all() else found


def _totals(first: Array) -> Array:
    """Totals among the rows, unless so many have the label that it must be a kind of run."""
    found = np.zeros(len(first), dtype=bool)
    for i in np.flatnonzero(np.isin(first.astype("U1"), list("TtSs"))):
        found[i] = first[i].lower() in ("total", "subtotal")
    return found & (3 * found.sum() < len(first))


def _repeats(grid: Grid, heading: Heading, rows: Array, first: Array) -> Array:
    """Copies of the title, header and units rows, as joining files end to end leaves them."""
    tops = _tops(grid, heading)
    found = np.zeros(len(rows), dtype=bool)
    for start in {top[0] for top in tops if not is_value(top[0])}:
        for i in np.flatnonzero(first == start):
            found[i] = tuple(grid.row(rows[i])) in tops
    return found


def _tops(grid: Grid, heading: Heading) -> set[tuple[str, ...]]:
    return {tuple(grid.row(i)) for i in (*range(heading.body), *heading.descriptors)}


def _is_footer(grid: Grid, heading: Heading, index: int) -> bool:
    """A row of totals, or a sentence. A run that reads "failed" is neither."""
    row = grid.row(index)
    label, *rest = (cell for cell in row if cell)
    if _SUMMARY.fullmatch(label):
        place = row.index(label)
        above = np.arange(heading.body, max(index - 1, heading.body))
        return not (grid.column(place, above) == label).any()
    if not is_text(label) or re.match(r"[-+.]?\d[^ ]*$", label) or label != row[0]:
        return False
    if label.endswith(":") or _END.fullmatch(label):
        return True
    if 0 in heading.valued and _PROSE.search(label):
        return True
    if any(is_value(row[j]) for j in heading.valued if j < len(row)):
        return False
    if 0 in heading.valued:
        return " " in label or (bool(rest) and grid.counts[index] != len(heading.names))
    return not rest and " " in label and " " not in grid.row(index - 1)[0]
