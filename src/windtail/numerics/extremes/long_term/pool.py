"""Weighted points that stand for the inputs' distribution, far into its tails.

Tuned constants were set by trial on the loads of `benchmarks/bench_extreme_load.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from windtail.numerics.arrays import Array
from windtail.numerics.stats.normal import widened_normals
from windtail.numerics.stats.weights import systematic_rows

# Derived: the normal's tail beyond this, 1e-17, is lost in rounding.
_FARTHEST = 8.5
# Tuned: the step, in standard deviations, over which an input's slope is taken.
_STEP = 0.01
# Tuned: the parts of a Sobol' sequence whose scatter gives the error of a sum over it.
_PARTS = 8


@dataclass(frozen=True)
class Pool:
    """Standard normals, `(n, k)`, for some `columns` of the inputs, and their probabilities.

    `exploring` are the points' shares under a density that is nearly even in the inputs' own units.
    """

    columns: list[int]
    points: Array
    masses: Array
    exploring: Array

    def __len__(self) -> int:
        return len(self.points)

    def mean(self, probabilities: Array) -> Array:
        """Over the last axis. A thinned pool's masses add up to about one; certainty stays one."""
        total, mean = self.masses.sum(), probabilities @ self.masses
        return np.minimum(mean * (1 + (1 / total - 1) * mean / total), 1.0)

    def pick(self, shares: Array, n: int, rng: np.random.Generator) -> Array:
        """n rows in proportion to `shares`, stratified along the one input or else by weight."""
        key = self.points[:, 0] if len(self.columns) == 1 else shares / self.masses
        order = np.argsort(key, kind="stable")
        return order[systematic_rows(shares[order], n, rng)]

    def thinned(self, shares: Array, n: int, rng: np.random.Generator) -> "Pool":
        """At most n of the points, weighted so that every integral keeps its expected value."""
        if len(self) <= n:
            return self
        rows, counts = np.unique(self.pick(shares, n, rng), return_counts=True)
        factor = counts / (n * shares[rows])
        masses, exploring = self.masses[rows] * factor, self.exploring[rows] * factor
        return replace(self, points=self.points[rows], masses=masses, exploring=exploring)

    def widened(self, shares: Array) -> Array:
        """`shares` spread over their surroundings: a geometric mean with the exploring density."""
        blend = shares**0.6 * (self.exploring + 0.01 * self.masses + 0.01 * shares) ** 0.4
        return blend / blend.sum()

    def error(self, shares: Array) -> float:
        """The relative standard error of an integral to which the points contribute `shares`."""
        if len(self) < _PARTS:
            return 0.0
        parts = shares.reshape(_PARTS, -1).sum(axis=1)
        return float(np.std(parts, ddof=1) * np.sqrt(_PARTS))


# Derived: the pool of no inputs is one point, which is certain.
NO_INPUTS = Pool([], np.zeros((1, 0)), np.ones(1), np.ones(1))


def make_pool(
    columns: list[int],
    size: int,
    dimension: int,
    sites: Callable[[Array], Array],
    site_columns: Sequence[object],
    reach: float,
    rng: np.random.Generator,
) -> Pool:
    """Sobol' points from a widened normal, which explore out to `reach` standard deviations.

    `sites` turns normals, `(n, dimension)`, into the d inputs to be explored, `(n, d)`, and
    `site_columns` has the column of each one's own normal.
    """
    if not columns:
        return NO_INPUTS
    # Each further column is widened less, or a few points would hold all of the mass.
    spread = np.sqrt(1 + min(18 / len(columns), 6))
    points, log_masses = widened_normals(size, len(columns), spread, rng)
    normals = np.zeros((size, dimension))
    points = np.clip(points, -_FARTHEST, _FARTHEST)
    normals[:, columns] = points
    own = [column for column in site_columns if column in columns]
    values, log_volume = sites(normals), np.zeros(size)  # One over the inputs' density.
    for column in own:
        distinct, place = np.unique(values[:, site_columns.index(column)], return_inverse=True)
        if len(distinct) < size / 2:  # A discrete input has no slope: explore its values alike.
            log_volume -= np.log(np.bincount(place, softmax(log_masses))[place])
            continue
        moved = normals.copy()
        moved[:, column] += _STEP
        slope = np.abs(sites(moved) - values)[:, site_columns.index(column)]
        log_volume += np.log(slope + 1e-9 * slope.mean() + 1e-300) + normals[:, column] ** 2 / 2
    too_far = np.linalg.norm(normals[:, np.array(own, dtype=int)], axis=1) > reach
    # Not quite even, since with several inputs most of the volume lies in improbable corners.
    log_exploring = log_masses + log_volume * 12 / (12 + len(own)) - 1e3 * too_far
    return Pool(columns, points, softmax(log_masses), softmax(log_exploring))
