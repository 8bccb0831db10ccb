"""The surrogate's own error, in the interval of any estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from windtail.core.protocols import Array, Surrogate
from windtail.core.resampling import TAIL
from windtail.core.result import Interval, Result
from windtail.core.training.fitting import predict
from windtail.core.training.region import Region, Trial


def widened(result: Result, repeats: Sequence[Result], audit: Mapping[str, Any]) -> Result:
    """`result` with the scatter of its repeats on the surrogate's replicates in its interval.

    Half-widths add in quadrature: on the level's own scale, and on beta's for a probability.
    Resampling cannot see a bias, so one end then moves out by the misfit that the audit found.
    """
    if result.level is not None:
        draws = np.array([repeat.level for repeat in repeats], dtype=float)
        return _with_interval(result, _level_ends(result, _half(result.level, draws)), audit)
    if result.pf is None:
        return result
    draws = np.array([repeat.pf for repeat in repeats], dtype=float)
    if result.beta is not None and np.all((draws > 0) & (draws < 1)):
        return _with_interval(result, _pf_ends(result, _half(-result.beta, ndtri(draws))), audit)
    # Beta is infinite somewhere, so take the envelope of all the intervals.
    ends = np.array([_ends(r.pf_interval, r.pf, 0.0, 1.0) for r in (result, *repeats)])
    return _with_interval(result, np.array([ends[:, 0].min(), ends[:, 1].max()]), audit)


def stretched(result: Result, own: float, ends: Array, audit: Mapping[str, Any]) -> Result:
    """As `widened`, for an error that is known as an interval's `ends` around the answer `own`."""
    if result.level is not None:
        return _with_interval(result, _level_ends(result, ends - own), audit)
    if result.pf is None:
        return result
    if result.beta is not None and 0 < own < 1:
        reach = ndtri(np.clip(ends, 0, 1)) - ndtri(own)
        return _with_interval(result, _pf_ends(result, reach), audit)
    low, high = _ends(result.pf_interval, result.pf, 0.0, 1.0)
    return _with_interval(result, np.array([min(low, ends[0]), max(high, ends[1])]), audit)


def repeats_on_region(
    result: Result, trial: Trial, fitted: Surrogate, replicates: Sequence[Surrogate]
) -> list[Result] | None:
    """What the estimator would give on each replicate, from one sample of the deciding region.

    That sample gives only their differences from `fitted`. None if it finds no failure.
    """
    surrogates, probability = [fitted, *replicates], trial.context.question.probability

    def predictions(X: Array) -> Array:
        return np.stack([predict(surrogate, X) for surrogate in surrogates], axis=1)

    region = Region.of(trial, predictions, len(surrogates))
    curves = np.zeros((len(surrogates), len(region.levels)))
    for points, weights in region.blocks(len(surrogates)):
        values, X = trial.place(points)
        curves += region.exceedance(trial.responses(values, predictions(X)), weights)
    own, *others = region.answer(curves, probability)
    if probability is not None and result.level is not None:
        return [Result(level=result.level + other - own) for other in others]
    if probability is not None or not own or not result.pf:
        return None
    return [Result(pf=min(result.pf * other / own, 1.0)) for other in others]


def _with_interval(result: Result, ends: Array, audit: Mapping[str, Any]) -> Result:
    covers = list(dict.fromkeys([*result.interval_covers, "surrogate"]))
    if result.level is not None:
        shift = audit.get("misfit_shift", 0.0)
        interval = (ends[0] + min(shift, 0), ends[1] + max(shift, 0))
        return replace(result, level_interval=interval, interval_covers=covers)
    ratio = audit.get("misfit_ratio", 1.0)
    interval = (ends[0] * min(ratio, 1), min(ends[1] * max(ratio, 1), 1.0))
    return replace(result, pf_interval=interval, interval_covers=covers)


def _level_ends(result: Result, reach: Array | float) -> Array:
    assert result.level is not None
    return _widen(result.level, _ends(result.level_interval, result.level, -np.inf, np.inf), reach)


def _pf_ends(result: Result, reach: Array | float) -> Array:
    assert result.beta is not None
    return ndtr(_widen(-result.beta, ndtri(_ends(result.pf_interval, result.pf, 0.0, 1.0)), reach))


def _ends(interval: Interval | None, value: float | None, least: float, most: float) -> Array:
    low, high = interval or (value, value)
    return np.array([least if low is None else low, most if high is None else high])


def _half(value: float, draws: Array) -> float:
    """A repeat with no answer leaves the interval unbounded."""
    half = -stdtrit(len(draws) - 1, TAIL) * np.sqrt(np.mean((draws - value) ** 2))
    return float(np.nan_to_num(half, nan=np.inf))


def _widen(value: float, ends: Array, reach: Array | float) -> Array:
    return value + np.array([-1, 1]) * np.hypot(ends - value, reach)
