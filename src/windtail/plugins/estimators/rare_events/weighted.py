"""Probabilities and levels, with their intervals, from weighted points in independent families."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, stdtrit

from windtail.core.protocols import Array
from windtail.core.resampling import TAIL

_CURVE_POINTS = 120
_CURVE_LAST_RANK = 10


@dataclass(frozen=True)
class Goal:
    """What is sought: the probability of a severity of `threshold` or more or, where `probability`
    is given, the level that is exceeded with it."""

    threshold: float = 0.0
    probability: float | None = None

    def level(self, sample: "Weighted") -> float:
        return self.threshold if self.probability is None else sample.level(self.probability)


FAILURE = Goal()


@dataclass(frozen=True)
class Estimate:
    """A probability and its 95% interval. `families` is how many of equal weight it rests on."""

    value: float
    low: float
    high: float
    families: float


@dataclass(frozen=True)
class Weighted:
    """The sum of `weights` over the points of an event estimates its probability.

    `families` label the points from 0 to `size` - 1. Points of different families are independent.
    """

    values: Array
    weights: Array
    families: Array
    size: int

    @classmethod
    def independent(cls, values: Array, ratios: Array) -> "Weighted":
        """Independent points, with the ratios of their true density to the one they came from."""
        return cls(values, ratios / len(values), np.arange(len(values)), len(values))

    def exceedance(self, level: float) -> Estimate:
        """P(value >= level), with an interval from the scatter of the families' totals c.

        The variance is n / (n - 1) sum (c - mean c)^2, which holds whatever the correlation inside
        a family. The interval is Student's on the logit scale, at Kish's count of families.
        """
        event = self.values >= level
        totals = np.bincount(self.families[event], self.weights[event], minlength=self.size)
        value = float(totals.sum())
        if event.all() or value >= 1:
            return Estimate(1.0, TAIL ** (1 / self.size), 1.0, self.size)
        if value == 0:
            return Estimate(0.0, 0.0, self._bound(), 0.0)
        shares = totals / value
        families = 1 / float(shares @ shares)
        error = np.sqrt(self.size * shares.var(ddof=1)) / (1 - value)
        freedom = min(families, int((~event).sum())) - 1
        half = -stdtrit(max(freedom, 2.0), TAIL) * error
        low, high = expit(logit(value) + np.array([-half, half])).tolist()
        return Estimate(value, low, high, families)

    def level(self, probability: float) -> float:
        """The smallest value exceeded with at most that probability; the largest if none is."""
        values, reached = self._descending()
        return float(values[np.searchsorted(reached[:-1], probability, "right")])

    def level_interval(self, probability: float) -> tuple[float, float]:
        """The levels at which the exceedance is off by as much as its own interval allows."""
        level = self.level(probability)
        at = self.exceedance(level)
        if at.low == 0:
            return -np.inf, np.inf
        rarest, commonest = probability * at.low / at.value, probability * at.high / at.value
        beyond = rarest < self._descending()[1][0]
        return self.level(commonest), np.inf if beyond else self.level(rarest)

    def curve(self, rarest: float) -> dict[str, Array]:
        """Increasing levels, evenly spaced in log probability, and the chance of more than each."""
        values, reached = self._descending()
        rarest = max(rarest, reached[min(_CURVE_LAST_RANK, len(values) - 1)], 1e-300)
        ranks = np.searchsorted(reached, np.geomspace(rarest, 1, _CURVE_POINTS))
        levels = np.unique(values[np.minimum(ranks, len(values) - 1)])
        above = np.r_[0.0, reached][np.searchsorted(-values, -levels)]
        shown = np.isfinite(levels) & (above > 0)
        return {"level": levels[shown], "probability": np.minimum(above[shown], 1.0)}

    def without_failed_runs(self) -> "Weighted":
        """The sample in which a failed run, whose value is infinite, is the least severe."""
        return replace(self, values=np.where(self.values == np.inf, -np.inf, self.values))

    def _descending(self) -> tuple[Array, Array]:
        order = np.argsort(-self.values, kind="stable")
        return self.values[order], np.cumsum(self.weights[order])

    def _bound(self) -> float:
        """For an event that was never seen: it is rarer than the most severe point that was."""
        plain = 1 - TAIL ** (1 / self.size)
        if np.ptp(self.weights) == 0:
            return plain
        top = self.exceedance(self.values[self.weights > 0].max())
        return min(plain, top.high)


def pool(samples: Sequence[Weighted]) -> Weighted:
    """Independent samples as one, each counting by its number of families."""
    ends = np.cumsum([sample.size for sample in samples])
    return Weighted(
        np.concatenate([sample.values for sample in samples]),
        np.concatenate([sample.weights * (sample.size / ends[-1]) for sample in samples]),
        np.concatenate([s.families + end - s.size for s, end in zip(samples, ends, strict=True)]),
        int(ends[-1]),
    )
