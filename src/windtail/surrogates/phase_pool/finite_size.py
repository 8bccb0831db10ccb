"""What having only these seeds does to the answer, from each member's exceedance curve.

The method is our own; `benchmarks/bench_pool.py` measures how often its interval covers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windtail.core.protocols import Array
from windtail.numerics.stats.resampling import resamples
from windtail.training.region import Region

# Tuned by judgement: 50 resamples then lie beyond each end of a 95% interval.
RESAMPLES = 2000
# Practical: for the table of smaller pools, the subsets of each size, and how often it is halved.
_SUBSETS, _HALVINGS = 400, 4


@dataclass(frozen=True)
class Curves:
    """Each member's exceedance curve, `(m, levels)`, and its share of the pool, `(m,)`.

    `probability` is that of a response question; without one the answer is a failure probability.
    """

    region: Region
    members: Array
    shares: Array
    probability: float | None

    @cached_property
    def pooled(self) -> Array:
        return self.shares @ self.members

    @cached_property
    def answer(self) -> float:
        return float(self.region.answer(self.pooled, self.probability))

    @property
    def level(self) -> float:
        return 0.0 if self.probability is None else self.answer

    @cached_property
    def parts(self) -> Array:
        """Each member's part, `(m,)`, of the probability beyond the level."""
        parts = self.shares * self.region.probability(self.members, self.level)
        return parts / parts.sum()

    def resampled(self, rng: np.random.Generator) -> Array:
        """The answers of pools drawn from this one's members and from the next record seed.

        A plain bootstrap can draw no seed worse than the worst it has, though one new seed in
        m + 1 is. So its upper end would be too low, most of all for the pools that are low.
        """
        m = len(self.shares)
        counts = np.array(
            [np.bincount(r[:m], minlength=m + 1) for r in resamples(rng, m + 1, RESAMPLES)]
        )
        weights = counts * np.r_[self.shares, self.shares @ self.shares]
        scale, spacings = self._tail
        excesses = scale * rng.exponential(size=RESAMPLES)
        # The gamma is the error of a scale that rests on so few spacings.
        steps = excesses * spacings / rng.gamma(spacings, size=RESAMPLES)
        records = np.array([self._record(step) for step in steps])
        curves = weights[:, :m] @ self.members + weights[:, m:] * records
        return self.region.answer(curves / weights.sum(axis=1)[:, None], self.probability)

    def with_next_record(self) -> Array:
        """The pool's curve, had one more seed been a record by the expected step."""
        share = self.shares @ self.shares
        return (self.pooled + share * self._record(self._tail[0])) / (1 + share)

    def by_size(self, rng: np.random.Generator) -> dict[int, float]:
        """The typical answer of pools of some of these members, the smallest pool first.

        That is the mean of a level. A probability's mean is the same at any size, so its median.
        """
        m, answers = len(self.shares), {}
        typical = np.median if self.probability is None else np.mean
        ranks = rng.permuted(np.tile(np.arange(m), (_SUBSETS, 1)), axis=1)
        for size in sorted({max(m >> halvings, 1) for halvings in range(1, _HALVINGS + 1)}):
            weights = (ranks < size) * self.shares
            curves = weights / weights.sum(axis=1)[:, None] @ self.members
            answers[size] = float(typical(self.region.answer(curves, self.probability)))
        return answers | {m: self.answer}

    def largest(self, rng: np.random.Generator) -> Array:
        """Draws of the largest of n = 1 / probability runs, which is below y with (1 - P(y))^n."""
        assert self.probability is not None
        beyond = -np.expm1(-self.probability * rng.exponential(size=RESAMPLES))
        return self.region.level(self.pooled, beyond)

    @cached_property
    def _worst(self) -> Array:
        return self.members[np.argmax(self.region.probability(self.members, self.level))]

    @cached_property
    def _tail(self) -> tuple[float, int]:
        """The scale of an exponential tail of the members' own levels, and how many it rests on.

        Those levels are taken at the probability with which the worst member reaches the pool's.
        """
        chance = min(float(self.region.probability(self._worst, self.level)), 0.5)
        levels = np.sort(self.region.level(self.members, chance))[::-1]
        count = min(int(np.sqrt(2 * len(levels))), len(levels) - 1)  # Tuned by judgement.
        return float(np.mean(levels[:count] - levels[count])), count

    def _record(self, step: float) -> Array:
        """The curve of a member whose responses are `step` above the worst member's."""
        return np.interp(self.region.levels - step, self.region.levels, self._worst)
