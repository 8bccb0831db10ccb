"""The families with closed forms, each given by its moments or by its own parameters.

Every map works from the nearer tail, so that it keeps its digits far out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.special import log_ndtr, ndtr, ndtri_exp

from windtail.core.inputs.parameters import Optional, moments, positive, require
from windtail.core.protocols import Array, Parameter
from windtail.numerics.extremes.reduced import from_reduced, to_reduced
from windtail.numerics.stats.normal import normal_score


@dataclass(frozen=True)
class Normal:
    mean: Parameter
    std: Parameter

    def from_normal(self, u: Array) -> Array:
        return self.std * u + self.mean

    def to_normal(self, x: Array) -> Array:
        return (x - self.mean) / self.std

    def chaospy_twin(self) -> tuple[Parameter | str, ...]:
        return self.mean, self.std, "Normal"


class Lognormal(Normal):
    """`mean` and `std` are those of the logarithm."""

    def from_normal(self, u: Array) -> Array:
        return np.exp(super().from_normal(u))

    def to_normal(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return super().to_normal(np.log(np.maximum(x, 0)))

    def chaospy_twin(self) -> tuple[Parameter | str, ...]:
        return 0.0, np.exp(self.mean), "LogNormal", 0.0, self.std


def normal(
    mean: Optional = None,
    std: Optional = None,
    cov: Optional = None,
    loc: Optional = None,
    scale: Optional = None,
) -> Normal:
    """Normal, by `mean` with `std` or `cov`, or by `loc` and `scale`."""
    given: Any = moments(mean, std, cov, loc=loc, scale=scale) or (loc, scale)
    return Normal(given[0], positive("scale", given[1]))


def lognormal(
    mean: Optional = None,
    std: Optional = None,
    cov: Optional = None,
    log_mean: Optional = None,
    log_std: Optional = None,
) -> Lognormal:
    """Lognormal, by its own `mean` with `std` or `cov`, or by `log_mean` and `log_std`."""
    if given := moments(mean, std, cov, log_mean=log_mean, log_std=log_std):
        variance = np.log1p((given[1] / positive("mean", given[0])) ** 2)
        log_mean, log_std = np.log(given[0]) - variance / 2, np.sqrt(variance)
    assert log_mean is not None and log_std is not None
    return Lognormal(log_mean, positive("log_std", log_std))


class Uniform:
    """Uniform between `low` and `high`."""

    def __init__(self, low: Parameter, high: Parameter) -> None:
        require("high", high, np.greater(high, low), "above low")
        self.low, self.high = low, high

    def from_normal(self, u: Array) -> Array:
        inset = (self.high - self.low) * ndtr(-np.abs(u))
        return np.where(u < 0, self.low + inset, self.high - inset)

    def to_normal(self, x: Array) -> Array:
        x, width = np.clip(x, self.low, self.high), self.high - self.low
        return normal_score((x - self.low) / width, (self.high - x) / width)

    def chaospy_twin(self) -> tuple[Parameter | str, ...]:
        return self.low, self.high - self.low, "Uniform"


class GEV:
    """Generalised extreme value, by `loc`, `scale` and `shape` (above zero for a heavy tail)."""

    def __init__(self, *, loc: Parameter = 0.0, scale: Parameter, shape: Parameter) -> None:
        self.loc, self.scale, self.shape = loc, positive("scale", scale), shape

    def from_normal(self, u: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.loc + self.scale * from_reduced(-np.log(-log_ndtr(u)), self.shape)

    def to_normal(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return ndtri_exp(-np.exp(-to_reduced((x - self.loc) / self.scale, self.shape)))


class GPD(GEV):
    """Generalised Pareto above `loc`, by `scale` and `shape` (above zero for a heavy tail)."""

    def from_normal(self, u: Array) -> Array:
        return self.loc + self.scale * from_reduced(-log_ndtr(-u), self.shape)

    def to_normal(self, x: Array) -> Array:
        return -ndtri_exp(-to_reduced(np.maximum(x - self.loc, 0) / self.scale, self.shape))


def gumbel(
    mean: Optional = None,
    std: Optional = None,
    cov: Optional = None,
    loc: Optional = None,
    scale: Optional = None,
) -> GEV:
    """Gumbel for maxima, by `mean` with `std` or `cov`, or by `loc` and `scale`."""
    if given := moments(mean, std, cov, loc=loc, scale=scale):
        scale = given[1] * np.sqrt(6) / np.pi
        loc = given[0] - np.euler_gamma * scale
    assert loc is not None and scale is not None
    return GEV(loc=loc, scale=scale, shape=0.0)


@dataclass(frozen=True)
class Weibull:
    """P(X > x) = exp(-((x - loc) / scale)^shape)."""

    scale: Parameter
    shape: Parameter
    loc: Parameter = 0.0

    def from_normal(self, u: Array) -> Array:
        return self.loc + self.scale * (-log_ndtr(-u)) ** (1 / self.shape)

    def to_normal(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return -ndtri_exp(-((np.maximum(x - self.loc, 0) / self.scale) ** self.shape))


def weibull(
    mean: Optional = None,
    std: Optional = None,
    cov: Optional = None,
    scale: Optional = None,
    shape: Optional = None,
    loc: Parameter = 0.0,
) -> Weibull:
    """Weibull above `loc`, by its own `mean` with `std` or `cov`, or by `scale` and `shape`."""
    if given := moments(mean, std, cov, scale=scale, shape=shape):
        excess = given[0] - loc
        require("mean", given[0], excess > 0, "above loc" if np.any(loc) else "above zero")
        inverse = _inverse_shape(given[1] / excess)
        scale, shape = excess / np.exp(special.gammaln(1 + inverse)), 1 / inverse
    assert scale is not None and shape is not None
    return Weibull(positive("scale", scale), positive("shape", shape), loc)


class ExponentiatedWeibull:
    """Exponentiated Weibull: P(X <= x) = (1 - exp(-(x / `scale`)^`shape`))^`power`."""

    def __init__(self, scale: Parameter, shape: Parameter, power: Parameter) -> None:
        self.scale, self.shape = positive("scale", scale), positive("shape", shape)
        self.power = positive("power", power)

    def from_normal(self, u: Array) -> Array:
        with np.errstate(divide="ignore"):
            below = np.log(-log_ndtr(u)) - np.log(self.power)
        return self.scale * np.exp(_complement(below) / self.shape)

    def to_normal(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            above = self.shape * np.log(np.maximum(x, 0) / self.scale)
        return ndtri_exp(-self.power * np.exp(_complement(above)))


def _complement(y: Array) -> Array:
    """ln(-ln(1 - P)) from y = ln(-ln P), with all its digits however near P is to 0 or to 1."""
    with np.errstate(all="ignore"):
        t = np.exp(y)
        log_rest = np.where(t < np.log(2), np.log(-np.expm1(-t)), np.log1p(-np.exp(-t)))
        # Where P or 1 - P is under e^-40, the first term of its series is exact to rounding.
        return np.select([t > 40, y < -40], [-t, np.log(-y)], np.log(-log_rest))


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
        value = special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t)
        slope = 2 * t * (special.digamma(1 + 2 * t) - special.digamma(1 + t)) / value
        t = t * (target / value) ** (1 / slope)
    return t


@dataclass(frozen=True)
class Gamma:
    scale: Parameter
    shape: Parameter

    def from_normal(self, u: Array) -> Array:
        u, shape = np.broadcast_arrays(u, self.shape)
        x, upper = np.empty(u.shape), u > 0
        x[upper] = special.gammainccinv(shape[upper], ndtr(-u[upper]))
        x[~upper] = special.gammaincinv(shape[~upper], ndtr(u[~upper]))
        return self.scale * x

    def to_normal(self, x: Array) -> Array:
        reduced = np.maximum(x, 0) / self.scale
        return normal_score(
            special.gammainc(self.shape, reduced), special.gammaincc(self.shape, reduced)
        )

    def chaospy_twin(self) -> tuple[Parameter | str, ...]:
        return 0.0, self.scale, "Gamma", self.shape


def gamma(
    mean: Optional = None,
    std: Optional = None,
    cov: Optional = None,
    scale: Optional = None,
    shape: Optional = None,
) -> Gamma:
    """Gamma, by `mean` with `std` or `cov`, or by `scale` and `shape`."""
    if given := moments(mean, std, cov, scale=scale, shape=shape):
        scale, shape = given[1] ** 2 / positive("mean", given[0]), (given[0] / given[1]) ** 2
    assert scale is not None and shape is not None
    return Gamma(positive("scale", scale), positive("shape", shape))
