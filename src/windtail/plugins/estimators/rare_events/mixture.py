"""Mixtures of normals in standard normal space, and fitting one to weighted failure points."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from windtail.core.chains import Population
from windtail.core.protocols import Array

_COUNTS = (1, 2, 4, 8, 16)
_MOST_POINTS = 1500
_SWEEPS = 6
_WIDENING = 1.25
_NARROWEST = 1e-3
_GAIN = 0.05
_FEWEST_INPUTS_FOR_SLOPE = 5
_LINEAR_ENOUGH = 0.5


@dataclass(frozen=True)
class Normal:
    """Its standard deviations are `stds` along the orthonormal `axes`, `(r, d)`, and else 1."""

    mean: Array
    axes: Array | None = None
    stds: Array = field(default_factory=lambda: np.ones(0))

    def place(self, z: Array) -> Array:
        if self.axes is None:
            return self.mean + z
        return self.mean + z + (z @ self.axes.T * (self.stds - 1)) @ self.axes

    def log_ratio(self, points: Array) -> Array:
        """The log of its density over the standard normal one."""
        ratio = points @ self.mean - self.mean @ self.mean / 2
        if self.axes is None:
            return ratio
        along = points @ self.axes.T - self.axes @ self.mean
        return ratio + along**2 @ (1 - self.stds**-2.0) / 2 - np.log(self.stds).sum()


@dataclass(frozen=True)
class Mixture:
    normals: list[Normal]
    shares: Array

    @classmethod
    def around(cls, centres: Array, shares: Array | None = None) -> "Mixture":
        """Unit normals at `centres`, `(k, d)`."""
        shares = np.ones(len(centres)) if shares is None else shares
        return cls([Normal(centre) for centre in centres], shares / shares.sum())

    @classmethod
    def wide(cls, dimension: int, std: float) -> "Mixture":
        """One normal at the origin, with the same spread in every direction."""
        normal = Normal(np.zeros(dimension), np.eye(dimension), np.full(dimension, std))
        return cls([normal], np.ones(1))

    def mirrored(self) -> "Mixture":
        return Mixture([replace(normal, mean=-normal.mean) for normal in self.normals], self.shares)

    @property
    def means(self) -> Array:
        return np.array([normal.mean for normal in self.normals])

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((n, len(self.normals[0].mean)))
        pieces = np.split(z, rng.multinomial(n, self.shares).cumsum()[:-1])
        return np.vstack([c.place(piece) for c, piece in zip(self.normals, pieces, strict=True)])

    def log_weights(self, points: Array) -> Array:
        """The log of the standard normal density over the mixture's."""
        ratios, top = self._ratios(points)
        return -top - np.log(self.shares @ ratios)

    def reshared(self, points: Array, weights: Array) -> "Mixture":
        """The same normals, in the shares that suit weighted points (expectation-maximisation)."""
        ratios, shares = self._ratios(points)[0], self.shares
        for _ in range(_SWEEPS):
            shares = shares * (ratios @ (weights / (shares @ ratios))) / weights.sum()
            shares = 0.99 * shares + 0.01 * self.shares
        return Mixture(self.normals, shares / shares.sum())

    def _ratios(self, points: Array) -> tuple[Array, Array]:
        """Each normal's density, `(k, n)`, over the greatest; and the log ratio of that one."""
        terms = np.array([normal.log_ratio(points) for normal in self.normals])
        top = terms.max(axis=0)
        return np.exp(terms - top), top


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    """Mixtures in the given proportions."""
    shares = np.concatenate([share * mixture.shares for share, mixture in parts])
    return Mixture([n for _, mixture in parts for n in mixture.normals], shares / shares.sum())


def fit(failures: Population, weights: Array, rng: np.random.Generator) -> Mixture:
    """A mixture like the weighted `failures`, with one or more normals for each cluster.

    Each normal has its cluster's weighted moments, which minimise the cross-entropy. The number of
    clusters is the one that predicts best from half of the families to the other half.
    """
    if len(failures) > _MOST_POINTS:
        rows, counts = np.unique(_choose(weights, _MOST_POINTS, rng), return_counts=True)
        failures, weights = failures[rows], counts.astype(float)
    weights = weights / weights.sum()
    families = np.unique(failures.families, return_inverse=True)[1]
    half = (rng.permutation(families.max() + 1) % 2 == 0)[families]
    best, least = 1, np.inf
    for count in _COUNTS:
        if 2 * count > families.max():
            break
        loss = 0.0
        for seen in (half, ~half):
            trial = _clustered(failures[seen], weights[seen], count, rng)
            loss += weights[~seen] @ trial.log_weights(failures.points[~seen])
        if loss < least - _GAIN:
            best, least = count, loss
    return _clustered(failures, weights, best, rng)


def cover(points: Array, rng: np.random.Generator) -> Mixture:
    """Unit normals in equal shares, so that even a lone point among `points` has one nearby."""
    count = min(_COUNTS[-1], len(points))
    labels = _k_means(points, np.ones(len(points)), count, rng)
    return Mixture.around(np.array([points[labels == k].mean(axis=0) for k in np.unique(labels)]))


def _clustered(
    failures: Population, weights: Array, count: int, rng: np.random.Generator
) -> Mixture:
    """Each cluster has a twin of unit spread, whose weights stay bounded where its own do not."""
    labels = _k_means(failures.points, weights, count, rng)
    normals: list[Normal] = []
    shares: list[float] = []
    for label in np.unique(labels):
        rows = labels == label
        normal = _moments(failures[rows], weights[rows])
        twins: Sequence[Normal] = [normal] if normal.axes is None else [normal, Normal(normal.mean)]
        normals += twins
        shares += [weights[rows].sum() / len(twins)] * len(twins)
    return Mixture(normals, np.array(shares) / sum(shares))


def _moments(cluster: Population, weights: Array) -> Normal:
    """Only the spreads outside Marchenko and Pastur's band, (1 +- sqrt(d / n)), differ from 1."""
    points, weights = cluster.points, weights / weights.sum()
    mean, totals = weights @ points, np.bincount(cluster.families, weights)
    noise = 1.2 * np.sqrt(points.shape[1] * (totals @ totals))
    centre = _steadied(mean, noise, cluster)
    if noise > 1.2:
        return Normal(centre)
    _, stds, axes = np.linalg.svd(np.sqrt(weights)[:, None] * (points - mean), full_matrices=False)
    clear = np.abs(stds - 1) > max(noise, 0.1)
    if not clear.any():
        return Normal(centre)
    stds = np.maximum(stds[clear], _NARROWEST)
    return Normal(centre, axes[clear], np.where(stds < 1, np.minimum(_WIDENING * stds, 1), stds))


def _steadied(mean: Array, noise: float, cluster: Population) -> Array:
    """The mean, with its part across the severity's slope shrunk by as much as may be `noise`.

    An error e in a mean multiplies the weights' variance by exp(|e|^2), which is ruinous in many
    dimensions. A design point lies along the slope, and regression finds that far more precisely.
    """
    dimension = len(mean)
    if dimension < _FEWEST_INPUTS_FOR_SLOPE:
        return mean
    values, rows = np.unique(cluster.values, return_index=True)
    values, rows = values[np.isfinite(values)], rows[np.isfinite(values)]
    if len(values) < 1.2 * dimension + 5:
        return mean
    values = values / np.abs(values).max()
    values, offsets = values - values.mean(), cluster.points[rows]
    offsets = offsets - offsets.mean(axis=0)
    slope = np.linalg.solve(offsets.T @ offsets + 1e-9 * np.eye(dimension), values @ offsets)
    unexplained = np.sum((values - offsets @ slope) ** 2) / (len(values) - dimension - 1)
    if unexplained >= (1 - _LINEAR_ENOUGH) * values.var():
        return mean
    across = mean - slope * (slope @ mean) / (slope @ slope)
    return mean - across * min(noise**2 / max(across @ across, 1e-12), 1.0)


def _k_means(points: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Each point's cluster, from centres first drawn by weight x squared distance."""
    centres, nearest = np.empty((0, points.shape[1])), np.full(len(points), 1e6)
    while len(centres) < count and weights @ nearest > 0:
        centres = np.vstack([centres, points[_choose(weights * nearest, 1, rng)]])
        nearest = np.minimum(nearest, ((points - centres[-1]) ** 2).sum(axis=1))
    for _ in range(_SWEEPS if count > 1 else 1):
        labels = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        members = (labels == np.unique(labels)[:, None]) * weights
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels


def _choose(weights: Array, n: int, rng: np.random.Generator) -> Array:
    """n rows in proportion to their weights, by systematic sampling."""
    reached = np.cumsum(weights)
    return np.searchsorted(reached[:-1], (np.arange(n) + rng.random()) / n * reached[-1], "right")
