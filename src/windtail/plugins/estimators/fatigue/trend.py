"""Allowing for where the runs lie within their bins: a ratio estimate, against a smooth trend.

A bin's few runs may by chance, or by design, all have high turbulence or lie at its windy end. Each
bin's weight is therefore scaled by the trend's true mean in it, over the trend's mean at its runs.
That also takes the trend's share out of the scatter. On a grid of one input it changes nothing.
"""

import numpy as np
from scipy.special import ndtr, softmax

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.protocols import Array, Values
from windtail.numerics.arrays import stack
from windtail.numerics.extremes.within_runs.peaks import Smoother, ridge
from windtail.numerics.stats.bins import bin_of, grid_of, nearest_weights
from windtail.numerics.stats.normal import widened_normals
from windtail.numerics.stats.weights import kolmogorov_test
from windtail.plugins.estimators.fatigue.weights import MISMATCH, Weighting

# Tuned by judgement: the points that stand for the inputs, and how much they are spread out.
_POINTS, _SPREAD = 2**13, 1.5
# Tuned by judgement: the runs, for each input, from which a trend is fitted.
_RUNS_AN_INPUT = 10
# Tuned: the error that the trend's fit allows each run's ln(damage), against its smoothness priors.
_SCATTER = 0.05
# Tuned by judgement: runs with this much less ln(damage) than the worst all count as harmless.
HARMLESS = 15.0
# Tuned by judgement: a further input must be varied by so many standard deviations, and at most
# this share of the damage may come from beyond the values that were run.
_LEAST_VARIED, _MOST_BEYOND = 1.0, 0.3
# Tuned by judgement: the error of the equivalent load that a grid may cause. Steps of 2 m/s cause
# under half of this at a slope of 10.
_GRID_ERROR = 0.02
# Practical: the share of its bin that a run keeps, so that every run in a bin has some weight.
_LEAST_WEIGHT = 1e-9


def along_trend(
    context: Context, runs: Runs, shared: Weighting, damage: Array, slope: float
) -> tuple[Array, Array]:
    """The runs' scaled weights, and the trend at each."""
    inputs, by, edges, used = context.inputs, shared.by, shared.edges, shared.bins >= 0
    model, no_trend = context.true_model, np.ones(len(runs))
    known = inputs.ancestry(model.takes) if model else inputs.variables
    names = [name for name in known if name in runs.columns]
    if by is None or edges is None or runs.weights is not None:
        return shared.weights, no_trend
    values, masses = _population(context, names)
    bins = bin_of(values[by], edges)
    grid = grid_of(runs.columns[by][used])
    weights = shared.weights
    if context.plain_data:
        weights = _by_cell(context, runs, shared, [n for n in names if n != by], values, masses)
    if grid is not None:
        on_grid = runs.columns[by][used], weights[used], damage[used]
        _check_grid(context, by, grid, on_grid, (values[by], masses * (bins >= 0)), slope)
        values[by] = grid[_nearest(grid, values[by])]
    if (grid is not None and names == [by]) or used.sum() < _RUNS_AN_INPUT * len(names):
        _check_varied(context, runs, names, by, None)
        return weights, no_trend
    X, sites = stack(runs.columns, names), stack(values, names)
    smoother = Smoother(X[used])
    logs = np.log(np.maximum(damage[used], np.exp(-HARMLESS)))
    errors = np.full(len(logs), _SCATTER)
    coefficients = ridge(smoother(X[used])[1], logs, errors, smoother.priors(0.0)[1])
    own, everywhere = (
        np.exp(np.clip(smoother(x)[1] @ coefficients, -2 * HARMLESS, HARMLESS)) for x in (X, sites)
    )
    scales = _means(everywhere, masses, bins, edges) / _means(own, weights, shared.bins, edges)
    _check_varied(context, runs, names, by, (values, masses * everywhere * (bins >= 0)))
    return weights * np.nan_to_num(scales, nan=1.0)[shared.bins], own


def _by_cell(
    context: Context,
    runs: Runs,
    shared: Weighting,
    further: list[str],
    values: Values,
    masses: Array,
) -> Array:
    """Where further inputs were set, not drawn, a run stands for the values nearest its own."""
    assert shared.by is not None and shared.edges is not None
    weights, bins = shared.weights.copy(), bin_of(values[shared.by], shared.edges)
    chosen = [name for name in further if not _was_drawn(context, runs, name)]
    if not chosen:
        return weights
    for k in np.intersect1d(shared.bins, bins[bins >= 0]):
        own, there = shared.bins == k, bins == k
        X, points = stack(runs.columns, chosen)[own], stack(values, chosen)[there]
        near = nearest_weights(X, points, masses[there]) + _LEAST_WEIGHT * masses[there].sum()
        weights[own] = weights[own].sum() * near / near.sum()
    return weights


def _was_drawn(context: Context, runs: Runs, name: str) -> bool:
    scores = _scores(context, runs, name)
    p_value = kolmogorov_test(ndtr(scores), np.ones(len(runs)))[1]
    return p_value > MISMATCH and grid_of(scores) is None


def _scores(context: Context, runs: Runs, name: str) -> Array:
    """The normal scores of an input's values, given those that it depends on."""
    inputs = context.inputs
    given = inputs.from_normal(np.zeros((len(runs), inputs.dimension)), given=runs.columns)
    return np.clip(inputs.variables[name].given(given).to_normal(given[name]), -10, 10)


def _nearest(grid: Array, x: Array) -> Array:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, x)


def _check_grid(
    context: Context,
    by: str,
    grid: Array,
    runs: tuple[Array, ...],
    points: tuple[Array, Array],
    slope: float,
) -> None:
    """Doubt settings so far apart that damage interpolated between them gives another load.

    `runs` are their values of `by`, weights and damage; `points` stand for the input.
    """
    from scipy.interpolate import PchipInterpolator

    (x, weights, damage), (values, masses) = runs, points
    if len(grid) < 2:
        return
    setting = _nearest(grid, x)
    sums = np.bincount(setting, weights * damage, len(grid))
    totals = np.bincount(setting, weights, len(grid))
    logs = np.log(np.maximum(sums / totals, np.exp(-HARMLESS)))
    curve, inside = PchipInterpolator(grid, logs), np.clip(values, grid[0], grid[-1])
    between = np.minimum(curve(inside) + curve(inside, 1) * (values - inside), HARMLESS)
    ratio = masses @ np.exp(between) / (masses @ np.exp(logs[_nearest(grid, values)]))
    if abs(change := ratio ** (1 / slope) - 1) > _GRID_ERROR:
        context.warn(
            "range-not-covered",
            f"The {len(grid)} values of {by} that were run are too far apart for each to stand for "
            f"its bin: interpolating between them changes the equivalent load by {change:+.0%}. "
            "Add runs between them.",
        )


def _population(context: Context, names: list[str]) -> tuple[Values, Array]:
    inputs = context.inputs
    columns = inputs.normals_behind(names)
    points, logs = widened_normals(_POINTS, len(columns), _SPREAD, context.rng("population"))
    normals = np.zeros((_POINTS, inputs.dimension))
    normals[:, columns] = points
    return inputs.from_normal(normals), softmax(logs)


def _means(values: Array, weights: Array, bins: Array, edges: Array) -> Array:
    """In each bin; NaN in an empty one."""
    sums, masses = (np.bincount(bins + 1, w, len(edges))[1:] for w in (weights * values, weights))
    return np.divide(sums, masses, out=np.full(len(sums), np.nan), where=masses > 0)


def _check_varied(
    context: Context, runs: Runs, names: list[str], by: str, damage: tuple[Values, Array] | None
) -> None:
    """`damage` holds points that stand for the inputs, and the trend's damage at each."""
    if not context.plain_data:
        return
    for name in (name for name in names if name != by):
        variable, scores = context.inputs.variables[name], _scores(context, runs, name)
        if damage is None or np.ptp(scores) < _LEAST_VARIED:
            finding = f"The runs are too few, or vary {name} too little, to show its effect"
        else:
            values, shares = damage
            everywhere = variable.given(values).to_normal(values[name])
            outside = (everywhere > scores.max()) | (everywhere < scores.min())
            if (beyond := shares @ outside / shares.sum()) <= _MOST_BEYOND:
                continue
            finding = f"{beyond:.0%} of the damage comes from {name} beyond the runs' values"
        context.warn(
            "range-not-covered",
            f"{finding}. Add runs at other values, above all higher ones. If the runs use a design "
            "value on purpose, take it out of [inputs].",
        )
