"""What lies above any threshold: among independent runs, or in a record with clusters.

Clusters are found by runs declustering, as the manual of R's extRemes gives it, with the run
length as a time. The constants here were tuned by judgement.
"""

from dataclasses import dataclass

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.stats.exceedance import descending, exceedance_curve, rank_at
from windtail.numerics.stats.intervals import poisson_interval
from windtail.numerics.stats.proportion import Proportion
from windtail.numerics.stats.streaming import LevelTally
from windtail.numerics.stats.weights import effective_size

# Tuned: the fewest excesses, and different ones, to which two parameters are fitted.
FEWEST_EXCESSES, FEWEST_DISTINCT = 10, 4
# Tuned: clusters have merged where a threshold has under this share of a higher one's.
_MERGED = 0.8
# Tuned: spells take so many runs of events, and this share more than by chance following another.
_FEWEST_SPELLS, _FOLLOWING = 5, 0.25


@dataclass(frozen=True)
class Peaks:
    """The excesses over a threshold. `rate` is how many are expected in one block."""

    threshold: float
    excesses: Array
    weights: Array
    rate: float
    rate_interval: Array

    @property
    def count(self) -> float:
        """How many excesses of equal weight would say as much."""
        return effective_size(self.weights)

    @property
    def distinct(self) -> int:
        return len(np.unique(self.excesses))

    @property
    def fittable(self) -> bool:
        return self.count >= FEWEST_EXCESSES - 1e-9 and self.distinct >= FEWEST_DISTINCT

    @property
    def rate_factors(self) -> Array:
        """The ends of the rate's interval as multiples of the rate, kept off zero."""
        return np.maximum(self.rate_interval / self.rate, 1e-12)


class Sample:
    """Independent runs, each one block, so that a rate is a probability."""

    independent = True

    def __init__(
        self, values: Array, weights: Array | None = None, groups: Array | None = None
    ) -> None:
        self.values, self.weights, self.groups = values, weights, groups
        self._weights = np.ones(len(values)) if weights is None else weights
        self.descending = np.sort(values[np.isfinite(values) & (self._weights > 0)])[::-1]

    @property
    def size(self) -> int:
        """The number of independent values, from which the rules choose a tail."""
        return len(self.descending)

    def probability(self, rate: Array) -> Array:
        """The probability of at least one exceedance in a block."""
        return np.minimum(rate, 1.0)

    def rate(self, probability: float) -> float:
        """The inverse of `probability`."""
        return probability

    def above(self, threshold: float) -> Peaks:
        event, tally = self.values > threshold, Proportion()
        tally.add(event, self.weights, self.groups)
        rows = event & (self._weights > 0)
        excesses, ends = self.values[rows] - threshold, np.array(tally.interval())
        return Peaks(threshold, excesses, self._weights[rows], tally.value, ends)

    def passing(self, limit: float) -> Peaks:
        """The events that count as passing a limit."""
        return self.above(limit)

    def threshold_for(self, count: int) -> float:
        """The threshold that leaves about `count` excesses."""
        return self._at_rank(count)

    def quantile(self, share: float) -> float:
        """The threshold with that share of the probability at or below it."""
        if self.weights is None:
            return self._at_rank(round((1 - share) * len(self.values)))
        used = self.weights > 0
        _, reached = descending(self.values[used], self.weights[used] / len(used))
        return self._at_rank(rank_at(reached, 1 - share))

    def counted_level(self, rate: float) -> tuple[float, float, float] | None:
        """The level passed at that rate, by rank alone, and its interval; None if there is none."""
        tally = LevelTally(rate)
        tally.add(self.values, self.weights, self.groups)
        level = tally.level()
        return level.value, level.low, level.high

    def counted_curve(self) -> dict[str, Array]:
        return exceedance_curve(self.values, self._weights / len(self.values))

    def _at_rank(self, rank: int) -> float:
        """Among ties it is half-way to the next value up, where rounded values really begin."""
        value = self.descending[min(rank, len(self.descending) - 1)]
        higher = self.descending[self.descending > value]
        if len(higher) and np.count_nonzero(self.descending == value) > 1:
            return float((value + higher[-1]) / 2)
        return float(value)


class RecordSample(Sample):
    """Rows in time, `observed` for so long. Each cluster of exceedances gives one peak.

    A rate is clusters a `block` or, without one, the share of rows. Where a block can hold several
    clusters, they come as a `poisson` process. A cluster counts as much as its first row's entry in
    `worth`, which makes up for what the record missed.
    """

    independent = False

    def __init__(
        self,
        values: Array,
        time: Array,
        gap: float | None,
        observed: float,
        block: float | None,
        poisson: bool,
        worth: Array,
    ) -> None:
        super().__init__(values)
        self.time, self.gap, self.observed, self.poisson = time, gap, observed, poisson
        self.per_row = block is None
        self.blocks = observed / block if block else len(values)
        self.worth = worth
        # The clusters above each of `descending`, and a rate of passing it that never falls.
        self.counts = cluster_counts(time, values, gap, self.descending)
        events = cluster_counts(time, values, None if self.per_row else gap, self.descending, worth)
        self.rates = np.maximum.accumulate(events) / self.blocks

    @property
    def size(self) -> int:
        return int(self.counts.max()) + 1

    def probability(self, rate: Array) -> Array:
        return -np.expm1(-rate) if self.poisson else super().probability(rate)

    def rate(self, probability: float) -> float:
        return float(-np.log1p(-probability)) if self.poisson else probability

    def above(self, threshold: float) -> Peaks:
        peaks = cluster_peaks(self.time, self.values, threshold, self.gap)
        weights = self.worth[cluster_ends(self.time, self.values, threshold, self.gap)[0]]
        events = (self.worth[self.values > threshold] if self.per_row else weights).sum()
        count = effective_size(weights) if len(peaks) else 0.0
        ends = (events / count if count else 1.0) / self.blocks * poisson_interval(count)
        return Peaks(threshold, peaks - threshold, weights, events / self.blocks, ends)

    def passing(self, limit: float) -> Peaks:
        """Where clusters merge, a limit is still passed as often as any level above it."""
        busiest = max(self.descending[self.counts.argmax()], limit)
        return max(self.above(limit), self.above(busiest), key=lambda peaks: peaks.rate)

    def merges(self, threshold: float) -> bool:
        """Whether the threshold is so low that separate storms run together into fewer clusters."""
        most = self.counts[self.descending >= threshold].max(initial=0)
        return len(self.above(threshold).excesses) < _MERGED * most

    def threshold_for(self, count: int) -> float:
        return self._at_rank(int(np.argmax(self.counts >= min(count, self.size - 1))))

    def counted_level(self, rate: float) -> tuple[float, float, float] | None:
        if rate > self.rates[-1]:
            return None
        level = self.descending[np.searchsorted(self.rates, rate)]
        fewest, most = rate * self.above(level).rate_factors
        low, high = np.append(self.descending, -np.inf)[np.searchsorted(self.rates, [most, fewest])]
        return level, low, high

    def counted_curve(self) -> dict[str, Array]:
        chances = self.probability(self.rates)
        return exceedance_curve(self.descending, np.diff(chances, append=chances[-1]))


def cluster_ends(
    time: Array, values: Array, threshold: float, gap: float | None
) -> tuple[Array, Array]:
    """The first and last row of each run of exceedances that lie no more than `gap` apart."""
    rows = np.flatnonzero(values > threshold)
    if gap is None or not len(rows):
        return rows, rows
    breaks = time[rows[1:]] - gap > time[rows[:-1]]
    return rows[np.append(True, breaks)], rows[np.append(breaks, True)]


def cluster_peaks(time: Array, values: Array, threshold: float, gap: float | None) -> Array:
    """The largest value of each of those runs."""
    return np.maximum.reduceat(values, cluster_ends(time, values, threshold, gap)[0])


def cluster_counts(
    time: Array, values: Array, gap: float | None, levels: Array, worth: Array | None = None
) -> Array:
    """The number of clusters above each level, or the sum of their first rows' `worth`.

    A row starts a cluster when it is above the level and no row in the gap before it is. The
    largest value in that window comes from maxima over spans that double in length.
    """
    rows = np.arange(len(values))
    first = rows if gap is None else np.searchsorted(time, time - gap)
    before, spans, width = np.full(len(values), -np.inf), values, 1
    while (wide := rows - first >= width).any():
        before[wide] = np.maximum(spans[first[wide]], spans[rows[wide] - width])
        spans, width = np.maximum(spans[:-width], spans[width:]), 2 * width

    def above(heights: Array) -> Array:
        order = np.argsort(-heights)
        count = np.searchsorted(-heights[order], -levels)
        return count if worth is None else np.append(0.0, np.cumsum(worth[order]))[count]

    return above(values) - above(np.minimum(values, before))


def spell_length(event: Array) -> float | None:
    """The mean length of the runs of `event`, `(n,)`, if they are clearly longer than by chance.

    An event's neighbour is compared with the rows several runs away, not with the whole table, so
    that independent runs which are merely sorted, or swept through the wind speeds, do not count.
    """
    count, n = np.count_nonzero(event), len(event)
    followed = np.count_nonzero(event[1:] & event[:-1])
    if count - followed < _FEWEST_SPELLS or followed <= _FOLLOWING * count:
        return None
    length = count / (count - followed)
    size = 2 << n.bit_length()
    by_lag = np.fft.irfft(np.abs(np.fft.rfft(event, size)) ** 2)[:n]
    chance = by_lag[int(3 * length) :].max(initial=0.0)
    return length if followed - chance > max(_FOLLOWING * count, 2 * chance**0.5) else None
