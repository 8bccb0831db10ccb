"""Which plots suit a result, and all of them as one figure."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from windtail.core.errors import StudyError, shorten
from windtail.core.results.result import Result
from windtail.report.answer_plots import of_curve, side_by_side
from windtail.report.contour_plots import of_contour
from windtail.report.detail_plots import of_details
from windtail.report.series_plots import of_series
from windtail.report.style import SIZE, Plot, styled


def plot(result: Result | Mapping[str, Result]) -> Figure:
    """The report's plots of a result, or of a comparison, as one pyplot figure."""
    from matplotlib import pyplot

    compared = list(result.values()) if isinstance(result, Mapping) else []
    if isinstance(result, Result):
        plots = suited(result)
    elif compared and all(isinstance(each, Result) for each in compared):
        plots = list(side_by_side(result))
    else:
        raise StudyError(f"plot takes a Result, or what compare returns, not {shorten(result)}")
    across = min(len(plots), 2)
    down = -(-len(plots) // across)
    with styled():
        figure = pyplot.figure(figsize=(across * SIZE[0], down * SIZE[1]), layout="constrained")
        for position, each in enumerate(plots, start=1):
            draw(each, figure.add_subplot(down, across, position))
    return figure


def suited(result: Result, *, alone: bool = True) -> list[Plot]:
    """Its plots. If it has none, and is shown `alone` and not in a comparison, its interval."""
    found = [*of_curve(result), *of_contour(result), *of_series(result), *of_details(result)]
    plots = [each for each in found if _drawable(each)]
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
