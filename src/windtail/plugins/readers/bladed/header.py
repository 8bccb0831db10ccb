"""The header (.%NN) of one group of Bladed's results: its variables, their units and its axes."""

import re
from collections import defaultdict
from itertools import groupby, pairwise, product

import numpy as np

from windtail.core.data.tables.numerals import fortran_number
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array

_KEY = re.compile(
    "FILE|ACCESS|FORM|RECL|FORMAT|CONTENT|CONFIG|NDIMENS|DIMENS|GENLAB|VARIAB|VARUNIT|AXISLAB|"
    "AXIUNIT|AXIMETH|AXIVAL|AXITICK|MIN|STEP|NVARS|ULOADS|MAXTIME|MINTIME|MEAN"
)
_WORD = re.compile(r"'([^']*(?:'(?=\S)[^']*)*)'(?!\S)|(\S+)")
_SI = {
    "F": "N",
    "L": "m",
    "T": "s",
    "M": "kg",
    "A": "rad",
    "P": "W",
    "Q": "var",
    "I": "A",
    "N": "-",
}

_Entry = tuple[str, list[list[str]]]


class Section:
    """Keys with their values, which may run on over several lines."""

    def __init__(self, entries: list[_Entry]) -> None:
        self.entries: dict[str, list[list[list[str]]]] = defaultdict(list)
        for key, lines in entries:
            self.entries[key].append(lines)

    def words(self, key: str, count: int, occurrence: int = 0) -> list[str]:
        """Lines after the one that completes the `count` belong to keys that we do not know."""
        if key not in self.entries:
            raise StudyError(f"it is cut short, damaged or not a Bladed header: it has no {key}")
        words: list[str] = []
        for line in self.entries[key][occurrence]:
            if len(words) < count:
                words += line
        if len(words) != count:
            raise StudyError(f"it is damaged: {key} has {len(words):,} values, not {count:,}")
        return words

    def numbers(self, key: str, count: int, occurrence: int = 0) -> Array:
        words = self.words(key, count, occurrence)
        numbers = [fortran_number(word) for word in words]
        if None in numbers:
            raise StudyError(f"it is damaged: {key} holds {shorten(words[numbers.index(None)])}")
        return np.array(numbers)

    def counts(self, key: str, count: int) -> list[int]:
        words = self.words(key, count)
        if not all(re.fullmatch("[0-9]{1,12}", word) for word in words):
            raise StudyError(f"it is damaged: {key} must be counts, not {shorten(' '.join(words))}")
        return [int(word) for word in words]

    def text(self, key: str) -> str:
        """The first line of a key that may be absent."""
        return " ".join(self.entries[key][0][0]).strip() if key in self.entries else ""


class Header:
    """`sizes` are those of the variables, of any axes of stations, and of the last axis."""

    def __init__(self, text: str) -> None:
        entries: list[_Entry] = []
        for line in text.split("\n"):
            words = [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
            if words and line.lstrip()[0] != "'" and _KEY.fullmatch(words[0]):
                entries.append((words[0], [words[1:]]))
            elif entries:
                entries[-1][1].append(words)
        starts = [index for index, (key, _) in enumerate(entries) if key == "AXISLAB"]
        self.keys = Section(entries)
        self.axes = [Section(entries[i:j]) for i, j in pairwise([*starts, len(entries)])]
        self.sizes = self.keys.counts("DIMENS", self.keys.counts("NDIMENS", 1)[0])
        if len(self.axes) != len(self.sizes) - 1:
            raise StudyError(
                f"it is cut short or damaged: it has {len(self.axes)} AXISLAB for "
                f"{len(self.sizes)} dimensions"
            )
        self.last_axis = self.axes[-1].text("AXISLAB") if self.axes else ""

    def variables(self) -> list[tuple[str, str]]:
        """Each one's name and SI unit."""
        names, units = (self.keys.words(key, self.sizes[0]) for key in ("VARIAB", "VARUNIT"))
        return list(zip(names, map(_unit, units), strict=True))

    def stations(self) -> list[str]:
        """In the data's order. A group without stations has one, with no name."""
        ticks = map(_ticks, self.axes[:-1], self.sizes[1:-1])
        return [", ".join(reversed(station)) for station in product(*reversed(list(ticks)))]

    def time(self) -> Array:
        return _positions(self.axes[-1], self.sizes[-1])

    def means(self, stations: int) -> Array | None:
        """Each channel's mean as Bladed found it, if the header has them all."""
        if len(self.keys.entries.get("MEAN", ())) != stations:
            return None
        return np.ravel([self.keys.numbers("MEAN", self.sizes[0], i) for i in range(stations)])


def _ticks(axis: Section, count: int) -> list[str]:
    if "AXITICK" in axis.entries:
        return axis.words("AXITICK", count)
    return [f"{position:g}" for position in _positions(axis, count)]


def _positions(axis: Section, count: int) -> Array:
    if axis.text("AXIMETH") != "2":
        return axis.numbers("AXIVAL", count)
    # The step was kept in 32 bits, and 0.050000001 is 0.05.
    step = float(str(np.float32(axis.numbers("STEP", 1)[0])))
    return axis.numbers("MIN", 1)[0] + step * np.arange(count)


def _unit(dimensions: str) -> str:
    """From Bladed's letters: FL is Nm, and L/TT is m/s^2."""
    powers = ((_SI.get(letter, letter), len(list(run))) for letter, run in groupby(dimensions))
    return "".join(unit if power == 1 else f"{unit}^{power}" for unit, power in powers)
