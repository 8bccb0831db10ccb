"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from windtail.core.data.tables.cells import Grid, is_value
from windtail.core.data.tables.columns import Spelling, cell_text, tabulate
from windtail.core.data.tables.layout import SEARCHED_ROWS, Head, data_rows
from windtail.core.data.tables.numerals import Mark
from windtail.core.errors import StudyError, WindtailError, show_exception, unknown
from windtail.core.protocols import Table

# Practical: limits on the memory that a workbook takes, and the last row that Excel has.
LARGEST_UNPACKED = 1_000_000_000
MOST_CELLS = 50_000_000
_LAST_ROW = 1_048_576
_UNSAVED = "=formula"


class Workbook:
    """One sheet of an Excel workbook (.xlsx) of up to 1,000 MB unpacked.

    sheet: the sheet's name, or its number from 1; needed if several hold a table.
    decimal: the decimal mark of numbers that are stored as text.
    date_format: such as "%d/%m/%Y %H:%M", for dates that are stored as text.
    header: the row that holds the names, or 0 to call the columns "1", "2", ...
    missing: further numbers or words that stand for a missing value, such as [-999].
    """

    def __init__(
        self,
        sheet: str | Annotated[int, Field(ge=1)] | None = None,
        decimal: Mark | None = None,
        date_format: str | None = None,
        header: Annotated[int, Field(ge=0)] | None = None,
        missing: list[float | str] | None = None,
    ) -> None:
        self.sheet, self.header = sheet, header
        self.spelling = Spelling(decimal, date_format, missing)

    def read(self, path: Path) -> Table:
        notes: list[str] = []
        with _opened(path, formulas=False) as book, _opened(path, formulas=True) as source:
            title = self._title(source, notes)
            grid = Grid(_rows(book[title], source[title], self.spelling))
        heading = Head(grid).heading(self.header)
        table = tabulate(grid, heading, data_rows(grid, heading, notes), self.spelling, notes)
        problems = dict(table.problems)
        for name, column in table.columns.items():
            if column.dtype == object and (unsaved := column == _UNSAVED).any():
                row = "" if table.lines is None else f"row {table.lines[unsaved.argmax()]}: "
                problems[name] = (
                    f"{row}column {name!r} holds a formula with no saved value. Open the workbook "
                    "in a spreadsheet program and save it again"
                )
        return replace(table, problems=problems)

    def _title(self, book: Any, notes: list[str]) -> str:
        titles = [sheet.title for sheet in book.worksheets]
        if isinstance(self.sheet, int):
            if self.sheet > len(titles):
                raise StudyError(f"there is no sheet {self.sheet}; it has: {', '.join(titles)}")
            return titles[self.sheet - 1]
        if self.sheet is not None:
            for title in titles:
                if title.strip().casefold() == self.sheet.strip().casefold():
                    return title
            raise StudyError(unknown("sheet", self.sheet, titles))
        filled = [s for s in book.worksheets if any(map(any, _values(s)))]
        if not filled:
            raise StudyError("it is empty")
        tables = [s for s in filled if _holds_table(s)] or filled
        if len(tables) > 1:
            raise StudyError(
                f"say which sheet holds the table, as in sheet = {tables[0].title!r}; it has: "
                f"{', '.join(sheet.title for sheet in filled)}"
            )
        if len(filled) > 1:
            notes.append(f"only sheet {tables[0].title!r} was read, as no other holds a table.")
        return tables[0].title


@contextmanager
def _opened(path: Path, *, formulas: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles and extensions.
        if not (start := file.read(4)):
            raise StudyError("it is empty")
        if start == b"\xd0\xcf\x11\xe0":
            raise StudyError("it has a password or the old .xls format. Save it as plain .xlsx.")
        try:
            size = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
            if size > LARGEST_UNPACKED:
                raise StudyError(
                    f"it unpacks to {size / 1e6:,.0f} MB, over the limit of "
                    f"{LARGEST_UNPACKED // 10**6:,} MB for a workbook. Save the sheet as CSV."
                )
            with closing(load_workbook(file, read_only=True, data_only=not formulas)) as book:
                yield book
        except (WindtailError, MemoryError):
            raise
        except Exception as error:  # A damaged archive fails in any of zip, zlib, XML or openpyxl.
            raise StudyError(
                f"it is damaged or is not an .xlsx workbook ({show_exception(error)}). Save it "
                'again or, if it is text, set use = "csv".'
            ) from error


def _values(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state too small a range, which would lose rows.
    return sheet.iter_rows(values_only=True)


def _holds_table(sheet: Any) -> bool:
    """Whether several of its first rows hold a value or a formula, as a page of notes does not."""
    rows = (map(str, row) for row in islice(_values(sheet), SEARCHED_ROWS))
    return sum(any(is_value(cell) or cell[:1] == "=" for cell in row) for row in rows) > 2


def _rows(sheet: Any, source: Any, spelling: Spelling) -> Iterator[tuple[int, list[str]]]:
    """Rows of text, padded to the widest. Formulas are read only to explain an empty cell."""
    sheet.reset_dimensions()
    formulas = enumerate(_values(source), 1)
    rows, width = [], 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        texts = [cell_text(cell.value, spelling) for cell in cells]
        # A formula whose saved value is empty text has the type "str", and is a missing value.
        blank = [j for j, c in enumerate(cells) if c.value is None and c.data_type != "str"]
        if blank:
            written = next(row for number, row in formulas if number == line)
            for j in (j for j in blank if written[j] is not None):
                texts[j] = _UNSAVED if written[j] != "" else ""
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
        width = max(width, len(texts))
        if line > _LAST_ROW or line * width > MOST_CELLS:
            raise StudyError(
                f"the sheet is over the limit of {_LAST_ROW:,} rows or {MOST_CELLS:,} cells. Keep "
                "only the table in it."
            )
    return enumerate((row + [""] * (width - len(row)) for row in rows), 1)
