"""The plots of an answer from time series: the runs' extremes, a trace, and those of fatigue."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from windtail.core.question.durations import show_step
from windtail.core.results import words
from windtail.core.results.digits import quantity
from windtail.core.results.result import Result
from windtail.report.style import BLUE, GREY, ORANGE, Plot, label, numbers, thousands, with_unit


def of_series(result: Result) -> Iterator[Plot]:
    details = result.details
    if "annual_beta" in details:
        caption = "The annual beta is that of failing in a year, having survived until then."
        yield Plot("Beta against years", caption, partial(_betas, details))
    if "extremes" in details:
        title = "The runs' equivalent loads" if "spectrum" in details else "The runs' extremes"
        yield Plot(title, "A dot for each run.", partial(_extremes, result))
    if "spectrum" in details:
        caption = "How many cycles reach each range."
        yield Plot("Load spectrum", caption, partial(_spectrum, result))
    if "trace" in details:
        caption = (
            "The band holds the series between its least and greatest value in each few seconds."
        )
        yield Plot("The governing run", caption, partial(_trace, result))


def _extremes(result: Result, ax: Axes) -> None:
    details, table = result.details, result.details["extremes"]
    ax.plot(table["x"], table["load"], ".", color=BLUE, alpha=0.6, label="runs")
    if bins := details.get("by_bin"):
        low, high, value = (numbers([b[key] for b in bins]) for key in ("low", "high", "value"))
        ax.hlines(value, low, high, "black", lw=1.2, label=f"{details['rule']} of the bin")
    if result.level is not None:
        ax.axhline(result.level, color=ORANGE, label=_level_label(result))
        if result.level_interval and None not in result.level_interval:
            ax.axhspan(*numbers(result.level_interval), color=ORANGE, alpha=0.12, lw=0)
    ax.set(xlabel=label(table["by"]), ylabel=with_unit(table["name"], words.unit_of(result)))
    thousands(ax.xaxis, ax.yaxis)
    ax.legend()


def _level_label(result: Result) -> str:
    name, value, _ = words.level(result)
    factor = result.details.get("factor", 1)
    return label(f"{name}: {value}" + (f", with the factor {factor:g}" if factor != 1 else ""))


def _trace(result: Result, ax: Axes) -> None:
    trace, run = result.details["trace"], result.details["governing"]
    worst, mildest = numbers(trace["worst"]), numbers(trace["mildest"])
    file = label(PurePath(run["file"]).name, 28)
    ax.fill_between(trace["time"], mildest, worst, color=BLUE, alpha=0.6, lw=0.5, label=file)
    if "spectrum" not in result.details:
        peak = worst.max() if worst[0] >= mildest[0] else worst.min()
        text = f"{quantity(peak)} at {run['time']:.8g} s"
        ax.plot(run["time"], peak, "o", color=ORANGE, label=text)
    ax.set(xlabel="time, s", ylabel=with_unit(trace["name"], words.unit_of(result)))
    ax.margins(x=0, y=0.2)
    thousands(ax.yaxis)
    ax.legend(loc="lower center", ncols=2)


def _spectrum(result: Result, ax: Axes) -> None:
    table = result.details["spectrum"]
    ranges, cycles = numbers(table["range"]), numbers(table["cycles"])
    ax.semilogx(cycles[cycles > 0], ranges[cycles > 0], color=BLUE, label="the runs, weighted")
    if result.level is not None:
        ax.axhline(result.level, color=ORANGE, label=_level_label(result))
    ax.set(xlabel=f"cycles in {show_step(table['seconds'])}", ylim=(0, None))
    ax.set_ylabel(with_unit("range", words.unit_of(result)))
    thousands(ax.yaxis)
    ax.legend()


def _betas(details: Mapping[str, Any], ax: Axes) -> None:
    annual = numbers(details["annual_beta"])
    years = np.arange(1, len(annual) + 1)
    ax.plot(years, annual, color=BLUE, marker=".", label="annual")
    if ends := details.get("annual_beta_interval"):
        ax.fill_between(years, *numbers(ends).T, color=BLUE, alpha=0.15, lw=0, label="95% interval")
    ax.plot(years, numbers(details["beta_by_year"]), color=GREY, label="over all years so far")
    ax.set(xlabel="year", ylabel="reliability index beta", xlim=(0, None))
    ax.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    ax.legend()
