"""Numbers as text, with no more digits than their interval supports. The rule is our own.

A figure and the ends of its interval are rounded at the second digit of the interval's half-width,
which moves each by at most 5% of it: 16,705.85 in (15,305.7, 19,077.3) reads 16,700 in (15,300,
19,100).
"""

import math
from collections.abc import Callable

from windtail.core.results.result import Interval

Style = Callable[[float, int | None], str]
"""Writes a number up to the digit of a power of ten, or, given None, as if it had no interval."""

# Practical: the most digits of a quantity and of a probability, however narrow the interval.
_QUANTITY_DIGITS, _PROBABILITY_DIGITS = 6, 4


def figure(value: float | None, interval: Interval | None, style: Style) -> tuple[str, str]:
    """The value and its interval. Either is "none" where it is missing."""
    low, high = interval or (None, None)
    known = [x for x in (low, value, high) if x is not None]
    width = max(known) - min(known) if known else 0
    half_width = width if None in (low, high) else width / 2
    place = _power(half_width) - 1 if 0 < half_width < math.inf else None
    shown, start, end = ("none" if x is None else style(x, place) for x in (value, low, high))
    if interval is None:
        return shown, "none"
    if low is None:
        return shown, "unbounded" if high is None else f"below {end}"
    return shown, f"above {start}" if high is None else f"{start} to {end}"


def quantity(value: float, place: int | None = None) -> str:
    return significant(value, 5 if place is None else _digits(value, place, _QUANTITY_DIGITS))


def probability(value: float, place: int | None = None) -> str:
    if value in (0, 1):
        return f"{value:.0f}"
    if 0.999 < value < 1:
        return f"1 - {probability(1 - value, place)}"
    digits = 3 if place is None else _digits(value, place, _PROBABILITY_DIGITS)
    if value < 0.01:
        return f"{value:.{digits - 1}e}"
    text = significant(value, digits)
    return f"{value:.3f}" if float(text) == 1 else text  # Rounding must not make it certain.


def beta(value: float, place: int | None = None) -> str:
    return f"{value:z.{3 if place is None else min(max(-place, 1), 3)}f}"


def significant(value: float, digits: int) -> str:
    """With so many significant digits, and its thousands marked."""
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    if not 1e-3 <= abs(rounded := float(scientific)) < 1e9:
        return scientific
    return f"{rounded:,.{max(digits - 1 - _power(rounded), 0)}f}"


def _digits(value: float, place: int, most: int) -> int:
    """At least two: an interval as wide as the value still leaves its size to be told."""
    return min(max(_power(value) - place + 1, 2), most) if value else 1


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))
