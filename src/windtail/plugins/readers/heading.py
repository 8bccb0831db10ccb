"""Find the header among a file's first rows.

A study names its columns, so a wrong choice here ends in an unknown column, not a wrong number.
"""

from collections import Counter
from dataclasses import dataclass

from windtail.core.errors import StudyError, shorten
from windtail.plugins.readers.cells import is_comment, is_missing, is_text, is_unit, is_value
from windtail.plugins.readers.grid import Grid

SEARCHED_ROWS = 1000
_VOTING_ROWS = 60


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
        if row + 1 < len(self.grid) and self._is_units(units := self.grid.row(row + 1)):
            units = [cell[1:-1].strip() if cell[:1] in ("(", "[") else cell for cell in units]
            units = units[1:] if units[0] == "#" and len(units) > self.count else units
            return Heading(self._names(row), units, row, row + 2, self.valued)
        return Heading(self._names(row), [], row, row + 1, self.valued)

    def find(self) -> int | None:
        """The row that best names the columns of values; of equals, the last above the data."""
        if not self.valued:
            return 0 if self.rows else None
        last = next((i for i in reversed(range(len(self.rows))) if self._is_data(i)), 0)
        scores = {i: self._score(i) for i in range(last) if not self._is_data(i)}
        scores = {i: score for i, score in scores.items() if score[1]}
        if not scores:
            return None
        best = max(scores, key=lambda i: (scores[i], -i))
        for i in range(best + 1, last):
            if self._is_data(i):
                break
            best = i if scores.get(i) == scores[best] else best
        row = self.rows[best]
        if best - 1 in scores and self.fits(best - 1) and self._is_units(row, share=0.6):
            return best - 1
        return best

    def fits(self, row: int) -> bool:
        """Whether a row, as the header, has a cell for each column of values and none to spare."""
        names = self._names(row)
        count = self.grid.counts[row] - (len(self.rows[row]) - len(names))
        return bool(self.valued) and len(names) <= self.count and self.valued[-1] < count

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
        names = self._names(row)
        named = {cell for cell in self._in_valued(names) if is_text(cell) and cell.strip("-=_*")}
        filled = len(set(names) - {""})
        return self.fits(row), len(named), not is_comment(self.rows[row][0]), filled

    def _in_valued(self, row: list[str]) -> list[str]:
        return [row[j] for j in self.valued if j < len(row)]

    def _is_data(self, row: int) -> bool:
        cells = [cell for cell in self._in_valued(self.rows[row]) if not is_missing(cell)]
        comment = is_comment(self.rows[row][0]) and not self._all_marked
        return bool(cells) and all(map(is_value, cells)) and not comment

    def _is_units(self, row: list[str], share: float = 0.5) -> bool:
        """Units stand above the columns of values. A row with a value is never taken for them."""
        cells = [c for c in self._in_valued(row) if c == "mm" or not (is_missing(c) or c == "1")]
        if not cells or any(is_value(cell) and cell != "1" for cell in row):
            return False
        return sum(map(is_unit, cells)) >= share * len(cells)
