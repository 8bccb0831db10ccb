"""The share of a life that each run stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from windtail.core.context import Context
from windtail.core.data.axis import Axis, locate, warn_of_a_gap
from windtail.core.execution.campaign import Finished
from windtail.core.protocols import Array
from windtail.numerics.stats.bins import bin_of, edges_about, grid_of
from windtail.numerics.stats.weights import kolmogorov_test

# Tuned by judgement: the p-value below which the runs are taken not to be drawn from the input.
MISMATCH = 0.01
# Tuned by judgement: an input's probability outside the runs is harmless up to this.
_OUTSIDE = 1e-3


@dataclass(frozen=True)
class Weighting:
    """`weights` add up to the probability within the bins. A run outside them has the bin -1."""

    weights: Array
    bins: Array
    edges: Array | None = None
    by: str | None = None


def weighting(
    context: Context, finished: Finished, by: str | None, edges: Sequence[float] | None
) -> Weighting:
    runs = finished.runs
    own = next(w for w in (finished.ratios, runs.weights, np.ones(len(runs))) if w is not None)
    if by is None:
        if context.plain_data and runs.weights is None:
            context.warn(
                "data-not-a-sample",
                "No random input is a column of [data], so each run counts for an equal share of "
                "the life. If they were made at chosen wind speeds, give that input in [inputs].",
                doubtful=False,
            )
        return Weighting(own / own.sum(), np.where(own > 0, 0, -1))
    axis, x = Axis(context, by), runs.columns[by]
    if edges:
        bounds = np.array(edges)
    elif finished.by == by and finished.edges is not None:
        bounds = finished.edges
    else:
        bounds = _edges_for(context, axis, x)
    bins = locate(context, axis, bounds, x) if context.plain_data else bin_of(x, bounds)
    bins[own == 0] = -1
    below, *inside, above = axis.probabilities(bounds)
    _check_covered(context, axis.name, bounds, np.array(inside), bins, below + above, bool(edges))
    totals = np.bincount(bins + 1, own, len(bounds))[1:]
    scales = np.append(np.divide(inside, totals, out=np.zeros(len(totals)), where=totals > 0), 0.0)
    weights = own * scales[bins]
    return Weighting(weights, np.where(weights > 0, bins, -1), bounds, by)


def _edges_for(context: Context, axis: Axis, x: Array) -> Array:
    """About the runs, and out to the input's own ends where the runs come near them."""
    if len(axis.jumps):
        return axis.edges_for_model(None)
    low, high = axis.support()
    x = axis.possible(x)
    edges = edges_about(x)
    if (grid := grid_of(x)) is None:
        reach = np.ptp(x) / (len(edges) - 1) / 2
        # Runs that were drawn from the distribution stand for its thin tails too.
        drawn = kolmogorov_test(ndtr(axis.scores(x)), np.ones(len(x)))[1] > MISMATCH
        if drawn or edges[0] - reach <= low:
            edges[0] = low
        if drawn or edges[-1] + reach >= high:
            edges[-1] = high
    else:
        warn_of_a_gap(context, axis.name, grid)
    return np.clip(edges, low, high)


def _check_covered(
    context: Context,
    name: str,
    edges: Array,
    inside: Array,
    bins: Array,
    outside: float,
    stated: bool,
) -> None:
    if len(empty := np.setdiff1d(np.flatnonzero(inside > 0), bins)):
        ranges = ", ".join(f"{edges[k]:g} to {edges[k + 1]:g}" for k in empty)
        context.warn(
            "range-not-covered",
            f"No run has {name} from {ranges}, which is {inside[empty].sum():.2%} of the time. "
            "That time was taken to do no damage, so the answer is too low. Add runs, or join the "
            "bins.",
        )
    if outside > _OUTSIDE:
        twice = ""
        if context.question.operating_fraction < 1:
            twice = f" Truncate {name}, or operating_fraction may take that time off twice."
        context.warn(
            "range-not-covered",
            f"The runs cover {name} from {edges[0]:g} to {edges[-1]:g}. It is outside that "
            f"{outside:.2%} of the time, which was taken to do no damage. If the turbine stands "
            "still then, say so with edges, or with low, high and operating_fraction; if not, add "
            f"runs.{twice}",
            doubtful=not stated,
        )
