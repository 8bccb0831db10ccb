"""The Weibull distribution and its special cases."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln, log_ndtr, ndtri_exp

from windtail.core.inputs.parameters import positive, require
from windtail.core.protocols import Array, Parameter
from windtail.plugins.distributions.moments import Optional, moments


@dataclass(frozen=True)
class Weibull:
    """P(X > x) = exp(-(x / scale)^shape)."""

    scale: Parameter
    shape: Parameter

    def from_normal(self, u: Array) -> Array:
        return self.scale * (-log_ndtr(-u)) ** (1 / self.shape)

    def to_normal(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return -ndtri_exp(-((np.maximum(x, 0) / self.scale) ** self.shape))


def weibull(
    mean: Optional = None,
    std: Optional = None,
    cov: Optional = None,
    scale: Optional = None,
    shape: Optional = None,
) -> Weibull:
    """Weibull, by `mean` with `std` or `cov`, or by `scale` and `shape`."""
    if given := moments(mean, std, cov, scale=scale, shape=shape):
        inverse = _inverse_shape(given[1] / positive("mean", given[0]))
        scale, shape = given[0] / np.exp(gammaln(1 + inverse)), 1 / inverse
    assert scale is not None and shape is not None
    return Weibull(positive("scale", scale), positive("shape", shape))


def rayleigh(mean: Parameter) -> Weibull:
    """Rayleigh, by its `mean`."""
    return Weibull(positive("mean", mean) * 2 / np.sqrt(np.pi), 2.0)


def exponential(mean: Parameter) -> Weibull:
    """Exponential, by its `mean`."""
    return Weibull(positive("mean", mean), 1.0)


def _inverse_shape(cov: Parameter) -> Parameter:
    """Solve ln G(1 + 2t) - 2 ln G(1 + t) = ln(1 + cov^2) for t, by Newton's method in logs."""
    require("std / mean", cov, (cov > 1e-5) & (cov < 1e3), "between 1e-5 and 1000")
    target = np.log1p(np.square(cov))
    t = np.sqrt(6 * target) / np.pi
    for _ in range(6):  # The function is nearly straight in logs; four steps reach rounding.
        value = gammaln(1 + 2 * t) - 2 * gammaln(1 + t)
        slope = 2 * t * (digamma(1 + 2 * t) - digamma(1 + t)) / value
        t = t * (target / value) ** (1 / slope)
    return t
