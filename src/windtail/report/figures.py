"""Which plots suit a result, and all of them as one figure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from windtail.core.results import several
from windtail.core.results.result import Result
from windtail.report.answer_plots import of_calibration, side_by_side
from windtail.report.contour_plots import of_contour
from windtail.report.curve_plots import of_curve
from windtail.report.detail_plots import of_details
from windtail.report.series_plots import of_series
from windtail.report.style import SIZE, Plot, label, styled
from windtail.report.sweep_plots import is_swept, of_sweeps


def plot(result: Result | Mapping[str, Result]) -> Figure:
    """The report's plots of a result or a comparison, or the first of each of several questions."""
    from matplotlib import pyplot

    results = several.by_name(result, "plot")
    if len(results) == 1:
        plots = suited(*results.values())
    elif several.are_questions(results):
        named = several.labelled(results)
        plots = [replace(suited(each)[0], title=label(name)) for name, each in named]
    else:
        plots = of_comparison(results)
    across = min(len(plots), 2)
    down = -(-len(plots) // across)
    with styled():
        figure = pyplot.figure(figsize=(across * SIZE[0], down * SIZE[1]), layout="constrained")
        for position, each in enumerate(plots, start=1):
            draw(each, figure.add_subplot(down, across, position))
    return figure


def of_comparison(results: Mapping[str, Result]) -> list[Plot]:
    """Its sweeps, and the other variants side by side."""
    others = {name: result for name, result in results.items() if not is_swept(result)}
    sweeps = list(of_sweeps(results))
    alone = sweeps and len(several.by_question(others)) == len(others)
    return [*sweeps, *(() if alone else side_by_side(others))]


def suited(result: Result, *, alone: bool = True) -> list[Plot]:
    """Its plots. If it has none, and is shown `alone` and not in a comparison, its interval."""
    kinds = (of_calibration, of_curve, of_contour, of_series, of_details)
    plots = [each for kind in kinds for each in kind(result) if _drawable(each)]
    if plots or not alone:
        return plots
    return list(side_by_side({result.estimator: result}))


def draw(each: Plot, ax: Any) -> None:
    each.draw(ax)
    ax.set_title(each.title)


def _drawable(each: Plot) -> bool:
    """A plugin may use one of the known keys for a table of another form."""
    try:
        with styled():
            each.draw(Figure().add_subplot())
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        return False
    return True
