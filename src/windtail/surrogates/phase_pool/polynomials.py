"""Members whose fit is one `Expansion`, which a pool evaluates much faster than by `predict`."""

import copy
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array
from windtail.surrogates.arrays import fitted
from windtail.surrogates.expansion import MOST_TERMS, Expansion, design_matrix
from windtail.surrogates.pce import PCE, basis
from windtail.surrogates.polynomial import Polynomial

_RUNS_A_TERM = 3
_AMPLE_DEGREE = 6


def is_polynomial(member: Any) -> bool:
    """A subclass may predict in its own way, and noise is each member's own."""
    return type(member) in (PCE, Polynomial) and not member.stochastic


def on_shared_terms(member: PCE | Polynomial, runs: int, columns: int) -> PCE | Polynomial:
    """The member, but not sparse where the runs are ample for all terms, so one solve will do."""
    if isinstance(member, PCE) and member.sparse:
        terms = comb(columns + (_AMPLE_DEGREE if member.degree is None else member.degree), columns)
        if terms <= min(runs / _RUNS_A_TERM, MOST_TERMS):
            member = copy.copy(member)
            member.sparse = False
    return member


@dataclass(frozen=True)
class Polynomials:
    """An expansion in X's `columns` or, given their `inputs`, in the standard normals of those."""

    expansion: Expansion
    columns: list[int] | None = None
    inputs: Inputs | None = None

    @classmethod
    def of(cls, member: PCE | Polynomial) -> "Polynomials":
        if isinstance(member, Polynomial):
            return cls(fitted(member._expansion))
        fit = fitted(member._fit)
        return cls(
            fit.chosen.expansion, fit.columns, fit.inputs if fit.chosen.basis.normal else None
        )

    def variables(self, X: Array) -> Array:
        if self.columns is not None and len(self.columns) < X.shape[1]:
            X = X[:, self.columns]
        return X if self.inputs is None else basis.to_normal(self.inputs, X)

    def predict(self, X: Array) -> Array:
        """All outputs by one matrix product, which beats the kernel when they are many."""
        terms = design_matrix(self.expansion.families, self.expansion.indices, self.variables(X))
        return np.matmul(terms, self.expansion.coefficients)
