"""What `subset` and `importance` do alike: keep to the budget, and judge and report a sample."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.protocols import Takes
from windtail.core.result import Result
from windtail.plugins.estimators.rare_events.severity import (
    StudySeverity,
    refuse_seeded_simulator,
    runs_left,
)
from windtail.plugins.estimators.rare_events.weighted import Estimate, Goal, Weighted

_WIDEST_FACTOR = 1.6
"""With an interval that reaches this far, an error of a factor of two is three deviations."""
_FEWEST_FAMILIES = 10
_IMPOSSIBLE_SHARE = 0.01
_CURVE_BEYOND = 10


class RareEventEstimator(ABC):
    takes = Takes(sampler=False, failed_runs=True)
    default_samples: int
    default_cheap_samples: int

    def __init__(self, samples: int | None, budget: int | None) -> None:
        self.samples = samples
        self.budget = budget

    def check(self, context: Context) -> None:
        refuse_seeded_simulator(context)

    def cost(self, context: Context) -> int:
        default = self.default_cheap_samples if context.cheap else self.default_samples
        return int(min(self.samples or default, runs_left(context, self.budget)))

    def run(self, context: Context) -> Result:
        samples, goal = self.cost(context), Goal(probability=context.question.probability)
        if samples < (self.samples or 2):
            context.warn(
                "budget-exhausted",
                f"The budget leaves {samples:,} runs, which are fewer than the samples needed. "
                "Raise budget, or lower samples.",
            )
        if samples < 2:
            return Result(pf_interval=None if goal.probability else (0.0, 1.0))
        with context.progress("samples", samples) as advance:
            severity = StudySeverity(context, advance)
            result = self._answer(context, severity, samples, goal)
        return replace(result, details={"samples": severity.calls} | result.details)

    @abstractmethod
    def _answer(
        self, context: Context, severity: StudySeverity, samples: int, goal: Goal
    ) -> Result:
        """The answer from at most `samples` points."""


def report(
    context: Context, severity: StudySeverity, sample: Weighted, goal: Goal, **details: Any
) -> Result:
    """A failed run counts as the most severe, but as the least for the interval's lower end."""
    level = goal.level(sample)
    estimate = sample.exceedance(level)
    failed = sample.values == np.inf
    sound = sample.without_failed_runs() if failed.any() else sample
    if severity.impossible and sample.weights[failed].sum() > _IMPOSSIBLE_SHARE * estimate.value:
        raise severity.impossible
    details["effective_events"] = estimate.families
    result = Result(interval_covers=["sampling"], details=details)
    if goal.probability is None:
        _judge_pf(context, estimate, severity.calls)
        interval = sound.exceedance(level).low, estimate.high
        return replace(result, pf=estimate.value, pf_interval=interval)
    low, high = (
        sound.level_interval(goal.probability)[0],
        sample.level_interval(goal.probability)[1],
    )
    result = replace(result, curve=sample.curve(goal.probability / _CURVE_BEYOND))
    if level == np.inf or (level == sample.values.max() and estimate.families < _FEWEST_FAMILIES):
        context.warn(
            "level-not-reached",
            f"{severity.calls:,} samples do not reach a probability of {goal.probability:.3g}, so "
            "there is no level to give. Raise samples or budget.",
        )
        return replace(result, level_interval=(low, None))
    if level == sample.values.max():
        context.warn(
            "flat-response",
            f"No response above {level:.6g} was seen, and many equal it. That is the level if the "
            "response is capped there; if it can jump higher, raise samples.",
        )
        high = np.inf
    _judge_precision(context, estimate, severity.calls)
    return replace(result, level=level, level_interval=(low, high))


def _judge_pf(context: Context, estimate: Estimate, calls: int) -> None:
    if estimate.value == 0:
        context.warn(
            "no-failures",
            f"No failure was seen in {calls:,} samples, so only the interval's upper end says "
            "anything. If failure is possible, check the inequality and the units, or raise "
            "samples or budget.",
        )
    elif estimate.value == 1:
        context.warn(
            "all-failures",
            "Every sample failed. Check the direction of the inequality, and the units.",
        )
    else:
        _judge_precision(context, estimate, calls)


def _judge_precision(context: Context, estimate: Estimate, calls: int) -> None:
    value = estimate.value
    if estimate.families < _FEWEST_FAMILIES:
        context.warn(
            "few-events",
            f"The answer rests on only about {estimate.families:.0f} independent points of the "
            f"{calls:,}, so even its interval is rough. Raise samples or budget.",
        )
    elif estimate.high > _WIDEST_FACTOR * value or value > _WIDEST_FACTOR * estimate.low:
        context.warn(
            "wide-interval",
            f"After {calls:,} samples the probability could still be off by a factor of two, so "
            "read the interval, not the value. Raise samples or budget.",
        )
