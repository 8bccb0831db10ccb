"""The posterior of the tail above one threshold, by quadrature. The method is our own.

In both of its families an excess is scale x from_reduced(t, shape), and the prior is flat in
ln scale. In a generalised Pareto tail t is exponential. In a normal-score tail t is a standard
normal's excess over the threshold's score, which makes normal and lognormal tails exact.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.gpd import likelihood
from windtail.numerics.stats.weights import effective_size


class Prior(NamedTuple):
    """A family's probability, and the mean and deviation of its normal prior on the shape."""

    probability: float
    mean: float
    std: float


# Tuned with the problems of bench_gpd_tail in view. In the second family a normal tail
# has shape 0, an exponential about 0.3 and a lognormal its log_std.
PARETO = Prior(0.25, 0.0, 0.3)
NORMAL_SCORE = Prior(0.75, 0.15, 0.2)
# Tuned by judgement, and tested on a fine grid: the nodes of ln scale, in standard errors about its
# best value; and how many log ratios span the range where ln density is within `_DROP` of its peak.
_SCALE_NODES = np.linspace(-4.5, 4.5, 15)
_RATIO_NODES, _DROP = 48, 18.0


def posterior(excesses: Array, weights: Array, score: float | None) -> tuple[Array, ...]:
    """The scale, shape and mass of each node, and whether it is a normal-score tail; each `(m,)`.

    Without the threshold's normal `score` there are only Pareto tails.
    """
    x = excesses / excesses.max()
    scores = [None] if score is None else [None, score]
    families = [_nodes(x, weights, each) for each in scores]
    scale, shape, log_mass = np.hstack(families)
    normal = np.arange(len(scale)) >= families[0].shape[1]
    return excesses.max() * scale, shape, softmax(log_mass), normal


def _nodes(x: Array, weights: Array, score: float | None) -> Array:
    """The scale, the shape and ln of the posterior mass at the nodes of one family, `(3, m)`."""
    log_ratio = likelihood.likely_range(
        lambda grid: _density(x, weights, score, grid)[2].max(axis=1), _DROP, _RATIO_NODES
    )
    scale, shape, log_density = _density(x, weights, score, log_ratio)
    nodes = np.array([scale, shape, log_density + np.log(log_ratio[1] - log_ratio[0])])
    return nodes[:, np.isfinite(log_density)]


def _density(x: Array, weights: Array, score: float | None, log_ratio: Array) -> tuple[Array, ...]:
    """Scale, shape and ln posterior density on a grid of (log ratio, ln scale)."""
    shares, count = weights / weights.sum(), effective_size(weights)
    theta, r = likelihood.reduced_excesses(x, log_ratio)
    theta, mean = theta[:, None], (r @ shares)[:, None]
    spread = np.exp(_SCALE_NODES / np.sqrt(count))
    # `loss` is the mean over the excesses of minus the log density of t = r / scale.
    if score is None:
        prior, scale = PARETO, likelihood.allowed_scale(mean, theta) * spread
        loss = mean / scale
    else:
        square = (r**2 @ shares)[:, None]
        best = (score * mean + np.sqrt((score * mean) ** 2 + 4 * square)) / 2
        prior, scale = NORMAL_SCORE, likelihood.allowed_scale(best, theta) * spread
        constant = score**2 / 2 + np.log(np.sqrt(2 * np.pi) * ndtr(-score))
        loss = constant + score * mean / scale + square / (2 * scale**2)
    shape = theta * scale
    log_likelihood = -count * (np.log(scale) + theta * mean + loss)
    log_prior = np.log(prior.probability / prior.std) - ((shape - prior.mean) / prior.std) ** 2 / 2
    log_density = log_likelihood + log_prior + np.log(scale) + log_ratio[:, None]  # With Jacobian.
    return scale, shape, np.where(shape >= likelihood.LEAST_SHAPE, log_density, -np.inf)
