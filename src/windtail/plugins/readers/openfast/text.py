"""The text output of OpenFAST, FAST and their modules."""

import re
from dataclasses import replace
from pathlib import Path

from windtail.core.data.tables.decoding import read_text
from windtail.core.data.tables.numerals import fortran_number
from windtail.core.data.tables.record import INVALID, as_table, is_invalid, text_steps
from windtail.core.data.tables.text import TextTable
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Table

# Names from `Time`, then units from seconds. SubDyn writes its `s` without brackets.
_HEADING = re.compile(
    r"^[ \t]*(Time[ \t].*)\n\s*((?:\(s(?:ec)?\)|s(?:ec)?(?=[ \t].*\()).*)(?:\n|\Z)",
    re.MULTILINE,
)
_UNIT = re.compile(r"\([^()]*\)(?!\S)|\S+")
_RESAVED = re.compile(r'[,;|"]')
_NUMBER_START = re.compile(r'[ \t"]*[-+]?\.?\d')
_FAILURE = re.compile(r"\b(abort|error|fatal|fail)", re.IGNORECASE)
# Practical: the characters that are searched for the heading, and for signs of a spreadsheet.
_SEARCHED, _SAMPLE = 1_000_000, 1000


class OpenfastText(TextTable):
    """OpenFAST's or FAST's text output (.out). Any other text table is read as `csv` reads it.

    encoding: such as "cp1250"; by default it is detected.
    delimiter: as for `csv`. With this or a later option, the file is read as a plain table.
    decimal: as for `csv`.
    date_format: as for `csv`.
    header: as for `csv`.
    missing: as for `csv`.
    """

    def read(self, path: Path) -> Table:
        record = None if self.described else _record(read_text(path, self.encoding))
        if record is not None:
            return record
        table = super().read(path)
        invalid = [name for name, unit in table.units.items() if is_invalid(bare_unit(unit))]
        problems = {name: f"channel {name!r} {INVALID}" for name in invalid}
        return replace(table, problems={**table.problems, **problems})


def _record(text: str) -> Table | None:
    """None if the text is not laid out as OpenFAST writes it."""
    found = _HEADING.search(text, 0, _SEARCHED)
    if found is None:
        return None
    tabs = "\t" in found[1]
    names = [name.strip() for name in found[1].strip().split("\t" if tabs else None)]
    units = found[2].strip().split("\t") if tabs else _UNIT.findall(found[2])
    footer = _footer_start(text, found.end())
    body = text[found.end() : footer]
    if len(units) != len(names) or _RESAVED.search(body, 0, _SAMPLE):
        return None
    if _FAILURE.search(text, footer):
        raise StudyError(f"the run has failed: the file ends in {shorten(text[footer:].strip())}")
    steps = text_steps(body, len(names), text.count("\n", 0, found.end()) + 1)
    return as_table(steps, names, [bare_unit(unit) for unit in units])


def bare_unit(unit: str) -> str:
    return unit.strip().removeprefix("(").removesuffix(")")


def _footer_start(text: str, first_step: int) -> int:
    """Where the last step's line ends. Some modules close their file with a sentence."""
    end = len(text)
    while end > first_step:
        start = text.rfind("\n", 0, end - 1) + 1
        words = text[start:end].split()
        numeric = [fortran_number(word) is not None or not word.strip("*") for word in words]
        # A line that starts as a number does, or is mostly numbers and overflows, is a step.
        if _NUMBER_START.match(text, start, end) or 2 * sum(numeric) > len(numeric):
            break
        end = start
    return end
