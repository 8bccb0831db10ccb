"""A distribution's normal scores, tabulated from its density alone. The method is our own.

The density is integrated over cells, and the cells are summed from each end, so that neither tail
loses its digits to a subtraction from one. Cells are halved until cubic Hermite interpolation,
whose slopes the density gives exactly, finds their midpoints.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from windtail.numerics.arrays import Array
from windtail.numerics.stats.normal import normal_mass, scores_between

Density = Callable[[Array], Array]

# Derived: the table covers normal scores up to 10, a probability of 8e-24. Cells are laid out
# until they hold too little to matter there.
_REACH, _NEGLIGIBLE = 10.0, 1e-34
# Tuned by judgement, and tested against closed forms: the error in normal score at which a cell is
# halved a last time, which leaves about a sixteenth of it; and the points of each cell's integral.
_TOLERANCE, _GAUSS_POINTS = 1e-7, 4
# Tuned by judgement: limits for a density that is itself noisy, and how far from one its integral
# may be before the table is given up.
_MOST_HALVINGS, _MOST_NODES, _MASS_ERROR = 30, 5000, 1e-6
# Derived: a float can be doubled or halved about so many times.
_MOST_DOUBLINGS = 1000
# Tuned by judgement: the scores at which quantiles are checked against a density, out to a
# probability of 1e-19; and the error allowed in a score, and in a cell's share of its probability.
_TAIL, _TAIL_ERROR = np.linspace(4, 9, 201), 1e-6
# Tuned by judgement: the roundings by which a value may be off.
_ROUNDINGS = 16


class QuantileTable:
    """Values `x` with their normal `scores` and densities. Beyond its ends it is constant."""

    def __init__(self, x: Array, scores: Array, density: Array) -> None:
        usable = np.isfinite(scores) & (density > 0) & np.isfinite(density)
        self.scores, first = np.unique(scores[usable], return_index=True)
        self.x = x[usable][first]
        slopes = np.exp(-(self.scores**2) / 2) / np.sqrt(2 * np.pi) / density[usable][first]
        self._values = CubicHermiteSpline(self.scores, self.x, slopes)
        self._scores = CubicHermiteSpline(self.x, self.scores, 1 / slopes)

    def from_normal(self, u: Array) -> Array:
        return np.clip(self._values(np.clip(u, *self.scores[[0, -1]])), *self.x[[0, -1]])

    def to_normal(self, x: Array) -> Array:
        return self._scores(np.clip(x, *self.x[[0, -1]]))


def tabulate(pdf: Density, support: tuple[float, float], quartiles: Array) -> QuantileTable | None:
    """The table of a `pdf` that is positive within its support; None if its integral is not one."""
    median, width = quartiles[1], quartiles[2] - quartiles[0]
    x = np.unique([median, *(n for end in support for n in _toward(end, pdf, median, width))])
    density, masses, rough = pdf(x), _masses(pdf, x[:-1], x[1:]), np.arange(len(x) - 1)
    for _ in range(_MOST_HALVINGS):
        left, right = x[rough], x[rough + 1]
        middle = (left + right) / 2
        masses[rough] = _masses(pdf, left, middle)
        masses = np.insert(masses, rough + 1, _masses(pdf, middle, right))
        x, density = np.insert(x, rough + 1, middle), np.insert(density, rough + 1, pdf(middle))
        new, scores = rough + 1 + np.arange(len(rough)), scores_between(masses / masses.sum())
        coarse = QuantileTable(*(np.delete(column, new) for column in (x, scores, density)))
        error = np.maximum(
            np.abs(coarse.to_normal(middle) - scores[new]),
            np.abs(coarse.to_normal(coarse.from_normal(scores[new])) - scores[new]),
        )
        needed = (scores[new + 1] > -_REACH) & (scores[new - 1] < _REACH)
        # Near a bound, a cell can be so narrow that rounding its midpoint makes the error.
        resolved = _TOLERANCE * (right - left) > np.spacing(np.abs(middle))
        halved = new[(error > _TOLERANCE) & needed & resolved]
        rough = np.union1d(halved - 1, halved)
        if not len(rough) or len(x) > _MOST_NODES:
            break
    return QuantileTable(x, scores, density) if abs(masses.sum() - 1) < _MASS_ERROR else None


def follows_density(quantiles: Any, pdf: Density, support: tuple[float, float]) -> bool:
    """Whether `quantiles.from_normal` and `.to_normal` are right in both tails.

    Between each two quantiles the density must hold the normal's probability, as far as rounding
    lets one tell.
    """
    for u, end in zip((-_TAIL[::-1], _TAIL), support, strict=True):
        x = quantiles.from_normal(u)
        if not np.isfinite(x).all():
            return False
        rounding = _ROUNDINGS * np.spacing(np.abs(x))
        at_bound = _TAIL_ERROR * np.abs(x - end) <= rounding
        told = ~(at_bound[:-1] | at_bound[1:])
        left, right, step = x[:-1][told], x[1:][told], u[1] - u[0]
        if not np.all(right > left):
            return False
        shares = _masses(pdf, left, right) / normal_mass(u[:-1], u[1:])[told]
        errors = np.abs([shares - 1, (quantiles.to_normal(left) - u[:-1][told]) / step])
        if not np.all(errors <= _TAIL_ERROR + rounding[1:][told] / (right - left)):
            return False
    return True


def _toward(end: float, pdf: Density, median: float, width: float) -> list[float]:
    """Nodes whose steps double away from the median, and halve again as they near a finite end."""
    nodes, step = [median], width / 2
    for _ in range(_MOST_DOUBLINGS):
        step = min(2 * step, abs(end - nodes[-1]) / 2)
        nodes.append(nodes[-1] + np.copysign(step, end - median))
        if nodes[-1] in (end, nodes[-2]):
            return nodes[:-1]
        if not pdf(np.array(nodes[-1:]))[0] * step > _NEGLIGIBLE:
            break
    return nodes


def _masses(pdf: Density, left: Array, right: Array) -> Array:
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    half = (right - left) / 2
    density = pdf(left[:, None] + half[:, None] * (1 + points))
    return half * (np.nan_to_num(density) @ weights)
