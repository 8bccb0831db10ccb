"""The `active-learning` estimator."""

from dataclasses import asdict, replace
from typing import Annotated

from pydantic import Field

from windtail.core.capabilities import Capabilities, asked_runs
from windtail.core.context import Context
from windtail.core.errors import StudyError, at
from windtail.core.estimation import admit, cost_of, refuse_seeded_simulator, runs_left, takes
from windtail.core.protocols import Estimator, Host, Surrogate, Takes
from windtail.core.question.period import PeriodStudy, check_period
from windtail.core.results.answers import ends_of, value_of, with_error
from windtail.core.results.cautions import forewarn_of_few_samples
from windtail.core.results.result import Result, keeping
from windtail.numerics.reliability.candidates import Candidates
from windtail.plugins.estimators.active_learning import fallback, review
from windtail.training.active.learner import FailedRun, Learner, active_normals, answer_from
from windtail.training.active.period import PeriodLearner
from windtail.training.active.verification import learn_and_verify
from windtail.training.stand_in import StandIn, learnt

# Tuned on `benchmarks/bench_auto.py`: the default budget, what each input adds to it, and the
# default with `verify`, which leaves runs to sample with.
_BUDGET, _BUDGET_AN_INPUT, _VERIFIED_BUDGET = 300, 5, 2000
# Tuned on `benchmarks/bench_period.py`: fewer pairs than on an expression, as kriging is slower.
_ON_PERIOD = {"use": "importance", "samples": 1_000_000}


class ActiveLearning:
    """Runs the model where a surrogate is unsure of the answer, until it is sure.

    surrogate: any that gives a variance; "kriging" by default. Each output gets its own copy.
    inner: the estimator that gives the answer on the trained surrogate. By default the weighted
      points that guided the learning give it.
    batch: how many runs to add at a time. By default one, and more once there are 48.
    budget: the most model runs; by default 300 and 5 more for each input, or 2,000 with verify.
    verify: test the surrogate on fresh runs, and sample the model itself if it fails that test.
    """

    def __init__(
        self,
        host: Host,
        surrogate: Surrogate | None = None,
        inner: Estimator | None = None,
        batch: Annotated[int, Field(ge=1, le=1000)] | None = None,
        budget: Annotated[int, Field(ge=1)] | None = None,
        verify: bool = False,
    ) -> None:
        self.surrogate = surrogate or host.create("surrogate", "kriging")
        if not Capabilities.of(self.surrogate).variance:
            raise StudyError(
                'the surrogate must give a variance, and this one does not. Use "kriging", or make '
                'it the member of use = "bootstrap"'
            )
        if asked_runs(self.surrogate):
            raise StudyError("the learning decides the surrogate's runs: remove runs, set budget")
        self.inner, self.batch, self.budget, self.verify = inner, batch, budget, verify

    @property
    def takes(self) -> Takes:
        sampler = self.inner is not None and takes(self.inner).sampler
        return Takes(
            questions=("failure", "response", "period"), sampler=sampler, failed_runs=self.verify
        )

    def check(self, context: Context) -> None:
        refuse_seeded_simulator(context)
        if context.question.kind == "period":
            check_period(context)
        if _nothing_to_learn(context):
            return admit(self._direct(context), context)
        fewest = Capabilities.of(self.surrogate).minimum_runs(len(active_normals(context)))
        forewarn_of_few_samples(context, self._limit(context), fewest, "Raise budget")
        if check := Capabilities.of(self.surrogate).check:
            with at("surrogate"):
                check(context)
        if self.inner is not None:
            with at("inner"):
                admit(self.inner, StandIn(self.surrogate, *learnt(context), False).held_by(context))

    def cost(self, context: Context) -> int | None:
        """The most that it may take; it usually stops far sooner."""
        if _nothing_to_learn(context):
            return cost_of(self._direct(context), context)
        return self._limit(context)

    def run(self, context: Context) -> Result:
        if _nothing_to_learn(context):
            context.warn(
                "nothing-to-learn",
                "There is no slow, deterministic model here for a surrogate to replace, so the "
                'study was sampled directly. Use "auto" or "importance".',
                doubtful=False,
            )
            return context.estimate(self._direct(context))
        limit = self._limit(context)
        if limit < Capabilities.of(self.surrogate).minimum_runs(len(active_normals(context))):
            review.warn_of_budget(context, limit)
            if not limit or context.question.kind == "period":  # Plain runs cannot answer a period.
                return Result()
            return context.estimate({"use": "monte-carlo", "samples": limit})
        with context.progress("active learning", None) as advance:
            kind = PeriodLearner if _renews(context) else Learner
            learner = kind(context, self.surrogate, self.batch, advance)
            result = self._verified(learner, limit) if self.verify else self._learnt(learner, limit)
        trusted = context.status == "ok" and "fallback" not in result.details
        return keeping(result, surrogate=learner.surrogate_for(result, trusted=trusted))

    def _learnt(self, learner: Learner, limit: int) -> Result:
        candidates, converged = learner.learn(limit)
        if not converged:
            review.warn_of_budget(learner.context, limit)
        left = limit - len(learner.points)
        result = None
        if converged:
            result = fallback.with_missed_modes(learner, candidates, left, relied_on=True)
        if result is None:
            result = answer_from(learner.context, candidates, learner.inflation)
            result = self._on_surrogate(learner, candidates, result)
        return replace(
            result, details=result.details | review.describe(learner, candidates, converged)
        )

    def _verified(self, learner: Learner, limit: int) -> Result:
        context, model = learner.context, learner.context.evaluator
        assert model is not None
        end = model.calls + limit
        try:
            verified = learn_and_verify(learner, limit)
        except FailedRun:
            if model.calls < end:
                return fallback.sample_unguided(context, end - model.calls, "a run failed")
            review.warn_of_budget(context, limit)
            return Result()
        candidates, checks = verified.candidates, verified.checks
        details = review.describe(learner, candidates, verified.converged)
        relied_on = verified.result is not None or fallback.can_guide(candidates, end - model.calls)
        if sampled := fallback.with_missed_modes(learner, candidates, end - model.calls, relied_on):
            result = sampled
        elif verified.result is not None:
            result = self._on_surrogate(learner, candidates, verified.result)
        elif (left := end - model.calls) >= fallback.FEWEST_TO_SAMPLE:
            cause = "failed its check" if verified.converged else "did not settle"
            result = fallback.sample_model(learner, candidates, left, f"the surrogate {cause}")
        else:
            review.warn_of_budget(context, limit)
            inflation = max([learner.inflation, *(check.inflation for check in checks)])
            result = answer_from(context, candidates, inflation)
        return replace(
            result, details=details | {"checks": list(map(asdict, checks))} | result.details
        )

    def _limit(self, context: Context) -> int:
        usual = _BUDGET + _BUDGET_AN_INPUT * len(active_normals(context))
        budget = self.budget or (_VERIFIED_BUDGET if self.verify else usual)
        return int(min(budget, runs_left(context, budget)))

    def _direct(self, context: Context) -> Estimator:
        return self.inner or context.create(
            "estimator", {"use": "importance", "budget": self.budget}
        )

    def _on_surrogate(self, learner: Learner, candidates: Candidates, own: Result) -> Result:
        """The candidates' `own` answer, or the inner estimator's with the surrogate's error."""
        context = learner.context
        review.warn_of_extremes(context, candidates)
        period = context.question.kind == "period"  # Its candidates' own answer is rough.
        if self.inner is None and not period:
            return own
        with at("inner"):
            result = learner.stand_in.held_by(context).estimate(self.inner or _ON_PERIOD)
        result = with_error(result, value_of(own) or 0.0, ends_of(own), "surrogate")
        (low, high), (own_low, own_high) = ends_of(result), ends_of(own)
        if value_of(result) is not None and not period and (low > own_high or high < own_low):
            context.warn(
                "inner-disagrees",
                f"On the same surrogate the inner estimator gives {value_of(result):.3g}, and "
                f"the learning's own points give {value_of(own):.3g}. One has missed part of "
                "the failure region: remove inner, or give it more samples.",
            )
        return result


def _nothing_to_learn(context: Context) -> bool:
    return context.stochastic or not all(learnt(context))


def _renews(context: Context) -> bool:
    """Whether it asks about a period with both lasting and renewed inputs."""
    return context.question.kind == "period" and len(PeriodStudy(context).inner) > 0
