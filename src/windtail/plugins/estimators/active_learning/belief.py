"""What the fitted surrogates say about the question at a point, and how surely."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import RunError, blaming
from windtail.core.protocols import Array, Values
from windtail.core.training.fitting import predict
from windtail.core.training.stand_in import stack

LADDER = np.array([1.0, 2.0, 4.0, 8.0])
SURE = 1e12
_SCORES = np.concatenate([[0.0], LADDER, -LADDER])


@dataclass(frozen=True)
class Belief:
    """One fitted surrogate for each of the model's `outputs`, on the inputs named by `columns`."""

    context: Context
    columns: tuple[str, ...]
    outputs: tuple[str, ...]
    members: tuple[Any, ...]

    def at(self, points: Array) -> "Forecast":
        values = self.context.inputs.from_normal(points)
        X = stack(values, self.columns)
        ladders = {n: _ladder(m, X) for n, m in zip(self.outputs, self.members, strict=True)}
        values |= {name: ladder[0] for name, ladder in ladders.items()}
        return Forecast(self.context, values, ladders)


@dataclass(frozen=True)
class Forecast:
    """`values` hold the inputs and the predictions; `ladders`, each output at every score."""

    context: Context
    values: Values
    ladders: Values

    def severity(self) -> Array:
        """The question's response on the predictions; NaN counts as the worst."""
        response = self.context.question.response(self.values)
        return np.where(np.isnan(response), np.inf, response)

    def scores(self, level: float) -> Array:
        """By how many standard errors each point is safe, or below `level`; negative if not.

        Each branch has its own score, in which units cancel. A series system takes the least and a
        parallel one the greatest, so a branch that cannot decide the outcome gets no attention.
        """
        question = self.context.question
        if question.limit_state is None:
            return self._score(lambda values: level - question.expression(values), question.names)
        scores = [
            self._score(branch.margin, (*branch.demand.names, *branch.capacity.names))
            for branch in question.limit_state.branches
        ]
        return question.limit_state.system.margin(scores)

    def errors(self, true: Values) -> Array:
        """By how many standard errors each prediction misses its `true` value, `(k, n)`."""
        found = []
        for name, ladder in self.ladders.items():
            miss = true[name] - ladder[0]
            toward = np.where(miss > 0, ladder[1 : len(LADDER) + 1], ladder[len(LADDER) + 1 :])
            with np.errstate(all="ignore"):
                score = _crossing(np.abs(miss), np.abs(miss) - np.abs(toward - ladder[0]))
            found.append(np.where(miss == 0, 0.0, score))
        return np.array(found)

    def _score(self, margin: Callable[[Values], Array], names: Sequence[str]) -> Array:
        """Errors of different outputs are independent: their inverse scores add in quadrature."""
        n = len(next(iter(self.values.values())))
        with np.errstate(all="ignore"):
            centre = np.broadcast_to(margin(self.values), n)
            sign, inverse = np.where(centre > 0, 1.0, -1.0), np.full(n, SURE**-2)
            for name in sorted(self.ladders.keys() & set(names)):
                moved = sign * [margin(self.values | {name: y}) for y in self.ladders[name][1:]]
                worst = np.fmin(moved[: len(LADDER)], moved[len(LADDER) :])
                inverse += _crossing(np.abs(centre), worst) ** -2
            return np.where(np.isnan(centre), 0.0, sign * np.maximum(inverse**-0.5, 1 / SURE))


def _crossing(start: Array, along: Array) -> Array:
    """The score at which a margin that is `start`, `(n,)`, at 0 and `along`, `(k, n)`, on the
    ladder first passes zero. Beyond the ladder it is extrapolated."""
    found = np.where(along[-1] < start, LADDER[-1] * start / (start - along[-1]), SURE)
    rungs, margins = [0.0, *LADDER], [start, *along]
    for k in reversed(range(len(LADDER))):
        share = margins[k] / (margins[k] - margins[k + 1])
        found = np.where(margins[k + 1] < 0, rungs[k] + share * (rungs[k + 1] - rungs[k]), found)
    return np.nan_to_num(found, nan=SURE)


def _ladder(member: Any, X: Array) -> Array:
    """The output at each score of its error, `(scores, n)`; normal unless it has `quantiles`."""
    with blaming("the surrogate"):
        if hasattr(member, "quantiles"):
            ladder = np.asarray(member.quantiles(X, _SCORES), dtype=float).T
        else:
            variance = np.asarray(member.variance(X), dtype=float).reshape(len(X))
            ladder = predict(member, X)[:, 0] + _SCORES[:, None] * np.sqrt(variance.clip(0))
    if not np.isfinite(ladder).all():
        raise RunError("the surrogate gave a prediction or a variance that is not finite")
    return np.ascontiguousarray(ladder)
