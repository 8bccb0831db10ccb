"""The plots of the answer itself: its interval beside those of others, and a calibration."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from windtail.core.results import several, words
from windtail.core.results.result import Interval, Result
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


def side_by_side(results: Mapping[str, Result]) -> Iterator[Plot]:
    """Each result's value and interval, in a plot for each question."""
    for question, group in several.by_question(results).items():
        caption = f"{question}. Bars are 95% intervals; an open mark is a doubtful result."
        title = "Side by side" if len(results) > 1 else "The answer"
        yield Plot(title, caption, partial(_intervals, group))


def of_calibration(result: Result) -> Iterator[Plot]:
    if words.calibrated(result):
        caption = "Beta at each value that the search tried."
        yield Plot("Calibration", caption, partial(_calibration, result))


def main_figure(result: Result) -> tuple[str, float | None, Interval | None]:
    """The name of its axis, its value and its interval."""
    if calibrated := words.calibrated(result):
        name = next(iter(calibrated))
        return label(name), *calibrated[name]
    if words.asks_for_pf(result):
        return "reliability index beta", result.beta, words.beta_interval(result)
    name = with_unit(words.level(result).name, words.unit_of(result))
    return name, result.level, result.level_interval


def _intervals(results: Mapping[str, Result], ax: Axes) -> None:
    figures = [main_figure(result)[1:] for result in results.values()]
    known = [x for value, ends in figures for x in (value, *(ends or ())) if x is not None] or [0.0]
    margin = 0.15 * np.ptp(known) or 0.05 * abs(known[0]) or 1.0
    left, right = min(known) - margin, max(known) + margin
    for row, (result, (value, ends)) in enumerate(zip(results.values(), figures, strict=True)):
        colour = BLUE if result.status == "ok" else ORANGE
        if ends is not None:
            bar(ax, row, ends, (left, right), colour)
        if value is not None:
            ax.plot(value, row, "o", color=colour, mfc=colour if result.status == "ok" else "white")
        elif ends is None:
            ax.text(left + margin, row, "no answer", color=GREY, va="center")
    ax.set_yticks(range(len(results)), [label(name, 26) for name in results])
    ax.set(xlim=(left, right), ylim=(len(results) - 0.5, -0.5))
    ax.set_xlabel(main_figure(next(iter(results.values())))[0])
    thousands(ax.xaxis)


def _calibration(result: Result, ax: Axes) -> None:
    name, value, ends = main_figure(result)
    search = result.details["calibration"]
    values, target = numbers(search["values"]), search["target_beta"]
    order = values.argsort()
    ax.plot(values[order], numbers(search["betas"])[order], "-o", color=BLUE, ms=4, label="tried")
    ax.axhline(target, color=GREY, lw=1, label=f"target: {target:g}")
    if value is not None:
        bar(ax, target, ends or (value, value), ax.get_xlim(), ORANGE)
        stated = next(words.answer(result))
        ax.plot(value, target, "o", color=ORANGE, label=f"answer: {stated.value}")
    ax.set(xlabel=name, ylabel="reliability index beta")
    thousands(ax.xaxis)
    ax.legend()
