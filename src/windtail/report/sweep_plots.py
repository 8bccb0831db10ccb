"""The plot of a sweep: the answer, with its interval, against the value of the key."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from windtail.core.results.result import Result
from windtail.report.answer_plots import main_figure
from windtail.report.style import BLUE, GREY, ORANGE, Plot, label, numbers, thousands

# Practical: positive values that span more than this factor are drawn on a logarithmic axis.
_WIDEST_LINEAR = 30


def is_swept(result: Result) -> bool:
    sweep = result.details.get("sweep")
    return isinstance(sweep, dict) and sweep.keys() >= {"key", "value", "name", "question"}


def of_sweeps(results: Mapping[str, Result]) -> Iterator[Plot]:
    """One for each sweep and question."""
    groups: dict[tuple[str, str, str], list[Result]] = {}
    for result in filter(is_swept, results.values()):
        own = result.details["sweep"]
        groups.setdefault((own["key"], own["name"], own["question"]), []).append(result)
    for (key, name, question), group in groups.items():
        title = ": ".join(filter(None, (name, question))) or f"Sweep of {key}"
        caption = f"The answer against {key}. Bars are 95% intervals; an open mark is doubtful."
        yield Plot(label(title), caption, partial(_against_value, key, group))


def _against_value(key: str, results: Sequence[Result], ax: Axes) -> None:
    x = _places([result.details["sweep"]["value"] for result in results], ax)
    names, values, intervals = zip(*map(main_figure, results), strict=True)
    y, order = numbers(values), np.argsort(x)
    ends = numbers(
        [interval or (value, value) for value, interval in zip(values, intervals, strict=True)]
    )
    known = [v for v in (*y, *ends.ravel()) if np.isfinite(v)] or [0.0]
    margin = 0.1 * np.ptp(known) or 0.05 * abs(known[0]) or 1.0
    limits = min(known) - margin, max(known) + margin
    ends = np.where(np.isnan(ends), limits, ends)  # An unbounded end reaches the edge.
    ax.plot(x[order], y[order], color=BLUE, lw=1, alpha=0.6)
    for at, value, bar, interval, result in zip(x, y, ends, intervals, results, strict=True):
        colour, fill = (BLUE, BLUE) if result.status == "ok" else (ORANGE, "white")
        if interval:
            ax.vlines(at, bar[0], bar[1], colour, lw=2)
        ax.plot(at, value, "o", ms=5, color=colour, mfc=fill)
        if np.isnan(value) and not interval:
            ax.update_datalim([(at, limits[0])])
            ax.text(at, np.mean(limits), "no answer", color=GREY, ha="center", rotation=90)
    ax.set(xlabel=label(key), ylabel=names[0], ylim=limits)
    thousands(ax.yaxis)


def _places(values: Sequence[Any], ax: Axes) -> Any:
    """Numbers stand where they belong, and any other values side by side."""
    if not all(type(value) in (int, float) for value in values):
        ax.set_xticks(range(len(values)), [label(value, 20) for value in values])
        return np.arange(len(values))
    if 0 < _WIDEST_LINEAR * min(values) < max(values):
        ax.set_xscale("log")
    return numbers(values)
