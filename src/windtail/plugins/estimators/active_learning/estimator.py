"""The active-learning estimator."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from windtail.core.context import Context
from windtail.core.errors import StudyError, at
from windtail.core.estimation import admit, estimate, takes
from windtail.core.protocols import Estimator, Host, Surrogate, Takes
from windtail.core.result import Result
from windtail.core.training import fitting
from windtail.plugins.estimators.active_learning import answer
from windtail.plugins.estimators.active_learning.belief import Belief
from windtail.plugins.estimators.active_learning.learner import (
    Learner,
    active_normals,
    learnt,
)
from windtail.plugins.estimators.rare_events.severity import refuse_seeded_simulator, runs_left


class ActiveLearning:
    """Runs the model where a surrogate is unsure of the answer, until it is sure.

    surrogate: any that gives a variance; "kriging" by default. Each output gets its own copy.
    inner: the estimator that gives the answer on the trained surrogate. By default the weighted
      points that guided the learning give it.
    batch: how many runs to add at a time. By default one, and more once there are over 40.
    budget: the most model runs; by default 300, and 5 more for each input of the model.
    """

    def __init__(
        self,
        host: Host,
        surrogate: Surrogate | None = None,
        inner: Estimator | None = None,
        batch: Annotated[int, Field(ge=1, le=1000)] | None = None,
        budget: Annotated[int, Field(ge=1)] | None = None,
    ) -> None:
        self.surrogate = surrogate or host.create("surrogate", "kriging")
        if not hasattr(self.surrogate, "variance"):
            raise StudyError(
                'the surrogate must give a variance, and this one does not. Use "kriging", or make '
                'it the member of use = "bootstrap"'
            )
        if getattr(self.surrogate, "runs", None):
            raise StudyError("the learning decides the surrogate's runs: remove runs, set budget")
        self.inner, self.batch, self.budget = inner, batch, budget

    @property
    def takes(self) -> Takes:
        return Takes(sampler=self.inner is not None and takes(self.inner).sampler)

    def check(self, context: Context) -> None:
        refuse_seeded_simulator(context)
        if self._nothing_to_learn(context):
            admit(self._direct(context), context)
        elif self.inner is not None:
            with at("inner"):
                admit(self.inner, answer.holding(context, Belief(context, *learnt(context), ())))

    def cost(self, context: Context) -> int | None:
        """The most that it may take; it usually stops far sooner."""
        if self._nothing_to_learn(context):
            direct = self._direct(context)
            return direct.cost(context) if hasattr(direct, "cost") else None
        return self._limit(context)

    def run(self, context: Context) -> Result:
        if self._nothing_to_learn(context):
            context.warn(
                "nothing-to-learn",
                "There is no slow, deterministic model here for a surrogate to replace, so the "
                'study was sampled directly. Use "auto" or "importance".',
                doubtful=False,
            )
            return estimate(self._direct(context), context)
        limit = self._limit(context)
        if limit < fitting.minimum_runs(self.surrogate, len(active_normals(context))):
            warn_of_budget(context, limit)
            plain = {"use": "monte-carlo", "samples": limit}
            return estimate(context.create("estimator", plain), context) if limit else Result()
        with context.progress("active learning", None) as advance:
            learner = Learner(context, self.surrogate, self.batch, advance)
            population, converged = learner.learn(limit)
        if not converged:
            warn_of_budget(context, limit)
        answer.warn_of_extremes(context, population)
        result = answer.answer(population, context.question.probability, learner.inflation)
        if self.inner is not None:
            result = self._on_surrogate(self.inner, learner, result)
        return replace(
            result, details=result.details | answer.describe(learner, population, converged)
        )

    def _limit(self, context: Context) -> int:
        budget = self.budget or 300 + 5 * len(active_normals(context))
        return int(min(budget, runs_left(context, budget)))

    def _nothing_to_learn(self, context: Context) -> bool:
        return context.stochastic or not all(learnt(context))

    def _direct(self, context: Context) -> Estimator:
        return self.inner or context.create(
            "estimator", {"use": "importance", "budget": self.budget}
        )

    def _on_surrogate(self, inner: Estimator, learner: Learner, own: Result) -> Result:
        with at("inner"):
            result = estimate(inner, answer.holding(learner.context, learner.belief))
        result = answer.with_surrogate_error(result, own)
        (low, high), (own_low, own_high) = answer.ends(result), answer.ends(own)
        if answer.value(result) is not None and (low > own_high or high < own_low):
            learner.context.warn(
                "inner-disagrees",
                f"On the same surrogate the inner estimator gives {answer.value(result):.3g}, and "
                f"the learning's own points give {answer.value(own):.3g}. One has missed part of "
                "the failure region: remove inner, or give it more samples.",
            )
        return result


def warn_of_budget(context: Context, limit: int) -> None:
    context.warn(
        "budget-exhausted",
        f"The budget of {limit:,} runs is too small to settle and check the answer, so "
        "this is only the best so far. Raise budget.",
    )
