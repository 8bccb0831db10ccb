"""Importance sampling from a defensive mixture over the failure regions.

Tuned constants were set by trial on the limit states of `benchmarks/bench_rare_events.py`.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.estimation import refuse_seeded_simulator, runs_left
from windtail.core.inputs.jumps import require_slopes
from windtail.core.protocols import Takes
from windtail.core.question.period import PeriodStudy, check_period
from windtail.core.question.severity import StudySeverity
from windtail.core.results.rare_events import (
    check_samples,
    report,
    unanswerable,
    warn_of_uneven_weights,
)
from windtail.core.results.result import Result
from windtail.numerics.reliability.about_points import is_scarce, sample_about
from windtail.numerics.reliability.importance import importance_sampling, sample_from
from windtail.numerics.reliability.mixture import Mixture
from windtail.numerics.reliability.weighted import Goal, Weighted
from windtail.plugins.estimators.importance.design_points import at_design_points, rough_centres
from windtail.plugins.estimators.importance.period import over_period, with_nothing_renewed

# Tuned: the default samples on a slow model, and on a cheap one.
_SAMPLES, _CHEAP_SAMPLES = 20_000, 100_000
# Tuned on `benchmarks/bench_period.py`: the default on a cheap model over a period, in pairs.
_CHEAP_PAIRS = 4_000_000


class Importance:
    """Samples a mixture of normals fitted to the failure regions, and weighs each point back.

    samples: the most points, the search for the regions included. By default 20,000; on an
      expression or a surrogate 100,000.
    start: where the mixture starts: at the ends of "chains" that climb toward failure, or at the
      "design-points", which is cheaper on a smooth model with few inputs.
    budget: the most runs of the true model.
    """

    takes = Takes(questions=("failure", "response", "period"), sampler=False, failed_runs=True)

    def __init__(
        self,
        samples: Annotated[int, Field(ge=20)] | None = None,
        start: Literal["chains", "design-points"] = "chains",
        budget: Annotated[int, Field(ge=1)] | None = None,
    ) -> None:
        self.samples, self.start, self.budget = samples, start, budget

    def check(self, context: Context) -> None:
        refuse_seeded_simulator(context)
        check_samples(context, self.cost(context))
        if self.start == "design-points":
            require_slopes(context)
        if context.question.kind == "period":
            check_period(context)
            if self.start != "chains":
                raise StudyError(
                    "over a period with lasting inputs it starts from chains: remove start"
                )

    def cost(self, context: Context) -> int:
        default = _CHEAP_SAMPLES if context.cheap else _SAMPLES
        if context.cheap and context.question.kind == "period":
            default = _CHEAP_PAIRS
        return int(min(self.samples or default, runs_left(context, self.budget)))

    def run(self, context: Context) -> Result:
        samples = self.cost(context)
        with context.progress("samples", samples) as advance:
            if result := unanswerable(context, samples, self.samples):
                return result
            if context.question.kind != "period":
                return self._sampled(StudySeverity(context, advance), samples)
            study = PeriodStudy(context, advance)
            if len(study.inner):
                return over_period(study, samples)
            return with_nothing_renewed(study.period, self._sampled(study.joint, samples))

    def _sampled(self, severity: StudySeverity, samples: int) -> Result:
        context, goal = severity.context, Goal(probability=severity.context.question.probability)
        rng, start = context.rng("importance"), None
        if self.start == "design-points":
            if not is_scarce(samples, severity.dimension) or context.stochastic:
                start = at_design_points(severity, samples // 2, rng, goal)
            elif len(centres := rough_centres(severity, samples, goal)):
                left = samples - severity.calls
                sample, mixture = sample_about(severity, centres, left, rng, goal)
                return _reported(severity, sample, goal, self.start, mixture)
            if start is None:
                context.warn(
                    "start-changed",
                    "No design point was found with part of the samples, so the mixture started "
                    'from chains. Set start = "chains" to save that search.',
                    doubtful=False,
                )
        left = samples - severity.calls
        if start is None:
            sample, mixture = importance_sampling(severity, severity.dimension, left, rng, goal)
        else:
            sample, mixture = sample_from(severity, start, left, rng, goal)
        return _reported(severity, sample, goal, self.start if start else "chains", mixture)


def _reported(
    severity: StudySeverity, sample: Weighted, goal: Goal, start: str, mixture: Mixture
) -> Result:
    warn_of_uneven_weights(severity.context, sample, goal)
    _weigh_runs(severity, sample)
    components = len(mixture.normals)
    return report(severity.context, severity, sample, goal, start=start, components=components)


def _weigh_runs(severity: StudySeverity, sample: Weighted) -> None:
    """Give the sample's weights to the latest runs, if it is those runs. Points that were too far
    out to matter were never run, and where nothing fails the sample is the pilot's."""
    context, ran = severity.context, sample.values > -np.inf
    model, count = context.true_model, int(ran.sum())
    if model is None or model is not context.evaluator or model.failed:
        return
    runs = context.run_log.latest(count)
    if not (runs and runs.keys() >= {*context.question.names}):
        return
    if np.array_equal(severity.of(runs), sample.values[ran]):
        context.run_log.weigh_latest(count * sample.masses[ran], context.inputs)
