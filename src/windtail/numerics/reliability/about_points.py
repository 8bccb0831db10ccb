"""Importance sampling about the design points of several modes, for few runs and many inputs.

Fitting a mean in d dimensions takes many times d failures. Here the directions are given, and a
pilot sets only how far out along each to sample, which curvature in many inputs can move by several
standard deviations. That step is our own; the estimate is that of `importance.py`, and unbiased.

Tuned constants were set by trial on the limit states of `benchmarks/bench_hidden_modes.py`.
"""

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.reliability.chains import Severity
from windtail.numerics.reliability.importance import draw, draw_many
from windtail.numerics.reliability.mixture import Mixture
from windtail.numerics.reliability.weighted import Goal, Weighted

# Tuned: unit normals lie on each design point's ray, at these offsets from it.
_OFFSETS = np.arange(-3.0, 3.0)
# Tuned: the pilot's share of the samples, and the share that its mixture keeps afterwards.
_PILOT_SHARE, _KEPT = 0.2, 0.15
# Tuned: beyond so many inputs, fitting a mixture takes more than so many samples for each.
_MANY_INPUTS, _SAMPLES_AN_INPUT = 120, 100


def is_scarce(samples: int, dimension: int) -> bool:
    """Whether the inputs are so many that `sample_about` does better than a fitted mixture."""
    return dimension > _MANY_INPUTS and samples < _SAMPLES_AN_INPUT * dimension


def sample_about(
    severity: Severity, centres: Array, samples: int, rng: np.random.Generator, goal: Goal
) -> tuple[Weighted, Mixture]:
    """A sample and its mixture, from `samples` calls about `centres`, `(k, d)`, and the origin."""
    distances = np.linalg.norm(centres, axis=1, keepdims=True)
    directions = centres / np.maximum(distances, np.finfo(float).tiny)
    means = (distances + _OFFSETS)[..., None] * directions[:, None]
    mixture = Mixture.around(np.vstack([*means, np.zeros_like(centres[:1])]))
    size = int(_PILOT_SHARE * samples)
    points, pilot = draw(severity, mixture, size, rng)
    if (hits := (pilot.values >= goal.level(pilot)) & (pilot.masses > 0)).any():
        fitted = mixture.reshared(points[hits], pilot.masses[hits])
        mixture = Mixture(mixture.normals, (1 - _KEPT) * fitted.shares + _KEPT * mixture.shares)
    return draw_many(severity, mixture, samples - size, rng), mixture
