"""The posterior of the tail above one threshold, by quadrature."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from windtail.core.protocols import Array
from windtail.plugins.estimators.gpd_tail.likelihood import (
    LEAST_SHAPE,
    effective_count,
    narrowed,
    straightened,
)
from windtail.plugins.estimators.gpd_tail.tails import Tails


@dataclass(frozen=True)
class Prior:
    """A family's probability, and the mean and deviation of its normal prior on the shape."""

    probability: float
    mean: float
    std: float


PARETO = Prior(0.25, 0.0, 0.3)
NORMAL_SCORE = Prior(0.75, 0.15, 0.2)
"""On this scale a normal tail has shape 0, an exponential about 0.3 and a lognormal its log_std."""

_SCALES = np.linspace(-4.5, 4.5, 15)
_BENDS = 48
_DROP = 18.0


def posterior(excesses: Array, weights: Array | None, chance: float | None) -> list[Tails]:
    """The Pareto tails, then the normal-score tails, with weights that sum to one over both.

    The prior is flat in ln scale. `chance` is the probability of passing the threshold; without
    it, or where the threshold is below the median, there are only Pareto tails. Weighted excesses
    count as their effective number.
    """
    largest, count = excesses.max(), effective_count(excesses, weights)
    x = excesses / largest
    shares = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
    scores = [None] if chance is None or chance > 0.5 else [None, -float(ndtri(chance))]
    families = [_family(x, shares, count, score) for score in scores]
    highest = max(mass.max() for *_, mass in families)
    total = sum(np.exp(mass - highest).sum() for *_, mass in families)
    return [
        Tails(largest * scale, shape, np.exp(mass - highest) / total, score)
        for (scale, shape, mass), score in zip(families, scores, strict=True)
    ]


def _family(x: Array, shares: Array, count: float, score: float | None) -> tuple[Array, ...]:
    """The scale, the shape and ln of the posterior mass at each node of one family."""
    bend = narrowed(lambda b: _density(x, shares, count, score, b)[2].max(axis=1), _DROP, _BENDS)
    scale, shape, density = _density(x, shares, count, score, bend)
    allowed = np.isfinite(density)
    return scale[allowed], shape[allowed], density[allowed] + np.log(bend[1] - bend[0])


def _density(
    x: Array, shares: Array, count: float, score: float | None, bend: Array
) -> tuple[Array, Array, Array]:
    """Scale, shape and ln posterior density over (bend, ln scale), round each bend's best scale."""
    theta, r = straightened(x, bend)
    theta, mean = theta[:, None], (r @ shares)[:, None]
    spread = np.exp(_SCALES / np.sqrt(count))
    if score is None:
        prior, scale = PARETO, _allowed(mean, theta) * spread
        surprise = mean / scale
    else:
        square = (r**2 @ shares)[:, None]
        best = (score * mean + np.sqrt((score * mean) ** 2 + 4 * square)) / 2
        prior, scale = NORMAL_SCORE, _allowed(best, theta) * spread
        constant = score**2 / 2 + np.log(np.sqrt(2 * np.pi) * ndtr(-score))
        surprise = constant + score * mean / scale + square / (2 * scale**2)
    shape = theta * scale
    likelihood = -count * (np.log(scale) + theta * mean + surprise)
    belief = np.log(prior.probability / prior.std) - ((shape - prior.mean) / prior.std) ** 2 / 2
    jacobian = np.log(scale) + bend[:, None]
    return scale, shape, np.where(shape >= LEAST_SHAPE, likelihood + belief + jacobian, -np.inf)


def _allowed(scale: Array, theta: Array) -> Array:
    """The nearest scale whose shape is not below the least."""
    return np.maximum(theta * scale, LEAST_SHAPE) / theta
