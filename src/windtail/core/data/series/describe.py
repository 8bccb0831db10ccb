"""What a result says of the runs behind it, for the table of design loads and the report."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from windtail.core.data.runs import Runs
from windtail.core.data.series.reducer import Subject
from windtail.core.protocols import Array

# Practical: the most runs that a plot of their extremes shows. The largest is always one.
_MOST_POINTS = 2000


def extremes(name: str, loads: Array, by: str | None, runs: Runs) -> dict[str, Any]:
    """Each run's load against the input `by`, or against its number."""
    x = np.arange(1.0, len(runs) + 1) if by is None else runs.columns[by]
    stride = math.ceil(len(loads) / _MOST_POINTS)
    shown = np.argsort(-loads)[::stride]
    return {"extremes": {"name": name, "by": by or "run", "x": x[shown], "load": loads[shown]}}


def governing(runs: Runs, run: int, series: Sequence[str]) -> dict[str, Any]:
    """A run's name and, if the question is about one series, its worst instant and its trace."""
    row = run if runs.rows is None else runs.rows[run]
    label = runs.labels[run] if runs.labels else f"row {row + 1}"
    if len(series) != 1:
        return {"governing": {"file": label, "time": None}}
    subject, trace = Subject.named(series[0]), runs.traces[series[0]][run]
    lows = trace.lows.astype(float)
    starts = np.arange(len(lows)) * len(trace.highs) // len(lows)
    highs = np.maximum.reduceat(trace.highs, starts).astype(float)
    drawn = {
        "name": subject.series.source,
        "time": trace.start + trace.duration * (np.arange(len(lows)) + 0.5) / len(lows),
        "worst": subject.sign * highs,  # Turned back the way that the study wrote it.
        "mildest": subject.sign * lows,
    }
    return {
        # The rounding is of the sum that gave the time: 422.70000000000005 is 422.7.
        "governing": {"file": label, "time": float(f"{trace.time:.14g}")},
        "companions": trace.companions,
        "trace": drawn,
    }
