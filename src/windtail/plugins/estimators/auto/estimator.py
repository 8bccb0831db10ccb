"""The auto estimator."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from windtail.core.context import Context
from windtail.core.errors import BudgetError
from windtail.core.estimation import admit, cost_of, takes
from windtail.core.execution.campaign import Aim
from windtail.core.protocols import Takes, has
from windtail.core.question.question import KINDS
from windtail.core.results.result import Result
from windtail.core.steering import Aiming
from windtail.plugins.estimators.auto.choice import choose, names_a_sampler


class Auto:
    """Chooses a method from the question, the model and the budget, and says which and why.

    budget: the most runs of the true model. By default 2,000 for a deterministic model, of which
      about 100 are usually needed; for any other, the default of the method chosen.
    """

    takes = Takes(
        questions=tuple(kind for kind in KINDS if kind != "characteristic"),
        data=True,
        failed_runs=True,
        series=True,
        data_and_model=True,
    )

    def __init__(self, budget: Annotated[int, Field(ge=1)] | None = None) -> None:
        self.budget = budget

    def explain(self, context: Context) -> dict[str, str]:
        """What it would choose, and why."""
        choice = choose(context, self.budget)
        return {"chosen": choice.table["use"], "reason": choice.reason}

    def check(self, context: Context) -> None:
        choice = choose(context, self.budget)
        admit(choice.estimator, context)
        if names_a_sampler(context) and not takes(choice.estimator).sampler:
            context.warn(
                "sampler-unused",
                f"{choice.table['use']} chooses its own points, so the sampler has no effect. "
                "Remove [sampler].",
                doubtful=False,
            )

    def aim(self, context: Context) -> Aim | None:
        if not context.question.series:
            return None
        chosen = choose(context, self.budget).estimator
        return chosen.aim(context) if has(chosen, Aiming) else None

    def cost(self, context: Context) -> int | None:
        return cost_of(choose(context, self.budget).estimator, context)

    def run(self, context: Context) -> Result:
        choice = choose(context, self.budget)
        try:
            result = context.estimate(choice.table)
        except BudgetError as error:
            context.warn("budget-exhausted", f"There is no answer yet: {error}. Raise budget.")
            result = Result()
        said = {
            "chosen": choice.table["use"],
            "chosen_table": choice.table,
            "reason": choice.reason,
        }
        # The choice comes first in the details, and overrules that of any inner `auto`.
        return replace(result, details=said | result.details | said)
