"""Weighted least squares, with each run's leverage and leave-one-out residual."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from windtail.core.errors import StudyError
from windtail.core.protocols import Array
from windtail.surrogates.arrays import Sample

_DEPENDENT = 1e-11
_FREEDOM = 1e-9


@dataclass(frozen=True)
class Solution:
    """`coefficients`, `(terms, k)`; `residuals`, `(n, k)`; `leverage`, `(n,)` or `(n, k)`."""

    coefficients: Array
    residuals: Array
    leverage: Array

    @property
    def freedom(self) -> Array:
        """1 - leverage, `(n, k)`; 0 for a run that the fit must pass through."""
        freedom = 1 - self.leverage.reshape(len(self.residuals), -1)
        return np.broadcast_to(np.where(freedom > _FREEDOM, freedom, 0.0), self.residuals.shape)

    def left_out(self) -> Array | None:
        """The residuals e / (1 - h) of fits without each run; None if one cannot be spared."""
        return self.residuals / self.freedom if self.freedom.all() else None


def require_points(sample: Sample, terms: int, advice: str) -> None:
    """Refuse runs at fewer different points than there are terms."""
    points = len(np.unique(sample.X[sample.used], axis=0))
    if points < terms or sample.used.sum() < 2:
        raise StudyError(
            f"too few runs: a polynomial of {terms:,} terms needs at least {max(terms, 2):,} at "
            f"different points, and has {points:,}. {advice}"
        )


def factorise(columns: Array) -> tuple[Array, Array, Array]:
    """Which columns are independent of those before them, and the Q and R of those."""
    norms = np.linalg.norm(columns, axis=0)
    q, r = qr(columns, mode="economic", check_finite=False)
    if len(r) == len(norms) and np.all(np.abs(np.diag(r)) > _DEPENDENT * norms):
        return np.arange(len(norms)), q, r
    kept: list[int] = []
    basis = np.empty((len(r), len(r)))
    for position, column in enumerate(r.T):
        earlier = basis[: len(kept)]
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal.
            column = column - (earlier @ column) @ earlier
        length = np.linalg.norm(column)
        if length > _DEPENDENT * norms[position] and len(kept) < len(r):
            basis[len(kept)] = column / length
            kept.append(position)
    rotation = basis[: len(kept)]
    return np.array(kept), q @ rotation.T, np.triu(rotation @ r[:, kept])


def solve(design: Array, Y: Array, weights: Array) -> Solution:
    """Fit `(n, k)` outputs to `(n, terms)` columns, the first of which is all ones.

    A column that the runs cannot tell from earlier ones gets no coefficient, so terms in order of
    degree give the simplest polynomial that fits.
    """
    root, offset = np.sqrt(weights)[:, None], Y[np.argmax(weights)]
    kept, q, r = factorise(root * design)
    coefficients = np.zeros((design.shape[1], Y.shape[1]))
    coefficients[kept] = solve_triangular(r, q.T @ (root * (Y - offset)))
    residuals = Y - offset - design @ coefficients
    coefficients[0] += offset
    return Solution(coefficients, residuals, np.einsum("ij,ij->i", q, q))
