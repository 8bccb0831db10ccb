"""What is kept of one series of one run, so that thousands of runs fit in memory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from windtail.core.protocols import Array

if TYPE_CHECKING:
    from windtail.numerics.fatigue.rainflow import Cycles

# Practical: the equal pieces of a run whose largest values are kept, and those whose smallest are.
# Many numbers of blocks divide them evenly.
_HIGHS, _LOWS = 600, 120
# Tuned by judgement: the S-N slope, that of steel, at which a step's coarseness is judged.
_SLOPE = 4.0


@dataclass(frozen=True)
class Trace:
    """The series is turned so that larger is worse. Times are seconds on the run's own clock."""

    highs: Array
    lows: Array
    start: float
    duration: float
    """From the first value to the last."""
    std: float
    upcrossings: int
    """Of its mean."""
    frozen: float
    """The share of the run, at its end, over which it does not change."""
    time: float
    """Of its largest value."""
    companions: Mapping[str, float]
    """The other channels at that instant."""
    cycles: "Cycles | None" = None
    """Its rainflow cycles in single precision, if fatigue is asked about."""
    coarseness: float = 0.0
    """About the share of its equivalent load that is lost between its steps."""


def trace_of(series: Array, start: float, step: float, companions: Mapping[str, float]) -> Trace:
    centred = series - series.mean()
    above = centred > 0
    differing = series[::-1] != series[-1]
    last_change = len(series) - int(differing.argmax()) if differing.any() else 0
    return Trace(
        highs=_by_piece(np.maximum, series, _HIGHS),
        lows=_by_piece(np.minimum, series, _LOWS),
        start=start,
        duration=step * (len(series) - 1),
        std=math.sqrt(centred @ centred / len(series)),
        upcrossings=int(np.count_nonzero(above[1:] > above[:-1])),
        frozen=(len(series) - 1 - last_change) / len(series),
        time=start + step * int(series.argmax()),
        companions=companions,
    )


def kept_cycles(series: Array, with_means: bool) -> tuple["Cycles", float]:
    """A trace's `cycles` and `coarseness`.

    A sampled wave misses its crest by an amount that grows as the square of the step. So using
    every second value loses three times as much again as the series itself has lost.
    """
    from windtail.numerics.fatigue.rainflow import (
        Cycles,
        count_cycles,
        equivalent_load,
        equivalent_range,
    )

    ranges, means, counts = count_cycles(series)
    whole = equivalent_range(ranges, counts, _SLOPE, 1.0)
    halved = float(equivalent_load(series[::2], _SLOPE, 1.0))
    lost = 1 - halved / whole if whole else 0.0
    kept = (ranges, means if with_means else means[:0], counts)
    return Cycles(*(values.astype(np.float32) for values in kept)), lost / 3


def _by_piece(extreme: np.ufunc, series: Array, pieces: int) -> Array:
    return extreme.reduceat(series, _starts(len(series), pieces)).astype(np.float32)


@lru_cache  # A study's runs are all of one length.
def _starts(length: int, pieces: int) -> Array:
    pieces = min(pieces, length)
    return np.arange(pieces) * length // pieces
