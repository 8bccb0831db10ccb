"""The plots of the answer itself: its curve, and its interval beside those of other results."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from windtail.core.errors import StudyError
from windtail.core.question.durations import YEAR, seconds
from windtail.core.results import words
from windtail.core.results.result import Interval, Result
from windtail.report.style import BLUE, GREY, ORANGE, Plot, label, numbers, thousands, with_unit


def of_curve(result: Result) -> Iterator[Plot]:
    curve = result.curve or {}
    if curve.get("level") and curve.get("probability"):
        caption = "How likely each level is to be exceeded."
        yield Plot("Exceedance curve", caption, partial(_exceedance, result, curve))
    elif curve.get("step") and curve.get("pf"):
        caption = "The probability of at least one failure up to each step."
        yield Plot("Failure over time", caption, partial(_over_time, result, curve))


def side_by_side(results: Mapping[str, Result]) -> Iterator[Plot]:
    """Each result's value and interval, in a plot for each question."""
    groups: dict[str, dict[str, Result]] = {}
    for name, result in results.items():
        groups.setdefault(words.heading(words.question_of(result)), {})[name] = result
    for question, group in groups.items():
        caption = f"{question}. Bars are 95% intervals; an open mark is a doubtful result."
        title = "Side by side" if len(results) > 1 else "The answer"
        yield Plot(title, caption, partial(_intervals, group))


def _intervals(results: Mapping[str, Result], ax: Axes) -> None:
    betas = words.asks_for_pf(next(iter(results.values())))
    figures = [
        (r.beta, words.beta_interval(r)) if betas else (r.level, r.level_interval)
        for r in results.values()
    ]
    known = [x for value, ends in figures for x in (value, *(ends or ())) if x is not None] or [0.0]
    margin = 0.15 * np.ptp(known) or 0.05 * abs(known[0]) or 1.0
    left, right = min(known) - margin, max(known) + margin
    for row, (result, (value, ends)) in enumerate(zip(results.values(), figures, strict=True)):
        colour = BLUE if result.status == "ok" else ORANGE
        if ends is not None:
            _bar(ax, row, ends, (left, right), colour)
        if value is not None:
            ax.plot(value, row, "o", color=colour, mfc=colour if result.status == "ok" else "white")
        elif ends is None:
            ax.text(left + margin, row, "no answer", color=GREY, va="center")
    ax.set_yticks(range(len(results)), [label(name, 32) for name in results])
    ax.set(xlim=(left, right), ylim=(len(results) - 0.5, -0.5))
    ax.set_xlabel("reliability index beta" if betas else "level")
    thousands(ax.xaxis)


def _bar(ax: Axes, y: float, ends: Interval, limits: tuple[float, float], colour: str) -> None:
    """An interval as a level line. An unbounded end reaches the limit on its side."""
    low, high = (limit if end is None else end for end, limit in zip(ends, limits, strict=True))
    ax.hlines(y, low, high, colour, lw=2)


def _exceedance(result: Result, curve: Mapping[str, Any], ax: Axes) -> None:
    question = words.question_of(result)
    level, probability = numbers(curve["level"]), numbers(curve["probability"])
    shown = probability > 0
    ax.semilogy(level[shown], probability[shown], color=BLUE, label="estimate")
    limits, left = ax.get_ylim(), ax.get_xlim()[0]
    if band := result.details.get("curve_band"):
        low, high = numbers(band["probability_low"]), numbers(band["probability_high"])
        ax.fill_between(
            level, np.fmax(low, 1e-300), high, color=BLUE, alpha=0.15, lw=0, label="95% band"
        )
    if seen := result.details.get("observed_curve"):
        ax.plot(
            seen["level"],
            seen["probability"],
            ".",
            color=GREY,
            ms=4,
            label="the observed peaks" if "peaks" in result.details else "the runs alone",
        )
    if result.level is not None and shown.any():
        asked = np.exp(np.interp(result.level, level[shown], np.log(probability[shown])))
        if result.level_interval:
            _bar(ax, asked, result.level_interval, (level[0], level[-1]), ORANGE)
        text = f"answer: {words.quantity(result.level)}"
        ax.plot(result.level, asked, "o", color=ORANGE, label=text)
    if result.pf:
        ax.axhline(result.pf, color=ORANGE, lw=1, label=f"answer: {words.probability(result.pf)}")
    ax.set_xlim(left=left)
    ax.set_ylim(limits[0], min(limits[1], 1.0))
    name = question.get("response") or result.details.get("response", "level")
    ax.set_xlabel(with_unit(name, words.unit_of(result)))
    ax.set_ylabel("probability of exceedance")
    thousands(ax.xaxis)
    ax.legend()
    if years := _block_years(result):
        invert = lambda x: years / np.maximum(x, 1e-300)  # noqa: E731
        right = ax.secondary_yaxis("right", functions=(invert, invert))
        right.set_ylabel("return period, years")


def _block_years(result: Result) -> float | None:
    """How long one of the curve's probabilities is for."""
    question = words.question_of(result)
    with suppress(StudyError):
        if "period" in question or "block" in question:
            return seconds(question.get("period") or question["block"]) / YEAR
    if "return_period" in question:
        return result.details.get("block_seconds", YEAR) / YEAR
    return None


def _over_time(result: Result, curve: Mapping[str, Any], ax: Axes) -> None:
    steps = curve["step"]
    ax.plot(steps, numbers(curve["pf"]), color=BLUE, marker="." if len(steps) < 80 else "")
    if result.pf_interval:
        low, high = numbers(result.pf_interval)
        ax.vlines(steps[-1], low, high, ORANGE, lw=2, label="95% interval")
        ax.legend(loc="lower right")
    ax.set(xlabel="step", ylabel="probability of failure", ylim=(0, None), xlim=(0, None))
