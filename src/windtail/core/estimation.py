"""Running an estimator: whether it may, what it costs, and what the host adds to its answer."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from windtail.core.data.seeds import SHARED_SEEDS, allowing_for_seeds
from windtail.core.errors import RunError, StudyError, at, blaming, shorten
from windtail.core.protocols import Budgeted, Checked, Costed, Estimator, Sampler, Takes, has
from windtail.core.question.question import KINDS, Question
from windtail.core.results.answers import ends_of
from windtail.core.results.cautions import pass_on
from windtail.core.results.result import Result

if TYPE_CHECKING:
    from windtail.core.context import Context

# Tuned on `benchmarks/bench_ordinary.py`: at this ratio of its interval's ends, one pf in four is
# off by over a factor of two. The width in beta spares a pf too small for a ratio to matter.
_WIDEST_RATIO, _WIDEST_BETA = 10, 0.5
# Tuned by judgement: a curve shows the ordinary values of a response if it starts at this
# probability or above, and a level's interval may span so many times the level's rise over them.
_ORDINARY, _WIDEST_RISES = 0.9, 3
# Derived: a run this much longer or shorter than its block changes a probability by no more.
_SAME_LENGTH = 0.02


def takes(estimator: Estimator) -> Takes:
    return getattr(estimator, "takes", Takes())


def budget_of(estimator: Estimator) -> int | None:
    return estimator.budget if has(estimator, Budgeted) else None


def cost_of(part: Estimator | Sampler, context: Context) -> int | None:
    """The runs that it plans to make; None where it does not say."""
    return part.cost(context) if has(part, Costed) else None


def admit(estimator: Estimator, context: Context) -> None:
    """Refuse a study that the estimator cannot answer. No model is called."""
    able = takes(estimator)
    if context.question.kind == "characteristic" and "characteristic" not in able.questions:
        raise StudyError(
            "a response needs either a probability or a return_period, unless its estimator is "
            '"characteristic"'
        )
    if context.question.kind not in able.questions:
        answers = "; ".join(KINDS.get(kind, kind) for kind in able.questions)
        raise StudyError(f"it cannot give {KINDS[context.question.kind]}. It gives: {answers}")
    if context.evaluator is None and not able.data:
        raise StudyError(
            "it has to run a model, and this study has only [data]. Add a [surrogate] to stand "
            'for the model, or choose an estimator that fits data, such as "binning"'
        )
    if context.evaluator is not None and not able.model:
        raise StudyError("it works on [data] alone, with no [model] or [surrogate]")
    if context.stochastic and not able.stochastic:
        raise StudyError(
            "it needs a deterministic model, and this one is stochastic (it takes a seed). Use "
            '"monte-carlo" or "binning", make the noise one of the [inputs], or put a '
            "[surrogate] without noise in between"
        )
    _admit_runs(able, context)
    with blaming("its check", StudyError):
        for part in (estimator, context.sampler) if able.sampler else (estimator,):
            if has(part, Checked):
                part.check(context)


def _admit_runs(able: Takes, context: Context) -> None:
    question, earlier = context.question, context.campaign.in_hand
    if earlier is not None and not (
        able.data_and_model and context.evaluator is context.true_model
    ):
        raise StudyError(
            "[data] beside [model] means starting from those runs and adding to them, which only "
            '"extreme-load", "fatigue" and "characteristic" can, with no surrogate. Give one of '
            "them"
        )
    length, block = question.run_length, question.block
    if question.series and length and block and not (able.series or is_one_block(length, block)):
        raise StudyError(
            f"it takes each run's largest value for a block's, but a run lasts {length:g} s and "
            f'the block {block:g} s. Remove block, or use "extreme-load"'
        )
    for runs in filter(None, (context.data, earlier)):
        for name, value in runs.constants.items():
            if context.inputs.constants.get(name) != value:
                raise StudyError(
                    f"{name} went into the series as they were read, so it cannot be varied. Let "
                    f'it multiply or divide the whole series, as in "flap / {name}"'
                )


def is_one_block(length: float, block: float) -> bool:
    return abs(length / block - 1) < _SAME_LENGTH


def refuse_seeded_simulator(context: Context) -> None:
    """For an estimator that can steer a surrogate's noise, but not a simulator's."""
    if context.stochastic and context.evaluator is context.true_model:
        raise StudyError(
            "it needs a deterministic model, and this one is stochastic (it takes a seed). Use "
            '"extreme-load", make the noise one of the [inputs], or put a [surrogate] in between'
        )


def runs_left(context: Context, budget: int | None) -> float:
    """How many more runs the model that is held may make. A surrogate has no limit."""
    model = context.true_model
    if model is None or model is not context.evaluator:
        return np.inf
    return min(budget or np.inf, np.inf if model.budget is None else model.budget - model.calls)


@contextmanager
def tolerating(context: Context) -> Iterator[tuple[Context, list[str]]]:
    """A context in which a failed run gives NaN, and the list in which such runs are described."""
    assert context.evaluator is not None
    with context.evaluator.tolerating() as failures:
        yield context.replace(tolerates_failures=True), failures


def estimate(estimator: Estimator, context: Context) -> Result:
    """An admitted estimator's own answer: for one block, under the inputs as stated.

    Every estimator passes here. Any status and warnings that it sets itself go to the context,
    where all the others are.
    """
    with blaming("the estimator"), _within_budget(estimator, context):
        result = estimator.run(context.replace(tolerates_failures=takes(estimator).failed_runs))
    if not isinstance(result, Result):
        raise RunError(f"an estimator must return a windtail.Result, not {shorten(result)}")
    if result.pf is not None and not 0 <= result.pf <= 1:
        raise RunError(f"the estimator gave pf = {result.pf}, which is not a probability")
    known = context.warnings
    with blaming("reading the estimator's warnings"):
        for warning in (w for w in result.warnings if w not in known):
            context.warn(warning["code"], warning["message"], doubtful=result.status != "ok")
    if result.status != "ok" and context.status == "ok":
        context.warn("estimator-doubt", "The estimator doubts its answer, but gives no reason.")
    if context.data and context.data.correlation and SHARED_SEEDS not in result.interval_covers:
        if context.plain_data:
            result = allowing_for_seeds(result, context.data.design_effect)
        else:
            context.warn(
                SHARED_SEEDS,
                "The surrogate takes runs that share a seed as independent, so the interval is too "
                'narrow. Fit the data themselves, with "extreme-load" or "binning".',
            )
    return replace(result, status="ok", warnings=[])


def estimate_within(context: Context, table: Any) -> Result:
    """`Context.estimate`."""
    estimator = context.create("estimator", table)
    use = table.get("use") if isinstance(table, Mapping) else table
    name = use if isinstance(use, str) else ""
    own = context.replace(cautions=[])
    calls_before = context.model_calls
    try:
        with at(name):
            admit(estimator, own)
            result = estimate(estimator, own)
    finally:
        pass_on(context, own.cautions)
    calls = context.model_calls - calls_before
    return replace(
        result, estimator=name, status=own.status, warnings=own.warnings, model_calls=calls
    )


@contextmanager
def _within_budget(estimator: Estimator, context: Context) -> Iterator[None]:
    """An inner estimator's `budget` caps each of its runs, within the study's own."""
    model, own = context.true_model, budget_of(estimator)
    if model is None or own is None:
        yield
        return
    outer = model.budget
    model.budget = model.calls + own if outer is None else min(outer, model.calls + own)
    try:
        yield
    finally:
        model.budget = outer


def doubt_wide_interval(context: Context, result: Result) -> None:
    """Doubt a study's final answer, if nothing else has, where its interval says too little."""
    if context.status != "ok" or not (result.pf_interval or result.level_interval):
        return
    low, high = ends_of(result)
    if result.pf is not None:
        wide = high > _WIDEST_RATIO * low and ndtri(high) - ndtri(low) > _WIDEST_BETA
    else:
        wide = high - low > _widest_for_level(result)
    if wide:
        context.warn(
            "wide-interval",
            f"The interval, {low:.3g} to {high:.3g}, is too wide for the value to be used alone. "
            "Read the interval, add runs or data, or ask about a less rare event.",
        )


def _widest_for_level(result: Result) -> float:
    """The widest interval that is not doubted: as wide as the level is large.

    Zero may be an arbitrary point of the response's scale. So where the curve shows the ordinary
    values, that width is kept between one and `_WIDEST_RISES` times the level's rise over them.
    """
    level, curve = result.level or 0.0, result.curve or {}
    levels, chances = (np.array(curve.get(key, ()), float) for key in ("level", "probability"))
    if not len(chances) or not chances[0] >= _ORDINARY:
        return abs(level)
    median = np.interp(-0.5, -chances, levels)
    rise = max(level, median) - levels[0]
    return float(np.clip(abs(level), rise, _WIDEST_RISES * rise)) if rise > 0 else abs(level)


def as_asked(result: Result, question: Question) -> Result:
    """`result` with `operating_fraction` and `period` applied to its probabilities."""
    if question.kind not in ("failure", "response"):
        return result

    def scaled(curve: dict[str, Any]) -> dict[str, Any]:
        return {
            key: question.stated(np.array(values, dtype=float)) if "probability" in key else values
            for key, values in curve.items()
        }

    curve = result.curve and scaled(result.curve)
    details = dict(result.details)
    for key in ("observed_curve", "curve_band"):
        if isinstance(details.get(key), dict):
            details[key] = scaled(details[key])
    if result.pf is None:
        return replace(result, curve=curve, details=details)
    interval = result.pf_interval and question.stated(np.array(result.pf_interval, dtype=float))
    if question.period is not None:
        details["pf_per_block"] = result.pf * question.operating_fraction
    return replace(
        result, pf=question.stated(result.pf), pf_interval=interval, curve=curve, details=details
    )
