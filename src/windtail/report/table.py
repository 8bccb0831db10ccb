"""The answers to a study's questions, a row each, as CSV or as a workbook."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from windtail.core.results import words
from windtail.core.results.headings import asked
from windtail.core.results.result import Result

SUFFIXES = (".csv", ".xlsx")
_HEADER = (
    *("name", "level", "low", "high", "unit", "status"),
    *("pf", "pf_low", "pf_high", "beta", "damage", "calibrated"),
    *("question", "method", "runs", "governing_run", "governing_time", "warnings"),
)
_NOT_PLAIN = tuple("=+-@\t\r#!%")
"""First characters that a spreadsheet takes for a formula, or a table's reader for a comment."""


def write_table(results: Mapping[str, Result], path: Path) -> None:
    rows = [_HEADER, *(_row(name, result) for name, result in results.items())]
    write_rows(rows, path, "design loads")


def write_rows(rows: Iterable[Sequence[Any]], path: Path, sheet: str) -> None:
    """Any rows, header first, in the form that the suffix names. Text never becomes a formula."""
    if path.suffix.lower() == ".xlsx":
        _write_workbook(rows, path, sheet)
        return
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        cells = ([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)
        csv.writer(file, lineterminator="\n").writerows(cells)


def is_a_table_of_results(path: Path) -> bool:
    """Whether a file is one that `write_table` wrote, and so may be replaced."""
    return [tuple(row[:4]) for row in first_rows(path, 1)] == [_HEADER[:4]]


def first_rows(path: Path, count: int) -> list[Sequence[Any]]:
    """Those of a file that `write_rows` may have written; none of any other."""
    try:
        if path.suffix.lower() == ".xlsx":
            import openpyxl

            with closing(openpyxl.load_workbook(path, read_only=True)) as book:
                return list(islice(book.active.values, count)) if len(book.sheetnames) == 1 else []
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            return list(islice(csv.reader(file), count))
    except Exception:  # Whatever cannot be read is not ours.
        return []


def as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_NOT_PLAIN) else cell


def _row(name: str, result: Result) -> tuple[Any, ...]:
    details = result.details
    run = details["governing"] if isinstance(details.get("governing"), dict) else {}
    return (
        *(name, result.level, *(result.level_interval or (None, None))),
        *(words.unit_of(result), result.status),
        *(result.pf, *(result.pf_interval or (None, None)), result.beta),
        *(details.get("damage"), next((v for v, _ in words.calibrated(result).values()), None)),
        *(asked(result), words.method_of(result), words.runs_of(result)),
        *(run.get("file"), run.get("time")),
        " ".join(dict.fromkeys(warning["code"] for warning in result.warnings)),
    )


def _write_workbook(rows: Iterable[Sequence[Any]], path: Path, title: str) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = title, "B2"
    for row in rows:
        sheet.append([ILLEGAL_CHARACTERS_RE.sub(" ", c) if isinstance(c, str) else c for c in row])
    for column in sheet.columns:
        for cell in (cell for cell in column if isinstance(cell.value, str)):
            cell.data_type = "s"  # Never a formula, whatever it begins with.
        longest = max(len(cell.value) if isinstance(cell.value, str) else 10 for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(longest + 2, 50)
    book.save(path)
