"""The plots of a result's details, for each key in `_BY_KEY` that it has.

The docstring of each function in that table is its caption in the report.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from windtail.core.results.result import Result
from windtail.core.results.words import unit_of
from windtail.report.style import BLUE, GREY, ORANGE, Plot, label, numbers, thousands, with_unit

# Practical: more bars than this cannot be read.
_MOST_BARS = 15
# Practical: an axis reaches at most so many times the values beyond them, to hold an interval.
_FARTHEST_END = 3


def of_details(result: Result) -> Iterator[Plot]:
    for key, (title, draw) in _BY_KEY.items():
        if table := result.details.get(key):
            yield Plot(title, draw.__doc__ or "", partial(draw, table, result))
    surrogate = result.details.get("surrogate")
    parity = surrogate.get("parity", {}) if isinstance(surrogate, dict) else {}
    for name, runs in parity.items():
        caption = "Each run against the prediction of a fit that did not see it."
        yield Plot("Surrogate against its runs", caption, partial(_parity, name, runs))
        caption = "A trend or a funnel at the severe end means a biased answer."
        yield Plot("Held-out residuals", caption, partial(_residuals, name, runs))


def _load_and_resistance(table: Mapping[str, Any], result: Result, ax: Axes) -> None:
    """Failure comes from where the two overlap."""
    handles = [
        ax.stairs(table[side]["density"], table[side]["edges"], fill=True, color=colour, alpha=0.55)
        if "density" in table[side]
        else ax.axvline(table[side]["value"], color=colour, lw=2)
        for side, colour in (("demand", ORANGE), ("capacity", BLUE))
    ]
    names = [label(table[side]["name"], 40) for side in ("demand", "capacity")]
    ax.margins(y=0.25)
    ax.legend(handles, names, loc="upper right")
    ax.set(xlabel="value", ylabel="probability density", yticks=[])
    thousands(ax.xaxis)


def _thresholds(rows: list[Mapping[str, Any]], result: Result, ax: Axes) -> None:
    """A sound tail fit gives much the same answer at each threshold."""
    x, used = numbers([r["threshold"] for r in rows]), np.array([r["used"] for r in rows])
    if "level" in rows[0]:
        y, ends = numbers([r["level"] for r in rows]), numbers([r["level_interval"] for r in rows])
    else:
        y = numbers([r["beta"] for r in rows])
        ends = -ndtri(numbers([r["pf_interval"] for r in rows]))[:, ::-1]
    ax.plot(x, y, "-o", color=BLUE, mfc="white", label=None if used.all() else "not used")
    ax.plot(x[used], y[used], "o", color=BLUE, label="used for the answer")
    ax.plot(np.repeat(x, 2), np.where(np.isfinite(ends), ends, np.nan).ravel(), alpha=0)
    bottom, top = ax.get_ylim()  # They hold every finite end, and an unbounded one reaches them.
    lacks_low, lacks_high = ~np.isfinite(ends).all(axis=0)
    bottom, top = bottom - lacks_low * (top - bottom), top + lacks_high * (top - bottom)
    if np.isfinite(y).any():
        reach = _FARTHEST_END * np.nanmax(np.abs(y)) or 1.0
        bottom, top = max(bottom, np.nanmin(y) - reach), min(top, np.nanmax(y) + reach)
    low, high = np.fmax(ends[:, 0], bottom), np.fmin(ends[:, 1], top)
    ax.fill_between(x, low, high, color=BLUE, alpha=0.15, lw=0, label="95% interval")
    ax.set(xlabel=with_unit("threshold", unit_of(result)), ylim=(bottom, top))
    ax.set_ylabel(with_unit("level", unit_of(result)) if "level" in rows[0] else "beta")
    thousands(ax.xaxis, ax.yaxis)
    ax.legend()


def _sampling_density(tables: Mapping[str, Any], result: Result, ax: Axes) -> None:
    """Runs help most in the conditions where the answer arises."""

    def moved(name: str) -> float:
        return np.abs(numbers(tables[name]["runs"]) - numbers(tables[name]["probability"])).sum()

    name = max(tables, key=moved)  # The input whose runs are furthest from its own distribution.
    edges, table = numbers(tables[name]["edges"]), tables[name]
    lines: tuple[tuple[str, str, dict[str, Any]], ...] = (
        ("runs", "the runs", {"color": ORANGE, "fill": True, "alpha": 0.5}),
        ("probability", "the input's distribution", {"color": BLUE, "lw": 1.8}),
        ("answer", "where the answer arises", {"color": "black", "ls": ":", "lw": 1.4}),
    )
    for key, text, style in lines:
        if key in table:
            ax.stairs(numbers(table[key]) / np.diff(edges), edges, label=text, **style)
    ax.set(xlabel=label(name), ylabel="probability density")
    thousands(ax.xaxis)
    ax.legend()


def _importance(shares: Mapping[str, float], result: Result, ax: Axes) -> None:
    """Each input's share of the uncertainty at the design point."""
    names = sorted(shares, key=lambda name: -(shares[name] or 0))[:_MOST_BARS]
    bars = ax.barh(range(len(names)), [100 * (shares[name] or 0) for name in names], color=BLUE)
    ax.bar_label(bars, fmt="%.0f%%", padding=3)
    ax.set_yticks(range(len(names)), [label(name, 24) for name in names])
    ax.set(xlabel="importance, %", ylim=(max(len(names), 3) - 0.5, -0.5))
    ax.margins(x=0.1)


def _bins(bins: list[Mapping[str, Any]], result: Result, ax: Axes, of: str = "exceedances") -> None:
    """The bins with most of the exceedances are those where more runs help."""
    names = [f"{_edge(b['low'])} to {_edge(b['high'])}" for b in bins]
    for offset, key, colour, name in (
        (-0.2, "probability", BLUE, "share of the time"),
        (0.2, "share", ORANGE, f"share of the {of}"),
    ):
        heights = 100 * numbers([b[key] for b in bins])
        ax.bar(np.arange(len(bins)) + offset, heights, 0.4, color=colour, label=name)
    named = range(0, len(bins), -(-len(bins) // _MOST_BARS))
    ax.set_xticks(named, names[:: named.step], rotation=45, ha="right", rotation_mode="anchor")
    ax.set(xlabel=label(result.details.get("by", "bin")), ylabel="share, %")
    ax.legend()


def _damage_by_bin(bins: list[Mapping[str, Any]], result: Result, ax: Axes) -> None:
    """The bins with most of the damage are those where more runs help."""
    _bins(bins, result, ax, "damage")


def _edge(value: float | None) -> str:
    return "..." if value is None else f"{value:.3g}"


def _draws(draws: Mapping[str, Any], result: Result, ax: Axes) -> None:
    """Beta for each draw of the epistemic inputs."""
    betas, pf = numbers(draws["beta"]), numbers(draws["pf"])
    ax.hist(betas[np.isfinite(betas)], bins="auto", color=BLUE, alpha=0.55)
    ax.axvline(-ndtri(pf.mean()), color=ORANGE, lw=2, label="beta of the mean pf")
    ax.set(xlabel="beta", ylabel="draws")
    ax.legend()


def _parity(name: str, runs: Mapping[str, Any], ax: Axes) -> None:
    ax.plot(runs["predicted"], runs["observed"], ".", color=BLUE, ms=4, alpha=0.6)
    ax.axline((runs["observed"][0],) * 2, slope=1, color=GREY, lw=1)
    ax.set(xlabel=f"predicted {label(name)}", ylabel=f"{label(name)} of the run")
    thousands(ax.xaxis, ax.yaxis)


def _residuals(name: str, runs: Mapping[str, Any], ax: Axes) -> None:
    predicted = numbers(runs["predicted"])
    ax.plot(predicted, numbers(runs["observed"]) - predicted, ".", color=BLUE, ms=4, alpha=0.6)
    ax.axhline(0, color=GREY, lw=1)
    ax.set(xlabel=f"predicted {label(name)}", ylabel="run minus prediction")
    thousands(ax.xaxis, ax.yaxis)


_BY_KEY: dict[str, tuple[str, Callable[[Any, Result, Axes], None]]] = {
    "load_and_resistance": ("Load against resistance", _load_and_resistance),
    "thresholds": ("Stability over thresholds", _thresholds),
    "sampling_density": ("Where the runs went", _sampling_density),
    "importance_factors": ("Importance factors", _importance),
    "bins": ("Which bins decide", _bins),
    "damage_by_bin": ("Where the damage comes from", _damage_by_bin),
    "draws": ("Uncertainty of beta", _draws),
}
