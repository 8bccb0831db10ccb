"""A level or a failure probability from posterior draws of a load's fit, with interval and curve.

Tuned constants were set by trial on the loads of `benchmarks/bench_extreme_load.py`.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.long_term.integral import Draws, Fit, Grid, Integral, Weighting
from windtail.numerics.stats.intervals import TAIL

# Tuned by judgement: a level that the worst inputs pass less often than this is not neared.
BEYOND_REACH = 1e-9
# Tuned: the draws for the answer (half as many with lasting inputs), and to find its points.
_DRAWS, _FEW_DRAWS = 200, 16
# Tuned: the weight in the median, not in the interval, of a draw whose tail is heavier than an
# exponential. It lowers the 50-year level: by 1.9% on "gaussian peak", 0.8% on "tip" and
# "flap_hard", and under 0.2% on five others, "heavy" among them, whose runs do show such a tail
# (10 seeds each). Without it the RMSE rises from 1.3 to 1.9% on tip, and 2.3 to 3.2% on flap_hard.
_HEAVY_TAIL_WEIGHT = 0.05
# Tuned: an allowance for what thinning a pool adds to the error of its sum.
_THINNING = 1.5
# Practical: the levels of the curve.
_CURVE_LEVELS = 24
# Practical: the draws times grid points that are in memory at once.
_CHUNK = 2**20


@dataclass(frozen=True)
class Answer:
    """A level or a probability. `shares` say how much of it comes from each of the `sites`."""

    value: float
    interval: tuple[float, float]
    curve: dict[str, Array]
    sites: Array
    shares: Array
    rarity: float
    """How seldom a run at those sites passes the level or the limit."""


def answer(integral: Integral, fit: Fit, largest: float, rng: np.random.Generator) -> Answer:
    """The median over draws. Half of the interval's draws follow the conservative weights.

    `largest` is the largest load seen. A failure beyond reach may be as likely as passing that.
    """
    probability = integral.probability
    # With little scatter, the points that pass one level say nothing of a level just below it.
    factors = rng.permutation(np.geomspace(0.3, 20, _FEW_DRAWS))
    shares = integral.shares(fit.draws(rng, _FEW_DRAWS, "both"), rng, factors)
    grid = integral.thinned(shares, rng)
    error = _THINNING * np.hypot(integral.outer.error(shares[0]), integral.inner.error(shares[1]))
    values, weights, draws = _integrate(grid, probability, fit, "best", error, rng)
    conservative = _integrate(grid, probability, fit, "conservative", error, rng)[0]
    value = float(_median(values, weights))
    low, high = np.quantile(np.append(values, conservative), [TAIL, 1 - TAIL])

    mixed = fit.draws(rng, 2 * _FEW_DRAWS, "both")
    load = mixed(grid.sites)
    level = 0.0 if probability is None else value
    chance = grid.exceedance(load, level).mean(axis=0)
    typical = chance**2 @ grid.inner.masses / (chance @ grid.inner.masses + 1e-300)
    rarity = float(grid.shares(load, level)[0] @ typical)
    if probability is None and rarity < BEYOND_REACH:
        high = max(high, grid.of_load().probability(load, largest).max())
    curve = _curve(integral, grid, draws, weights, mixed, value)
    interval = min(float(low), value), max(float(high), value)
    return Answer(value, interval, curve, grid.sites, grid.site_shares(load, level), rarity)


def _integrate(
    grid: Grid,
    probability: float | None,
    fit: Fit,
    weighting: Weighting,
    error: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, Draws]:
    """Each draw's answer, its weight in the median, and the first chunk of those draws.

    Each draw also gets a random share of the integral's own relative `error`.
    """
    n = _DRAWS if len(grid.outer) == 1 else _DRAWS // 2
    parts = ceil(n * grid.gain.size / _CHUNK)
    chunks = [fit.draws(rng, n // parts, weighting) for _ in range(parts)]
    found = []
    for draws in chunks:
        load = draws(grid.sites)
        factors = np.exp(error * rng.standard_normal(len(load.loc)))
        if probability is None:
            own = np.minimum(grid.probability(load, 0.0) * factors, 1.0)
        else:
            own = grid.level(load, probability * factors)
        heavy = load.heaviness(grid.site_shares(load, 0.0 if probability is None else own)) > 0
        found.append([own, np.where(heavy, _HEAVY_TAIL_WEIGHT, 1.0)])
    values, weights = np.concatenate(found, axis=1)
    return values, weights, chunks[0]


def _median(values: Array, weights: Array) -> Array:
    return np.quantile(values, 0.5, axis=0, weights=weights, method="inverted_cdf")


def _curve(
    integral: Integral, grid: Grid, draws: Draws, weights: Array, mixed: Draws, value: float
) -> dict[str, Array]:
    """The response's exceedance up to a little past its level, `value`; for a failure, the load's.

    The curve is the median of `draws`. The few `mixed` draws count three times in its band.
    """
    main, other = draws(grid.sites), mixed(grid.sites)
    commonest, rarest = (0.9, 1e-5) if integral.over_period else (0.5, 1e-8)
    if integral.probability is None:
        grid, rarest = grid.of_load(), np.clip(value / 10, 1e-14, rarest)
        low, top = np.median(grid.level(other, commonest)), np.median(grid.level(main, rarest))
        levels = np.unique(np.linspace(low, top, _CURVE_LEVELS))
    else:
        low = np.median(grid.level(other, commonest))
        top = value + 0.12 * abs(value - low)
        levels = np.union1d(np.linspace(min(low, value), top, _CURVE_LEVELS), [value])
    own, more = (np.array([grid.probability(d, y) for y in levels]).T for d in (main, other))
    middle = np.minimum.accumulate(_median(own, weights[: len(own)]))
    band = np.quantile(np.vstack([own, more, more, more]), [TAIL, 1 - TAIL], axis=0)
    kept = middle > 0
    return {
        "level": levels[kept],
        "probability": middle[kept],
        "probability_low": np.minimum(band[0], middle)[kept],
        "probability_high": np.maximum(band[1], middle)[kept],
    }
