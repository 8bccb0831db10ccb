"""Fitting an expansion on one basis."""

from dataclasses import dataclass

import numpy as np

from windtail.core.protocols import Array
from windtail.surrogates.arrays import Sample
from windtail.surrogates.expansion import Expansion, design_matrix
from windtail.surrogates.least_squares import Solution, require_points, solve
from windtail.surrogates.pce import terms
from windtail.surrogates.pce.basis import Basis
from windtail.surrogates.pce.selection import Selection


@dataclass(frozen=True)
class Regression:
    """`error` ranks fits to the same runs. It has been minimised, so it is no estimate."""

    basis: Basis
    expansion: Expansion
    solution: Solution
    error: float


def fit_full(basis: Basis, sample: Sample, degree: int | None) -> Regression:
    """Total-degree least squares, with all outputs in one solve."""
    if degree is not None:
        advice = "Give it more runs, lower the degree, or set sparse = true"
        require_points(sample, len(terms.total_degree(basis.highest, degree)), advice)
    choice = Selection(basis, sample.weights).full(sample.Y, degree)
    solution = _solve(basis, choice.indices, sample.Y, sample.weights)
    expansion = Expansion(basis.families, choice.indices, solution.coefficients)
    return Regression(basis, expansion, solution, choice.error)


def fit_sparse(basis: Basis, sample: Sample, degree: int | None) -> Regression:
    """Least squares on each output's own choice of terms."""
    selection = Selection(basis, sample.weights)
    choices = [selection.sparse(y, degree) for y in sample.Y.T]
    indices = terms.in_order(np.vstack([choice.indices for choice in choices]))
    place = {term.tobytes(): row for row, term in enumerate(indices)}
    coefficients = np.zeros((len(indices), len(choices)))
    residuals, leverage = np.empty_like(sample.Y), np.empty_like(sample.Y)
    for output, choice in enumerate(choices):
        own = _solve(basis, choice.indices, sample.Y[:, [output]], sample.weights)
        rows = [place[term.tobytes()] for term in choice.indices]
        coefficients[rows, output] = own.coefficients[:, 0]
        residuals[:, output], leverage[:, output] = own.residuals[:, 0], own.leverage
    return Regression(
        basis,
        Expansion(basis.families, indices, coefficients),
        Solution(coefficients, residuals, leverage),
        float(np.mean([choice.error for choice in choices])),
    )


def _solve(basis: Basis, indices: Array, Y: Array, weights: Array) -> Solution:
    return solve(design_matrix(basis.families, indices, basis.points), Y, weights)
