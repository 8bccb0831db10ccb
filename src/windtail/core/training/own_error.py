"""The surrogate's own error, in the interval of any estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from windtail.core.protocols import Array
from windtail.core.resampling import TAIL
from windtail.core.result import Interval, Result


def widened(result: Result, repeats: Sequence[Result], audit: Mapping[str, Any]) -> Result:
    """`result` with the scatter of its repeats on the surrogate's replicates in its interval.

    Half-widths add in quadrature: on the level's own scale, and on beta's for a probability.
    Resampling cannot see a bias, so one end then moves out by the misfit that the audit found.
    """
    covers = [*result.interval_covers, "surrogate"]
    if result.level is not None:
        draws = np.array([repeat.level for repeat in repeats], dtype=float)
        ends = _ends(result.level_interval, result.level, -np.inf, np.inf)
        low, high = _widen(result.level, ends, draws)
        shift = audit.get("misfit_shift", 0.0)
        interval = (low + min(shift, 0), high + max(shift, 0))
        return replace(result, level_interval=interval, interval_covers=covers)
    if result.pf is None:
        return result
    low, high = _ends(result.pf_interval, result.pf, 0.0, 1.0)
    draws = np.array([repeat.pf for repeat in repeats], dtype=float)
    if result.beta is not None and np.all((draws > 0) & (draws < 1)):
        low, high = ndtr(_widen(-result.beta, ndtri([low, high]), ndtri(draws)))
    else:  # Beta is infinite somewhere, so take the envelope of all the intervals.
        ends = np.array([_ends(r.pf_interval, r.pf, 0.0, 1.0) for r in repeats])
        low, high = min(low, ends[:, 0].min()), max(high, ends[:, 1].max())
    ratio = audit.get("misfit_ratio", 1.0)
    interval = (low * min(ratio, 1), min(high * max(ratio, 1), 1.0))
    return replace(result, pf_interval=interval, interval_covers=covers)


def _ends(interval: Interval | None, value: float | None, least: float, most: float) -> Array:
    low, high = interval or (value, value)
    return np.array([least if low is None else low, most if high is None else high])


def _widen(value: float, ends: Array, draws: Array) -> tuple[float, float]:
    """A repeat with no answer leaves the interval unbounded."""
    half = -stdtrit(len(draws) - 1, TAIL) * np.sqrt(np.mean((draws - value) ** 2))
    below, above = np.hypot(ends - value, np.nan_to_num(half, nan=np.inf))
    return value - below, value + above
