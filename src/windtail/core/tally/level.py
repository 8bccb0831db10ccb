"""The level exceeded with a given probability, from a stream of any length."""

import copy
from dataclasses import dataclass

import numpy as np

from windtail.core.errors import RunError
from windtail.core.protocols import Array
from windtail.core.resampling import TAIL
from windtail.core.tally.proportion import Proportion, pick

HALF_WINDOW = 100_000
"""The fewest values kept on each side of the level."""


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
        half = max(HALF_WINDOW, int(10 * np.sqrt(self._above.n)))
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
        rank = self._rank(reached, self.probability)
        exceedances = self._above.copy()
        outside = (rank == 0 and exceedances.events) or (
            rank == len(values) and self._floor > -np.inf
        )
        if outside:
            raise RunError("the sampler's batches are not fair samples: the level kept drifting")
        counted = slice(max(rank, 1))
        exceedances.add_events(len(values[counted]), pick(weights, counted), pick(groups, counted))
        size = max(round(exceedances.effective_size), 1)
        if not exceedances.weighted and min(exceedances.events, exceedances.n - rank) < 10:
            size = min(size, exceedances.n)
        fewest, most = binom.ppf([TAIL, 1 - TAIL], size, self.probability) / size
        if exceedances.weighted:  # With uneven weights even the largest value is no sure bound.
            most = max(most, 1 / size)
        padded = np.concatenate([[np.inf], values, [-np.inf]])
        high = padded[np.searchsorted(reached, fewest * (1 + 1e-12), side="right")]
        if fewest == 0 or (high == np.inf and self._above.events):
            high = np.inf
        return Level(
            value=values[rank] if 0 < rank < len(values) else np.nan,
            low=padded[self._rank(reached, most) + 1],
            high=high,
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

    @staticmethod
    def _rank(reached: Array, probability: float) -> int:
        return int(np.searchsorted(reached, probability * (1 + 1e-12), side="right"))

    def _narrow(self, half: int) -> None:
        values, weights, groups, reached = self._sorted()
        rank = self._rank(reached, self.probability)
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
