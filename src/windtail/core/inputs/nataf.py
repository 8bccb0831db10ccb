"""Pearson correlations as a normal copula (the Nataf model).

The Nataf integral is as the manual of R's anySim states it. Solving it by a series is our choice.
"""

import numpy as np

from windtail.core.errors import StudyError
from windtail.core.inputs.jumps import jumps_of
from windtail.core.inputs.variable import Variable
from windtail.core.protocols import Array

# Tuned by judgement: normal scores out to a probability of 1e-19, and the terms of the series.
_GRID = np.linspace(-9, 9, 3601)
_TERMS = 100


def copula_correlation(a: Variable, b: Variable, pearson: float) -> float:
    """The correlation r of the normal scores that gives `a` and `b` this Pearson correlation.

    By Mehler's formula, pearson = sum over k >= 1 of a_k b_k r^k, where a_k and b_k are the
    standardised variables' coefficients in the orthonormal Hermite basis.
    """
    from scipy.optimize import brentq

    series = np.polynomial.Polynomial(_hermite_coefficients(a) * _hermite_coefficients(b))
    least, most = series(-1.0), series(1.0)
    if not least < pearson < most:
        raise StudyError(
            f"{a.name} and {b.name} cannot have a Pearson correlation of {pearson:g}: with these "
            f"distributions it must lie between {least:.5f} and {most:.5f}"
        )
    return float(brentq(lambda r: series(r) - pearson, -1.0, 1.0, xtol=1e-14))


def _hermite_coefficients(variable: Variable) -> Array:
    """By the trapezoid rule, which converges fast under a normal weight."""
    if len(jumps_of(variable.prototype)):
        raise StudyError(
            f"a correlation needs smooth inputs, and {variable.name} is discrete or has a gap "
            "between its values. Make a parameter of the other input depend on it"
        )
    weights = np.exp(-(_GRID**2) / 2)
    weights /= weights.sum()
    values = variable.from_normal(_GRID, {})
    with np.errstate(all="ignore"):
        centred = values - weights @ values
        shares = weights * centred**2
        # The variance counts as finite if next to none of it comes from the ends of the grid.
        settled = shares[np.abs(_GRID) > 8].sum() < 1e-3 * shares.sum()
    if not settled:
        raise StudyError(
            f"the tail of {variable.name} is too heavy for it to have a Pearson correlation; "
            "truncate it, or make a parameter depend on the other input"
        )
    weighted = weights * centred / np.sqrt(shares.sum())
    coefficients = np.zeros(_TERMS)
    previous, current = np.ones_like(_GRID), _GRID
    for k in range(1, _TERMS):
        coefficients[k] = weighted @ current
        previous, current = current, (_GRID * current - np.sqrt(k) * previous) / np.sqrt(k + 1)
    return coefficients
