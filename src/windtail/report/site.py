"""The report of a fit to a site record: each tail, and the contours over the scatter."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version

import numpy as np
from matplotlib.axes import Axes

from windtail.core.data.site import SiteColumn, SiteFit
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array
from windtail.core.question.durations import YEAR, show_step
from windtail.numerics.reliability.contour import directions, radius
from windtail.numerics.site.rose import EDGES, sector_shares
from windtail.numerics.stats.exceedance import spaced_levels
from windtail.report.page import images, render
from windtail.report.style import BLUE, GREY, ORANGE, Plot, label

# Practical: the years of the contours, and how many times rarer than the record a tail is drawn.
_YEARS, _BEYOND = (1, 20), 30
# Practical: the observations marked in a tail, and the points along a contour and across it.
_MARKS, _ALONG, _ACROSS = 150, 91, 200


def site_page(fit: SiteFit, text: str, files: Mapping[str, str]) -> str:
    """The page, with the study `text` and the hashes of the `files` at its end."""
    return render(
        "site.html",
        source=fit.record.source,
        title=f"Inputs fitted to a site record: {', '.join(fit.tables)}",
        fit=fit,
        notes=[(name, " ".join(sentences)) for name, sentences in fit.notes.items()],
        plots=images(_plots(fit)),
        text=text,
        files=list(files.items()),
        version=version("windtail"),
    )


def _plots(fit: SiteFit) -> Iterator[Plot]:
    for column in fit.record.columns:
        yield _sectors(column) if column.is_direction else _tail(column, fit.tails[column.name])
    first, *others = fit.record.columns
    yield from (_contours(fit, first, other) for other in others if not other.is_direction)


def _tail(column: SiteColumn, fitted: dict[str, Array]) -> Plot:
    def draw(ax: Axes) -> None:
        x = np.sort(column.values[~np.isnan(column.values)])
        levels = np.union1d(spaced_levels(x, np.ones(len(x)), _MARKS), x[-1])
        # Half of the rows at a level count as above it, which suits rounded values too.
        below = (np.searchsorted(x, levels, "left") + np.searchsorted(x, levels, "right")) / 2
        shown = (fitted["probability"] > 1 / (_BEYOND * len(x))) & (fitted["level"] >= x[0])
        ax.semilogy(levels, 1 - below / len(x), ".", color=GREY, label="observed")
        ax.plot(fitted["level"][shown], fitted["probability"][shown], color=BLUE, label="fitted")
        ax.set(xlabel=_axis(column), ylabel="share of rows above")
        ax.legend()

    caption = (
        "The line should follow the points out to the largest. The last few often come from one "
        "storm, so they stray together."
    )
    return Plot(f"The tail of {label(column.name)}", caption, draw)


def _sectors(column: SiteColumn) -> Plot:
    def draw(ax: Axes) -> None:
        shares = sector_shares(column.values[~np.isnan(column.values)])
        ax.stairs(shares, EDGES, fill=True, color=BLUE)
        ax.set(xlabel=_axis(column), ylabel="share of rows", xticks=EDGES)

    caption = "Each sector has its observed share, and within it all directions are equally likely."
    return Plot(f"The sectors of {label(column.name)}", caption, draw)


def _contours(fit: SiteFit, first: SiteColumn, other: SiteColumn) -> Plot:
    rows, step = ~np.isnan(other.values), fit.record.step
    if step and step < YEAR / 10:
        chances = {f"{years}-year": step / (years * YEAR) for years in _YEARS}
        states = f"for states of {show_step(step)}"
    else:
        chances = {"once in the record": 1 / rows.sum(), "in ten records": 0.1 / rows.sum()}
        states = "by the number of rows"
    inputs = fit.inputs.subset([first.name, other.name])

    def draw(ax: Axes) -> None:
        x, y = first.values[rows], other.values[rows]
        ax.plot(x, y, ".", color=GREY, markersize=2.5, markeredgewidth=0, rasterized=True)
        for (name, chance), color in zip(chances.items(), (BLUE, ORANGE), strict=True):
            beta = radius("iform", chance, inputs.dimension)
            ax.plot(*_outline(inputs, other.name, beta), color=color, label=name)
        ax.set(xlabel=_axis(first), ylabel=_axis(other))
        ax.legend()

    caption = (
        f"IFORM contours {states}, over every row. A contour bounds each direction on its own, so "
        "about ten times as many rows lie outside it as its period suggests."
    )
    if inputs.dimension > 2:
        caption += " It is the outline of a surface in more inputs."
    return Plot(f"Contours of {label(first.name)} and {label(other.name)}", caption, draw)


def _outline(inputs: Inputs, name: str, beta: float) -> tuple[Array, Array]:
    """Round a sphere in standard normal space: the first input, and the extremes of `name`."""
    angles = np.linspace(0, np.pi, _ALONG)[:, None, None]
    others = inputs.dimension - 1
    across = directions(_ACROSS, others) if others > 1 else np.array([[1.0], [-1.0]])
    along = np.cos(angles) * np.ones((len(across), 1))
    points = beta * np.concatenate([along, np.sin(angles) * across], axis=2)
    values = inputs.from_normal(points.reshape(-1, inputs.dimension))
    x, y = (values[key].reshape(_ALONG, -1) for key in (next(iter(inputs)), name))
    return np.r_[x[:, 0], x[::-1, 0]], np.r_[y.max(axis=1), y.min(axis=1)[::-1]]


def _axis(column: SiteColumn) -> str:
    return label(column.name if column.header == column.name else f"{column.name}: {column.header}")
