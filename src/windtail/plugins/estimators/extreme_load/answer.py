"""The level or the failure probability, its interval, and the exceedance curve."""

from dataclasses import dataclass

import numpy as np

from windtail.core.context import Context
from windtail.core.protocols import Array
from windtail.core.resampling import TAIL
from windtail.plugins.estimators.extreme_load.fit import LoadFit
from windtail.plugins.estimators.extreme_load.integral import Grid, Integral

_DRAWS = 200
_FOCUS_DRAWS = 16
_CURVE_DRAWS = 60
_CURVE_LEVELS = 30
_CHUNK = 2**20


@dataclass(frozen=True)
class Answer:
    """A level or a probability. `shares`, by the grid's sites, say where it comes from."""

    value: float
    interval: tuple[float, float]
    grid: Grid
    shares: Array


def answer(context: Context, integral: Integral, fit: LoadFit) -> Answer:
    """The median over draws by the variants' weights. The interval takes in the wary draws too."""
    rng, tails, probability = context.rng("draws"), fit.tails, context.question.probability
    focus = integral.focus(fit.draws(rng, _FOCUS_DRAWS, (tails.weights + tails.wary) / 2), rng)
    grid = integral.nodes(focus, rng)
    error = np.hypot(integral.outer.error(focus.outer), integral.inner.error(focus.inner))

    def values(weights: Array) -> Array:
        found, parts = [], -(-_DRAWS * grid.gain.size // _CHUNK)
        for _ in range(parts):
            local = fit.draws(rng, _DRAWS // parts, weights).at(grid.sites)
            slip = np.exp(error * rng.standard_normal(len(local.loc)))
            if probability is None:
                found.append(np.minimum(grid.probability(local, 0.0) * slip, 1.0))
            else:
                found.append(grid.level(local, probability * slip, steps=12))
        return np.concatenate(found)

    main, wary = values(tails.weights), values(tails.wary)
    import os
    md = grid.level(fit.modes(20).at(grid.sites), probability) if probability else [0]
    context.note("dbg", {"main": main, "wary": wary, "mode": md})
    value = float(np.median(main))
    low, high = np.quantile(np.append(main, wary), [TAIL, 1 - TAIL])
    local = fit.draws(rng, 2 * _FOCUS_DRAWS, (tails.weights + tails.wary) / 2).at(grid.sites)
    outer, inner = grid.shares(local, 0.0 if probability is None else value)
    shares = np.outer(outer, inner).ravel() if len(grid.sites) > len(inner) else inner
    return Answer(value, (float(low), float(high)), grid, shares)
