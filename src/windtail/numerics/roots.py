"""Where a costly function of one variable crosses zero, from few trials.

scipy's solvers want a finite, repeatable function and a bracket. An estimated beta is noisy, is
infinite where no run fails, and may have no value at all. So this takes secant steps, and bisects
where those cannot be taken. The function should rise or fall steadily. The scheme is our own.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

Tried = dict[float, float]
"""The function's value, which may be infinite or NaN, at each point that has been tried."""

# Tuned by judgement: a step outward is at most so many times the span tried so far; and two values
# that differ by less than the second number do not show which way to go.
_GROWTH, _FLAT = 3.0, 0.05
# Tuned by judgement: a bracket that is narrower than this share of the first step holds a jump;
# and the most trials.
_FINEST, _MOST_TRIALS = 1e-3, 40


def search(
    f: Callable[[float], float],
    enough: Callable[[Tried], bool],
    start: float,
    step: float,
    limits: tuple[float, float],
) -> Tried:
    """Try f from `start`, within `limits`, until the trials are `enough` or nothing is left."""
    tried, finest = {start: f(start)}, _FINEST * abs(step)
    x: float | None = float(np.clip(start + step, *limits))
    while x is not None and x not in tried and len(tried) < _MOST_TRIALS and not enough(tried):
        tried[x] = f(x)
        ends = bracket(tried)
        x = _inward(tried, ends, finest) if ends else _outward(tried, limits, abs(step))
    return tried


def bracket(tried: Tried) -> tuple[float, float] | None:
    """Two neighbouring points, in order, between which the sign changes."""
    points = sorted(x for x in tried if not np.isnan(tried[x]))
    return next(((a, b) for a, b in pairwise(points) if (tried[a] > 0) != (tried[b] > 0)), None)


def secant(tried: Tried, a: float, b: float) -> float:
    """Where the line through two trials is zero; NaN if there is no such line."""
    if not np.isfinite([tried[a], tried[b]]).all() or tried[a] == tried[b]:
        return np.nan
    return a + (b - a) * tried[a] / (tried[a] - tried[b])


def _inward(tried: Tried, ends: tuple[float, float], finest: float) -> float | None:
    """The secant of the two best trials, or else that of the bracket, or else its middle."""
    low, high = ends
    latest = tried[next(reversed(tried))]
    best = sorted((x for x in tried if not np.isnan(tried[x])), key=lambda x: abs(tried[x]))
    if abs(latest) <= abs(tried[best[0]]):  # After a trial that gained nothing, bisect.
        for x in (secant(tried, *best[:2]), secant(tried, low, high)):
            if low < x < high:
                return x
    return (low + high) / 2 if high - low > finest else None


def _outward(tried: Tried, limits: tuple[float, float], step: float) -> float | None:
    """A point beyond the end that is nearer to zero. Where neither is, each side takes its turn."""
    valid = sorted(x for x in tried if not np.isnan(tried[x])) or sorted(tried)
    start, span = next(iter(tried)), max(max(tried) - min(tried), step)
    # On each side: the outermost point, the next one (or itself, if it is alone), and the way out.
    sides = [(valid[0], valid[:2][-1], -1), (valid[-1], valid[-2:][0], 1)]
    lower, upper = (abs(tried[end]) for end, _, _ in sides)
    if lower != upper and abs(lower - upper) >= _FLAT:
        sides = sides[:1] if lower < upper else sides[1:]
    for end, inner, sign in sorted(sides, key=lambda side: abs(side[0] - start)):
        ahead = sign * (secant(tried, end, inner) - end)
        x = end + sign * min(ahead if ahead > 0 else np.inf, _GROWTH * span)
        if blocked := [other for other in tried if sign * (other - end) > 0]:  # They gave NaN.
            wall = min(blocked, key=lambda other: abs(other - end))
            if abs(wall - end) < _FLAT * step:
                continue
            x = end + sign * min(abs(x - end), abs(wall - end) / 2)
        if (x := float(np.clip(x, *limits))) not in tried:
            return x
    return None
