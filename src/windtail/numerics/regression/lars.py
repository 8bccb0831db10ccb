"""Ranking candidate terms: least-angle regression, then backward elimination.

The first is scikit-learn's `lars_path`, after Efron et al. The second, and the handicap of terms
that are one of many alike, are our own.
"""

import warnings

import numpy as np
from scipy.linalg import solve_triangular

from windtail.numerics.arrays import Array
from windtail.numerics.regression.least_squares import factorise

# Derived: scikit-learn ends the path at an absolute correlation of 1e-7, far short of an exact fit.
_MAGNIFIED = 1e8
# Tuned by judgement: the share of a column's length that is rounding, and the handicap of a term
# with none like it in the elimination.
_ROUNDING, _BASE_HANDICAP = 1e-10, 3


def rank_terms(design: Array, y: Array, handicap: Array, start: Array, steps: int) -> Array:
    """The columns `start`, of which the constant stays first, and up to `steps` more, by merit.

    `design`, `(n, terms)`, and the standardised `y`, `(n,)`, are already weighted. A term with
    more `handicap`, `(terms,)`, is one of many alike, and must show more to be believed.
    """
    entered = np.r_[start, _least_angle(design, y, handicap, start, steps)].astype(int)
    kept, q, r = factorise(design[:, entered])
    return entered[kept][_backward(r, y @ q, handicap[entered[kept]])]


def _least_angle(design: Array, y: Array, handicap: Array, start: Array, steps: int) -> Array:
    """The columns that enter the path, once those in `start` have been regressed out."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    q = factorise(design[:, start])[1]
    columns, y = (design.T - (design.T @ q) @ q.T).T, y - q @ (y @ q)
    lengths = np.linalg.norm(columns, axis=0)
    flat = lengths <= _ROUNDING * np.linalg.norm(design, axis=0)
    columns /= np.where(flat, np.inf, lengths) * (1 + handicap)
    scaled = _MAGNIFIED * y / max(np.linalg.norm(y), np.finfo(float).tiny)
    # Dependent columns are dropped from the path with a warning; only the order of entry is used.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ConvergenceWarning)
        path = lars_path(columns, scaled, max_iter=steps, return_path=False, copy_X=False)
    return np.array(path[1], dtype=int)


def _backward(r: Array, projections: Array, handicap: Array) -> Array:
    """The reverse of the order in which terms are cheapest to drop, the rest being refitted.

    With coefficients b = S z, where S starts as R's inverse and z = Q'y, dropping term j adds
    b[j]^2 / |S[j]|^2 to the sum of squares, and projects S[j] out of every row of S.
    """
    rows = solve_triangular(r, np.eye(len(r)))[1:]
    left, dropped = np.arange(1, len(r)), []
    while len(left):
        sizes = np.maximum(np.einsum("ij,ij->i", rows, rows), np.finfo(float).tiny)
        costs = (rows @ projections) ** 2 / sizes / (_BASE_HANDICAP + handicap[left])
        worst = int(np.argmin(costs))
        dropped.append(left[worst])
        direction, rows, left = rows[worst], np.delete(rows, worst, 0), np.delete(left, worst)
        rows -= np.outer(rows @ direction / sizes[worst], direction)
    return np.array([0, *dropped[::-1]], dtype=int)
