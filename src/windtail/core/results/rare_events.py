"""A weighted sample of a rare event as a result, and the warnings that any such sample can earn.

Tuned constants were set by trial on the limit states of `benchmarks/bench_rare_events.py`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.limits import MOST_RUNS, check_size
from windtail.core.question.severity import StudySeverity
from windtail.core.results.cautions import (
    forewarn_of_few_samples,
    warn_all_failures,
    warn_no_failures,
)
from windtail.core.results.result import Result
from windtail.numerics.reliability.weighted import Estimate, Goal, Weighted
from windtail.numerics.stats.proportion import FEW_EVENTS

# Derived: with an interval that reaches this far, a factor of two is three standard errors.
_WIDEST_FACTOR = 1.6
# Tuned: impossible inputs count as failures, and are an error once they are this share of them.
IMPOSSIBLE_SHARE = 0.01
# Tuned: a mixture that fits leaves hundreds of effective events, so fewer show that it does not.
_FEWEST_EVENTS = 40
# Practical: the curve runs a decade past the answer.
_CURVE_BEYOND = 10
# Tuned by judgement: a stage of subset simulation gains a factor of ten, and needs ten chains of
# ten points to do it reliably. It decides only a warning from `check`.
_SAMPLES_A_DECADE = 100


def check_samples(context: Context, samples: int) -> None:
    """Refuse more samples than can be held, and warn of too few for the level."""
    check_size("samples", samples, MOST_RUNS)
    if probability := context.question.probability:
        needed = _SAMPLES_A_DECADE * int(np.ceil(-np.log10(probability)))
        forewarn_of_few_samples(context, samples, needed, "Raise samples or budget")


def unanswerable(context: Context, samples: int, asked: int | None) -> Result | None:
    """Warn if the budget leaves fewer `samples` than were asked for; a result if it leaves none."""
    if samples < (asked or 2):
        context.warn(
            "budget-exhausted",
            f"The budget leaves {samples:,} runs, which are fewer than the samples needed. "
            "Raise budget, or lower samples.",
        )
    if samples < 2:
        return Result(pf_interval=None if context.question.probability else (0.0, 1.0))
    return None


def report(
    context: Context, severity: StudySeverity, sample: Weighted, goal: Goal, **details: Any
) -> Result:
    """A failed run counts as the most severe, but as the least for the interval's lower end."""
    level = goal.level(sample)
    estimate = sample.exceedance(level)
    failed = sample.values == np.inf
    sound = sample.without_failed_runs() if failed.any() else sample
    if severity.impossible and sample.masses[failed].sum() > IMPOSSIBLE_SHARE * estimate.value:
        raise severity.impossible
    details = {"samples": severity.calls, **details, "effective_events": estimate.families}
    result = Result(interval_covers=["sampling"], details=details)
    if goal.probability is None:
        judge_pf(context, estimate, severity.calls)
        interval = sound.exceedance(level).low, estimate.high
        return replace(result, pf=estimate.value, pf_interval=interval)
    low, _ = sound.level_interval(goal.probability)
    _, high = sample.level_interval(goal.probability)
    result = replace(result, curve=sample.curve(goal.probability / _CURVE_BEYOND))
    if level == np.inf or (level == sample.values.max() and estimate.families < FEW_EVENTS):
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


def warn_of_uneven_weights(context: Context, sample: Weighted, goal: Goal) -> None:
    events = sample.exceedance(goal.level(sample))
    if 0 < events.value < 1 and events.families < _FEWEST_EVENTS:
        context.warn(
            "uneven-weights",
            f"The weights leave only about {events.families:.0f} effective events, so the "
            "mixture fits poorly and may lack a failure region. Raise samples or budget.",
        )


def judge_pf(context: Context, estimate: Estimate, calls: int) -> None:
    if estimate.value == 0:
        warn_no_failures(context, calls, "raise samples or budget")
    elif estimate.value == 1:
        warn_all_failures(context)
    else:
        _judge_precision(context, estimate, calls)


def _judge_precision(context: Context, estimate: Estimate, calls: int) -> None:
    value = estimate.value
    if estimate.families < FEW_EVENTS:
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
