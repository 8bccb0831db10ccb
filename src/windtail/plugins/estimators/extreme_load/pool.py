"""Weighted points that stand for the inputs' distribution, far into its tails."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, softmax

from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array

_FARTHEST = 8.5
_STEP = 0.01
_PARTS = 8


@dataclass(frozen=True)
class Pool:
    """Standard normals, `(n, k)`, for some `columns` of the inputs, and their probabilities.

    `wide` are the shares of a density that explores: nearly even in the inputs' own units.
    """

    columns: list[int]
    points: Array
    masses: Array
    wide: Array

    def __len__(self) -> int:
        return len(self.points)

    def mean(self, probabilities: Array) -> Array:
        """Over the last axis. A thinned pool's masses add up to about one; certainty stays one."""
        total, mean = self.masses.sum(), probabilities @ self.masses
        return np.minimum(mean * (1 + (1 / total - 1) * mean / total), 1.0)

    def pick(self, shares: Array, n: int, rng: np.random.Generator) -> Array:
        """n rows by systematic sampling, so that each is expected n x its share times."""
        key = self.points[:, 0] if len(self.columns) == 1 else shares / self.masses
        order = np.argsort(key, kind="stable")
        found = np.searchsorted(np.cumsum(shares[order]), (np.arange(n) + rng.random()) / n)
        return order[np.minimum(found, len(order) - 1)]

    def thinned(self, shares: Array, n: int, rng: np.random.Generator) -> "Pool":
        """At most n of the points, weighted so that every integral keeps its expected value."""
        if len(self) <= n:
            return self
        rows, counts = np.unique(self.pick(shares, n, rng), return_counts=True)
        factor = counts / (n * shares[rows])
        masses, wide = self.masses[rows] * factor, self.wide[rows] * factor
        return replace(self, points=self.points[rows], masses=masses, wide=wide)

    def error(self, shares: Array) -> float:
        """The relative standard error of an integral to which the points contribute `shares`."""
        if len(self) < _PARTS:
            return 0.0
        parts = shares.reshape(_PARTS, -1).sum(axis=1)
        return float(np.std(parts, ddof=1) * np.sqrt(_PARTS))


def columns_behind(inputs: Inputs, names: Collection[str]) -> list[int]:
    """The standard normals on which those inputs depend, through parameters or correlations."""
    found = set(names)
    for _ in inputs.variables:
        found = set(inputs.ancestry(found.union(*(p for p in inputs.copula if found & set(p)))))
    columns = np.arange(inputs.dimension)
    return [
        int(c)
        for name in inputs.variables
        if name in found
        for c in np.ravel(columns[inputs.columns[name]])
    ]


def make_pool(
    inputs: Inputs,
    columns: list[int],
    features: Collection[str],
    size: int,
    reach: float,
    rng: np.random.Generator,
) -> Pool:
    """Scrambled Sobol' points from a widened normal. `wide` goes out to `reach` deviations."""
    from scipy.stats import qmc

    if not columns:
        return Pool([], np.zeros((1, 0)), np.ones(1), np.ones(1))
    k = len(columns)
    spread = np.sqrt(1 + min(18 / k, 6))
    points = spread * ndtri(qmc.Sobol(k, rng=rng).random(size) + 2.0**-31)
    squares = (points**2).sum(axis=1)
    log_masses = -0.5 * squares * (1 - spread**-2)
    points = np.clip(points, -_FARTHEST, _FARTHEST)
    full = np.zeros((size, inputs.dimension))
    full[:, columns] = points
    own = {name: inputs.columns[name] for name in features if inputs.columns[name] in columns}
    values, log_volume = inputs.from_normal(full), np.zeros(size)
    for name, column in own.items():
        moved = full.copy()
        moved[:, column] += _STEP
        stretch = np.abs(inputs.from_normal(moved)[name] - values[name])
        log_volume += np.log(stretch + 1e-9 * stretch.mean() + 1e-300) + full[:, column] ** 2 / 2
    radius = np.sqrt((full[:, np.array(list(own.values()), dtype=int)] ** 2).sum(axis=1))
    log_wide = log_masses + log_volume * 12 / (12 + len(own)) - 1e3 * (radius > reach)
    return Pool(columns, points, softmax(log_masses), softmax(log_wide))
