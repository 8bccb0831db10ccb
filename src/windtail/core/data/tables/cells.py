"""A file's rows as text cells, and what one looks like: a value, a missing one, a unit or text."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from unicodedata import normalize

import numpy as np

from windtail.core.protocols import Array

# Practical: the rows that are held as Python strings at one time.
_CHUNK = 512
_MISSING_WORDS = "na n/a n.a. n.a nan -nan +nan nat null none nil missing <na> #n/a #na #nv \\n"
MISSING = frozenset(
    ["", "-", "--", "---", "\u2013", "\u2014", ".", "?", "mm", *_MISSING_WORDS.split()]
)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"

_VALUE = re.compile(
    r"""(?:=?"|')?(?:[-+\u2212\u2013]?(?:[.,]?\d[\d.,'\u2019\s]*(?:[ed]?[-+\u2212]?\d+)?|inf)"""
    r"|\d+[-/.:]\d[-\d/.:,+\sT_]*(?:[ap]m)?\s*(?:[a-z]{1,4}[-+\d:]*)?"
    rf"|(?:[a-z]+,?\s)?(?:\d+\w{{0,2}}[-\s./]*{MONTH}|{MONTH})[-\s./,]*\d.*"
    r""")["']?""",
    re.IGNORECASE,
)
_PLAIN_VALUES = re.compile(
    r"(?:(?:-?[0-9][0-9.,]{0,40}+(?:[eE][-+]?[0-9]{1,3})?|[0-9]{1,4}[-/.][0-9][-0-9/.:T ]{0,40})"
    r"\0)++"
)
_SYMBOL = (
    r"(?:[kmgcµμ]?(?:nm|n|m|s|g|w|wh|pa|hz|v|a|j|bar|rad|t)|h|hr|d|k|c|f|1|%|[°º][cfnt]?"
    r"|deg ?[cft]?|rpm|min|sec|kts?|knots?|mph|ft|lbf?|psi|hpa|utc|pu|ts|rn|days?|years?"
    r"|hours?|seconds?|degrees?|met(?:er|re)s?|minutes?|date|text"
    r"|yr|mo|dy|(?:yy|dd|mm|hh)[-ymdhst:/. ]+)"
    r"(?:\^?-?\d|[²³])?"
)
_UNIT = re.compile(rf"\[.*\]|\(.*\)|{_SYMBOL}(?:[-/*·. ]{_SYMBOL}){{0,4}}", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/?[AV]$|[A-Z/0]+[!?]$|#+$)|[!%]|//")
_UNIT_IN_HEADER = re.compile(r"\[([^][]+)\]|\(([^()]+)\)$")


class Grid:
    """Rows of any length, from (line, cells) pairs. Cells are trimmed and held in one array.

    For each row, `counts` is its number of cells and `widths` that number without the empty cells
    at its end. Rows with nothing in them are dropped, and their lines kept in `empty`.
    """

    def __init__(self, rows: Iterable[tuple[int, Sequence[str]]]) -> None:
        cells: list[Array] = [np.array([], dtype="T")]
        shapes: list[Array] = [np.empty((2, 0), dtype=int)]
        rows = iter(rows)
        while chunk := list(islice(rows, _CHUNK)):
            lines, texts = zip(*chunk, strict=True)
            cells.append(np.array(list(map(str.strip, chain.from_iterable(texts))), dtype="T"))
            shapes.append(np.array([lines, list(map(len, texts))]))
        self._cells = np.concatenate(cells)
        del cells
        numbers, counts = np.concatenate(shapes, axis=1)
        starts = np.cumsum(counts) - counts
        filled = np.r_[-1, np.flatnonzero(self._cells != "")]
        widths = filled[np.searchsorted(filled, starts + counts) - 1] - starts + 1
        kept = widths > 0
        self.empty = numbers[~kept]
        self.lines, self.counts, self.widths = numbers[kept], counts[kept], widths[kept]
        self._starts = starts[kept]

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> list[str]:
        """One row, without the empty cells at its end."""
        start = self._starts[index]
        return self._cells[start : start + self.widths[index]].tolist()

    def column(self, index: int, rows: Array) -> Array:
        """One column of `rows`; empty where a row is too short to have it."""
        present = self.counts[rows] > index
        cells = self._cells[self._starts[rows] + index * present]
        cells[~present] = ""
        return cells


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_value(cell: str) -> bool:
    """Whether it looks like a number or a date, in any spelling."""
    return len(cell) < 64 and _VALUE.fullmatch(normalize("NFKC", cell)) is not None


def are_plain_values(cells: Sequence[str]) -> bool:
    """A quick test for the usual row: whether all are numbers or times, in their plainest form."""
    return _PLAIN_VALUES.fullmatch("\0".join([*cells, ""])) is not None


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def is_unit(cell: str) -> bool:
    return cell != "1" and _UNIT.fullmatch(cell) is not None


def is_comment(cell: str) -> bool:
    """Whether a row that starts with it is a comment. A spreadsheet's `#DIV/0!` is not."""
    return _COMMENT.match(cell) is not None


def unit_in(header: str) -> str:
    """The unit in a header such as `U[m/s]` or `height (m)`; empty if it has none."""
    found = _UNIT_IN_HEADER.search(header)
    return (found[1] or found[2]).strip() if found else ""
