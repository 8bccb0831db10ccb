"""What every plot shares: its record, its look, and care with a user's numbers and text."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from windtail.core.protocols import Array
from windtail.core.results.result import Interval

BLUE, ORANGE, GREY = "#1f5f99", "#c8551b", "#6b7280"
# Practical: the inches of one plot, and its look.
SIZE = (5.4, 3.7)
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "font.size": 10,
    "grid.color": "#e5e7eb",
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "legend.framealpha": 0.7,
    "svg.hashsalt": "windtail",
    "text.usetex": False,
}


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    """How to read it."""
    draw: Callable[[Axes], None]


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def numbers(values: Any) -> Array:
    """A list from a result as floats, with NaN for null."""
    return np.array(values, dtype=float)


def label(text: Any, width: int = 45) -> str:
    """Users' text, shortened, with nothing in it that matplotlib would typeset."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    shown = shown if len(shown) <= width else f"{shown[: width - 3]}..."
    return shown.replace("$", r"\$")


def with_unit(name: Any, unit: str) -> str:
    return label(name) + (f", {label(unit, 20)}" if unit else "")


def bar(ax: Axes, y: float, ends: Interval, limits: tuple[float, float], colour: str) -> None:
    """An interval as a level line. An unbounded end reaches the limit on its side."""
    low, high = (limit if end is None else end for end, limit in zip(ends, limits, strict=True))
    ax.hlines(y, low, high, colour, lw=2)


def thousands(*axes: Any) -> None:
    """Plain tick labels, as engineers write loads."""
    for axis in axes:
        axis.set_major_formatter(lambda value, position: f"{value:,.10g}")
        axis.get_major_locator().set_params(nbins=6)
