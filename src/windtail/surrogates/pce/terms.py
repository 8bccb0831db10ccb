"""Which terms a polynomial chaos expansion may have. A term is a row of degrees, one a column."""

from functools import lru_cache
from math import comb

import numpy as np

from windtail.core.protocols import Array
from windtail.surrogates.expansion import count_terms

CANDIDATES = 500
_CANDIDATES_TO_CUBIC = 2_000


def total_degree(highest: Array, degree: int) -> Array:
    """All terms up to `degree`, the lowest first, with none above its column's `highest`."""
    varying = np.flatnonzero(highest)
    terms = np.zeros((count_terms(len(varying), degree), len(highest)), dtype=int)
    if len(varying):
        terms[:, varying] = _graded(len(varying), degree)
    return terms[np.all(terms <= highest, axis=1)]


def candidates(highest: Array, degree: int, chosen: Array) -> Array:
    """Terms for a sparse fit to choose from: all up to `degree`, while they are few enough.

    Beyond that, they are those of the highest degree that is, each column's own powers, the terms
    `chosen` so far, and those one or two degrees above them in one column.
    """
    d, varying = len(highest), np.count_nonzero(highest)
    limits = {2: _CANDIDATES_TO_CUBIC, 3: _CANDIDATES_TO_CUBIC}
    fits = (p for p in range(2, degree + 1) if comb(varying + p, p) <= limits.get(p, CANDIDATES))
    whole = max(fits, default=1)
    terms = total_degree(highest, whole)
    if whole == degree:
        return terms
    unit = np.eye(d, dtype=int)
    own = [power * unit for power in range(2, degree + 1)]
    growing = chosen[: max(CANDIDATES // d, d)]
    raised = [(growing[:, None] + step * unit).reshape(-1, d) for step in (1, 2)]
    terms = np.vstack([terms, chosen, *own, *raised])
    return in_order(terms[np.all(terms <= highest, axis=1) & (terms.sum(axis=1) <= degree)])


def in_order(terms: Array) -> Array:
    """The different terms, the lowest degree first."""
    terms = np.unique(terms, axis=0)
    return terms[np.argsort(terms.sum(axis=1), kind="stable")]


def surprise(terms: Array, columns: int) -> Array:
    """The log of how many terms are like each one, having its degree and its number of columns."""
    shapes = zip(terms.sum(axis=1).tolist(), np.count_nonzero(terms, axis=1).tolist(), strict=True)
    return np.log([float(comb(columns, m) * comb(p - 1, m - 1)) if m else 1.0 for p, m in shapes])


@lru_cache(maxsize=64)
def _graded(columns: int, degree: int) -> Array:
    import chaospy

    return chaospy.glexindex(0, degree + 1, columns, graded=True)
