"""A pool's members, fitted seed by seed. X is `(n, d)`; there are m members, and k outputs."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import comb
from typing import Any

import numpy as np
from numpy.linalg import norm

from windtail.core.capabilities import Capabilities
from windtail.core.errors import StudyError
from windtail.core.execution.streams import Streams
from windtail.core.protocols import Array
from windtail.numerics.arrays import row_blocks
from windtail.surrogates.arrays import whole_seeds
from windtail.surrogates.pce.surrogate import PCE
from windtail.surrogates.polynomial import Polynomial
from windtail.surrogates.regression import MOST_TERMS
from windtail.training import fitting
from windtail.training.fitting import TrainingSet
from windtail.training.stand_in import predict

# Tuned by judgement, to bound the time: how many members are cross-validated one by one.
_CROSS_VALIDATED = 12
# Tuned by judgement: runs are ample with this many a term, counted at this degree if none is set.
_RUNS_A_TERM, _AMPLE_DEGREE = 3, 6
# Practical: the steps of series that are held at once.
_BLOCK_VALUES = 2**18
# Tuned by judgement: a file's rounding, as shares of an output's range and of its size.
_OF_RANGE, _OF_SIZE = 1e-3, 1e-6

Extreme = Callable[[Array], Any]
# Practical: the largest, the smallest and the largest absolute value of each row.
_EXTREMES = (partial(np.max, axis=1), partial(np.min, axis=1), partial(norm, ord=np.inf, axis=1))


def fit_members(member: Any, sets: list[TrainingSet], extremes: list[Extreme]) -> "Members":
    # A subclass may predict in its own way, and noise is each member's own.
    polynomial = type(member) in (PCE, Polynomial) and not member.stochastic
    if polynomial and _is_sparse(member):
        columns = sets[0].X.shape[1]
        terms = comb(columns + (_AMPLE_DEGREE if member.degree is None else member.degree), columns)
        if terms <= min(min(len(runs.X) for runs in sets) / _RUNS_A_TERM, MOST_TERMS):
            member = copy.copy(member)
            member.sparse = False  # The runs are ample for all terms, so one solve will do.
    joint = polynomial and not extremes and share_points(sets)
    fits = [fitting.fit_copy(member, runs) for runs in ([_side_by_side(sets)] if joint else sets)]
    many_outputs = joint or (polynomial and bool(extremes))
    predictors = [fit.form for fit in fits] if many_outputs else fits
    return Members(member, sets, fits, predictors, extremes, joint)


@dataclass(frozen=True)
class Members:
    """There is a fit for each of the `sets` or, if `joint`, one polynomial with all their outputs.

    `predictors` stand for the `fits`. If they predict a series, the outputs are its `extremes`.
    """

    member: Any
    sets: list[TrainingSet]
    fits: list[Any]
    predictors: list[Any]
    extremes: list[Extreme]
    joint: bool

    def every(self, X: Array, seed: Array | None = None) -> Array:
        """Every member's outputs, `(n, m, k)`."""
        outputs = np.hstack([self._outputs(own, X, seed) for own in self.predictors])
        return outputs.reshape(len(X), len(self.sets), -1)

    def chosen(self, X: Array, which: Array, seed: Array | None) -> Array:
        """The outputs, `(n, k)`, of member `which[i]` at row i."""
        if self.joint:
            form, k = self.fits[0].form, self.sets[0].y[0].size
            points = form.variables(X)
            return np.column_stack([form.expansion.chosen(points, k * which + i) for i in range(k)])
        groups = _grouped(which)
        pieces = [
            self._outputs(predictor, X[rows], None if seed is None else seed[rows])
            for predictor, rows in zip(self.predictors, groups, strict=False)
            if len(rows)
        ]
        return np.vstack(pieces)[np.argsort(np.concatenate(groups))]

    def held_out(self, streams: Streams) -> list[Array] | None:
        """For the first members, or all, each run's outputs from a fit that did not see it."""
        one_solve = self.joint and not _is_sparse(self.member)
        sets = self.sets if one_solve else self.sets[:_CROSS_VALIDATED]
        trained_on = [_side_by_side(sets)] if self.joint else sets
        found = []
        for fit, runs in zip(self.fits, trained_on, strict=False):
            held = fitting.held_out(self.member, fit, runs, streams.rng("folds"))
            if held is None:
                return None
            found.append(self._reduced(held))
        return np.hsplit(found[0], len(sets)) if self.joint else found

    @property
    def domain(self) -> Callable[[Array], Array] | None:
        """Whether each row lies where every member was trained, if the members can say."""
        domains = [own for fit in self.fits if (own := Capabilities.of(fit).domain)]
        return (lambda X: np.all([own(X) for own in domains], axis=0)) if domains else None

    def details(self) -> dict[str, Any]:
        """The first member's, unless they run to a value for each member or step of a series."""
        if self.joint:
            return self.fits[0].form.details()
        return {} if self.extremes else dict(Capabilities.of(self.fits[0]).details())

    def _outputs(self, predictor: Any, X: Array, seed: Array | None) -> Array:
        blocks = row_blocks(len(X), self.sets[0].y[0].size, _BLOCK_VALUES)
        predicted = (
            predict(predictor, X[rows], None if seed is None else seed[rows]) for rows in blocks
        )
        return np.vstack(list(map(self._reduced, predicted)))

    def _reduced(self, Y: Array) -> Array:
        return np.column_stack([extreme(Y) for extreme in self.extremes]) if self.extremes else Y


def matching_extreme(name: str, series: Array, y: Array) -> Extreme:
    """The one that gives y, `(n,)`, from `series`, `(n, steps)`, to the rounding of a file."""
    misses = [np.abs(extreme(series) - y).max() for extreme in _EXTREMES]
    if np.min(misses) > _OF_RANGE * np.ptp(y) + _OF_SIZE * np.abs(y).max():
        raise StudyError(
            "each output that the question names must be the maximum, the minimum or the largest "
            f"magnitude of the series {name!r}, and one is not. Mend the model, or remove `series`"
        )
    return _EXTREMES[np.argmin(misses)]


def by_seed(seed: Any, n: int) -> tuple[Array, list[Array]]:
    """The seeds in the order of their first runs, and each one's rows among the n runs."""
    if seed is None:
        raise StudyError("a pool must know the seed of each run: call fit(X, y, seed=...)")
    seeds, first, group = np.unique(whole_seeds(seed, n), return_index=True, return_inverse=True)
    rows, order = _grouped(group), np.argsort(first)
    return seeds[order], [rows[place] for place in order]


def share_points(sets: list[TrainingSet]) -> bool:
    """Whether all were run at the same points, with the same weights."""
    X, weights = sets[0].X, sets[0].weights
    return all(np.array_equal(own.X, X) and np.all(own.weights == weights) for own in sets)


def _side_by_side(sets: list[TrainingSet]) -> TrainingSet:
    """Runs that share their points as one set, with every member's outputs."""
    return replace(sets[0], y=np.column_stack([runs.y for runs in sets]))


def _grouped(labels: Array) -> list[Array]:
    """The rows that have each label, from 0 to the largest."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _is_sparse(member: Any) -> bool:
    return isinstance(member, PCE) and member.sparse
