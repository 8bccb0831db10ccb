"""Polynomials in several variables, held as three-term recurrences and never as monomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from windtail.core.errors import StudyError
from windtail.core.protocols import Array

MOST_TERMS = 5_000
_LARGEST_DESIGN = 200_000_000


@dataclass(frozen=True)
class Family:
    """One variable's polynomials: p[0] = 1 and p[k + 1] = (a z + b) p[k] + c p[k - 1].

    z is the variable less `centre`, and row k of `steps`, `(degree, 3)`, is (a, b, c).
    """

    centre: float
    steps: Array

    @classmethod
    def powers(cls, centre: float, scale: float, degree: int) -> "Family":
        return cls(centre, np.tile([1 / scale, 0.0, 0.0], (degree, 1)))

    @property
    def degree(self) -> int:
        return len(self.steps)

    def values(self, x: Array, degree: int) -> Array:
        """p[0] to p[degree] at x, `(degree + 1, n)`."""
        table, z = np.ones((degree + 1, len(x))), x - self.centre
        for k, (a, b, c) in enumerate(self.steps[:degree]):
            table[k + 1] = (a * z + b) * table[k] + c * table[max(k - 1, 0)]
        return table


def design_matrix(families: Sequence[Family], indices: Array, X: Array) -> Array:
    """Each term's value at each row, `(n, terms)`; `indices`, `(terms, d)`, are their degrees."""
    if len(indices) * len(X) > _LARGEST_DESIGN:
        raise StudyError(
            f"{len(indices):,} terms at {len(X):,} runs are too many to fit in memory. Lower the "
            "degree, or train on fewer runs"
        )
    terms = np.ones((len(indices), len(X)))
    for family, degrees, x in zip(families, indices.T, X.T, strict=True):
        present = np.flatnonzero(degrees)
        terms[present] *= family.values(x, degrees.max())[degrees[present]]
    return terms.T


@dataclass(frozen=True)
class Expansion:
    """The sum over terms t of `coefficients[t]`, `(k,)`, times the product of p[indices[t, j]]."""

    families: Sequence[Family]
    indices: Array
    coefficients: Array

    def __call__(self, X: Array, threads: int | None = None) -> Array:
        """Its values, `(n, k)`, at float64 points `(n, d)`."""
        from windtail.surrogates.kernel import evaluate

        return evaluate(X, *self._arrays, threads=threads)

    def chosen(self, X: Array, outputs: Array, threads: int | None = None) -> Array:
        """The value, `(n,)`, of one output for each point: that of `outputs`, `(n,)` integers."""
        from windtail.surrogates.kernel import evaluate_chosen

        return evaluate_chosen(X, outputs, *self._arrays, threads=threads)

    @cached_property
    def _arrays(self) -> tuple[Array, ...]:
        """What the kernel takes. Sorted paths of table rows are a tree in depth-first order."""
        degrees = self.indices.max(axis=0)
        starts = np.cumsum([1, *degrees], dtype=np.int64)
        used = (f.steps[:degree] for f, degree in zip(self.families, degrees, strict=True))
        paths = [tuple((starts[:-1] + row - 1)[row > 0].tolist()) or (0,) for row in self.indices]
        nodes = sorted({path[: end + 1] for path in paths for end in range(len(path))})
        place = {node: position for position, node in enumerate(nodes)}
        weights = np.zeros((len(nodes), self.coefficients.shape[1]))
        weights[[place[path] for path in paths]] = self.coefficients
        return (
            np.array([family.centre for family in self.families], dtype=float),
            starts,
            np.vstack([np.zeros((1, 3)), *used]),
            np.array([(len(node) - 1, node[-1]) for node in nodes], dtype=np.int64),
            weights,
        )


def count_terms(columns: int, degree: int) -> int:
    """The size of the total-degree basis, unless that is too large to fit."""
    terms = comb(columns + degree, degree)
    if terms > MOST_TERMS:
        count = f"{terms:,}" if terms < 10**12 else "over 1e12"
        raise StudyError(
            f"degree {degree} in {columns} inputs has {count} terms, and at most {MOST_TERMS:,} "
            'can be fitted in full. Lower the degree, or use "pce" with sparse = true'
        )
    return terms
