"""A result in an engineer's words."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from windtail.cli.text import columns, paragraph, printable, probability, quantity
from windtail.core.result import Interval, Result, reliability_index


def summary(result: Result) -> str:
    rows = [*_answer(result), *_method(result), ("status", result.status)]
    parts = [heading(result.provenance["study"]["question"]), columns(rows)]
    if result.warnings:
        lines = (paragraph(f"{w['code']}: {w['message']}") for w in result.warnings)
        parts.append("\n".join(["Warnings", *lines]))
    return "\n\n".join(parts)


def side_by_side(results: Mapping[str, Result]) -> str:
    questions = (result.provenance["study"]["question"] for result in results.values())
    by_heading: dict[str, list[tuple[str, ...]]] = {}
    for question, (name, result) in zip(questions, results.items(), strict=True):
        if "failure" in question:
            header: tuple[str, ...] = ("pf", "beta", "95% interval")
            cells: tuple[str, ...] = (
                _value(result.pf, probability),
                _value(result.beta, _beta),
                _range(_beta_interval(result), _beta),
            )
        else:
            header = ("level", "95% interval")
            cells = (_value(result.level, quantity), _range(result.level_interval, quantity))
        rows = by_heading.setdefault(heading(question), [("", *header, "model runs", "status")])
        rows.append((name, *cells, f"{result.model_calls:,}", result.status))
    parts = [f"{title}\n\n{columns(rows)}" for title, rows in by_heading.items()]
    raised: dict[tuple[str, str], list[str]] = {}
    for name, result in results.items():
        for warning in result.warnings:
            raised.setdefault((warning["code"], warning["message"]), []).append(name)
    if raised:
        lines = (paragraph(f"{c} ({'; '.join(names)}): {m}") for (c, m), names in raised.items())
        parts.append("\n".join(["Warnings", *lines]))
    return "\n\n".join(parts)


def heading(question: Mapping[str, Any]) -> str:
    """The question, from its table."""
    if "failure" in question:
        span = question.get("period") or question.get("horizon")
        within = f", within {span}{' steps' if isinstance(span, int) else ''}" if span else ""
        text = f"Probability that {question['failure']}{within}"
    elif "return_period" in question:
        text = (
            f"Level of {question['response']} with a return period of {question['return_period']}"
        )
    else:
        chance = question["probability"]
        text = f"Level that {question['response']} exceeds with probability {chance:g}"
    return printable(" ".join(text.split()))


def _answer(result: Result) -> Iterator[tuple[str, str]]:
    def line(value: float | None, interval: Interval | None, show: Callable[[float], str]) -> str:
        ends = f"  (95% interval {_range(interval, show)})" if interval else ""
        return _value(value, show) + ends

    if "failure" in result.provenance["study"]["question"]:
        yield "pf", line(result.pf, result.pf_interval, probability)
        yield "beta", line(result.beta, _beta_interval(result), _beta)
    else:
        yield "level", line(result.level, result.level_interval, quantity)
    covers = ", ".join(result.interval_covers)
    yield "interval", f"covers the error of: {covers}" if covers else "none from this method"


def _method(result: Result) -> Iterator[tuple[str, str]]:
    details = result.details
    samples = details.get("samples")
    yield (
        "estimator",
        result.estimator + (f", {samples:,} samples" if isinstance(samples, int) else ""),
    )
    if isinstance(details.get("mean_beta"), float):
        spread = _value(details.get("std_beta"), _beta)
        yield "beta by draw", f"mean {_beta(details['mean_beta'])}, standard deviation {spread}"
    if isinstance(point := details.get("design_point"), dict):
        shares = details.get("importance_factors") or {}
        names = sorted(point, key=lambda name: -(shares.get(name) or 0))
        for position, name in enumerate([n for n in names if isinstance(point[n], float)][:8]):
            share = f"  ({shares[name]:.0%} of the variance)" if shares.get(name) else ""
            yield "" if position else "design point", f"{name} = {quantity(point[name])}{share}"
    if isinstance(fit := details.get("surrogate"), dict):
        for name, error in (fit.get("held_out") or {}).items():
            r2 = "" if error["r2"] is None else f", R^2 {error['r2']:.3f}"
            yield "surrogate", f"{name} has a held-out error of {quantity(error['rmse'], 3)}{r2}"
        if shift := fit.get("misfit_shift"):
            yield "", f"its errors suggest a level about {shift:+.2g} from this one"
        elif ratio := fit.get("misfit_ratio"):
            yield "", f"its errors suggest a pf about {ratio:.2g} times this one"
    if "data_rows" in details:
        yield "data", f"{details['data_rows']:,} rows, and no new model run"
    else:
        store = result.provenance.get("store")
        reused = f", of which {store['reused']:,} from the store" if store else ""
        yield "model runs", f"{result.model_calls:,}{reused}"


def _beta(value: float) -> str:
    return f"{value:.3f}"


def _beta_interval(result: Result) -> Interval | None:
    ends = result.pf_interval
    return ends and (reliability_index(ends[1]), reliability_index(ends[0]))


def _value(value: float | None, show: Callable[[float], str]) -> str:
    return "none" if value is None else show(value)


def _range(interval: Interval | None, show: Callable[[float], str]) -> str:
    low, high = interval or (None, None)
    if low is None:
        return f"below {show(high)}" if high is not None else "unbounded" if interval else "none"
    return f"above {show(low)}" if high is None else f"{show(low)} to {show(high)}"
