"""The standard normal: probabilities that keep their digits in both tails, and even samples."""

import numpy as np
from scipy.special import ndtr, ndtri

from windtail.numerics.arrays import Array, Parameter

# Derived: beyond this score a normal's probability rounds to 1, and some quantiles are infinite.
ROUNDS_TO_ONE = 8.2
# Derived: Phi(-37.5) is about the least normal float, so nothing further out has a probability.
UNDERFLOWS = 37.5


def normal_mass(a: Parameter, b: Parameter) -> Array:
    """P(a < U < b), from whichever tail keeps its digits."""
    return np.where(np.greater(a, 0), ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))


def normal_score(below: Array, above: Array) -> Array:
    """The standard normal with these probabilities below and above it, from the smaller one."""
    score = ndtri(np.minimum(below, above))
    return np.where(below <= above, score, -score)


def scores_between(shares: Array) -> Array:
    """The normal scores at the n + 1 edges of cells with these probabilities, in order.

    They are summed from each end, so that a rare cell keeps its digits at either.
    """
    below, above = np.append(0, shares.cumsum()), np.append(shares[::-1].cumsum()[::-1], 0)
    return normal_score(below, above)


def hypercube(n: int, dimension: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube, `(dimension, n)`: each row has a value in n equally likely strata."""
    strata = rng.permuted(np.broadcast_to(np.arange(n), (dimension, n)), axis=1)
    return ndtri(np.clip((strata + rng.random((dimension, n))) / n, 2.0**-60, 1 - 2.0**-53))


def sobol_uniforms(n: int, dimension: int, rng: np.random.Generator) -> Array:
    """The first n points, `(n, dimension)`, of a scrambled Sobol' sequence."""
    from scipy.stats import qmc

    return qmc.Sobol(dimension, rng=rng).random_base2(max(n - 1, 1).bit_length())[:n]


def sobol_normals(uniforms: Array) -> Array:
    """Sobol' points as normals. They are multiples of 2^-30, so half a step keeps them off 0."""
    return ndtri(uniforms + 2.0**-31)


def widened_normals(
    n: int, dimension: int, spread: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Sobol' normals times `spread`, `(n, dimension)`, which reach far into the tails.

    With them come the logs of the standard normal's density over theirs, but for a constant. The
    softmax of those is the probability that each point stands for.
    """
    points = spread * sobol_normals(sobol_uniforms(n, dimension, rng))
    return points, -0.5 * (points**2).sum(axis=1) * (1 - spread**-2)
