"""A question in words."""

from collections.abc import Mapping
from typing import Any

from windtail.core.results.result import Result


def question_of(result: Result) -> Mapping[str, Any]:
    return result.provenance.get("study", {}).get("question", {})


def asked(result: Result) -> str:
    """The question that a result answers. A calibration or a rule of thumb is named too."""
    text, found = heading(question_of(result)), result.details.get("calibrated")
    if isinstance(found, dict) and (target := target_of(result)):
        return f"{text}: {', '.join(found)} for {target}"
    if {"rule", "factor"} <= (details := result.details).keys():
        return f"{text}: {details['factor']} x the {details['rule']} of the worst bin's extremes"
    return text


def target_of(result: Result) -> str | None:
    search = result.details.get("calibration")
    target = search.get("target_beta") if isinstance(search, dict) else None
    return None if target is None else f"beta = {target:g}"


def heading(question: Mapping[str, Any]) -> str:
    """The question, from its table."""
    text = "Result"
    if "failure" in question:
        within = f", within {span}" if (span := _span(question)) else ""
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


def short_heading(question: Mapping[str, Any]) -> str:
    """What a row of a table calls a question that has no name."""
    if "damage_limit" in question:
        parts = [f"{question.get('fatigue')} fatigue failure", question.get("period")]
    elif "fatigue" in question:
        parts = [f"{question['fatigue']} fatigue", f"m = {_slope(question)}"]
    elif "failure" in question:
        parts = [question["failure"], _span(question)]
    elif isinstance(chance := question.get("probability"), int | float):
        parts = [question.get("response"), f"probability {chance:g}"]
    else:
        parts = [question.get("response"), question.get("return_period", "characteristic")]
    return " ".join(", ".join(str(part) for part in parts if part).split())


def _fatigue_heading(question: Mapping[str, Any]) -> str:
    series = question["fatigue"]
    if "damage_limit" in question:
        return f"Probability of fatigue failure from {series}, within {question.get('period')}"
    cycles = question.get("cycles")
    count = f"{cycles:,.10g} cycles" if isinstance(cycles, int | float) else "one cycle a second"
    over = f" over {question['period']}" if "period" in question else ""
    return f"Equivalent load range of {series}, for slope {_slope(question)} and {count}{over}"


def _slope(question: Mapping[str, Any]) -> Any:
    curve = question.get("sn_curve")
    return question.get("slope") or (curve.get("slope") if isinstance(curve, Mapping) else None)


def _span(question: Mapping[str, Any]) -> str:
    span = question.get("period") or question.get("horizon") or ""
    return span if isinstance(span, str) else f"{span} steps"
