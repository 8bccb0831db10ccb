"""The named columns of a blade or polar file, in known units, with each row's line for messages."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from windtail.core.data.tables.decoding import read_text
from windtail.core.data.tables.numerals import number
from windtail.core.errors import StudyError, shorten, trying_to
from windtail.core.protocols import Array, Table

# Derived: each unit's size in metres or in degrees.
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
PLAIN = {"-": 1.0, "1": 1.0}
DEGREES = dict.fromkeys(["deg", "degree", "degrees", "°", "º"], 1.0)
DEGREES |= dict.fromkeys(["rad", "radians"], 180 / np.pi)

# Quoted text, a number that runs into a comment, or anything else between spaces.
_WORD = re.compile(r'"[^"]*"|[-+.\d][-+.\deE]*(?=[#%])|\S+')

Line = tuple[int, list[str]]


def words(path: Path) -> list[Line]:
    """Each line's number and words, without blank lines and AeroDyn's `!` comments."""
    with trying_to("read it"):
        text = read_text(path)
    lines = (_WORD.findall(line.partition("!")[0]) for line in text.split("\n"))
    return [(line, found) for line, found in enumerate(lines, 1) if found]


def uncommented(lines: Sequence[Line]) -> list[Line]:
    """Without AeroDyn's other comments, from `#` or `%`. A plain table's header may start so."""
    kept = ((n, list(takewhile(lambda word: word[0] not in "#%", row))) for n, row in lines)
    return [(line, row) for line, row in kept if row]


def setting(lines: Sequence[Line], pattern: str) -> int | None:
    """The index of the first AeroDyn line whose value is followed by the label `pattern`."""
    found = (re.match(pattern, " ".join(row[1:]), re.IGNORECASE) for _, row in lines)
    return next((index for index, match in enumerate(found) if match), None)


def is_count(word: str) -> bool:
    """Whether it is a whole number from 1. `int` refuses thousands of digits."""
    return re.fullmatch(r"\d{1,18}", word) is not None and int(word) > 0


def count(line: Line) -> int:
    if not is_count(line[1][0]):
        raise StudyError(f"line {line[0]} must begin with a count, not {shorten(line[1][0])}")
    return int(line[1][0])


def is_row(line: Line, width: int = 2) -> bool:
    """Whether it begins with `width` numbers. No heading, or setting of one value, has two."""
    first = line[1][:width]
    return len(first) == width and all(number(w.rstrip(","), ".") is not None for w in first)


def as_table(names: Sequence[str], rows: Sequence[Line], promise: Line | None = None) -> Table:
    """AeroDyn rows as columns. `promise` is the line that says how many there are."""
    if promise:
        if len(rows) < count(promise):
            raise StudyError(
                f"line {promise[0]} promises {count(promise)} rows, but {len(rows)} follow. "
                "Complete the table, or correct the count"
            )
        rows, rest = rows[: count(promise)], rows[count(promise) :]
        if rest and is_row(rest[0]) and rest[0][0] == rows[-1][0] + 1:
            raise StudyError(
                f"line {rest[0][0]}: there are more rows than the {len(rows)} that line "
                f"{promise[0]} promises. Correct the count"
            )
    if not rows:
        raise StudyError("it has AeroDyn's heading but no rows of numbers")
    cells = np.empty((len(rows), len(names)), dtype=object)
    for index, (line, row) in enumerate(rows):
        if len(row) < len(names):
            raise StudyError(f"line {line} has {len(row)} value(s), but needs {', '.join(names)}")
        values = ((word, number(word.rstrip(","), ".")) for word in row[: len(names)])
        cells[index] = [word if value is None else value for word, value in values]
    return Table(dict(zip(names, cells.T, strict=True)), lines=np.array([n for n, _ in rows]))


class Columns:
    """A table's columns, found by any of their usual names."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.lines = np.asarray(table.lines)

    def find(self, names: str) -> tuple[str, str] | None:
        """The header that matches the pattern `names`, and the unit that it states."""
        unit = "|".join([*METRES, *DEGREES])
        pattern = re.compile(rf"(?:{names})(?: ({unit}))?")
        found = []
        for header in self.table.columns:
            bare = re.sub(r"[\s_]+", " ", re.sub(r"[\[(].*[\])]", "", header)).strip().casefold()
            if match := pattern.fullmatch(bare):
                stated = self.table.units.get(header) or match[1] or ""
                found.append((header, stated.strip("[]() ").casefold()))
        if len(found) > 1:
            raise StudyError(f"columns {found[0][0]!r} and {found[1][0]!r} clash. Remove one")
        if found and found[0][0] in self.table.problems:
            raise StudyError(self.table.problems[found[0][0]])
        return found[0] if found else None

    def numbers(self, names: str, units: Mapping[str, float]) -> tuple[Array, bool]:
        """A column in the first of `units`, and whether the file states its unit."""
        if (found := self.find(names)) is None:
            raise StudyError(
                f"no column above line {self.lines[0]} is called {names.split('|')[0]!r}; it has "
                f"{shorten(list(self.table.columns))}. Name the columns in a header"
            )
        header, unit = found
        if unit and unit not in units:
            raise StudyError(
                f"column {header!r}, from line {self.lines[0]}, is in {unit!r}; give it in one of: "
                + ", ".join(units)
            )
        cells = self.table.columns[header]
        values = np.array([c if isinstance(c, float) else np.nan for c in cells.tolist()])
        self.refuse(~np.isfinite(values), f"{header} must be a number, not {{}}", cells)
        return values * units.get(unit, 1.0), bool(unit)

    def refuse(self, wrong: Array, message: str, values: Array) -> None:
        """Stop at the first `wrong` row, with its value in place of the message's `{}`."""
        if wrong.any():
            row = int(wrong.argmax())
            value = values[row]
            shown = f"{value:g}" if isinstance(value, float) else shorten(value)
            shown = "an empty cell" if shown == "nan" else shown
            raise StudyError(f"line {self.lines[row]}: {message.replace('{}', shown)}")
