"""The long-term distribution of fitted bins, and its intervals.

P(Y > l) is the sum over bins of P(Y > l | bin) P(bin): Choe, Pan and Byon, J. Solar Energy
Engineering 138, Eqs. 19 and 20. The intervals are our own. They span the bounds of the chosen
family and of its rivals. A Gumbel's are stretched further, for a GEV shape that the highest bins
share and that may be too small to detect.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.binned.bins import Bin
from windtail.numerics.extremes.families import FAMILIES
from windtail.numerics.stats.cubature import Discrete, certain
from windtail.numerics.stats.intervals import LINEAR, LOG, TAIL, Scale, combine, percentile_interval

Target = Discrete | float
"""A resistance, whose probability of being passed is wanted; or a probability, for its level."""

# Tuned by judgement: the outer and the inner draws of the double bootstrap.
_OUTER, _INNER = 500, 300
# Derived: from the inverse of a GEV's Fisher information at shape 0. They are n times the shape's
# variance, and the regressions of the location (in scales) and of ln scale on the shape.
_VARIANCE, _LOCATION, _LOG_SCALE = 0.4767, -0.5420, -0.3080
# Tuned by judgement: a small bin tells as much of the shape as that law gives for so many runs
# fewer; and the largest shape that one scoring step may give.
_RUNS_LOST, _LARGEST_SHAPE = 5, 0.5
# Tuned on the "tails" of bench_designed_runs: the shape's deviation about 0 before any run. At
# 0.04, half of the intervals missed loads whose shape is -0.12 or 0.08.
_PRIOR_STD = 0.1
# Practical: stands for a probability of zero on a log scale.
_TINY = 1e-300


def exceedance(bins: list[Bin], levels: Array) -> Array:
    return np.minimum(sum(b.term(levels) for b in bins), 1.0)


def answer(bins: list[Bin], target: Target, confidence: float | None = None) -> float:
    """With a `confidence` it is a bound: each bin's term is then that quantile of its draws."""

    def pf(resistance: Discrete) -> float:
        if confidence is None:
            return float(exceedance(bins, resistance.values) @ resistance.masses)
        return float(np.quantile(term_draws(bins, resistance), confidence, axis=1).sum())

    if isinstance(target, Discrete):
        return min(pf(target), 1.0)
    return solve(bins, lambda level: pf(certain(level)), target)


def term_draws(bins: list[Bin], resistance: Discrete) -> Array:
    """Each bin's term of pf under each draw of its parameters, `(bins, draws)`."""
    rows = [b.term_draws(resistance.values) @ resistance.masses for b in bins]
    return np.array(np.broadcast_arrays(*rows))


def shared_shape(bins: list[Bin], correlation: float = 0.0) -> Array:
    """The shape and the ends of its 95% interval, by one scoring step from the Gumbel fits.

    `correlation` is that between the errors of any two bins' fits, where they share seeds.
    """
    effect = 1 + (len(bins) - 1) * correlation
    information = np.array([max(b.size - _RUNS_LOST, 0) for b in bins]) / _VARIANCE
    score = np.sqrt(information) @ [b.fit.misfit[1, 0] for b in bins if b.fit] / effect
    precision = information.sum() / effect + _PRIOR_STD**-2
    shape = np.clip(score / precision, -_LARGEST_SHAPE, _LARGEST_SHAPE)
    return shape + ndtri(TAIL) / np.sqrt(precision) * np.array([0, 1, -1])


def interval_and_band(
    families: list[list[Bin]],
    shapes: Sequence[float],
    target: Target,
    levels: Array,
    correlation: float = 0.0,
) -> tuple[Array, Array]:
    """The answer's interval, `(2,)`, and that of the exceedance at `levels`, `(2, q)`.

    `families` are the bins under each fit, the chosen one first. `shapes` and `correlation` are as
    in `shared_shape`. Errors that bins share do not cancel, so on a normal scale the square of each
    confidence moves by that share toward the one that a lone bin needs.
    """
    chances = exceedance(families[0], levels)
    answers, bands = [], []
    for bins in families:
        scores = ndtri(_calibrated_confidences(bins, target))
        lone = ndtri([TAIL, 1 - TAIL])
        squares = (1 - correlation) * scores * np.abs(scores) + correlation * lone * np.abs(lone)
        confidences = tuple(ndtr(np.sign(squares) * np.sqrt(np.abs(squares))))
        answers += [answer(bins, target, c) for c in (None, *confidences)]
        bands.append(_band(bins, levels, confidences))
    ends, around = _span(np.array(answers)), _span(np.vstack([chances, *bands]))
    if shaped := [[_with_shape(b, shape) for b in families[0]] for shape in shapes]:
        scale = LOG if isinstance(target, Discrete) else LINEAR
        ends = _stretched(answers[0], ends, [answer(s, target) for s in shaped], scale)
        around = _stretched(chances, around, [exceedance(s, levels) for s in shaped], LOG)
    return ends, around


def _band(bins: list[Bin], levels: Array, confidences: tuple[float, float]) -> Array:
    """The bounds of the exceedance at each level, `(2, levels)`, from some of the draws."""
    draws = (np.sort(b.term_draws(levels, _INNER).T) for b in bins)  # Sorting first is faster.
    return np.minimum(sum(np.quantile(each, confidences, axis=1) for each in draws), 1.0)


def _calibrated_confidences(bins: list[Bin], target: Target) -> tuple[float, float]:
    """The confidences at which the bounds give a 95% interval, by a double bootstrap.

    Each refit stands for the data, and the fit for the truth. The confidence at which the refit's
    bound meets the truth is found, and the central 95% of these are kept. One deciding bin gives
    2.5% and 97.5%; several give less, as their errors partly cancel.
    """
    if isinstance(target, Discrete):  # At the resistance that half of the failures lie below.
        failures = np.cumsum(exceedance(bins, target.values) * target.masses)
        level = target.values[np.searchsorted(failures, failures[-1] / 2)]
    else:
        level = answer(bins, target)
    fitted = [(b.probability, b.fit) for b in bins if b.fit]
    truth, bounds = 0.0, np.zeros((1, 1))
    for probability, f in fitted:
        again = f.family.reflect(f.refits[:, :_OUTER, None], f.refits[:, None, -_INNER:], f.theta)
        bounds = bounds + probability * np.sort(f.family.exceedance(level, again), axis=1)
        truth += probability * float(f.family.exceedance(level, f.theta))
    if not 0 < truth < sum(probability for probability, _ in fitted) * (1 - 1e-12):
        return TAIL, 1 - TAIL
    return percentile_interval(((bounds < truth).sum(axis=1) + 0.5) / (bounds.shape[1] + 1))


def solve(bins: list[Bin], falling: Callable[[float], float], probability: float) -> float:
    """The level at which `falling` passes `probability`; infinite if it never does."""
    from scipy.optimize import brentq

    def log_ratio(level: float) -> float:
        return np.log(max(falling(level), _TINY) / probability)

    low, high = min(b.loads.min() for b in bins), max(b.loads.max() for b in bins)
    span = high - low
    for step in span * 2.0 ** np.arange(100):
        if log_ratio(high) > 0:
            low, high = high, high + step
        elif log_ratio(low) <= 0:
            low, high = low - step, low
        else:
            return brentq(log_ratio, low, high, xtol=1e-10 * span, maxiter=500)
    return np.inf if log_ratio(high) > 0 else -np.inf


def _with_shape(b: Bin, shape: float) -> Bin:
    """With its Gumbel as the GEV of that shape which fits the runs best, to first order."""
    if b.fit is None:
        return b
    loc, scale = b.fit.theta
    theta = np.array([loc + _LOCATION * shape * scale, scale * np.exp(_LOG_SCALE * shape), shape])
    return replace(b, fit=replace(b.fit, family=FAMILIES["gev"], theta=theta))


def _stretched(value: Array | float, ends: Array, shaped: list, scale: Scale) -> Array:
    """The Gumbels' `ends` about `value`, stretched to hold the interval under the shared shape.

    `shaped` is the same quantity at each of `shared_shape`, whose error is independent of theirs.
    """
    least = _TINY if scale is LOG else -np.inf
    centre, own, each = (np.maximum(x, least) for x in (value, ends, shaped))
    both = combine(each[0], _span(each), own, centre=centre, scale=scale)
    return _span(np.concatenate([ends, np.where(both < 2 * least, 0.0, both)]))


def _span(values: Array) -> Array:
    return np.array([values.min(axis=0), values.max(axis=0)])
