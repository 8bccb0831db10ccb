"""Subset simulation, checked by a small importance sample.

Tuned constants were set by trial on the limit states of `benchmarks/bench_rare_events.py`.
"""

from typing import Annotated, Any

from pydantic import Field

from windtail.core.context import Context
from windtail.core.estimation import refuse_seeded_simulator, runs_left
from windtail.core.protocols import Takes
from windtail.core.question.severity import StudySeverity
from windtail.core.results.answers import spanning
from windtail.core.results.rare_events import check_samples, report, unanswerable
from windtail.core.results.result import Result
from windtail.numerics.reliability.importance import COMMON, Start, sample_from
from windtail.numerics.reliability.subset import within_samples
from windtail.numerics.reliability.weighted import Estimate, Goal
from windtail.numerics.stats.proportion import FEW_EVENTS

# Tuned: the default samples on a slow model, and on a cheap one.
_SAMPLES, _CHEAP_SAMPLES = 100_000, 400_000
# Tuned: the check's share of the samples, its fewest and its most.
_CHECK_SHARE, _FEWEST_TO_CHECK, _MOST_TO_CHECK = 0.2, 400, 20_000
# Tuned: the factor by which the two may differ.
_TOLERATED_FACTOR = 1.5


class Subset:
    """Reaches a rare event in stages, by Markov chains that climb toward it.

    samples: the most points over all stages. By default 100,000; on an expression or a surrogate
      400,000.
    budget: the most runs of the true model.
    """

    takes = Takes(sampler=False, failed_runs=True)

    def __init__(
        self,
        samples: Annotated[int, Field(ge=20)] | None = None,
        budget: Annotated[int, Field(ge=1)] | None = None,
    ) -> None:
        self.samples, self.budget = samples, budget

    def check(self, context: Context) -> None:
        refuse_seeded_simulator(context)
        check_samples(context, self.cost(context))

    def cost(self, context: Context) -> int:
        default = _CHEAP_SAMPLES if context.cheap else _SAMPLES
        return int(min(self.samples or default, runs_left(context, self.budget)))

    def run(self, context: Context) -> Result:
        samples = self.cost(context)
        with context.progress("samples", samples) as advance:
            severity = StudySeverity(context, advance)
            return unanswerable(context, samples, self.samples) or _checked(severity, samples)


def _checked(severity: StudySeverity, samples: int) -> Result:
    context, goal = severity.context, Goal(probability=severity.context.question.probability)
    reserve = min(max(int(samples * _CHECK_SHARE), _FEWEST_TO_CHECK), _MOST_TO_CHECK, samples // 3)
    run = within_samples(
        severity, severity.dimension, samples - reserve, context.rng("chains"), goal
    )
    sample, level = run.sample, goal.level(run.sample)
    own = sample.exceedance(level)
    details: dict[str, Any] = {"stages": run.stages, "stage_size": sample.size}
    if own.value >= COMMON or reserve < 2:
        return report(context, severity, sample, goal, **details)
    rng = context.rng("check")
    start = Start.after(severity, run, reserve // 4, rng, goal)
    second, _ = sample_from(severity, start, reserve - start.calls, rng, Goal(level))
    check = second.exceedance(level)
    details["check_probability"] = check.value
    if not _contradicts(check, own):
        return report(context, severity, sample, goal, **details)
    context.warn(
        "estimates-disagree",
        f"The chains give a probability of {own.value:.3g}, but a check by importance sampling "
        f"gives {check.value:.3g}, as happens when the slope leads away from a failure region. "
        'The interval spans both. Use "importance", or raise samples.',
    )
    sample, other = (second, sample) if check.low > own.value else (sample, second)
    result = report(context, severity, sample, goal, **details)
    if goal.probability is not None:
        return spanning(result, [other.level_interval(goal.probability)[0], goal.level(sample)])
    low = other.without_failed_runs().exceedance(level).low
    return spanning(result, [low, other.exceedance(level).high])


def _contradicts(check: Estimate, own: Estimate) -> bool:
    """Whether the two are far apart, and by more than the check's own error.

    A rough check counts where it is far too high: an unbiased estimate seldom is.
    """
    rough = check.families < FEW_EVENTS
    if check.value > _TOLERATED_FACTOR * own.value:
        return rough or check.low > own.value or check.value > 2 * own.high
    return not rough and own.value > _TOLERATED_FACTOR * check.value and own.value > check.high
