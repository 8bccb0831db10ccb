"""Active learning's candidate points, which follow a surrogate's failure regions as they move.

AK-MCS classifies one fixed Monte Carlo population, which a rare failure makes huge. These are drawn
anew from a mixture with a known density (population Monte Carlo). Wide normals about the origin
find any region that appears; the rest are refitted to clusters of the last candidates.

Tuned constants were set by trial on the limit states of `benchmarks/bench_auto.py`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from windtail.numerics.arrays import Array, row_blocks
from windtail.numerics.reliability.mixture import Mixture, k_means
from windtail.numerics.stats.exceedance import level_at
from windtail.numerics.stats.intervals import LOG, combine
from windtail.numerics.stats.normal import ROUNDS_TO_ONE
from windtail.numerics.stats.weights import effective_size

# Tuned: the wide normals reach a failure region of about this probability, and no rarer.
RAREST = 1e-10
# Tuned: their spreads, and the share of all candidates that each takes.
_WIDE, _WIDE_SHARE = np.array([1.0, 1.7, 2.6]), 0.12
# Tuned: up to this many inputs, an island or a thin band is common and cheap to follow.
_FEW_INPUTS = 3
# Tuned: with no failure in sight this share is followed; and at most so many points are clustered.
_ELITE, _RESAMPLED = 0.03, 1500
# Tuned: a point is wholly in doubt from this chance of misclassification, or 1.6 standard errors.
# Across a smooth boundary the doubt then adds up to a band of two each way, which is AK-MCS's.
_FULL_DOUBT = 0.05
# Tuned: a little over 1.96, since the candidates' standard error is itself estimated.
_STANDARD_ERRORS = 2.2
# Practical: densities are summed in blocks that fit the processor's cache.
_BLOCK_VALUES = 2**18


def wide_mixture(dimension: int) -> Mixture:
    return Mixture.around(np.zeros((len(_WIDE), dimension)), stds=_WIDE)


def draw(mixture: Mixture, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """At most n points, and the probability that each stands for."""
    counts = rng.multinomial(n, mixture.shares)
    points = mixture.place(counts, rng.standard_normal((n, mixture.dimension)))
    points = points[np.abs(points).max(axis=1) < ROUNDS_TO_ONE]
    blocks = row_blocks(len(points), len(counts), _BLOCK_VALUES)
    log_weights = np.concatenate([mixture.log_weights(points[rows]) for rows in blocks])
    return points, np.exp(np.maximum(log_weights, -600)) / n


@dataclass(frozen=True)
class Candidates:
    """`mass` is the probability that each of the `drawn` points stands for.

    `scores` say by how many of the surrogate's standard errors each is safe, or below `level`:
    AK-MCS's U with a sign. Sums are taken over the rarer side, which is the safe one if `flipped`.
    """

    points: Array
    mass: Array
    severity: Array
    scores: Array
    level: float
    drawn: int

    @property
    def flipped(self) -> bool:
        return bool(self.mass @ np.where(self.scores <= 0, 1.0, -1.0) > 0)

    @property
    def outward(self) -> Array:
        """The scores, turned so that they fall toward the rarer side."""
        return -self.scores if self.flipped else self.scores

    @property
    def inside(self) -> Array:
        """Whether each point is predicted on the rarer side."""
        return (self.scores <= 0) != self.flipped

    @property
    def rare(self) -> float:
        return float(self.mass[self.inside].sum())

    @property
    def noise(self) -> float:
        """The standard error of `rare`, as a share of it."""
        mass = self.mass[self.inside]
        variance = max(mass @ mass - mass.sum() ** 2 / self.drawn, 0.0)
        return float(np.sqrt(variance) / mass.sum()) if len(mass) else 0.0

    def doubt(self) -> Array:
        """The mass of each point that may be on the wrong side."""
        return self.mass * np.minimum(ndtr(-np.abs(self.scores)) / _FULL_DOUBT, 1.0)

    @property
    def share_in_doubt(self) -> float:
        return float(self.doubt().sum() / max(self.rare, RAREST))

    def bounds(self, inflation: float) -> Array:
        """Of `rare`: all the doubt erring one way, times `inflation`, and the sampling error."""
        doubt, inside, rare = inflation * self.doubt(), self.inside, self.rare
        if rare == 0:
            return np.array([0.0, np.clip(doubt.sum(), RAREST, 1.0)])
        misclassified = [max(rare - doubt[inside].sum(), 0.0), rare + doubt[~inside].sum()]
        sampling = rare * np.exp(_STANDARD_ERRORS * self.noise * np.array([-1, 1]))
        return combine(rare, misclassified, sampling, scale=LOG)

    def level_bounds(self, probability: float, inflation: float) -> Array:
        """Were the tail k times heavier, the level would be that of a probability k times less."""
        (low, high), sign = self.bounds(inflation), -1.0 if self.flipped else 1.0
        values, scaled = sign * self.severity, min(probability, 1 - probability) * self.rare
        outer = level_at(values, self.mass, scaled / high)
        inner = level_at(values, self.mass, scaled / low) if low > scaled else -np.inf
        ends = [sign * outer, sign * (inner if np.ptp(values) else outer), self.level]
        return np.array([min(ends), max(ends)])

    def next_mixture(self, rng: np.random.Generator) -> Mixture:
        """One for the rarer side and the doubtful points, or for those nearest to them."""
        outward, doubt = self.outward, self.doubt()
        near = outward <= max(np.quantile(outward, _ELITE), 0.0)
        fewest = max(100, 2 * self.points.shape[1], self.drawn // 50)
        shares = _tempered(self.mass * near, fewest)
        if doubt.any():
            shares += _tempered(doubt, fewest) * min(3 * doubt.sum() / (self.rare + doubt.sum()), 1)
        rows = rng.choice(len(outward), min(self.drawn // 4, _RESAMPLED), p=shares / shares.sum())
        return _around(self.points[rows], rng)


def _around(points: Array, rng: np.random.Generator) -> Mixture:
    """The wide normals, and a round one for each cluster of `points`. Its numbers are all tuned.

    A cluster's variance is drawn toward 1 and then widened. Small clusters are favoured.
    """
    d = points.shape[1]
    size = 50 if d <= 12 else 8 * d  # The points of one cluster.
    if d <= _FEW_INPUTS:
        size = 36
    labels = k_means(points, np.ones(len(points)), max(len(points) // size, 2), rng, sweeps=3)
    clusters = [points[labels == label] for label in np.unique(labels)]
    sizes = np.array([len(cluster) for cluster in clusters])
    seen = np.array([cluster.var(axis=0).mean() for cluster in clusters])
    variances = (sizes * seen + 3) / (sizes + 2) * (1 + 0.5 / d) + 0.3 / d
    means, shares = np.array([cluster.mean(axis=0) for cluster in clusters]), np.sqrt(sizes)
    if d <= _FEW_INPUTS:  # A second, tight normal suits an island or a thin band.
        means, shares = np.vstack([means, means]), np.concatenate([shares, 0.6 * shares])
        variances = np.concatenate([variances, 1.5 * seen + 0.003])
    fitted = Mixture.around(means, shares, np.sqrt(variances))
    shares = np.r_[[_WIDE_SHARE] * len(_WIDE), fitted.shares * (1 - _WIDE_SHARE * len(_WIDE))]
    return Mixture(wide_mixture(d).normals + fitted.normals, shares)


def _tempered(weights: Array, fewest: int) -> Array:
    """Shares from a power of the weights that leaves an effective `fewest` of them."""
    rows, shares = np.flatnonzero(weights), np.zeros(len(weights))
    kept = weights[rows] / weights.max()
    for _ in range(12):
        if effective_size(kept) >= min(fewest, len(rows) / 2):
            break
        kept = kept**0.7
    shares[rows] = kept / kept.sum()
    return shares
