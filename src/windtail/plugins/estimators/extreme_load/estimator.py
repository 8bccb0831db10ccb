"""The `extreme-load` estimator."""

from typing import Annotated

from pydantic import Field

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.protocols import Takes
from windtail.core.result import Result


class ExtremeLoad:
    """Aims a random simulator's runs at a rare load, and fits the tail to all of them.

    budget: how many runs to make. On [data] none is made.
    rounds: in how many batches, each aimed by the results of those before it.
    """

    takes = Takes(questions=("failure", "response", "period"), data=True, sampler=False)

    def __init__(
        self,
        budget: Annotated[int, Field(ge=1)] = 3000,
        rounds: Annotated[int, Field(ge=1, le=20)] = 4,
    ) -> None:
        self.budget = budget
        self.rounds = rounds

    def cost(self, context: Context) -> int:
        return len(context.data) if context.evaluator is None and context.data else self.budget

    def run(self, context: Context) -> Result:
        from windtail.plugins.estimators.extreme_load.answer import answer
        from windtail.plugins.estimators.extreme_load.fit import LoadFit
        from windtail.plugins.estimators.extreme_load.integral import Integral
        from windtail.plugins.estimators.extreme_load.rounds import read_rows, round_sizes, run_rounds
        from windtail.plugins.estimators.extreme_load.severity import Severity

        severity = Severity(context)
        integral = Integral(context, severity)
        if context.evaluator is None:
            loads = read_rows(context, severity)
        else:
            sizes = round_sizes(self.budget, self.rounds, len(severity.features))
            loads = run_rounds(context, integral, sizes)
        fit = LoadFit.of(loads.X, loads.y, loads.weights)
        found = answer(context, integral, fit)
        details = {"variants": [(v.family.name, v.censored, v.varying, w, v.posterior.converged) for v, w in zip(fit.tails.variants, fit.tails.weights)]}
        if context.question.probability is None:
            return Result(pf=found.value, pf_interval=found.interval, interval_covers=["sampling", "fit"], details=details)
        return Result(level=found.value, level_interval=found.interval, interval_covers=["sampling", "fit"], details=details)
