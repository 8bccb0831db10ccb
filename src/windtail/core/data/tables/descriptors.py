"""Rows between a header and its data that describe the columns, as loggers and gauges write them.

The forms of Campbell Scientific's TOA5 and of USGS's RDB are taken from published files. A row must
never be taken for a descriptor where it could be a failed run, such as "failed,failed".
"""

import re
from collections.abc import Sequence

from windtail.core.data.tables.cells import is_missing, is_text, is_unit, is_value

TOA5 = "TOA5"
"""The first cell of a logger's file. Three rows follow its own: names, units and statistics."""

# Tuned by judgement: so many different words in a row are labels, not marks of failure. So many
# dashes are more than the outputs of a failed run, whose inputs would be known.
_MANY = 3

_DASHES = re.compile(r"[-\u2013\u2014]+|:?[-=]{2,}:?")
_FORMAT = re.compile(
    r"\d+[snd]|(?:float|u?int|real|ieee|fp)\d*|double|integer|long|numeric|number|string|str|char"
    r"|text|bool(?:ean)?|date(?:time)?(?:64.*)?|object",
    re.IGNORECASE,
)
_STATISTIC = re.compile(
    r"avg|ave|average|mean|smp|sample|inst|std|sd|stdev|min|max|tot|sum|wvc|tmx|tmn", re.IGNORECASE
)
_SENSOR = re.compile(
    r"height|depth|level|elevation|altitude|channel|serial|sensor|gain|offset|slope|scale|unit",
    re.IGNORECASE,
)
_LONG_UNIT = re.compile(
    r"[^\W\d][\w ]*[/^][\w/^ -]+|deg(?:rees?)?[ _]\w+|volts?|watts?|percent|pp[mbt]|psu|counts?"
    r"|celsius|kelvin|feet|cfs|unitless|dimensionless",
    re.IGNORECASE,
)


def describes(row: Sequence[str], valued: Sequence[int], dated: Sequence[int]) -> bool:
    """Whether a row above the data describes the columns of values, of which some are `dated`."""
    if any(_SENSOR.match(row[j]) for j in dated if j < len(row)):
        return True  # Such as "height,80,60", where a time should stand first.
    words = [row[j] for j in valued if j < len(row) and is_text(row[j])]
    if not words or any(is_value(cell) and cell != "1" for cell in row):
        return False
    known = sum(map(_is_known, words))
    return bool(dated) or 2 * known >= len(words) or len(set(words)) >= _MANY


def are_dashes(row: Sequence[str]) -> bool:
    return all(_DASHES.fullmatch(cell) for cell in row if cell)


def dashes_describe(row: Sequence[str], dated: Sequence[int]) -> bool:
    """Whether a row of dashes is a line under the header or says that no column has a unit."""
    return len(row) >= _MANY or (len(row) > 1 and (bool(dated) or len(row[-1]) > 1))


def are_formats(row: Sequence[str]) -> bool:
    """Whether each cell is a type, or a width and a type, as in "5s 20d 14n"."""
    return all(_FORMAT.fullmatch(cell) for cell in row if cell)


def are_statistics(row: Sequence[str]) -> bool:
    return all(_STATISTIC.fullmatch(cell) for cell in row if not is_missing(cell))


def _is_known(word: str) -> bool:
    return is_unit(word) or any(kind.fullmatch(word) for kind in (_FORMAT, _STATISTIC, _LONG_UNIT))
