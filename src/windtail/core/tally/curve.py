"""The exceedance curve of a stream of any length."""

import numpy as np

from windtail.core.protocols import Array

POINTS = 120
CAPACITY = 400_000
_TAIL_RANK = 400


class CurveTally:
    """Exact exceedance probabilities at levels that are evenly spaced in log rank.

    Once too many values are held, the bulk's levels are fixed and only the weight above each is
    summed. The values above the highest of them are all kept.
    """

    def __init__(self) -> None:
        self._n = 0
        self._values: list[Array] = []
        self._weights: list[Array] = []
        self._levels = np.zeros(0)
        self._above = np.zeros(0)

    def add(self, values: Array, weights: Array | None = None) -> None:
        self._n += len(values)
        self._take(values, weights)
        if not len(self._levels) and self._n > CAPACITY:
            values, weights = np.concatenate(self._values), np.concatenate(self._weights)
            self._levels = _spaced(np.sort(values), _TAIL_RANK, POINTS // 2)
            self._values, self._weights, self._above = [], [], np.zeros(len(self._levels))
            self._take(values, weights)

    def curve(self) -> dict[str, Array]:
        """Increasing levels, and the probability of a value above each."""
        values, weights = np.concatenate(self._values), np.concatenate(self._weights)
        top = _spaced(np.sort(values), 1, POINTS // 2 if len(self._levels) else POINTS)
        levels = np.concatenate([self._levels, top])
        above = np.concatenate([self._above, _weight_above(top, values, weights)])
        shown = np.isfinite(levels) & (above > 0)
        return {"level": levels[shown], "probability": np.minimum(above[shown] / self._n, 1.0)}

    def _take(self, values: Array, weights: Array | None) -> None:
        rows: Array | slice = slice(None)
        if len(self._levels):
            self._above += _weight_above(self._levels, values, weights)
            rows = np.flatnonzero(values > self._levels[-1])
        self._values.append(values[rows])
        self._weights.append(np.ones(len(values[rows])) if weights is None else weights[rows])


def _spaced(ascending: Array, first_rank: int, count: int) -> Array:
    n = len(ascending)
    if n <= first_rank:
        return np.unique(ascending[:1])
    ranks = np.geomspace(first_rank, n - 1, count).round().astype(int)
    return np.unique(ascending[n - 1 - ranks])


def _weight_above(levels: Array, values: Array, weights: Array | None) -> Array:
    if weights is None:
        return len(values) - np.searchsorted(np.sort(values), levels, side="right")
    sums = np.bincount(np.searchsorted(levels, values), weights, minlength=len(levels) + 1)
    return np.cumsum(sums[::-1])[::-1][1:]
