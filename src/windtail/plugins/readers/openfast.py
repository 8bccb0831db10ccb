"""OpenFAST's and FAST's text output."""

import re
from pathlib import Path

from windtail.core.protocols import Table
from windtail.plugins.readers.decoding import read_text
from windtail.plugins.readers.delimited import Delimited
from windtail.plugins.readers.record import as_table, text_steps

_HEADING = re.compile(r"^ *(Time[ \t].*)\n\s*?^ *(\(s(?:ec)?\).*)(?:\n|\Z)", re.MULTILINE)
_UNIT = re.compile(r"\([^()]*\)(?!\S)|\S+")
_RESAVED = re.compile(r'[,;|"]')
_SEARCHED = 1_000_000


class OpenfastText(Delimited):
    """OpenFAST's or FAST's text output (.out). Any other text table is read as `csv` reads it.

    encoding: such as "cp1250"; by default it is detected.
    delimiter: as for `csv`. With this or a later option, the file is read as a plain table.
    decimal: as for `csv`.
    date_format: as for `csv`.
    header: as for `csv`.
    missing: as for `csv`.
    """

    def read(self, path: Path) -> Table:
        if has_table_options(self):
            return super().read(path)
        text = read_text(path, self.encoding, [])
        found = _HEADING.search(text, 0, _SEARCHED)
        if found is None or _RESAVED.search(text, found.end(), found.end() + 1000):
            return super().read(path)
        tabs = "\t" in found[1]
        names = [name.strip() for name in found[1].strip().split("\t" if tabs else None)]
        units = found[2].strip().split("\t") if tabs else _UNIT.findall(found[2])
        if len(units) != len(names):
            return super().read(path)
        steps = text_steps(text[found.end() :], len(names), text.count("\n", 0, found.end()) + 1)
        return as_table(steps, names, [bare_unit(unit) for unit in units])


def has_table_options(reader: Delimited) -> bool:
    """Whether the user has said how a plain table is written."""
    spelling = reader.spelling
    options = reader.delimiter, reader.header, spelling.decimal, spelling.date_format
    return any(option is not None for option in (*options, spelling.missing))


def bare_unit(unit: str) -> str:
    return unit.strip().removeprefix("(").removesuffix(")")
