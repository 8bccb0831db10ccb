"""S-N curves, and Miner's sum of the damage that cycles do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp

from windtail.numerics.arrays import Array

if TYPE_CHECKING:
    from windtail.numerics.fatigue.rainflow import Cycles

# Tuned by judgement, and tested to 0.1% of a damage: the step in ln(factor) at which a curve with a
# knee is tabulated, and how far down. Smaller factors do too little damage to matter.
_FACTOR_STEP, _WIDEST = 0.05, 6.0
# Practical: the ln of a damage beyond which nothing lasts.
_LOG_INFINITY = 1e4


@dataclass(frozen=True)
class Curve:
    """A range S is borne N = K / S^slope times. K is left out here, as it may be uncertain.

    Below the range `knee`, if there is one, the curve goes on from there with `second_slope`. With
    an `ultimate` strength, Goodman's rule first turns a range about a mean into
    S / (1 - |mean| / ultimate).
    """

    slope: float
    knee: float | None = None
    second_slope: float | None = None
    ultimate: float | None = None

    @property
    def is_a_power_law(self) -> bool:
        """Whether a factor on the series multiplies the damage by its power `slope`."""
        return self.knee is None and self.ultimate is None

    def log_damage(self, ranges: Array, means: Array, factor: float = 1.0) -> Array:
        """ln(K / N) of each cycle of `factor` times a series; infinite at the ultimate strength."""
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(factor * ranges.astype(float))
            if self.ultimate is not None:
                logs -= np.log(
                    np.maximum(1 - factor * np.abs(means.astype(float)) / self.ultimate, 0)
                )
        if self.knee is None or self.second_slope is None:
            return self.slope * logs
        below = np.minimum(logs - np.log(self.knee), 0)
        return self.slope * (logs - below) + self.second_slope * below


def log_damage_of_runs(curve: Curve, runs: Sequence["Cycles"], factor: float = 1.0) -> Array:
    """ln of each run's Miner sum, times K. Logarithms keep a steep slope from overflowing."""
    found = np.full(len(runs), -np.inf)
    for i, (ranges, means, counts) in enumerate(runs):
        if len(ranges):
            logs = curve.log_damage(ranges, means, factor)
            top = logs.max()
            found[i] = top + np.log(counts @ np.exp(logs - top)) if np.isfinite(top) else top
    return found


def log_damage_by_factor(
    curve: Curve, runs: Sequence["Cycles"], weights: Array, factors: Array
) -> Array:
    """ln of the weighted sum of the runs' damage, times K, for each of many `factors` on them."""

    def at(factor: float) -> float:
        return float(logsumexp(log_damage_of_runs(curve, runs, factor)[used], b=weights[used]))

    used = weights > 0
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(factors))
    if curve.is_a_power_law:
        return at(1.0) + curve.slope * logs
    top = logs.max()
    low = max(logs.min(), top - _WIDEST)
    grid = np.linspace(low, top, int((top - low) / _FACTOR_STEP) + 2)
    # Less the power law, what is left varies slowly. An infinite damage stays a very large one.
    rest = np.minimum([at(np.exp(x)) for x in grid], _LOG_INFINITY) - curve.slope * grid
    return np.interp(logs, grid, rest) + curve.slope * logs


def spectrum(runs: Sequence["Cycles"], weights: Array, points: int) -> tuple[Array, Array]:
    """Ranges, and the weighted number of cycles that reach each."""
    largest = max(cycles.ranges.max(initial=0.0) for cycles in runs)
    ranges = np.linspace(0, float(largest), points + 1)[1:]
    between = np.zeros(points + 1)
    for cycles, weight in zip(runs, weights, strict=True):
        index = np.searchsorted(ranges, cycles.ranges, side="right")
        between += weight * np.bincount(index, cycles.counts, points + 1)
    return ranges, np.cumsum(between[:0:-1])[::-1]
