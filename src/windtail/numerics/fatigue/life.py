"""The distribution of a fatigue life that depends on a few uncertain inputs, by line sampling.

A year's probability is a small difference between two of a life's, so plain counting would be too
rough. Along lines in the direction in which the life falls, the normal's mass is known exactly.
"""

from collections.abc import Callable

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.stats.normal import normal_mass, sobol_normals, sobol_uniforms

# Tuned by judgement, and tested to 0.002 in beta: the lines, and the points on each, a tenth of a
# standard deviation apart.
_LINES, _ALONG = 512, np.linspace(-8, 8, 161)
# Practical: stands for an endless life, so that differences stay finite.
_ENDLESS = 1e200


class Lives:
    """`life` gives it at standard normal points, `(n, dimension)`."""

    def __init__(
        self, life: Callable[[Array], Array], dimension: int, rng: np.random.Generator
    ) -> None:
        def finite(points: Array) -> Array:
            """A life that has no value is never counted as a long one."""
            return np.clip(np.nan_to_num(life(points), nan=0.0), -_ENDLESS, _ENDLESS)

        starts, direction = np.zeros((1, dimension)), np.ones(dimension)
        if dimension > 1:
            axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
            ahead, behind = np.log(np.maximum(finite(axes), 1 / _ENDLESS)).reshape(2, -1)
            slopes = ahead - behind
            direction = slopes if slopes.any() else direction
            direction = direction / np.linalg.norm(direction)
            starts = sobol_normals(sobol_uniforms(_LINES, dimension, rng))
            starts -= np.outer(starts @ direction, direction)
        points = starts[:, None] + _ALONG[:, None] * direction
        lives = finite(points.reshape(len(starts) * len(_ALONG), dimension))
        self._lives = lives.reshape(len(starts), -1)

    def shorter_than(self, times: Array) -> Array:
        """P(life <= time). Between two points of a line the life is taken as straight."""
        return np.array([self._shorter(time) for time in times])

    def _shorter(self, time: float) -> float:
        failed = self._lives <= time
        line, i = np.nonzero(failed[:, 1:] != failed[:, :-1])
        before, after = self._lives[line, i], self._lives[line, i + 1]
        at = _ALONG[i] + (_ALONG[1] - _ALONG[0]) * (time - before) / (after - before)
        # Each failed stretch of a line, from where it begins to where it ends.
        begins = np.r_[at[~failed[line, i]], np.full(failed[:, 0].sum(), -np.inf)]
        ends = np.r_[at[failed[line, i]], np.full(failed[:, -1].sum(), np.inf)]
        begin_lines = np.r_[line[~failed[line, i]], np.flatnonzero(failed[:, 0])]
        end_lines = np.r_[line[failed[line, i]], np.flatnonzero(failed[:, -1])]
        begins = begins[np.lexsort((begins, begin_lines))]
        ends = ends[np.lexsort((ends, end_lines))]
        return min(float(normal_mass(begins, ends).sum() / len(failed)), 1.0)
