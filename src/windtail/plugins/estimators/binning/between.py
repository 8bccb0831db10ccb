"""Allowing for a peak of the load between the settings of a table."""

import numpy as np

from windtail.core.context import Context
from windtail.core.data.axis import Axis
from windtail.core.results.answers import ends_of, spanning, value_of
from windtail.core.results.cautions import warn_of_a_cusp
from windtail.core.results.result import Result
from windtail.numerics.extremes.binned.between import answers_between
from windtail.numerics.extremes.binned.bins import Bin
from windtail.numerics.extremes.binned.long_term import Target
from windtail.numerics.extremes.conditional.cusps import rival_trends
from windtail.numerics.stats.intervals import BETA, LINEAR, TAIL
from windtail.numerics.stats.settings import settings_of
from windtail.numerics.stats.weights import as_counts

# Tuned by judgement: the slices of a bin.
_SLICES = 12
# Tuned by judgement: an answer is doubtful if the peak adds this share to a level, or multiplies a
# probability by this factor.
_LARGE_SHARE, _LARGE_FACTOR = 0.05, 1.7


def allowing_for_a_peak(
    context: Context, result: Result, axis: Axis, bins: list[Bin], target: Target
) -> Result:
    """`result` with an interval that also holds the sum over slices of the bins, with its error."""
    assert context.plain_data is not None
    column = context.plain_data.columns[axis.name]
    x, y, weights = np.hstack(
        [[column[b.rows], b.loads, b.weights / b.weights.mean()] for b in bins]
    )
    if settings_of(x) is None or len(axis.jumps):
        return result
    trends = rival_trends(x[:, None], y, as_counts(weights))
    value = value_of(result)
    if trends.cusp_probability < TAIL or not value or result.pf == 1:
        return result
    # The trend is held level beyond the outer settings.
    edges = np.array([[b.low, b.high] for b in bins])
    low, high = np.clip(edges, x.min(), x.max()).T
    cuts = np.linspace(low, high, _SLICES + 1, axis=1)
    places = (cuts[:, 1:] + cuts[:, :-1]) / 2
    cuts[:, [0, -1]] = edges
    masses = np.array([axis.probabilities(own)[1:-1] for own in cuts])
    shares = masses / masses.sum(axis=1, keepdims=True)
    answers = answers_between(bins, target, trends, column, places, shares, context.rng("between"))
    middle, upper = np.quantile(answers, [0.5, 1 - TAIL])
    if upper <= value:
        return result
    # The interval moves up as far as the answer does, and takes in the trend's own error.
    scale = LINEAR if result.pf is None else BETA
    top = ends_of(result)[1]
    own, moved = scale.forward(np.array([[value, top], [max(middle, value), upper]]))
    top = scale.back(moved[0] + np.hypot(own[1] - own[0], moved[1] - moved[0]))
    if result.pf is None:
        large = middle - value > _LARGE_SHARE * max(abs(value), np.ptp(y))
    else:
        large = middle > _LARGE_FACTOR * value
    if trends.cusp_probability > 0.5 and middle > value:
        effect = "The bins miss it, so the answer is too low, but the interval allows for it"
        warn_of_a_cusp(context, axis.name, trends.cusp[1], effect, doubtful=bool(large))
    return spanning(result, (value, float(top)))
