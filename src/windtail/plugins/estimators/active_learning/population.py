"""Weighted points that follow the surrogate's failure regions, and its doubts, as they move.

They come from a mixture of normals with a known density (population Monte Carlo). Wide ones about
the origin find any region that appears; the rest are refitted to clusters of the last population.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from windtail.core.errors import ParameterError
from windtail.core.protocols import Array
from windtail.plugins.estimators.active_learning.belief import Belief
from windtail.plugins.estimators.active_learning.possible import possible

RAREST = 1e-10
_FARTHEST = 8.2
_WIDE = np.array([1.0, 1.7, 2.6])
_WIDE_SHARE = 0.12
_FEW_INPUTS = 3
_BLOCK = 1000
_ELITE = 0.03
_RESAMPLED = 1500
_FULL_DOUBT = 0.05


@dataclass(frozen=True)
class Proposal:
    """Round normals: `means` is `(k, d)`; `scales` and `shares` are `(k,)`."""

    means: Array
    scales: Array
    shares: Array

    @classmethod
    def wide(cls, dimension: int) -> "Proposal":
        return cls(np.zeros((len(_WIDE), dimension)), _WIDE, np.full(len(_WIDE), 1 / len(_WIDE)))

    @classmethod
    def around(cls, points: Array, rng: np.random.Generator) -> "Proposal":
        """The wide normals, and one for each cluster of `points`. Small clusters are favoured."""
        d = points.shape[1]
        size = 36 if d <= _FEW_INPUTS else 50 if d <= 12 else 8 * d
        labels = _clusters(points, max(len(points) // size, 2), rng)
        clusters = [points[labels == label] for label in np.unique(labels)]
        sizes = np.array([len(cluster) for cluster in clusters])
        seen = np.array([cluster.var(axis=0).mean() for cluster in clusters])
        variances = (sizes * seen + 3) / (sizes + 2) * (1 + 0.5 / d) + 0.3 / d
        means, shares = np.array([cluster.mean(axis=0) for cluster in clusters]), np.sqrt(sizes)
        if d <= _FEW_INPUTS:  # A second, tight normal suits an island or a thin band.
            means, shares = np.vstack([means, means]), np.concatenate([shares, 0.6 * shares])
            variances = np.concatenate([variances, 1.5 * seen + 0.003])
        shares = shares / shares.sum() * (1 - _WIDE_SHARE * len(_WIDE))
        return cls(
            np.vstack([np.zeros((len(_WIDE), d)), means]),
            np.concatenate([_WIDE, np.sqrt(variances)]),
            np.concatenate([np.full(len(_WIDE), _WIDE_SHARE), shares]),
        )

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """At most n points, and the probability that each stands for."""
        d = self.means.shape[1]
        source = np.repeat(np.arange(len(self.shares)), rng.multinomial(n, self.shares))
        points = self.means[source] + self.scales[source, None] * rng.standard_normal((n, d))
        points = points[np.abs(points).max(axis=1) < _FARTHEST]
        blocks = np.array_split(points, n // _BLOCK + 1)
        return points, 1 / (n * np.concatenate([self._ratio(block) for block in blocks]))

    def _ratio(self, points: Array) -> Array:
        """Its density over that of the standard normal."""
        logs = squared_distances(self.means, points) * (-0.5 / self.scales[:, None] ** 2)
        logs += (np.log(self.shares) - points.shape[1] * np.log(self.scales))[:, None]
        logs += 0.5 * np.einsum("ij,ij->i", points, points)
        return np.exp(logs.clip(-100, 600)).sum(axis=0)


@dataclass(frozen=True)
class Population:
    """`mass` is the probability that each of the `drawn` points stands for.

    `scores` say by how many standard errors each is safe, or below `level`. Sums are taken over
    the rarer side, which is the safe one if `flipped`.
    """

    points: Array
    mass: Array
    severity: Array
    scores: Array
    level: float
    flipped: bool
    drawn: int
    lost: float
    """The probability of the points left out because they raise `error`."""
    error: ParameterError | None

    @classmethod
    def of(
        cls, belief: Belief, proposal: Proposal, n: int, rng: np.random.Generator
    ) -> "Population":
        points, mass = proposal.draw(n, rng)
        kept, error = possible(belief.context.inputs, points)
        points, mass, lost = points[kept], mass[kept], mass[~kept].sum()
        forecast, probability = belief.at(points), belief.context.question.probability
        severity = forecast.severity()
        level = 0.0 if probability is None else quantile(severity, mass, probability)
        scores = forecast.scores(level)
        flipped = mass[scores <= 0].sum() > mass[scores > 0].sum()
        return cls(points, mass, severity, scores, level, bool(flipped), n, float(lost), error)

    @property
    def inside(self) -> Array:
        """Whether each point is predicted on the rarer side."""
        return (self.scores <= 0) != self.flipped

    @property
    def rare(self) -> float:
        return float(self.mass[self.inside].sum())

    @property
    def noise(self) -> float:
        """The standard error of `rare`."""
        mass = self.mass[self.inside]
        return float(np.sqrt(max(mass @ mass - mass.sum() ** 2 / self.drawn, 0.0)))

    def doubt(self) -> Array:
        """The mass of each point that may be on the wrong side.

        It is all of it within 1.6 standard errors and then falls with the normal tail, so across a
        smooth boundary it adds up to a band of two standard errors each way.
        """
        return self.mass * np.minimum(ndtr(-np.abs(self.scores)) / _FULL_DOUBT, 1.0)

    @property
    def share_in_doubt(self) -> float:
        return float(self.doubt().sum() / max(self.rare, RAREST))

    def followed(self, rng: np.random.Generator) -> Proposal:
        """A proposal for the rarer side and the doubtful points, or for those nearest to them."""
        outward = -self.scores if self.flipped else self.scores
        near = outward <= max(np.quantile(outward, _ELITE), 0.0)
        fewest = max(100, 2 * self.points.shape[1], self.drawn // 50)
        shares, doubt = _tempered(self.mass * near, fewest), self.doubt()
        if doubt.any():
            shares += _tempered(doubt, fewest) * min(3 * doubt.sum() / (self.rare + doubt.sum()), 1)
        rows = rng.choice(len(outward), min(self.drawn // 4, _RESAMPLED), p=shares / shares.sum())
        return Proposal.around(self.points[rows], rng)


def quantile(values: Array, mass: Array, probability: float) -> float:
    """The value exceeded with that probability, counted from the nearer end."""
    if probability > 0.5:
        return -quantile(-values, mass, 1 - probability)
    order = np.argsort(-values)
    rank = np.searchsorted(np.cumsum(mass[order]), probability)
    return float(values[order[min(int(rank), len(order) - 1)]])


def squared_distances(a: Array, b: Array) -> Array:
    squares = np.einsum("ij,ij->i", a, a)[:, None] + np.einsum("ij,ij->i", b, b) - 2 * a @ b.T
    return np.maximum(squares, 0.0)


def _tempered(weights: Array, fewest: int) -> Array:
    """Shares from a power of the weights that leaves an effective `fewest` of them."""
    rows, shares = np.flatnonzero(weights), np.zeros(len(weights))
    kept = weights[rows] / weights.max()
    for _ in range(12):
        if kept.sum() ** 2 >= min(fewest, len(rows) / 2) * (kept @ kept):
            break
        kept = kept**0.7
    shares[rows] = kept / kept.sum()
    return shares


def _clusters(points: Array, count: int, rng: np.random.Generator) -> Array:
    """Labels from a few k-means steps, started as k-means++ is so that far groups get a centre."""
    between = np.full(len(points), 1e6)
    centres = np.empty((count, points.shape[1]))
    for k in range(count):
        reach = np.cumsum(between + 1e-12)
        centres[k] = points[np.searchsorted(reach, rng.random() * reach[-1])]
        between = np.minimum(between, ((points - centres[k]) ** 2).sum(axis=1))
    for _ in range(3):
        labels = squared_distances(points, centres).argmin(axis=1)
        members = labels == np.unique(labels)[:, None]
        centres = members @ points / members.sum(axis=1)[:, None]
    return labels
