"""The families that a column may follow, each a single distribution or a mixture of two.

A positive column is described by its logarithm. There lognormal, Weibull and exponentiated Weibull
have a location and a scale, so they keep their form when those depend on other columns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, gammainc, gammaincc, ndtr

from windtail.numerics.arrays import Array, Parameter

Law = Literal["normal", "gumbel", "lognormal", "weibull", "gamma"]

# Tuned by judgement: the bounds of the free parameters. A location is in standard deviations from
# the median, and a scale is the log of so many. A power is a log too, and so are a mixture's odds.
_LOC, _SCALE, _POWER, _ODDS = (-8.0, 8.0), (-2.5, 1.5), (-1.5, 6.0), (-7.0, 5.0)
# Tuned by judgement: a Weibull's location, as a share of the least value.
_ORIGIN = (0.0, 0.999)
# Tuned by judgement: a mixture's second part starts as the upper half, as a rare sea, and as a
# wider spread about the same middle. Each row is loc, scale, loc, scale, odds.
_PAIR_STARTS = ((-0.6, -0.3, 0.7, -0.4, 0.0), (0.0, -0.1, 2.0, -0.2, -4.0), (0, -0.3, 0, 0.3, -1.5))


@dataclass(frozen=True)
class Part:
    """With probability `weight`, X is `loc + scale * W` if the law is normal or Gumbel, and else
    `origin + exp(loc + scale * W)`.

    W is standard normal or Gumbel; or e^W is gamma of that `shape`; or, for the (exponentiated)
    Weibull, P(W < w) = (1 - exp(-e^w))^shape.
    """

    law: Law
    loc: Parameter
    scale: Parameter
    shape: Parameter = 1.0
    weight: Parameter = 1.0
    origin: Parameter = 0.0

    def tails(self, x: Array) -> tuple[Array, Array]:
        """The probabilities below and above x."""
        z = x if self.law in ("normal", "gumbel") else np.log(np.maximum(x - self.origin, 0))
        w = (z - self.loc) / self.scale
        if self.law in ("normal", "lognormal"):
            return ndtr(w), ndtr(-w)
        if self.law == "gamma":
            return gammainc(self.shape, np.exp(w)), gammaincc(self.shape, np.exp(w))
        log_below = -np.exp(-w) if self.law == "gumbel" else self.shape * _log_one_less(np.exp(w))
        return np.exp(log_below), -np.expm1(log_below)


def tails(parts: Sequence[Part], x: Array) -> tuple[Array, Array]:
    """The probabilities below and above x of a mixture."""
    with np.errstate(divide="ignore", over="ignore"):
        below, above = sum((part.weight * np.array(part.tails(x)) for part in parts), np.zeros(()))
    return below, above


@dataclass(frozen=True)
class Family:
    """`parts` takes the free parameters, which stay within `bounds`. Each of `starts` is tried."""

    name: str
    parts: Callable[..., list[Part]]
    bounds: tuple[tuple[float, float], ...] = (_LOC, _SCALE)
    starts: Sequence[Sequence[float]] = ((0.0, 0.0),)


class Families:
    """Those for the values x, with parameters in units that suit them."""

    def __init__(self, x: Array, positive: bool) -> None:
        z = np.log(x) if positive else x
        self.positive, self.least = positive, float(x.min())
        self.centre, self.unit = float(np.median(z)), float(z.std())

    def marginal(self) -> list[Family]:
        """For a column that depends on no other."""
        if not self.positive:
            return [
                self._single("normal", "normal"),
                self._single("Gumbel", "gumbel"),
                self._pair("two normals", "normal", "normal"),
            ]
        return [
            self._single("lognormal", "lognormal"),
            Family("gamma", self._gamma),
            *self._weibulls(),
            Family("Weibull", self._shifted, (_LOC, _SCALE, _ORIGIN), [(0, 0, 0.5)]),
            self._pair("two lognormals", "lognormal", "lognormal"),
            self._pair("two Weibulls", "weibull", "weibull"),
            self._pair("lognormal and Weibull", "lognormal", "weibull"),
        ]

    def residual(self) -> list[Family]:
        """For what a regression leaves. A normal one keeps the regression's own mean, of zero."""
        law: Law = "lognormal" if self.positive else "normal"
        centred = Family(law, lambda s: [Part(law, 0.0, self.unit * np.exp(s))], (_SCALE,), [(0,)])
        skewed = self._weibulls() if self.positive else [self._single("Gumbel", "gumbel")]
        return [centred, *skewed]

    def _weibulls(self) -> list[Family]:
        return [
            self._single("Weibull", "weibull"),
            Family("exponentiated Weibull", self._power, (_LOC, _SCALE, _POWER), [(0, 0, 1)]),
        ]

    def _part(self, law: Law, loc: Array, log_scale: Array, **others: Parameter) -> Part:
        return Part(law, self.centre + self.unit * loc, self.unit * np.exp(log_scale), **others)

    def _single(self, name: str, law: Law) -> Family:
        return Family(name, lambda loc, log_scale: [self._part(law, loc, log_scale)])

    def _pair(self, name: str, first: Law, second: Law) -> Family:
        def parts(a: Array, scale_a: Array, b: Array, scale_b: Array, odds: Array) -> list[Part]:
            return [
                self._part(first, a, scale_a, weight=expit(-odds)),
                self._part(second, b, scale_b, weight=expit(odds)),
            ]

        return Family(name, parts, (_LOC, _SCALE, _LOC, _SCALE, _ODDS), _PAIR_STARTS)

    def _power(self, median: Array, log_width: Array, log_power: Array) -> list[Part]:
        """By its median and the width of its upper half, which hardly move when the power does."""
        power = np.exp(log_power)
        middle, high = (np.log(-_log_one_less(-np.log(ndtr(u)) / power)) for u in (0.0, 2.0))
        scale = 2 * np.exp(log_width) / (high - middle)
        return [self._part("weibull", median - scale * middle, np.log(scale), shape=power)]

    def _shifted(self, loc: Array, log_scale: Array, share_of_least: Array) -> list[Part]:
        return [self._part("weibull", loc, log_scale, origin=share_of_least * self.least)]

    def _gamma(self, log_mean: Array, log_cov: Array) -> list[Part]:
        shape = (self.unit * np.exp(log_cov)) ** -2
        return [Part("gamma", self.centre + self.unit * log_mean - np.log(shape), 1.0, shape)]


def _log_one_less(x: Array) -> Array:
    """ln(1 - e^-x), with its digits for both small and large x."""
    return np.where(x > 1, np.log1p(-np.exp(-x)), np.log(-np.expm1(-x)))
