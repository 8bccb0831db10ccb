"""The probability of an event, and its interval, from weighted and grouped points."""

import copy

import numpy as np
from scipy.special import betaincinv, stdtrit

from windtail.core.protocols import Array
from windtail.core.resampling import TAIL

# Replicates can agree by chance, so their total is never trusted to better than this many points.
_FINEST = 1.5


class Proportion:
    """Sums that give the mean of weight x event, and its variance between independent groups."""

    def __init__(self) -> None:
        self.n = 0
        self.events = 0
        self.weighted = False
        self._total = 0.0
        self._squares = 0.0
        self._fourths = 0.0
        self._heaviest = 1.0
        self._group_totals = np.zeros(0)
        self._group_sizes = np.zeros(0)

    def add(self, event: Array, weights: Array | None = None, groups: Array | None = None) -> None:
        self.add_points(len(event), weights, groups)
        hits = np.flatnonzero(event)
        self.add_events(len(hits), pick(weights, hits), pick(groups, hits))

    def add_points(self, n: int, weights: Array | None, groups: Array | None) -> None:
        self.n += n
        if weights is not None:
            self.weighted = True
            self._heaviest = max(self._heaviest, float(weights.max()))
        if groups is not None:
            self._group_sizes = _accumulate(self._group_sizes, np.bincount(groups))

    def add_events(self, count: int, weights: Array | None, groups: Array | None) -> None:
        """Count as events some of the points already added."""
        self.events += count if weights is None else int(np.count_nonzero(weights))
        self._total += count if weights is None else float(weights.sum())
        self._squares += count if weights is None else float(np.square(weights).sum())
        self._fourths += count if weights is None else float(np.square(np.square(weights)).sum())
        if groups is not None:
            self._group_totals = _accumulate(self._group_totals, np.bincount(groups, weights))

    def copy(self) -> "Proportion":
        return copy.copy(self)

    @property
    def value(self) -> float:
        return min(self._total / self.n, 1.0)

    @property
    def effective_events(self) -> float:
        """How many events of equal weight would say as much (Kish)."""
        return self._total**2 / self._squares if self._squares else 0.0

    @property
    def effective_size(self) -> float:
        """The number of plain random points that would be as precise (Korn and Graubard).

        It is reduced by Student's t where the variance rests on few groups or few events.
        """
        p, groups = self.value, np.count_nonzero(self._group_sizes)
        if not self.weighted and groups < 2:
            return self.n
        if not 0 < p < 1:
            return self.n / self._heaviest
        if groups < 2:
            variance, freedom = (self._squares - self._total**2 / self.n), self.effective_events
            variance = max(variance, self._squares / self.events / 2)  # One point shows no scatter.
        else:
            variance, freedom = self._variance_between_groups(), groups - 1.0
            variance = max(variance, _FINEST**2 * self._squares / self.events)
        if self.weighted and self._fourths:
            # Satterthwaite: a few heavy events can decide the variance among many light ones.
            freedom = min(freedom, self._squares**2 / self._fourths)
        inflation = (stdtrit(max(freedom, 2.0), TAIL) / stdtrit(1e9, TAIL)) ** 2
        return float(p * (1 - p) * self.n**2 / max(variance * inflation, 1e-300))

    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's, at the effective size. It is exact for plain random points."""
        size, p = self.effective_size, self.value
        if not self.weighted and min(self.events, self.n - self.events) < 10:
            size = min(size, self.n)  # Too few events to show any gain from stratification.
        low, high = clopper_pearson(p, size)
        return float(low), float(high)

    def _variance_between_groups(self) -> float:
        """Of the total. Weighted groups share one expected total; others in proportion to size."""
        used = self._group_sizes > 0
        totals = _accumulate(np.zeros(len(used)), self._group_totals)[used]
        shares = np.ones(len(totals)) if self.weighted else self._group_sizes[used]
        deviations = totals - totals.sum() * shares / shares.sum()
        return float(deviations @ deviations) * len(totals) / (len(totals) - 1)


def clopper_pearson(p: Array | float, size: float) -> tuple[Array, Array]:
    """The exact 95% interval of a share p among `size` plain random points."""
    low = np.where(p > 0, betaincinv(p * size, (1 - p) * size + 1, TAIL), 0.0)
    return low, np.where(p < 1, betaincinv(p * size + 1, (1 - p) * size, 1 - TAIL), 1.0)


def pick(values: Array | None, rows: Array | slice) -> Array | None:
    return None if values is None else values[rows]


def _accumulate(totals: Array, more: Array) -> Array:
    """A new array, so that copies of a `Proportion` share nothing that changes."""
    grown = np.zeros(max(len(totals), len(more)))
    grown[: len(totals)] = totals
    grown[: len(more)] += more
    return grown
