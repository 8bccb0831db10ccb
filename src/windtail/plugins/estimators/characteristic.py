"""The `characteristic` estimator: the rules of thumb that stand beside an extrapolation.

They are the rules that wetb 0.1.33 applies in `get_DLB_extreme_loads`, and says are those of IEC
61400-1. The standard itself was not seen, so no factor is built in.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.data.axis import Axis, check_edges, first_input, root_inputs, warn_of_a_gap
from windtail.core.data.series import describe
from windtail.core.errors import StudyError, unknown
from windtail.core.execution.campaign import Aim, Finished
from windtail.core.protocols import Array, Takes
from windtail.core.results.result import Result
from windtail.numerics.stats.bins import bin_of, edges_about, grid_of
from windtail.training.campaign import budget_for, shared_runs

# Derived: each rule, from a bin's loads in descending order. The upper half of five is two.
_RULES: dict[str, Callable[[Array], float]] = {
    "mean": np.mean,
    "upper-half": lambda loads: np.mean(loads[: max(len(loads) // 2, 1)]),
    "max": lambda loads: loads[0],
}
# Tuned by judgement: the mean of fewer runs than this is hardly a mean.
_FEWEST_RUNS = 3
# Tuned by judgement: the input may be outside the runs this often. A turbine of wind class III is
# below cut-in 12% of the time.
_OUTSIDE = 0.2


class Characteristic:
    """A rule of thumb on the runs' extremes in each bin, for the worst bin. It has no interval.

    A run of weight zero is left out, and all others count alike.

    by: the input or column that is binned; by default the one input that the runs have.
    edges: the bins' edges; by default there is a bin for each value that was run.
    rule: the "mean" of a bin's extremes, that of their "upper-half", or their "max".
    factor: multiplies the result, as 1.35 does the mean in load case 1.1.
    """

    takes = Takes(
        questions=("characteristic", "response"),
        data=True,
        sampler=False,
        failed_runs=True,
        series=True,
        data_and_model=True,
    )

    def __init__(
        self,
        by: str | None = None,
        edges: list[float] | None = None,
        rule: Literal["mean", "upper-half", "max"] = "mean",
        factor: Annotated[float, Field(gt=0)] = 1.0,
    ) -> None:
        check_edges(edges)
        self.by, self.edges, self.rule, self.factor = by, edges, rule, factor
        self.needs = [by] if by else []

    def aim(self, context: Context) -> Aim:
        return Aim(by=self.by, edges=self.edges)

    def cost(self, context: Context) -> int:
        return budget_for(context.campaign.aims or [self.aim(context)])

    def check(self, context: Context) -> None:
        data, inputs = context.plain_data, context.inputs
        if context.evaluator is not context.true_model:
            raise StudyError("it takes the runs as they are, so remove the surrogate")
        if self.by and self.by not in (known := data.columns if data else inputs.variables):
            raise StudyError(f"by: {unknown('column' if data else 'random input', self.by, known)}")
        if not self.by and len(roots := root_inputs(context)) > 1:
            raise StudyError(f'say which input to bin, as in by = "{roots[0]}": {", ".join(roots)}')
        if context.question.probability is not None:
            context.warn(
                "rule-of-thumb",
                "The rule takes no account of the question's probability or return period.",
                doubtful=False,
            )
        if self.edges and not (self.by or first_input(context)):
            raise StudyError('say which column the edges are of, as in by = "wind"')
        taken = context.true_model.takes if context.true_model else ()
        had = data.columns if data else taken
        random = inputs.ancestry(context.question.names)
        if absent := [name for name in random if name not in had]:
            raise StudyError(f"the runs have no value of the random {absent[0]}; take it out")

    def run(self, context: Context) -> Result:
        finished, question = shared_runs(context, self.aim(context)), context.question
        runs, by = finished.runs, self.by or first_input(context)
        loads = context.response(runs.columns | context.inputs.constant_columns(len(runs)))
        counted = np.full(len(runs), True) if runs.weights is None else runs.weights > 0
        edges, index = self._bins(context, finished, by, counted)
        members = {k: np.flatnonzero(index == k) for k in np.unique(index[index >= 0]).tolist()}
        values = {k: _RULES[self.rule](np.sort(loads[rows])[::-1]) for k, rows in members.items()}
        worst = max(values, key=lambda k: values[k])
        details: dict[str, Any] = {"rule": self.rule, "factor": self.factor, "by": by}
        details["by_bin"] = [
            {"low": edges[k], "high": edges[k + 1], "runs": len(rows), "value": values[k]}
            for k, rows in members.items()
        ]
        run = int(members[worst][loads[members[worst]].argmax()])
        details |= describe.governing(runs, run, question.series)
        details["governing"] |= {"bin": edges[worst : worst + 2], "value": loads[run]}
        details |= describe.extremes(question.expression.source, loads, by, runs)
        sizes = [len(rows) for rows in members.values()]
        if len(members[worst]) < _FEWEST_RUNS <= np.median(sizes) and self.rule != "max":
            context.warn(
                "thin-bin",
                f"The worst bin, {edges[worst]:g} to {edges[worst + 1]:g}, has only "
                f"{len(members[worst])} of the runs, so its value is nearly a single extreme. Give "
                "edges, or bin by the nominal value.",
            )
        if values[worst] < 0 and self.factor != 1:
            context.warn(
                "negative-load",
                f"The worst bin's value, {values[worst]:.5g}, is below zero, so the factor makes "
                'it milder. For the other direction, write it as in response = "-flap".',
            )
        return Result(level=self.factor * values[worst], details=details)

    def _bins(
        self, context: Context, finished: Finished, by: str | None, counted: Array
    ) -> tuple[Array, Array]:
        """The edges, and each run's bin: -1 for one that is outside them, or is not `counted`."""
        if by is None:
            context.warn(
                "one-bin",
                'No input is binned, so the rule is applied to all runs at once. Give by = "wind", '
                "or the like, unless they are all at one condition.",
                doubtful=self.rule != "max",
            )
            return np.array([-np.inf, np.inf]), np.where(counted, 0, -1)
        x = finished.runs.columns[by][counted]
        if self.edges:
            edges = np.array(self.edges)
        elif by == finished.by and finished.edges is not None:
            edges = finished.edges
        else:
            edges = edges_about(x)
            if by in root_inputs(context):
                _check_covered(context, Axis(context, by), x, edges)
        index = np.full(len(counted), -1)
        index[counted] = bin_of(x, edges)
        if (outside := index[counted] < 0).all():
            raise StudyError(
                f"no run lies within the edges: {by} is from {x.min():g} to {x.max():g}"
            )
        if outside.any():
            context.warn(
                "rows-outside-edges",
                f"{outside.sum():,} of {len(x):,} runs were left out, because their {by} is "
                "outside the edges. Widen those to use them.",
                doubtful=False,
            )
        return edges, index


def _check_covered(context: Context, axis: Axis, x: Array, edges: Array) -> None:
    """The worst bin may be one that was not run."""
    if (grid := grid_of(x)) is not None:
        warn_of_a_gap(context, axis.name, grid)
    if (outside := axis.probabilities(edges)[[0, -1]].sum()) > _OUTSIDE:
        context.warn(
            "range-not-covered",
            f"The runs have {axis.name} from {x.min():g} to {x.max():g}, and it is beyond their "
            f"bins {outside:.0%} of the time. Check its column and add runs, or give edges if that "
            "is meant.",
        )
