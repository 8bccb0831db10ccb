"""A question as a load to fit, and the distribution of a resistance that is independent of it."""

import ast
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array, Values
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import Branch
from windtail.core.question.split import Split
from windtail.numerics.stats.cubature import Discrete, certain, condensed, normal_cubature

# Tuned by judgement: the probability with which a resistance may be undefined, or a factor on the
# load change its sign. It counts as failure, and is far below any that is asked for.
_NEGLIGIBLE = 1e-12
# Practical: stands for an infinite resistance, so that sums stay finite.
_HUGE = 1e150
_ADVICE = (
    'Ask for a failure with one inequality, as in "factor * load > strength", in which such '
    "inputs are independent of the load and only add to it or scale it"
)


class LoadAndResistance:
    """The first `Split` of the question whose resistance can be integrated over, not fitted.

    Without one, the load is the question's severity and the resistance is zero.
    `given` are inputs on which the load's fit is conditioned.
    """

    def __init__(self, context: Context, given: Collection[str] = ()) -> None:
        self.context = context
        inputs = context.inputs
        self._columns = set(context.plain_data.columns if context.plain_data else ())
        taken = inputs.sources(context.evaluator.takes) if context.evaluator else ()
        self._known = self._columns | set(taken)
        self._free = self._independent_of({*self._known, *given})
        self.split, self.resistance = Split(context.question.expression, ()), certain(0.0)
        for split in self._splits(set(inputs.constants) - self._columns):
            if resistance := self._resistance(split):
                self.split, self.resistance = split, resistance
                break

    def check(self) -> None:
        """Refuse on data, and doubt on a model, a random input that stays in the load."""
        if (unseen := self._unseen()) and self.context.plain_data:
            raise StudyError(
                f"the question mixes the data with the random {', '.join(unseen)}, which the data "
                f"lacks; one draw a row would hide its tail. {_ADVICE}"
            )
        self.doubt_mixed_load()

    def doubt_mixed_load(self) -> None:
        """Warn if an independent resistance could not be set apart from the load."""
        context, unseen = self.context, self._unseen()
        measured = set(self.split.part.names) - set(context.inputs)
        if context.question.limit_state and measured and self._free & set(unseen):
            context.warn(
                "limit-in-fit",
                f"The random {', '.join(unseen)} is fitted together with the load, so its own tail "
                f"is lost. {_ADVICE}.",
            )

    def load(self, values: Values) -> Array:
        severity = self.context.response(values)  # It also deals with failed runs.
        return self.split.require_finite(self.split.load(values) if self.split.steps else severity)

    def _unseen(self) -> list[str]:
        """The load's random inputs that neither the model takes nor the data holds."""
        names, variables = self.split.part.names, self.context.inputs.variables
        return [name for name in names if name in variables and name not in self._known]

    def _splits(self, constants: set[str]) -> Iterator[Split]:
        """With an output or a column alone as the load; then with either side whole."""
        question = self.context.question
        if question.limit_state is None or len(question.limit_state.branches) > 1:
            return
        branch, names = _unsubtracted(question.limit_state.branches[0]), set(question.names)
        measured = (names - set(self.context.inputs)) | (names & self._columns)
        for load in (measured, set(branch.demand.names), set(branch.capacity.names)):
            if load - constants:
                exact = self._free & self._independent_of(load)
                split = Split.solving(self.context, branch, exact | constants, names - exact)
                apart = self._independent_of(split.part.names) | constants
                if split.steps and apart.issuperset(split.exact):
                    yield split

    def _independent_of(self, names: Collection[str]) -> set[str]:
        """The question's random inputs that no parameter or correlation ties to any of `names`."""
        inputs = self.context.inputs
        behind = set(inputs.normals_behind(names))
        asked = set(self.context.question.names) & set(inputs.variables)
        return {name for name in asked if behind.isdisjoint(inputs.normals_behind([name]))}

    def _resistance(self, split: Split) -> Discrete | None:
        """None where a larger load is not always worse."""
        inputs = self.context.inputs.subset(split.exact)
        points, masses = normal_cubature(inputs.dimension, self.context.rng("limit"))
        values = inputs.constant_columns(len(points))
        values |= inputs.from_normal(points)
        gain, _ = split.line(values, len(points))
        if masses @ (gain <= 0) > _NEGLIGIBLE:
            return None
        resistance = split.resistance(values, len(points))
        if masses @ np.isnan(resistance) > _NEGLIGIBLE:
            source = shorten(self.context.question.expression.source)
            raise StudyError(f"the limit in {source} must be a number for all of its inputs")
        return condensed(np.nan_to_num(resistance, nan=-_HUGE, posinf=_HUGE, neginf=-_HUGE), masses)


def _unsubtracted(branch: Branch) -> Branch:
    """With `a - b > 0` and `b - a < 0` read as `a > b`."""
    demand, capacity = branch.demand, branch.capacity
    match demand.tree, capacity.tree:
        case ast.BinOp(a, ast.Sub(), b), ast.Constant(0):
            whole = demand
        case ast.Constant(0), ast.BinOp(b, ast.Sub(), a):
            whole = capacity
        case _:
            return branch
    return replace(branch, demand=Expression(whole.part(a)), capacity=Expression(whole.part(b)))
