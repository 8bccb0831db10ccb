"""A continuous distribution from a library's functions, right far into both tails.

Many quantile functions work from 1 - p, which loses the upper tail, or stop at a fixed range. So
they are used only where they agree with the density. Otherwise the density is tabulated.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from windtail.core.errors import StudyError
from windtail.core.inputs.jumps import gaps_of
from windtail.core.protocols import Array
from windtail.core.results.cautions import Caution
from windtail.numerics.stats.normal import normal_score
from windtail.numerics.stats.quantile_table import QuantileTable, follows_density, tabulate

Function = Callable[[Array], Array]

# Tuned by judgement: the scores at which a table must agree with the library's distribution
# function, which is reliable there, and how closely.
_CENTRE, _CENTRE_ERROR = np.linspace(-4, 4, 33), 1e-4
# Tuned by judgement: a tail is cut off if its density, in units of the interquartile range, is so
# low and yet does not halve between these scores. A normal's falls 80 times.
_FAR, _LOW_DENSITY = np.array([8.5, 9.0]), 1e-6


@dataclass(frozen=True)
class Functions:
    """A library's functions, by scipy's names. `isf` is None where quantiles are not to be used."""

    support: tuple[float, float]
    pdf: Function
    cdf: Function
    sf: Function
    ppf: Function
    isf: Function | None

    def from_normal(self, u: Array) -> Array:
        x = np.full(np.shape(u), np.nan)
        for side, inverse in ((u > 0, self.isf), (u <= 0, self.ppf)):
            if inverse and np.any(side):
                x[side] = inverse(ndtr(-np.abs(u[side])))
        return x

    def to_normal(self, x: Array) -> Array:
        return normal_score(self.cdf(x), self.sf(x))


class Smooth:
    """It has `jumps` only where its density has a gap, as a histogram's may."""

    def __init__(self, functions: Functions) -> None:
        self._low, self._high = functions.support
        with np.errstate(all="ignore"):
            trusted = functions.isf and follows_density(functions, functions.pdf, functions.support)
            self._map = functions if trusted else _table(functions)
            self.jumps = gaps_of(self)
            self.cautions = [c for side in (-1, 1) for c in self._cut_off(functions.pdf, side)]

    def from_normal(self, u: Array) -> Array:
        return np.clip(self._map.from_normal(np.asarray(u, dtype=float)), self._low, self._high)

    def to_normal(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        scores = np.select([x <= self._low, x >= self._high], [-np.inf, np.inf], np.nan)
        if (inside := (x > self._low) & (x < self._high)).any():
            scores[inside] = self._map.to_normal(x[inside])
        return scores

    def _cut_off(self, pdf: Function, side: int) -> list[Caution]:
        x, width = self.from_normal(side * _FAR), np.ptp(self.from_normal(ndtri([0.25, 0.75])))
        near, far = pdf(x) * width
        if not near / 2 < far < _LOW_DENSITY:
            return []
        message = (
            f"Its library cuts its {'upper' if side > 0 else 'lower'} tail off at {x[1]:.4g}. If "
            "the answer depends on rarer values, give it as a table or as a scipy distribution."
        )
        return [Caution("tail-cut-off", message, False)]


def _table(functions: Functions) -> QuantileTable:
    table, quartiles = None, functions.ppf(np.array([0.25, 0.5, 0.75]))
    with suppress(ValueError):  # Impossible parameters can leave it no nodes.
        table = tabulate(functions.pdf, functions.support, quartiles)
    if table is not None:
        x = table.from_normal(_CENTRE)
        if np.allclose(functions.to_normal(x), table.to_normal(x), rtol=0, atol=_CENTRE_ERROR):
            return table
    raise StudyError(
        "its quantiles cannot be trusted in the tails, nor can its density be integrated in their "
        "place. Check its parameters. If it is made of several distributions, give each as an "
        'input and join them by a formula, or as { dist = "mixture", parts = [...] }'
    )
