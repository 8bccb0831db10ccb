"""The plots of an environmental contour."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, islice

import numpy as np
from matplotlib.axes import Axes

from windtail.core.results.headings import question_of
from windtail.core.results.result import Result
from windtail.core.results.words import unit_of
from windtail.report.style import GREY, ORANGE, Plot, label, numbers, thousands, with_unit

# Practical: so many pairs of inputs are drawn, which is all pairs of four.
_MOST_PAIRS = 6


def of_contour(result: Result) -> Iterator[Plot]:
    details = result.details
    if not isinstance(details.get("contour"), dict) or "contour_runs" not in details:
        return
    names = list(details["contour_runs"]["inputs"])
    caption = "The points that were run, coloured by their response. The ring marks the largest."
    if len(names) > 2:
        caption += " The contour is a surface, seen here along the other inputs."
    for pair in islice(combinations(names, 2), _MOST_PAIRS):
        title = f"{details['method'].upper()} contour"
        yield Plot(title, caption, partial(_contour, result, pair, len(names) == 2))


def _contour(result: Result, pair: tuple[str, str], closed: bool, ax: Axes) -> None:
    details = result.details
    x, y = (numbers(details["contour"][name]) for name in pair)
    if closed:
        ax.plot(np.append(x, x[0]), np.append(y, y[0]), color=GREY, lw=1)
    else:
        ax.plot(x, y, ".", color=GREY, ms=2, alpha=0.4)
    runs = details["contour_runs"]
    response = numbers(runs["response"])
    order = response.argsort()  # The highest are drawn last, and so on top.
    x, y = (numbers(runs["inputs"][name])[order] for name in pair)
    dots = ax.scatter(x, y, c=response[order], s=18, cmap="viridis_r", zorder=3)
    worst = [details["design_point"][name] for name in pair]
    ax.plot(*worst, "o", ms=13, mfc="none", mec=ORANGE, mew=2, zorder=4)
    asked = question_of(result).get("response", "response")
    ax.figure.colorbar(dots, ax=ax, label=with_unit(asked, unit_of(result)))
    ax.set(xlabel=label(pair[0]), ylabel=label(pair[1]))
    thousands(ax.xaxis, ax.yaxis)
