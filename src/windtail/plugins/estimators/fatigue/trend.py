"""Allowing for where the runs lie within their bins: a ratio estimate, against a smooth trend.

A bin's few runs may by chance, or by design, all have high turbulence or lie at its windy end. Each
bin's weight is therefore scaled by the trend's true mean in it, over the trend's mean at its runs.
That also takes the trend's share out of the scatter. On a grid of one input it changes nothing.
"""

import numpy as np
from scipy.special import softmax

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.protocols import Array, Values
from windtail.numerics.extremes.within_runs.peaks import Smoother, ridge
from windtail.numerics.stats.bins import bin_of, grid_of
from windtail.numerics.stats.normal import widened_normals
from windtail.plugins.estimators.fatigue.weights import Weighting

# Tuned by judgement: the points that stand for the inputs, and how much they are spread out.
_POINTS, _SPREAD = 2**13, 1.5
# Tuned by judgement: the runs, for each input, from which a trend is fitted.
_RUNS_AN_INPUT = 10
# Tuned: the scatter of ln(damage) between seeds is taken as this, in the units of the priors of ln
# s.
_SCATTER = 0.05
# Tuned by judgement: runs with this much less ln(damage) than the worst all count as harmless.
HARMLESS = 15.0
# Tuned by judgement: a further input must be varied by so many standard deviations, and at most
# this share of the damage may come from beyond the values that were run.
_LEAST_VARIED, _MOST_BEYOND = 1.0, 0.3


def along_trend(
    context: Context, runs: Runs, shared: Weighting, damage: Array
) -> tuple[Array, Array]:
    """The runs' scaled weights, and the trend at each."""
    inputs, by, edges, used = context.inputs, shared.by, shared.edges, shared.bins >= 0
    model = context.true_model
    known = inputs.ancestry(model.takes) if model else inputs.variables
    names = [name for name in known if name in runs.columns]
    if by is None or edges is None or runs.weights is not None:
        return shared.weights, np.ones(len(runs))
    grid = grid_of(runs.columns[by][used])
    if (grid is not None and names == [by]) or used.sum() < _RUNS_AN_INPUT * len(names):
        _check_varied(context, runs, names, by, None)
        return shared.weights, np.ones(len(runs))
    values, masses = _population(context, names)
    bins = bin_of(values[by], edges)
    if grid is not None:
        values[by] = grid[np.abs(values[by][:, None] - grid).argmin(axis=1)]
    X, sites = (np.column_stack([each[name] for name in names]) for each in (runs.columns, values))
    smoother, logs = Smoother(X[used]), np.log(np.maximum(damage[used], np.exp(-HARMLESS)))
    errors = np.full(len(logs), _SCATTER)
    coefficients = ridge(smoother(X[used])[1], logs, errors, smoother.priors(0.0)[1])
    own, everywhere = (
        np.exp(np.clip(smoother(x)[1] @ coefficients, -2 * HARMLESS, HARMLESS)) for x in (X, sites)
    )
    true, sampled = (
        _means(everywhere, masses, bins, edges),
        _means(own, shared.weights, shared.bins, edges),
    )
    scales = np.where(np.isfinite(true / sampled), true / sampled, 1.0)
    _check_varied(context, runs, names, by, (values, masses * everywhere * (bins >= 0)))
    return shared.weights * scales[shared.bins], own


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
    inputs = context.inputs
    given = inputs.from_normal(np.zeros((len(runs), inputs.dimension)), given=runs.columns)
    for name in (name for name in names if name != by and context.plain_data):
        variable = inputs.variables[name]
        scores = np.clip(variable.given(given).to_normal(given[name]), -10, 10)
        if damage is None or np.ptp(scores) < _LEAST_VARIED:
            finding = f"The runs are too few, or vary {name} too little, to show its effect"
        else:
            values, shares = damage
            everywhere = variable.given(values).to_normal(values[name])
            beyond = (
                shares @ ((everywhere > scores.max()) | (everywhere < scores.min())) / shares.sum()
            )
            if beyond <= _MOST_BEYOND:
                continue
            finding = (
                f"{beyond:.0%} of the damage comes from {name} beyond the values that were run"
            )
        context.warn(
            "range-not-covered",
            f"{finding}. Add runs at other values, above all higher ones. If the runs use a design "
            "value on purpose, take it out of [inputs].",
        )
