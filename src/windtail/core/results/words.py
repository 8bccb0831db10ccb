"""A result in an engineer's words, for the terminal, a notebook and the report alike."""

import math
from collections.abc import Callable, Iterator, Mapping
from html import escape
from typing import Any

from windtail.core.question.durations import show_step
from windtail.core.results.result import Interval, Result, reliability_index

Row = tuple[str, ...]

# Practical: the most inputs of a design point that are shown.
_MOST_INPUTS = 8


def probability(value: float) -> str:
    if value in (0, 1):
        return f"{value:.0f}"
    if value > 0.999:
        return f"1 - {1 - value:.2e}"
    return f"{value:#.3g}" if value >= 0.01 else f"{value:.2e}"


def quantity(value: float, digits: int = 5) -> str:
    if value == 0 or not 1e-3 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def question_of(result: Result) -> Mapping[str, Any]:
    return result.provenance.get("study", {}).get("question", {})


def heading(question: Mapping[str, Any]) -> str:
    """The question, from its table."""
    text = "Result"
    if "failure" in question:
        span = question.get("period") or question.get("horizon")
        within = f", within {span}{'' if isinstance(span, str) else ' steps'}" if span else ""
        text = f"Probability that {question['failure']}{within}"
    elif "fatigue" in question:
        text = _fatigue_heading(question)
    elif (response := question.get("response")) and "return_period" in question:
        text = f"Level of {response} with a return period of {question['return_period']}"
    elif response and isinstance(chance := question.get("probability"), int | float):
        text = f"Level that {response} exceeds with probability {chance:g}"
    elif response:
        text = f"Characteristic value of {response}"
    return " ".join(text.split())


def _fatigue_heading(question: Mapping[str, Any]) -> str:
    series, curve = question["fatigue"], question.get("sn_curve")
    if "damage_limit" in question:
        return f"Probability of fatigue failure from {series}, within {question.get('period')}"
    slope = question.get("slope") or (curve.get("slope") if isinstance(curve, Mapping) else None)
    cycles = question.get("cycles")
    count = f"{cycles:g} cycles" if isinstance(cycles, int | float) else "one cycle a second"
    over = f" over {question['period']}" if "period" in question else ""
    return f"Equivalent load range of {series}, for slope {slope} and {count}{over}"


def asks_for_pf(result: Result) -> bool:
    return result.pf is not None or "failure" in question_of(result)


def answer(result: Result) -> Iterator[Row]:
    """Each figure's name, value and interval."""
    if isinstance(calibrated := result.details.get("calibrated"), dict):
        intervals = result.details.get("calibrated_interval") or {}
        for name, value in calibrated.items():
            yield name, _value(value, quantity), _range(intervals.get(name), quantity)
    if asks_for_pf(result):
        yield "pf", _value(result.pf, probability), _range(result.pf_interval, probability)
        yield "beta", _value(result.beta, _beta), _range(beta_interval(result), _beta)
    if not asks_for_pf(result) or result.level is not None:
        level = _value(result.level, quantity) + (f" {unit}" if (unit := unit_of(result)) else "")
        yield "level", level, _range(result.level_interval, quantity)
    if isinstance(damage := result.details.get("damage"), float):
        yield "damage", _damage(damage), _range(result.details.get("damage_interval"), _damage)


def unit_of(result: Result) -> str:
    return unit if isinstance(unit := result.details.get("unit"), str) else ""


def method_of(result: Result) -> str:
    return str(result.details.get("chosen", result.estimator))


def runs_of(result: Result) -> int:
    """All that the answer rests on, from the data and from the model."""
    details = result.details
    return result.model_calls + details.get("data_rows", 0) + details.get("runs_in_hand", 0)


def design_table(results: Mapping[str, Result]) -> list[Row]:
    """The answers to several questions, header first. A further figure has a row of its own."""
    rows: list[Row] = [("", "value", "95% interval", "method", "runs", "status")]
    for name, result in results.items():
        (label, value, interval), *others = answer(result)
        value = value if label == "level" else f"{label} {value}"
        rows.append(
            (name, value, interval, method_of(result), f"{runs_of(result):,}", result.status)
        )
        rows += [
            ("", f"{label} {value}", interval, "", "", "") for label, value, interval in others
        ]
    return rows


def facts(result: Result) -> Iterator[Row]:
    """What the answer rests on, as labels and text."""
    details, covers = result.details, ", ".join(result.interval_covers)
    if target := _target(result):
        yield "calibrated to", target
    yield "interval", f"covers the error of: {covers}" if covers else "none from this method"
    samples = f", {details['samples']:,} samples" if isinstance(details.get("samples"), int) else ""
    chosen = f", which chose {details['chosen']}" if "chosen" in details else ""
    yield "estimator", result.estimator + chosen + samples
    if "chosen" in details and "reason" in details:
        yield "because", str(details["reason"])
    if isinstance(details.get("mean_beta"), float):
        spread = _value(details.get("std_beta"), _beta)
        yield "beta by draw", f"mean {_beta(details['mean_beta'])}, standard deviation {spread}"
    if isinstance(details.get("steps"), int) and isinstance(details.get("step"), float):
        yield "horizon", f"{details['steps']:,} steps of {show_step(details['step'])}"
    yield from _design_point(details)
    yield from _series(details)
    yield from _surrogate(details.get("surrogate"))
    if "data_rows" in details:
        yield "data", f"{details['data_rows']:,} rows, and no new model run"
    else:
        store = result.provenance.get("store")
        reused = f", of which {store['reused']:,} from the store" if store else ""
        in_hand = (
            f", after {details['runs_in_hand']:,} in hand" if "runs_in_hand" in details else ""
        )
        yield "model runs", f"{result.model_calls:,}{reused}{in_hand}"
    yield "status", result.status


def summary(result: Result) -> list[Row]:
    figures = [(n, f"{v}  (95% interval {i})" if i != "none" else v) for n, v, i in answer(result)]
    return [*figures, *facts(result)]


def as_html(result: Result) -> str:
    """The summary and warnings for a notebook. The classes keep dollar signs from being typeset."""
    rows = [*summary(result), *((w["code"], w["message"]) for w in result.warnings)]
    line = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
    cells = "".join(line.format(*map(escape, row)) for row in rows)
    caption = f"<caption>{escape(heading(question_of(result)))}</caption>"
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{cells}</table>'


def comparison(results: Mapping[str, Result]) -> dict[str, list[Row]]:
    """A table, header first, for each question that the results answer."""
    tables: dict[str, list[Row]] = {}
    several = len({result.estimator for result in results.values()}) > 1
    for name, result in results.items():
        names, values, intervals = zip(*answer(result), strict=True)
        header = ("", *["estimator"] * several, *names, "95% interval", "model runs", "status")
        title, interval = heading(question_of(result)), intervals[-1]
        if target := _target(result):
            title, interval = f"{title}: {names[0]} for {target}", intervals[0]
            header = (*header[:-3], f"95% interval of {names[0]}", *header[-2:])
        figures = (*values, interval, f"{result.model_calls:,}", result.status)
        rows = tables.setdefault(title, [header])
        rows.append((name, *[result.estimator] * several, *figures))
    return tables


def beta_interval(result: Result) -> Interval | None:
    ends = result.pf_interval
    return ends and (reliability_index(ends[1]), reliability_index(ends[0]))


def _target(result: Result) -> str | None:
    search = result.details.get("calibration")
    target = search.get("target_beta") if isinstance(search, dict) else None
    return None if target is None else f"beta = {target:g}"


def _design_point(details: Mapping[str, Any]) -> Iterator[Row]:
    point, shares = details.get("design_point"), details.get("importance_factors") or {}
    if not isinstance(point, dict):
        return
    names = [name for name in point if isinstance(point[name], float)]
    names.sort(key=lambda name: -(shares.get(name) or 0))
    for position, name in enumerate(names[:_MOST_INPUTS]):
        share = f"  (importance {shares[name]:.0%})" if shares.get(name) else ""
        yield "" if position else "design point", f"{name} = {quantity(point[name])}{share}"


def _series(details: Mapping[str, Any]) -> Iterator[Row]:
    if isinstance(peaks := details.get("peaks"), dict) and {"fitted", "runs"} <= peaks.keys():
        yield "fitted to", f"{peaks['fitted']:,} peaks of {peaks['runs']:,} runs"
    if isinstance(annual := details.get("annual_beta"), list) and annual:
        yield "annual beta", f"{_value(annual[-1], _beta)} in year {len(annual)}, given survival"
    if isinstance(run := details.get("governing"), dict) and "file" in run:
        timed = run.get("time") is not None and "spectrum" not in details
        yield "governing run", run["file"] + (f", at {run['time']:g} s" if timed else "")


def _damage(value: float) -> str:
    return quantity(value, 3)


def _surrogate(fit: Any) -> Iterator[Row]:
    if not isinstance(fit, dict) or not isinstance(fit.get("held_out"), dict):
        return
    for name, error in fit["held_out"].items():
        if isinstance(error, dict) and error.get("rmse") is not None:
            r2 = "" if error.get("r2") is None else f", R^2 {error['r2']:.3f}"
            yield "surrogate", f"{name} has a held-out error of {quantity(error['rmse'], 3)}{r2}"
    if shift := fit.get("misfit_shift"):
        yield "", f"its errors suggest a level about {shift:+.2g} from this one"
    elif ratio := fit.get("misfit_ratio"):
        yield "", f"its errors suggest a probability about {ratio:.2g} times this one"


def _beta(value: float) -> str:
    return f"{value:.3f}"


def _value(value: float | None, show: Callable[[float], str]) -> str:
    return "none" if value is None else show(value)


def _range(interval: Interval | None, show: Callable[[float], str]) -> str:
    if interval is None:
        return "none"
    low, high = interval
    if low is None:
        return "unbounded" if high is None else f"below {show(high)}"
    return f"above {show(low)}" if high is None else f"{show(low)} to {show(high)}"
