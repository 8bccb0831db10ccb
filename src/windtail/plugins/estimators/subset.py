"""Subset simulation, checked by a small importance sample."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from windtail.core.context import Context
from windtail.core.result import Result
from windtail.plugins.estimators.rare_events.adapting import COMMON, Start, sample_from
from windtail.plugins.estimators.rare_events.climbing import subset_simulation
from windtail.plugins.estimators.rare_events.estimator import RareEventEstimator, report
from windtail.plugins.estimators.rare_events.severity import StudySeverity
from windtail.plugins.estimators.rare_events.weighted import Estimate, Goal

_CHECK_SHARE = 0.2
_CHECK_SIZES = (400, 20_000)
_TOLERATED_FACTOR = 1.5


class Subset(RareEventEstimator):
    """Reaches a rare event in stages, by Markov chains that climb toward it.

    samples: the most points over all stages. By default 100,000; on an expression or a surrogate
      400,000.
    budget: the most runs of the true model.
    """

    default_samples = 100_000
    default_cheap_samples = 400_000

    def __init__(
        self,
        samples: Annotated[int, Field(ge=20)] | None = None,
        budget: Annotated[int, Field(ge=1)] | None = None,
    ) -> None:
        super().__init__(samples, budget)

    def _answer(
        self, context: Context, severity: StudySeverity, samples: int, goal: Goal
    ) -> Result:
        fewest, most = _CHECK_SIZES
        reserve = min(max(int(samples * _CHECK_SHARE), fewest), most, samples // 3)
        climbed = subset_simulation(
            severity, severity.dimension, samples - reserve, context.rng("chains"), goal
        )
        sample, level = climbed.sample, goal.level(climbed.sample)
        own = sample.exceedance(level)
        details: dict[str, Any] = {"stages": len(climbed.bars) + 1, "stage_size": sample.size}
        if own.value >= COMMON or reserve < 2:
            return report(context, severity, sample, goal, **details)
        rng = context.rng("check")
        start = Start.after(severity, climbed, reserve // 4, rng, goal)
        second = sample_from(severity, start, reserve - start.calls, rng, Goal(level)).sample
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
        if check.low > own.value:
            sample, second = second, sample
        result = report(context, severity, sample, goal, **details)
        if goal.probability is not None:
            low = min(s.level_interval(goal.probability)[0] for s in (sample, second))
            return replace(result, level_interval=(low, result.level_interval[1]))  # type: ignore[index]
        low = min(s.without_failed_runs().exceedance(level).low for s in (sample, second))
        return replace(result, pf_interval=(low, max(own.high, check.high)))


def _contradicts(check: Estimate, own: Estimate) -> bool:
    """Whether the two are far apart, and by more than the check's own error.

    A rough check counts where it is far too high: an unbiased estimate seldom is.
    """
    if check.value > _TOLERATED_FACTOR * own.value:
        return check.low > own.value or check.value > 2 * own.high or check.families < 10
    return check.families >= 10 and _TOLERATED_FACTOR * check.value < own.value > check.high
