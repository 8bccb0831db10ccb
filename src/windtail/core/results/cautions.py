"""A warning as a part gives it, and the wording of those that several estimators give."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from windtail.core.context import Context

# Tuned on bench_gpd_tail: an event so many times rarer than the data is in doubt.
_TOO_LONG = 30
TOO_FEW_SAMPLES = "too-few-samples"


@dataclass(frozen=True)
class Caution:
    """A warning, and whether it puts the number in question."""

    code: str
    message: str
    doubtful: bool


def warn_all_failures(context: Context) -> None:
    context.warn(
        "all-failures",
        "Failure is certain as far as the runs show. Check the direction of the inequality, and "
        "the units.",
    )


def warn_no_failures(context: Context, samples: int, advice: str) -> None:
    context.warn(
        "no-failures",
        f"No failure was seen in {samples:,} samples, so only the interval's upper end says "
        f"anything. If failure is possible, check the inequality and the units, or {advice}.",
    )


def warn_of_a_record(context: Context) -> None:
    """For an estimator that takes the rows of `[data]` as independent, if they are in time."""
    if context.plain_data is not None and context.plain_data.time is not None:
        context.warn(
            "serial-dependence",
            "The interval treats the rows as independent, which neighbours in a measured record "
            'seldom are. Thin the record, fit its peaks with "gpd-tail", or remove `time` if they '
            "are independent.",
        )


def warn_of_a_cusp(context: Context, name: str, place: float, effect: str, doubtful: bool) -> None:
    """Where the runs on either side show a peak between the settings of an input."""
    context.warn(
        "peak-between-runs",
        f"The load seems to have a sharp peak near {name} = {place:.3g}, between the values that "
        f"were run. {effect}. Add runs there.",
        doubtful=doubtful,
    )


def warn_long_extrapolation(context: Context, expected: float, long: float) -> None:
    """Where a fitted tail `expected` the event under once in `long` times the data."""
    if expected * long < 1:
        times = f"about {1 / expected:,.0f}" if expected > 1e-4 else "over 10,000"
        context.warn(
            "long-extrapolation",
            f"It would take {times} times the data to see this event once, so the answer rests on "
            "the tail keeping its form. Read the interval, and add data or compare methods.",
            doubtful=expected * _TOO_LONG < 1,
        )


def warn_limit_beyond_fit(context: Context, advice: str) -> None:
    context.warn(
        "limit-beyond-fit",
        "The fit does not reach the limit, so only the interval's upper end says anything. Check "
        f"the units, or use {advice}.",
    )


def pass_on(context: Context, cautions: Iterable[Caution]) -> None:
    """Give the study the warnings that were gathered in a context of their own."""
    for caution in cautions:
        context.warn(caution.code, caution.message, doubtful=caution.doubtful)


def forewarn_of_few_samples(context: Context, samples: int, needed: int, advice: str) -> None:
    """For a part's `check`. A result leaves this warning out, as by then the runs have shown it."""
    if samples < needed:
        probability = context.question.probability
        goal = f"the level at a probability of {probability:.3g}" if probability else "an answer"
        message = f"{samples:,} samples are too few for {goal}, which takes {needed:,} or more"
        context.warn(TOO_FEW_SAMPLES, f"{message}. {advice}.", doubtful=False)
