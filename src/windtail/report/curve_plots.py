"""The plots of a result's curve: of exceedance against level, or of failure against time."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from windtail.core.errors import StudyError
from windtail.core.protocols import Array
from windtail.core.question.durations import YEAR, seconds, show_step
from windtail.core.results import words
from windtail.core.results.headings import question_of
from windtail.core.results.result import Result
from windtail.report.style import (
    BLUE,
    GREY,
    ORANGE,
    Plot,
    bar,
    label,
    numbers,
    thousands,
    with_unit,
)

# Practical: the axes begin where the curve has fallen to this share of its top, or to the second
# share if the answer is rarer than the third.
_PLATEAU, _MEDIAN, _RARE = 0.95, 0.5, 2e-3
# Practical: they reach so many times below the answer, or at most this far to hold its interval.
_BELOW, _FARTHEST_BELOW = 10, 1e4
# Practical: beyond the answer, they show the curve for at most so many times the way up to it.
_BEYOND = 2
# Practical: a probability below every axis, where a band has no lower edge.
_NONE = 1e-300


def of_curve(result: Result) -> Iterator[Plot]:
    curve = result.curve or {}
    if curve.get("level") and curve.get("probability"):
        caption = "How likely each level is to be exceeded."
        if _outruns_band(result):
            caption += (
                " Beyond the curve's end, the band's edge is drawn straight to the interval's."
            )
        yield Plot("Exceedance curve", caption, partial(_exceedance, result, curve))
    elif curve.get("step") and curve.get("pf"):
        caption = "The probability of at least one failure up to each step."
        yield Plot("Failure over time", caption, partial(_over_time, result, curve))


def _exceedance(result: Result, curve: Mapping[str, Any], ax: Axes) -> None:
    level, chance = numbers(curve["level"]), numbers(curve["probability"])
    level, chance = level[chance > 0], chance[chance > 0]
    ax.semilogy(level, chance, color=BLUE, label="estimate")
    answer = _on_curve(result, level, chance)
    seen = result.details.get("observed_curve") or {"level": [], "probability": []}
    x, y = numbers(seen["level"]), numbers(seen["probability"])
    across, up = _region(result, (level, chance), (x[y > 0], y[y > 0]), answer)
    _band(result, numbers(curve["level"]), answer[1], ax)
    if ((x >= across[0]) & (y > 0)).any():
        ax.plot(x, y, ".", color=GREY, ms=4, label=_observed(result.details))
    if result.pf:
        ax.axhline(result.pf, color=ORANGE, label=f"answer: {words.pf(result).value}")
        for number, end in enumerate(end for end in result.pf_interval or () if end):
            ax.axhline(end, color=ORANGE, lw=1, ls=":", label=None if number else "its interval")
    elif result.level is not None:
        bar(ax, answer[1], result.level_interval or (result.level,) * 2, across, ORANGE)
        ax.plot(*answer, "o", color=ORANGE, label=label(f"answer: {words.level(result).value}"))
    ax.set(xlim=across, ylim=up)
    _name_axes(result, ax)
    ax.legend()


def _on_curve(result: Result, level: Array, chance: Array) -> tuple[float, float]:
    """The answer's level and probability. The curve's end stands in where there is no answer."""
    if result.pf:
        return np.interp(-np.log(result.pf), -np.log(chance), level), result.pf
    if result.level is not None:
        return result.level, np.exp(np.interp(result.level, level, np.log(chance)))
    return level[-1], chance[-1]


def _region(
    result: Result, curve: tuple[Array, Array], seen: tuple[Array, Array], at: tuple[float, float]
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The limits of both axes: the tail with its observations, the answer, and its interval."""
    level, chance = curve
    ends = [end for end in result.level_interval or () if end is not None]
    chances = [at[1], *(end for end in result.pf_interval or () if end)]
    lowest = min(at[1] / _BELOW, max(min(chances) / 2, at[1] / _FARTHEST_BELOW), *(seen[1] / 2))
    start = chance.max() * (_MEDIAN if at[1] < _RARE else _PLATEAU)
    left = min(level[chance >= start][-1], at[0], *ends)
    leaves = np.interp(-np.log(lowest), -np.log(chance), level)
    reach = at[0] + _BEYOND * (at[0] - left) if at[0] > left else np.inf
    right = max(min(leaves, reach), at[0], *ends, *seen[0])
    margin = 0.03 * (right - left) or 0.03 * abs(right) or 1.0
    highest = min(2 * max(chance.max(), *chances), 1.2)
    return (left - margin, right + margin), (lowest, highest)


def _band(result: Result, level: Array, asked: float, ax: Axes) -> None:
    if not (band := result.details.get("curve_band")):
        return
    low, high = numbers(band["probability_low"]), numbers(band["probability_high"])
    if _outruns_band(result):
        # The interval's upper end is the level at which the band's upper edge comes down to the
        # probability that was asked for, so it is one more point of that edge.
        level = np.append(level, numbers(result.level_interval)[1])
        low, high = np.append(low, 0), np.append(high, asked)
        ax.plot(level[-2:], high[-2:], color=BLUE, lw=0.8, ls="--", alpha=0.6)
    ax.fill_between(
        level, np.fmax(low, _NONE), high, color=BLUE, alpha=0.15, lw=0, label="95% band"
    )


def _outruns_band(result: Result) -> bool:
    """Whether the level's interval ends beyond the curve, at whose levels the band is known."""
    end = result.level_interval and result.level_interval[1]
    last = (result.curve or {})["level"][-1]
    return "curve_band" in result.details and None not in (end, last) and end > last


def _observed(details: Mapping[str, Any]) -> str:
    kinds = (kind for kind in ("peaks", "maxima") if kind in details)
    return next((f"the observed {kind}" for kind in kinds), "the runs alone")


def _name_axes(result: Result, ax: Axes) -> None:
    question, details = question_of(result), result.details
    load = str(details.get("load", "level")).strip("'")
    name = str(question.get("response") or details.get("response") or load)
    span = _span(result)
    event = "exceedance"
    thousands(ax.xaxis)
    if "failure" in question and name.startswith("-(") and name.endswith(")"):
        name, event = name[2:-1], "a lower value"  # The curve is that of the load turned over.
        ax.xaxis.set_major_formatter(lambda value, position: f"{-value:z,.10g}")
    ax.set_xlabel(with_unit(name, words.unit_of(result)))
    ax.set_ylabel(f"probability of {event}" + (f" in {show_step(span)}" if span else ""))
    if span and "period" not in question:
        invert = lambda x: span / YEAR / np.maximum(x, _NONE)  # noqa: E731
        ax.secondary_yaxis("right", functions=(invert, invert)).set_ylabel("return period, years")


def _span(result: Result) -> float | None:
    """The seconds that one of the curve's probabilities is for."""
    question = question_of(result)
    with suppress(StudyError):
        if "period" in question or "block" in question:
            return seconds(question.get("period") or question["block"])
    return result.details.get("block_seconds", YEAR) if "return_period" in question else None


def _over_time(result: Result, curve: Mapping[str, Any], ax: Axes) -> None:
    steps, step = curve["step"], result.details.get("step")
    ax.plot(steps, numbers(curve["pf"]), color=BLUE, marker="." if len(steps) < 80 else "")
    if result.pf_interval:
        low, high = numbers(result.pf_interval)
        ax.vlines(steps[-1], low, high, ORANGE, lw=2, label="95% interval")
        ax.legend(loc="lower right")
    ax.set_xlabel(f"steps of {show_step(step)}" if isinstance(step, float) else "step")
    ax.set(ylabel="probability of failure", ylim=(0, None), xlim=(0, None))
