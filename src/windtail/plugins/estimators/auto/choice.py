"""Which estimator suits a study, from what the study declares."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from windtail.core.context import Context
from windtail.core.data.observations import data_values
from windtail.core.errors import StudyError
from windtail.core.estimation import admit, cost_of, runs_left
from windtail.core.inputs.jumps import jumping, names_in_use
from windtail.core.protocols import Estimator
from windtail.numerics.reliability.about_points import is_scarce
from windtail.numerics.stats.proportion import FEW_EVENTS
from windtail.training.active.learner import active_normals
from windtail.training.stand_in import learnt

# Tuned on `benchmarks/bench_auto.py`: the runs of a slow model, which leave room for a fallback;
# those from which a cheap one is better sampled than learnt; and kriging's most inputs.
SLOW_BUDGET, _PLENTY, _MOST_INPUTS = 2_000, 20_000, 120
# Tuned by judgement: a design point takes a gradient, d runs, and its sample needs as many.
_FEWEST_GRADIENTS = 2
# Derived: 30 events give a probability to about 35%, so counting them is as good as a tail fit.
_EVENTS = 30
# Tuned by judgement: rows that are fewer than this, or each a month's or more, are block maxima.
_FEW_ROWS, _LONG_BLOCK = 100, 28 * 86_400.0
# Tuned by judgement: the epistemic draws that a slow model can afford.
_SLOW_DRAWS = 20
_HORIZON = "The question is about failure at any step of a horizon"

Candidate = tuple[str, dict[str, Any], str]
"""An estimator's name, its options, and why it suits."""


@dataclass(frozen=True)
class Choice:
    """`table` is the estimator as a study would name it."""

    table: dict[str, Any]
    estimator: Estimator
    reason: str


def choose(context: Context, budget: int | None) -> Choice:
    """The first suitable estimator that accepts the study. No model is called."""
    passed_over: list[str] = []
    for name, options, reason in _candidates(context, budget):
        table = {"use": name, **options}
        try:
            admit(estimator := context.create("estimator", table), context.quiet())
        except StudyError as error:
            if (refusal := f"{name}: {str(error).rstrip('.')}") not in passed_over:
                passed_over.append(refusal)
        else:
            return Choice(table, estimator, ". Passed over ".join([reason, *passed_over]) + ".")
    raise StudyError("no method can answer this study. " + ". ".join(passed_over))


def names_a_sampler(context: Context) -> bool:
    return type(context.sampler) is not type(context.create("sampler", "random"))


def _is_seeded(context: Context) -> bool:
    """Whether the scatter is a simulator's own, and not a surrogate's noise."""
    return context.stochastic and context.evaluator is context.true_model


def _candidates(context: Context, budget: int | None) -> Iterator[Candidate]:
    stated = {} if budget is None else {"budget": budget}
    if context.question.kind == "fatigue":
        yield "fatigue", stated, "The question is about fatigue"
        return
    places_runs = _is_seeded(context) and not names_a_sampler(context)
    if context.question.series and (context.plain_data or places_runs):
        reason = "The load is a time series, so the peaks within each run are fitted"
        yield "extreme-load", stated, reason
    if context.evaluator is None:
        yield from _on_data(context)
    elif context.campaign.in_hand is not None:
        yield "extreme-load", stated, "The study starts from the runs in hand, and adds to them"
    else:
        yield from _on_a_model(context, budget)


def _on_a_model(context: Context, budget: int | None) -> Iterator[Candidate]:
    kind = context.question.kind
    left = runs_left(context, budget)
    cap = None if left == float("inf") else max(int(left), 1)
    capped = {} if cap is None else {"budget": cap}
    cheap = context.cheap and left >= _PLENTY
    seeded = _is_seeded(context)
    epistemic = any(variable.epistemic for variable in context.inputs.variables.values())
    if kind == "horizon":
        yield "first-passage", {}, _HORIZON
        paths = {} if cap is None else {"samples": max(cap // (context.question.horizon or 1), 1)}
        yield "monte-carlo", paths, _HORIZON
        return
    if kind == "return-period":
        yield "gpd-tail", {}, "The question asks for a return level"
        return
    if epistemic and cheap and cap is None and not seeded:
        inner = {"use": "importance", "samples": 5_000}
        if names_a_sampler(context):
            inner = {"use": "monte-carlo", "samples": 100_000}
        if context.question.probability is None:
            reason = (
                "Some inputs are epistemic, and the model is cheap enough to rerun for each draw"
            )
            yield "nested", {"inner": inner}, reason
    if kind == "period" and context.stochastic:
        yield from _over_a_period(cap, epistemic)
        return
    if names_a_sampler(context) and kind != "period":
        yield from _with_sampler(context, cap, cheap)
    if seeded:
        yield "extreme-load", capped, "The model is stochastic: it takes a seed"
        yield "monte-carlo", {"samples": cap or SLOW_BUDGET}, "The model is stochastic"
    elif cheap or context.stochastic or not all(learnt(context)):
        yield "importance", capped, "The model is cheap to run, so it is sampled directly"
    else:
        yield _for_slow_model(context, cap or SLOW_BUDGET, epistemic)


def _for_slow_model(context: Context, budget: int, epistemic: bool) -> Candidate:
    d = len(active_normals(context))
    if d > _MOST_INPUTS or budget < d + 4:
        reason = (
            f"With {d} random inputs and a budget of {budget:,} runs, kriging cannot be trained"
        )
        affordable = budget >= _FEWEST_GRADIENTS * d
        smooth = not jumping(context.inputs, names_in_use(context))
        if is_scarce(budget, d) and affordable and smooth and context.question.kind != "period":
            reason += ", so the model is sampled about its design points"
            return "importance", {"budget": budget, "start": "design-points"}, reason
        return "importance", {"budget": budget}, reason
    reason = (
        f"The model is deterministic and may be slow, with {d} random input{'s' * (d != 1)} and a "
        f"budget of {budget:,} runs, so kriging learns it and fresh runs check the result"
    )
    if epistemic and context.question.kind != "period":
        reason += '. Epistemic inputs count as random, which gives the mean pf; "nested" its spread'
    return "active-learning", {"verify": True, "budget": budget}, reason


def _over_a_period(cap: int | None, epistemic: bool) -> Iterator[Candidate]:
    capped = {} if cap is None else {"budget": cap}
    yield "extreme-load", capped, "Some inputs last for the whole period while the rest are renewed"
    if epistemic:
        inner = {"use": "auto", "budget": max((cap or 5 * SLOW_BUDGET) // _SLOW_DRAWS, 1)}
        reason = "Epistemic inputs hold for the whole period, so each draw is answered apart"
        yield "nested", {"inner": inner, "draws": _SLOW_DRAWS}, reason


def _with_sampler(context: Context, cap: int | None, cheap: bool) -> Iterator[Candidate]:
    """A sampler with a pilot steers its points into the tail, and so reaches much further."""
    pilot = cost_of(context.sampler, context) or 0
    if cheap and cap is None:
        yield "monte-carlo", {}, "The study names a sampler, and the model is cheap to run"
        return
    samples = max(cap - pilot, 1) if cap else SLOW_BUDGET
    probability = context.question.probability
    if probability is not None and probability * samples < (0.01 if pilot else FEW_EVENTS):
        reason = f"The study names a sampler, and {samples:,} of its points cannot reach the level"
        yield "gpd-tail", {"samples": samples}, reason
    reason = "The study names a sampler, so its points are counted"
    yield "monte-carlo", {"samples": samples}, reason


def _on_data(context: Context) -> Iterator[Candidate]:
    data, question = context.data, context.question
    assert data is not None
    if question.kind == "horizon":
        yield "first-passage", {}, _HORIZON
        return
    conditioned = any(name in data.columns for name in context.inputs.variables)
    if conditioned or question.kind == "period":
        reason = "There are only data, at known inputs, so the load is fitted given those inputs"
        yield "extreme-load", {}, reason
        yield "binning", {"family": "auto"}, reason
    if data.time is not None:
        yield "gpd-tail", {}, "The data are a record in time, so the tail of its peaks is fitted"
    elif question.kind != "return-period" and _events(context) >= _EVENTS:
        yield "monte-carlo", {}, "There are only data, with enough rows in the tail to count them"
    elif (question.block or 0) < _LONG_BLOCK and len(data) >= _FEW_ROWS:
        yield "gpd-tail", {}, "There are only data, with too few rows in the tail to count them"
    yield "gev", {}, "There are only data, few or of long blocks, which are taken as block maxima"


def _events(context: Context) -> float:
    assert context.data is not None
    if context.question.probability is not None:
        return context.question.probability * len(context.data)
    return float((context.question.response(data_values(context)) >= 0).sum())
