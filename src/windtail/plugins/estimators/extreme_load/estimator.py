"""The `extreme-load` estimator."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.errors import StudyError, at
from windtail.core.estimation import admit, runs_left
from windtail.core.execution.campaign import Aim
from windtail.core.limits import Count
from windtail.core.protocols import Array, Takes, Values
from windtail.core.results.cautions import warn_of_a_record
from windtail.core.results.result import Result
from windtail.numerics.extremes.long_term.pool import Pool
from windtail.plugins.estimators.extreme_load import systems
from windtail.plugins.estimators.extreme_load.severity import Severity, reads_series
from windtail.surrogates.conditional_gev import fewest_runs
from windtail.training.campaign import DEFAULT_BUDGET, budget_for, shared_runs

# Tuned on `benchmarks/bench_extreme_load.py`: runs that put a 50-year level within about 2%.
_MAXIMA_BUDGET = 3000


class ExtremeLoad:
    """Aims a random simulator's runs at a rare load, and fits the tail to all of them.

    Of a time series it uses the peaks within each run, and so needs far fewer runs.

    budget: how many runs to make: by default 3,000, or 200 of a series. On [data] alone none is.
    rounds: in how many batches at most, each aimed by the results of those before it.
    """

    takes = Takes(
        questions=("failure", "response", "period"),
        data=True,
        sampler=False,
        failed_runs=True,
        series=True,
        data_and_model=True,
    )

    def __init__(
        self, budget: Count | None = None, rounds: Annotated[int, Field(ge=1, le=20)] = 4
    ) -> None:
        self.budget, self._stated = budget or _MAXIMA_BUDGET, budget
        self.rounds = rounds

    def aim(self, context: Context) -> Aim | None:
        if not reads_series(context) or _is_deterministic(context):
            return None
        each = list(systems.members(context).values()) or [context]

        def shares(runs: Runs, candidates: Values, pool: Pool) -> Array:
            from windtail.plugins.estimators.extreme_load.peaks import wanted_shares

            return np.mean([wanted_shares(own, runs, candidates, pool) for own in each], axis=0)

        return Aim(budget=self._stated, rounds=self.rounds, shares=shares)

    def cost(self, context: Context) -> int:
        if context.plain_data:
            return len(context.plain_data)
        aim = self.aim(context)
        return budget_for([*context.campaign.aims, aim]) if aim else self.budget

    def check(self, context: Context) -> None:
        if _is_deterministic(context):
            if context.question.kind == "period":
                return admit(context.create("estimator", self._without_scatter), context)
            raise StudyError(
                "it fits the scatter between seeds, and this model is deterministic. Give the "
                'model a `seed` parameter or the surrogate noise, or use "importance" or "form"'
            )
        if members := systems.members(context):
            for text, own in members.items():
                with at(text):
                    self._for_each(context, len(members)).check(own)
            return
        self._check_runs(context, len(Severity(context).features))
        warn_of_a_record(context)

    def _check_runs(self, context: Context, features: int) -> None:
        from windtail.plugins.estimators.extreme_load import peaks

        on_data, on_series = context.evaluator is None, reads_series(context)
        if on_data and not features and not on_series:
            raise StudyError(
                "no random input is a column of [data]. Give the wind speed its distribution in "
                '[inputs] and name its column or, if the rows are a plain sample, use "gev"'
            )
        if on_data and not features:
            context.warn(
                "data-not-a-sample",
                "No random input is a column of [data], so the runs count as a plain sample of all "
                "conditions. If they were made at chosen wind speeds, give that input in [inputs].",
                doubtful=False,
            )
        fewest = peaks.fewest_runs(features) if on_series else fewest_runs(features)
        if (runs := self.cost(context)) + len(context.campaign.in_hand or ()) < fewest:
            suits = DEFAULT_BUDGET if on_series else _MAXIMA_BUDGET
            have = f"a budget of {runs:,} is"
            advice = f"Raise budget; about {suits:,} suits a 50-year load"
            if on_data:
                have, advice = f"the data's {runs:,} rows are", "Add runs"
            raise StudyError(f"{have} too few: the fit needs at least {fewest} runs. {advice}")

    def run(self, context: Context) -> Result:
        from windtail.plugins.estimators.extreme_load import fitting

        if _is_deterministic(context):
            return context.estimate(self._without_scatter)
        if members := systems.members(context):
            return systems.answer_by_members(context, self._for_each(context, len(members)))
        if aim := self.aim(context):
            return fitting.from_peaks(context, shared_runs(context, aim))
        budget = int(min(self.budget, runs_left(context, None)))
        return fitting.from_maxima(context, budget, self.rounds)

    @property
    def _without_scatter(self) -> dict[str, Any]:
        """A deterministic load has no tail to fit, so its period is answered by another method."""
        return {"use": "auto", "budget": self.budget}

    def _for_each(self, context: Context, inequalities: int) -> "ExtremeLoad":
        """Series are shared by all the inequalities. Otherwise each has its part of the budget."""
        if reads_series(context):
            return self
        return ExtremeLoad(max(self.budget // inequalities, 1), self.rounds)


def _is_deterministic(context: Context) -> bool:
    return context.evaluator is not None and not context.stochastic
