"""The level and the exceedance curve of a stream of any length, in bounded memory.

Weights and groups are as in `Proportion`.
"""

import copy
from dataclasses import dataclass

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.stats.exceedance import (
    CURVE_POINTS,
    as_curve,
    exceedance,
    rank_at,
    spaced_levels,
)
from windtail.numerics.stats.intervals import TAIL
from windtail.numerics.stats.proportion import Proportion
from windtail.numerics.stats.weights import pick

# Practical: the fewest values kept on each side of the level.
HALF_WINDOW = 100_000
# Practical: a curve holds this many values, and from then on only the top thousandth.
CAPACITY = 400_000
_KEPT_SHARE = 1e-3


@dataclass(frozen=True)
class Level:
    """An order statistic and its interval. `value` is NaN where the sample does not reach it."""

    value: float
    low: float
    high: float
    exceedances: Proportion


class LevelTally:
    """Keeps a window of the values nearest in rank to the level, and only sums of those above.

    The window is at least twenty standard errors wide on each side, so the answer is the order
    statistic that the whole sample would give.
    """

    def __init__(self, probability: float) -> None:
        self.probability = probability
        self._above = Proportion()
        self._floor, self._ceiling = -np.inf, np.inf
        self._pieces: list[tuple[Array, Array | None, Array | None]] = []
        self._held = 0

    def add(self, values: Array, weights: Array | None = None, groups: Array | None = None) -> None:
        self._above.add(values > self._ceiling, weights, groups)
        rows = np.flatnonzero((values >= self._floor) & (values <= self._ceiling))
        self._pieces.append((values[rows], pick(weights, rows), pick(groups, rows)))
        self._held += len(rows)
        half = max(HALF_WINDOW, int(10 * np.sqrt(self._above.n)))  # A rank's error is < root n / 2.
        if self._held > 4 * half:
            self._narrow(half)

    def copy(self) -> "LevelTally":
        return copy.deepcopy(self)

    def level(self) -> Level:
        """The smallest value whose estimated exceedance is at most the probability.

        The interval inverts the binomial count of exceedances at the effective sample size. For
        plain random points that is the exact interval between two order statistics.
        """
        from scipy.stats import binom

        values, weights, groups, reached = self._sorted()
        rank = rank_at(reached, self.probability)
        exceedances = self._above.copy()
        if (rank == 0 and exceedances.events) or (rank == len(values) and self._floor > -np.inf):
            raise ValueError("the sampler's batches are not fair samples: the level kept drifting")
        counted = slice(max(rank, 1))
        exceedances.add_events(len(values[counted]), pick(weights, counted), pick(groups, counted))
        size = max(round(exceedances.effective_size), 1)
        fewest, most = binom.ppf([TAIL, 1 - TAIL], size, self.probability) / size
        if exceedances.weighted:  # With uneven weights even the largest value is no sure bound.
            most = max(most, 1 / size)
        padded = np.concatenate([[np.inf], values, [-np.inf]])
        return Level(
            value=values[rank] if 0 < rank < len(values) else np.nan,
            low=padded[rank_at(reached, most) + 1],
            high=padded[rank_at(reached, fewest)] if fewest else np.inf,
            exceedances=exceedances,
        )

    def _sorted(self) -> tuple[Array, Array | None, Array | None, Array]:
        """The window from the top down, and the probability reached at each of its values."""
        columns = list(zip(*self._pieces, strict=True))
        values = np.concatenate(columns[0])
        order = np.argsort(-values, kind="stable")
        weights, groups = (None if c[0] is None else np.concatenate(c)[order] for c in columns[1:])
        self._pieces = [(values[order], weights, groups)]
        mass = np.arange(1, len(values) + 1) if weights is None else np.cumsum(weights)
        return *self._pieces[0], self._above.value + mass / self._above.n

    def _narrow(self, half: int) -> None:
        values, weights, groups, reached = self._sorted()
        rank = rank_at(reached, self.probability)
        start, stop = max(rank - half, 0), min(rank + half, len(values))
        if start > 0:
            top = slice(start)
            self._above.add_events(start, pick(weights, top), pick(groups, top))
            self._ceiling = values[start]
        if stop < len(values):
            self._floor = values[stop - 1]
        kept = slice(start, stop)
        self._pieces = [(values[kept], pick(weights, kept), pick(groups, kept))]
        self._held = stop - start


class CurveTally:
    """`exceedance_curve` of a stream.

    Once too many values are held, the bulk's levels are fixed and only the weight above each is
    summed. The values above the highest of them are all kept.
    """

    def __init__(self) -> None:
        self._n = 0
        self._pieces: list[Array] = []
        self._levels = self._above = np.zeros(0)

    def add(self, values: Array, weights: Array | None = None) -> None:
        self._n += len(values)
        self._take(values, weights)
        if not len(self._levels) and self._n > CAPACITY:
            values, weights = np.hstack(self._pieces)
            top = weights[np.argsort(-values)[: int(_KEPT_SHARE * self._n) + 1]].sum()
            self._levels = spaced_levels(values, weights, CURVE_POINTS // 2, top)
            self._pieces, self._above = [], np.zeros(len(self._levels))
            self._take(values, weights)

    def curve(self) -> dict[str, Array]:
        values, weights = np.hstack(self._pieces)
        top = spaced_levels(values, weights, CURVE_POINTS // (2 if len(self._levels) else 1))
        above = np.concatenate([self._above, exceedance(values, weights, top)])
        return as_curve(np.concatenate([self._levels, top]), above / self._n)

    def _take(self, values: Array, weights: Array | None) -> None:
        if len(self._levels):
            self._above += self._weight_above(values, weights)
            rows = np.flatnonzero(values > self._levels[-1])
            values, weights = values[rows], pick(weights, rows)
        if weights is None:
            weights = np.ones(len(values))
        self._pieces.append(np.array([values, weights]))

    def _weight_above(self, values: Array, weights: Array | None) -> Array:
        if weights is None:  # Sorting the values is several times faster than placing each.
            return len(values) - np.searchsorted(np.sort(values), self._levels, side="right")
        return exceedance(values, weights, self._levels)
