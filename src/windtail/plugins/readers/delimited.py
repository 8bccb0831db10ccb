"""Text tables: CSV, TSV and columns between spaces."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Table
from windtail.plugins.readers.body import check_lengths, data_rows
from windtail.plugins.readers.columns import Spelling, tabulate
from windtail.plugins.readers.decoding import read_text
from windtail.plugins.readers.grid import Grid
from windtail.plugins.readers.heading import Head
from windtail.plugins.readers.numerals import Mark
from windtail.plugins.readers.splitting import split


class Delimited:
    """A text table of up to 500 MB: CSV, TSV or columns between spaces.

    encoding: such as "cp1250"; by default it is detected.
    delimiter: the character between cells, or " " for any run of spaces; by default detected.
    decimal: the decimal mark, where a number such as 1,234 leaves it open.
    date_format: such as "%d/%m/%Y %H:%M", where the dates leave it open.
    header: the line that holds the names, or 0 to call the columns "1", "2", ...
    missing: further numbers or words that stand for a missing value, such as [-999].
    """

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

    def read(self, path: Path) -> Table:
        notes: list[str] = []
        text = read_text(path, self.encoding, notes)
        ended = text[-1:].isspace()
        grid, delimiter = split(text, self.delimiter, self.header)
        del text
        heading = Head(grid).heading(self.header)
        rows = data_rows(grid, heading, notes)
        check_lengths(grid, heading, rows)
        spelling = replace(self.spelling, commas_split=delimiter == ",")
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
    """Whether the file's last cell breaks off the fixed format of those above it."""
    if rows[-1] != len(grid) - 1 or len(rows) < 6:
        return False
    *above, last = grid.column(int(grid.counts[-1]) - 1, rows[-50:]).tolist()
    tails = [re.fullmatch(r"[-+]?\d*([.,]\d+([eEdD][-+]\d+)?)", cell) for cell in above]
    lengths = {len(tail[1]) if tail else 0 for tail in tails}
    return bool(last) and len(lengths) == 1 and len(last.lstrip("+-0123456789")) < lengths.pop()
