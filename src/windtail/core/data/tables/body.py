"""The lines of a text table below its header, for pandas to parse: see `clean`."""

import csv
import io
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from windtail.core.data.tables.dates import sample_step
from windtail.core.protocols import Array

Split = Callable[[str], Iterator[tuple[int, list[str]]]]

SPACES = " "
"""As a delimiter, any run of spaces and tabs."""

FRACTIONS, WHOLE, TEXT = "fractions", "float64", "object"
"""The kinds of column, besides bytes of one length such as "S20". pandas is quickest where it is
left to find floats itself, but it would read whole numbers as integers, which have no -0."""

# Practical: the excerpt has this many rows from each end of the body.
_END_ROWS = 50
# Python parts cells at these, and pandas does not.
_OTHER_SPACES = "\x0b\x0c\x1c\x1d\x1e\x1f"


class NotClean(Exception):
    """The table has to be read the careful way."""


def require(condition: object) -> None:
    if not condition:
        raise NotClean


class Body:
    """The lines from `first_line` on. Each has to be one row of `width` cells."""

    def __init__(self, text: str, first_line: int, width: int, delimiter: str) -> None:
        self.first_line, self.width, self.delimiter = first_line, width, delimiter
        if text.endswith("\n\n") or not text.endswith("\n"):
            text = text.rstrip("\n") + "\n"
        self._raw = text.encode(errors="replace")  # The header stays in it, to save a copy.
        breaks = np.flatnonzero(np.frombuffer(self._raw, np.uint8) == ord("\n"))
        self._breaks = np.r_[-1, breaks][first_line - 1 :]
        self._start, self.rows = int(self._breaks[0]) + 1, len(self._breaks) - 1
        require(np.diff(self._breaks).max() < csv.field_size_limit())
        if delimiter == SPACES:
            require(text.isascii() or self._raw[self._start :].isascii())
            require(not self.holds('"' + _OTHER_SPACES))
        self.sampled = np.arange(0, self.rows, sample_step(self.rows))
        """The rows that decide whether a column holds dates."""
        ends = np.r_[:_END_ROWS, self.rows - _END_ROWS : self.rows] % self.rows
        self.chosen = np.union1d(ends, self.sampled)
        """The rows of the excerpt."""

    def holds(self, characters: str) -> bool:
        return any(self._raw.find(code, self._start) >= 0 for code in characters.encode())

    def line(self, row: int) -> str:
        return self._raw[self._breaks[row] + 1 : self._breaks[row + 1]].decode()

    def excerpt(self, split: Split) -> list[tuple[int, list[str]]]:
        """The line and the cells of each chosen row."""
        rows = [cells for _, cells in split("".join(f"{self.line(i)}\n" for i in self.chosen))]
        require([len(cells) for cells in rows] == [self.width] * len(self.chosen))
        return list(zip((self.first_line + self.chosen).tolist(), rows, strict=True))

    def parsed(self, kinds: Sequence[str], mark: str, missing: Collection[str]) -> list[Array]:
        """Each column as its kind. Among numbers, the cells that are `missing` become NaN."""
        import pandas as pd

        # Before version 3.1, pandas gave the nearest float only when it was asked to.
        exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
        numeric = [j for j, kind in enumerate(kinds) if kind in (FRACTIONS, WHOLE)]
        stream = io.BytesIO(self._raw)
        stream.seek(self._start)
        try:
            frame = pd.read_csv(
                stream,
                sep=r"\s+" if self.delimiter == SPACES else self.delimiter,
                header=None,
                dtype={j: kind for j, kind in enumerate(kinds) if kind != FRACTIONS} or None,
                decimal=mark,
                na_values={j: list(missing) for j in numeric},
                keep_default_na=False,
                skipinitialspace=self.holds(" "),
                skip_blank_lines=False,
                low_memory=False,  # Then it refuses every row that is too long.
                **({} if exact else {"float_precision": "round_trip"}),
            )
        except (ValueError, TypeError, OverflowError):
            raise NotClean from None
        require(frame.shape == (self.rows, self.width))
        require(all(frame[j].dtype == float for j in numeric))
        columns = [np.array(frame[j], float if j in numeric else k) for j, k in enumerate(kinds)]
        require(not self._has_short_row(columns))
        return columns

    def _has_short_row(self, columns: Sequence[Array]) -> bool:
        """pandas fills such a row with empty cells."""
        last = columns[-1]
        if not np.any(np.isnan(last) if last.dtype.kind == "f" else ~last.astype(bool)):
            return False
        if self.delimiter == SPACES:  # There an empty cell is not `missing`, and so is no float.
            return last.dtype.kind != "f"
        surplus = self._raw.count(ord(self.delimiter), self._start) - self.rows * (self.width - 1)
        if self.holds('"'):
            texts = ("".join(cells.tolist()) for cells in columns if cells.dtype == object)
            surplus -= sum(text.count(self.delimiter) for text in texts)
        return surplus != 0
