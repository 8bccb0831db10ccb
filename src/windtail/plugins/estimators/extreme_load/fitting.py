"""From runs to the result: by one maximum a run, or by the peaks within each."""

from dataclasses import replace
from typing import Any

from windtail.core.context import Context
from windtail.core.data.seeds import SHARED_SEEDS
from windtail.core.execution.campaign import Finished
from windtail.core.results.answers import answer_to
from windtail.core.results.result import Result
from windtail.numerics.extremes.conditional.load_fit import fit_load
from windtail.numerics.extremes.long_term.answer import Answer, answer
from windtail.numerics.stats.exceedance import exceedance_curve
from windtail.plugins.estimators.extreme_load import peaks, review, rounds
from windtail.plugins.estimators.extreme_load.rounds import Loads
from windtail.plugins.estimators.extreme_load.severity import Severity
from windtail.training.in_hand import check_units, warn_if_apart

# Practical: a variant with less weight is left out of the details.
_SHOWN_WEIGHT = 0.01


def from_maxima(context: Context, budget: int, most_rounds: int) -> Result:
    severity, question = Severity(context), context.question
    integral, text = severity.integral(context), severity.split.text
    data = context.plain_data or context.campaign.in_hand
    loads = None if data is None else rounds.read_rows(context, severity, data)
    if loads is None or context.evaluator is not None:
        sizes = rounds.round_sizes(budget, most_rounds, len(severity.features), len(data or ()))
        check_units(context)
        in_hand = len(loads.y) if loads else 0
        loads = rounds.run_rounds(context, severity, integral, sizes, loads)
        warn_if_apart(context, severity.split.part.source, loads.X, loads.y, in_hand)
    with context.progress("fitting the tail", None):
        fit = fit_load(loads.X, loads.y, loads.weights, design_effect=loads.design_effect)
        found = answer(integral, fit, loads.y.max(), context.rng("draws"))
    review.check_answer(context, found, fit, loads, text)
    review.check_cusp(context, severity.features, found, fit)
    pool = integral.sample(context.rng("sample"))
    variants = [
        {"model": v.name, "censored": v.censored, "shape": v.shape, "weight": weight}
        for v, weight in zip(fit.tails.variants, fit.tails.weights, strict=True)
        if weight >= _SHOWN_WEIGHT
    ]
    details: dict[str, Any] = {
        "variants": sorted(variants, key=lambda row: -row["weight"]),
        "check": review.check_fit(context, fit, loads, text),
        "sampling_density": review.densities(context, severity.features, found, loads, pool),
    }
    if loads.ratios is not None and loads.responses is not None:
        seen = loads.responses if question.limit_state is None else loads.y
        details["observed_curve"] = observed = exceedance_curve(seen, loads.ratios / len(seen))
        if question.kind == "period":
            observed["probability"] = question.stated(observed["probability"])
    return _result(context, found, loads, text, details)


def from_peaks(context: Context, finished: Finished) -> Result:
    severity, runs = Severity(context), finished.runs
    integral, text = severity.integral(context), severity.split.text
    with context.progress("fitting the peaks", None):
        of_a_run, loads = peaks.fit_runs(severity, runs)
        fit = peaks.for_block(context, of_a_run, runs)
        loads = replace(loads, rounds=finished.rounds)
        found = answer(integral, fit, loads.y.max(), context.rng("draws"))
    review.check_answer(context, found, fit, loads, text)
    peaks.check_peaks(context, fit, len(loads.y), text)
    pool = integral.sample(context.rng("sample"))
    details = peaks.details_of(context, severity, fit, runs, pool) | {
        "check": review.check_fit(context, of_a_run, loads, text),
        "sampling_density": review.densities(context, severity.features, found, loads, pool),
    }
    return _result(context, found, loads, text, details)


def _result(
    context: Context, found: Answer, loads: Loads, text: str, details: dict[str, Any]
) -> Result:
    details = {"load": text, "largest_load": loads.y.max(), "rounds": loads.rounds} | details
    if context.evaluator is None and context.question.probability is not None:
        details["more_runs_for_width"] = review.runs_for_widths(found, len(loads.y))
    curve = {key: found.curve[key] for key in ("level", "probability")}
    details["curve_band"] = {key: v for key, v in found.curve.items() if key not in curve}
    covers = ["sampling", "fit"]
    if loads.design_effect > 1:
        covers.append(SHARED_SEEDS)
    fields = {"interval_covers": covers, "curve": curve, "details": details}
    return answer_to(context.question, found.value, found.interval, **fields)
