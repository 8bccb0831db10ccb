"""The study at each value of the constant, and the search among those values.

The constants were set by judgement, and then tried on `benchmarks/bench_calibrate.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from windtail.core.context import Context
from windtail.core.estimation import as_asked
from windtail.core.protocols import Array
from windtail.core.results.answers import ends_of
from windtail.core.results.result import Result
from windtail.numerics import roots

# Tuned by judgement: the first step, and the farthest that the search goes, as logs of factors.
FIRST_STEP, _REACH = 0.2, np.log(1e6)
# Tuned: beta meets the target within this share of its interval's half-width, held between the two
# numbers. The lesser changes a usual partial factor by 0.01%.
_SHARE, _TOLERANCES = 0.25, (3e-4, 5e-3)
# Tuned by judgement: an estimator's own noise may not allow that. So the search also ends when so
# many trials have the target within their interval, and within this of their beta.
_NEAR_TRIALS, _NEAR = 5, 0.05
# Tuned: a slope is taken over at least this much of beta, which is far more than that noise; and
# beta counts as straight over the second number.
_LEAST_RISE, _STRAIGHT = 0.15, 0.4


@dataclass(frozen=True)
class Trial:
    """An estimator's own result at one value, and the context that holds its warnings."""

    context: Context
    result: Result

    @cached_property
    def betas(self) -> Array:
        """Beta as the question asks for it, and its lower and upper end; NaN without an answer."""
        result = as_asked(self.result, self.context.question)
        if result.pf is None:
            return np.full(3, np.nan)
        return -ndtri([result.pf, *ends_of(result)[::-1]])


Curve = Callable[[float], Trial]
"""The trial at a place on the `Scale`."""


@dataclass(frozen=True)
class Scale:
    """The constant's value as `start` x exp(place). A start of zero can go either way, by sinh."""

    start: float

    def value(self, place: float) -> float:
        return float(self.start * np.exp(place) if self.start else np.sinh(place))


@dataclass(frozen=True)
class Search:
    """The trials of a `curve` on the way to the `target`, as their beta less the target."""

    curve: Curve
    target: float
    tried: roots.Tried

    @classmethod
    def of(cls, curve: Curve, target: float, start: float, within: float = 0.0) -> "Search":
        """It ends `within` that of the target, or else as near as the curve's error warrants."""

        def enough(tried: roots.Tried) -> bool:
            misses = np.abs(list(tried.values()))
            halves = np.array([_half_width(curve(place)) for place in tried])
            met = misses <= np.maximum(np.clip(_SHARE * halves, *_TOLERANCES), within)
            return met.any() or np.sum(misses <= np.minimum(halves, _NEAR)) >= _NEAR_TRIALS

        def miss(place: float) -> float:
            return float(curve(place).betas[0] - target)

        return cls(curve, target, roots.search(miss, enough, start, FIRST_STEP, (-_REACH, _REACH)))

    @property
    def best(self) -> float:
        return min(self.tried, key=lambda place: np.nan_to_num(abs(self.tried[place]), nan=np.inf))

    @property
    def met(self) -> bool:
        """Whether the best trial has the target within its own error."""
        allowed = max(min(_half_width(self.curve(self.best)), _NEAR), _TOLERANCES[1])
        return bool(abs(self.tried[self.best]) <= allowed)

    def bounds(self, final: Trial) -> list[float]:
        """The places at which the two ends of beta's interval meet the target, in order.

        The `final` trial is the best one, with any errors that have been added to it since.
        """
        unit_move = self._unit_move()
        if np.isnan(unit_move):
            return [-np.inf, np.inf]
        return sorted([self._bound(final, 1, unit_move), self._bound(final, 2, -unit_move)])

    def _unit_move(self) -> float:
        """The move from the best place that raises beta by one; NaN if no move changes it."""
        place, beta = self.best, self.curve(self.best).betas[0]
        others = sorted(self.tried, key=lambda other: abs(other - place))
        for other in (*others, *(place + FIRST_STEP * np.array([1, -1, 10, -10]))):
            rise = np.clip(self.curve(other).betas[0] - beta, -10, 10)  # It may be infinite.
            if abs(rise) >= _LEAST_RISE:
                return float((other - place) / rise)
        return np.nan

    def _bound(self, final: Trial, end: int, unit_move: float) -> float:
        """Where `betas[end]` meets the target. `unit_move` points toward that place."""
        place, own = self.best, self.curve(self.best).betas[end]
        added = 0.0 if final.betas[end] == own else final.betas[end] - own
        half = abs(final.betas[end] - final.betas[0])
        if not np.isfinite(added):
            return float(np.copysign(np.inf, unit_move))
        if (own + added - self.target) * (1 if end == 1 else -1) >= 0:
            return place

        def miss(other: float) -> float:
            return float(self.curve(other).betas[end] + added - self.target)

        def enough(tried: roots.Tried) -> bool:
            ends = roots.bracket(tried)
            close = np.isfinite(half) and min(map(abs, tried.values())) <= _NEAR * half
            return ends is not None and (close or abs(tried[ends[0]] - tried[ends[1]]) <= _STRAIGHT)

        # A little past where a straight line puts the end, so that one trial usually brackets it.
        step = 1.2 * np.clip(half, _LEAST_RISE, 1) * unit_move
        limits = (place, _REACH) if unit_move > 0 else (-_REACH, place)
        tried = roots.search(miss, enough, place, step, limits)
        if (ends := roots.bracket(tried)) is not None:
            return float(np.nan_to_num(roots.secant(tried, *ends), nan=ends[unit_move > 0]))
        nearest = min(tried, key=lambda other: np.nan_to_num(abs(tried[other]), nan=np.inf))
        return nearest if abs(tried[nearest]) <= _NEAR else float(np.copysign(np.inf, unit_move))


def _half_width(trial: Trial) -> float:
    """The shorter side of beta's interval; zero where there is none."""
    with np.errstate(invalid="ignore"):
        return float(np.nan_to_num(np.abs(trial.betas[1:] - trial.betas[0]).min(), posinf=0.0))
