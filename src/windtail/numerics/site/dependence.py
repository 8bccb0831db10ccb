"""How a column's location and spread change with the columns before it.

    z = location(parents) + exp(log_spread(parents)) * residual

Both are a constant plus a few terms, which are chosen among many on held-out stretches. The
location is fitted by weighted least squares. The spread is the mean absolute residual, fitted as a
generalised linear model with a log link. Rows count for more where a parent is in its upper tail,
since design points lie there. The method is our own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.site.held_out import FOLDS, simplest

# Tuned by judgement: a row's weight is the share of rows with a parent as high, to this power.
_EMPHASIS = -0.5
# Tuned by judgement: the standard errors by which a further term must win.
_ALLOWANCE = 1.0
# Tuned by judgement: the turns that location and spread take, and the spread's steps in each.
_TURNS, _SPREAD_STEPS = 2, 2
# Tuned by judgement: a residual counts as at most so many spreads, so that one spike sets no term.
_FARTHEST = 8.0
# Tuned by judgement: the least eigenvalue of a set's correlations; for two terms, 1 - |r|.
_DISTINCT = 0.08
# Practical: keeps the equations solvable where a term is constant outside one fold.
_RIDGE = 1e-9


@dataclass(frozen=True)
class Choices:
    """The `values` of all the terms on offer, `(n, terms)`, and which may be used together.

    For each parent there is a list of `(sets, k)` arrays, whose rows are sets of k terms. At most
    one set is taken for a parent.
    """

    values: Array
    sets: Sequence[Sequence[Array]]


@dataclass(frozen=True)
class Sum:
    """`constant` plus the `terms`, by their numbers, times their `coefficients`."""

    constant: float
    terms: Array
    coefficients: Array

    def __call__(self, values: Array) -> Array:
        return self.constant + values[:, self.terms] @ self.coefficients


def tail_weights(parent: Array) -> Array:
    """Each row's weight, from 1 where the parent is least to sqrt(n) where it is largest."""
    _, index, ties = np.unique(parent, return_inverse=True, return_counts=True)
    return ((np.cumsum(ties[::-1])[::-1] / len(parent)) ** _EMPHASIS)[index]


def fit_dependence(
    z: Array, for_location: Choices, for_spread: Choices, weights: Array, folds: Array
) -> tuple[Sum, Sum]:
    """The location of z, `(n,)`, and the log of its spread."""
    spread = np.ones(len(z))
    for turn in range(_TURNS):
        location = _regress(z, for_location, weights / spread**2, folds)
        distance = np.abs(z - location(for_location.values))
        if turn == 0:
            spread = np.full(len(z), np.average(distance, weights=weights))
        for _ in range(_SPREAD_STEPS):
            working = np.log(spread) + np.minimum(distance / spread, _FARTHEST) - 1
            log_spread = _regress(working, for_spread, weights, folds)
            spread = np.exp(log_spread(for_spread.values))
    return location, log_spread


def _regress(y: Array, choices: Choices, weights: Array, folds: Array) -> Sum:
    """Least squares on the best set of each parent, which is chosen with the others' held fixed."""
    # After the terms come y, as column -2, and the constant, as column -1.
    table = np.column_stack([choices.values, y, np.ones(len(y))])
    centre = np.append(weights @ table[:, :-1] / weights.sum(), 0)
    table = (table - centre) * np.sqrt(weights)[:, None]
    products = np.array([rows.T @ rows for rows in (table[folds == k] for k in range(FOLDS))])
    scale = np.sqrt(np.einsum("fii->i", products))
    scale[scale == 0] = 1
    products /= np.outer(scale, scale)
    whole = products.sum(axis=0)
    chosen = [np.zeros(0, dtype=int) for _ in choices.sets]
    # With several parents, a second pass drops a term that only stood in for a later parent's.
    for parent in [*range(len(chosen))] * min(len(chosen), 2):
        others = np.concatenate([[-1], *chosen[:parent], *chosen[parent + 1 :]])
        distinct = (sets[_are_distinct(whole, sets)] for sets in choices.sets[parent])
        offered = [np.zeros((1, 0), dtype=int), *(sets for sets in distinct if len(sets))]
        losses = [
            _held_out(products, np.hstack([np.tile(others, (len(sets), 1)), sets]))
            for sets in offered
        ]
        best = [loss.sum(axis=1).argmin() for loss in losses]
        finalists = np.array([loss[k] for loss, k in zip(losses, best, strict=True)])
        size = simplest(finalists, np.arange(len(offered)), _ALLOWANCE)
        chosen[parent] = offered[size][best[size]]
    terms = np.concatenate(chosen)
    slopes = _solve(whole[np.ix_(terms, terms)], whole[terms, -2]) * scale[-2] / scale[terms]
    return Sum(float(centre[-2] - centre[terms] @ slopes), terms, slopes)


def _are_distinct(correlations: Array, sets: Array) -> Array:
    """Terms that are much alike get large coefficients, which cancel only where there are rows."""
    return np.linalg.eigvalsh(correlations[sets[:, :, None], sets[:, None, :]])[:, 0] > _DISTINCT


def _held_out(products: Array, sets: Array) -> Array:
    """Each set's squared error on each fold, when it is fitted to the others: `(sets, folds)`."""
    xx, xy = products[:, sets[:, :, None], sets[:, None, :]], products[:, sets, -2]
    slopes = _solve(xx.sum(axis=0) - xx, xy.sum(axis=0) - xy)
    explained = np.einsum("fsi,fsi->sf", slopes, 2 * xy - (xx @ slopes[..., None])[..., 0])
    return products[:, -2, -2] - explained


def _solve(xx: Array, xy: Array) -> Array:
    return np.linalg.solve(xx + _RIDGE * np.eye(xx.shape[-1]), xy[..., None])[..., 0]
