"""Mixtures of normals in standard normal space, as importance densities, and their clusters."""

from dataclasses import dataclass, field, replace

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.stats.weights import systematic_rows

# Tuned on `benchmarks/bench_rare_events.py`: an importance density need not be the best fit.
SWEEPS = 6


@dataclass(frozen=True)
class Normal:
    """Its standard deviations are `stds` along the orthonormal `axes`, `(r, d)`, and else 1.

    Without axes it is round, with the standard deviation `std`.
    """

    mean: Array
    axes: Array | None = None
    stds: Array = field(default_factory=lambda: np.ones(0))
    std: float = 1.0

    def place(self, z: Array) -> Array:
        """Its points for standard normals `z`, `(n, d)`."""
        if self.axes is None:
            return self.mean + self.std * z
        return self.mean + z + (z @ self.axes.T * (self.stds - 1)) @ self.axes

    def log_ratio(self, points: Array, squares: Array) -> Array:
        """The log of its density over the standard normal one; `squares` are |points|^2."""
        ratio = points @ self.mean - self.mean @ self.mean / 2
        if self.axes is not None:
            along = points @ self.axes.T - self.axes @ self.mean
            return ratio + along**2 @ (1 - self.stds**-2.0) / 2 - np.log(self.stds).sum()
        if self.std == 1:
            return ratio
        precision = self.std**-2
        log_volume = len(self.mean) * np.log(self.std)
        return ratio * precision + squares * ((1 - precision) / 2) - log_volume


@dataclass(frozen=True)
class Mixture:
    normals: list[Normal]
    shares: Array

    @classmethod
    def around(
        cls, centres: Array, shares: Array | None = None, stds: Array | float = 1.0
    ) -> "Mixture":
        """Round normals at `centres`, `(k, d)`; by default of unit spread and in equal shares."""
        shares = np.ones(len(centres)) if shares is None else shares
        pairs = zip(centres, np.broadcast_to(stds, len(centres)), strict=True)
        return cls([Normal(centre, std=std) for centre, std in pairs], shares / shares.sum())

    def mirrored(self) -> "Mixture":
        return Mixture([replace(normal, mean=-normal.mean) for normal in self.normals], self.shares)

    @property
    def means(self) -> Array:
        return np.array([normal.mean for normal in self.normals])

    @property
    def dimension(self) -> int:
        return len(self.normals[0].mean)

    def place(self, counts: Array, z: Array) -> Array:
        """Its points for standard normals `z`, `(n, d)`, of which each normal takes its count."""
        pieces = np.split(z, counts.cumsum()[:-1])
        return np.vstack([c.place(piece) for c, piece in zip(self.normals, pieces, strict=True)])

    def log_weights(self, points: Array) -> Array:
        """The log of the standard normal density over the mixture's."""
        ratios, top = self._ratios(points)
        return -top - np.log(self.shares @ ratios)

    def reshared(self, points: Array, weights: Array) -> "Mixture":
        """The same normals, in the shares that suit weighted points (expectation-maximisation)."""
        ratios, shares = self._ratios(points)[0], self.shares
        for _ in range(SWEEPS):
            shares = shares * (ratios @ (weights / (shares @ ratios))) / weights.sum()
            shares = 0.99 * shares + 0.01 * self.shares  # So that no normal is lost for good.
        return Mixture(self.normals, shares / shares.sum())

    def _ratios(self, points: Array) -> tuple[Array, Array]:
        """Each normal's density, `(k, n)`, over the greatest; and the log ratio of that one."""
        squares = np.einsum("ij,ij->i", points, points)
        terms = np.array([normal.log_ratio(points, squares) for normal in self.normals])
        top = terms.max(axis=0)
        terms -= top
        return np.exp(np.maximum(terms, -700, out=terms), out=terms), top  # Underflow is slow.


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    """Mixtures in the given proportions."""
    shares = np.concatenate([share * mixture.shares for share, mixture in parts])
    return Mixture([n for _, mixture in parts for n in mixture.normals], shares / shares.sum())


def k_means(
    points: Array, weights: Array, count: int, rng: np.random.Generator, sweeps: int = SWEEPS
) -> Array:
    """Each point's cluster, by Lloyd's steps from a k-means++ start, so far groups get a centre.

    It draws from `rng` as stored runs require, which scikit-learn's `KMeans` would not.
    """
    centres, nearest = np.empty((0, points.shape[1])), np.full(len(points), 1e6)
    while len(centres) < count and weights @ nearest > 0:
        centres = np.vstack([centres, points[systematic_rows(weights * nearest, 1, rng)]])
        nearest = np.minimum(nearest, ((points - centres[-1]) ** 2).sum(axis=1))
    for _ in range(sweeps if count > 1 else 1):
        labels = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        members = (labels == np.unique(labels)[:, None]) * weights
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels
