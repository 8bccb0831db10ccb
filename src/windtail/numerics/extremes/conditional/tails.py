"""Rival models of the load's scatter about its trend, and how far the runs bear each out.

Variants at one threshold are weighed by prior times marginal likelihood: Bayesian model averaging.
Those at different thresholds see different data, so a rule of our own weighs the thresholds: each
passes its weight upward as far as its best fit explains the higher runs worse than theirs do.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.conditional import likelihood
from windtail.numerics.extremes.conditional.regimes import (
    Regimes,
    fit_parallel_regimes,
    fit_regimes,
)
from windtail.numerics.extremes.conditional.variant import Family, Sites, Variant, fit_variants

# Tuned: the families of all the runs. A block's maximum is most likely a GEV with a light tail.
# Without log-gamma and Weibull, the RMSE on the "lognormal" and "weibull" loads is half as large
# again (10 seeds each).
_GEV = Family("gev", likelihood.GUMBEL, prior=0.76, shape=-0.05, shape_std=0.11)
_LOG_GAMMA = Family("log-gamma", likelihood.LOG_GAMMA, prior=0.09, shape=0.0, shape_std=0.1)
_LOGNORMAL = Family("lognormal", likelihood.NORMAL, prior=0.09, shape=0.04, shape_std=0.09)
_WEIBULL = Family("weibull", likelihood.REVERSED_GUMBEL, prior=0.06, shape=0.35, shape_std=0.2)
# Tuned: the families above a threshold, where few runs are left to tell more of them apart.
_UPPER = (
    Family("gev", likelihood.GUMBEL, prior=0.5, shape=-0.05, shape_std=0.13),
    Family("lognormal", likelihood.NORMAL, prior=0.5, shape=0.1, shape_std=0.13),
)
# Tuned: the families of the higher of two regimes.
_HIGHER_REGIME = (
    Family("lognormal", likelihood.NORMAL, prior=0.1, shape=0.03, shape_std=0.08),
    Family("gev", likelihood.GUMBEL, prior=0.1, shape=-0.06, shape_std=0.07),
)
# Tuned on the two-regime loads: that of a parallel regime, between a normal and a Gumbel. Its few
# runs cannot choose between those two, whose levels lie about 5% apart.
_PARALLEL = Family("log-gamma", likelihood.LOG_GAMMA, prior=0.4, shape=-0.03, shape_std=0.025)
# Tuned: the shares of the runs below each threshold, and the fewest runs that must lie above one.
_CENSORED, _INTERIM_CENSORED, _FEWEST_ABOVE = (0.4, 0.7, 0.88, 0.96), (0.8,), 15
# Tuned: two regimes are tried where the fit to all runs keeps less weight, if runs are enough.
_WEIGHT_OF_ONE_REGIME, _FEWEST_FOR_REGIMES = 0.9, 200
# Tuned: the misfit, in log-likelihood, at which a threshold passes on half of its weight.
_MISFIT_AT_HALF_WEIGHT = 4.0
# Tuned: the conservative weights move these shares up by one and by two thresholds. Without them
# intervals are as little as half as wide, and miss 4 of 80 levels, not 1 (8 loads, 10 seeds).
_MOVED_UP = {1: 0.6, 2: 0.4}


@dataclass(frozen=True)
class Tails:
    """`weights` give the answer. The `conservative` ones trust the bulk of the runs less."""

    variants: list[Variant]
    weights: Array
    conservative: Array

    @property
    def both(self) -> Array:
        return (self.weights + self.conservative) / 2


def fit_tails(sites: Sites, z: Array, weights: Array, *, interim: bool) -> Tails:
    """The variants of the standardised loads z. An `interim` fit has only GEVs of varying shape."""

    def above(share: float, families: tuple[Family, ...]) -> list[Variant]:
        if interim:
            return fit_variants(sites.design, z, weights, share, (_GEV,), varying=(True,))
        return fit_variants(sites.design, z, weights, share, families)

    by_threshold = [above(0.0, (_GEV, _LOG_GAMMA, _LOGNORMAL, _WEIBULL))]
    for share in _INTERIM_CENSORED if interim else _CENSORED:
        if weights[z > np.quantile(z, share)].sum() >= _FEWEST_ABOVE:
            by_threshold.append(above(share, _UPPER))
    within, between = _weigh(by_threshold)
    if weights.sum() >= _FEWEST_FOR_REGIMES:
        lone = by_threshold[0][int(within[0].argmax())]
        # A wider regime that overlaps the usual one passes for one family with a heavy tail.
        misfits, heavy = between[0] < _WEIGHT_OF_ONE_REGIME, lone.shape > lone.family.exponential
        if misfits or (heavy and not interim):
            by_threshold[0] += _mixtures(sites, z, weights, misfits=misfits, interim=interim)
        within, between = _weigh(by_threshold)
    count = len(by_threshold)
    conservative = np.zeros(count)
    for step, part in _MOVED_UP.items():
        np.add.at(conservative, np.minimum(np.arange(count) + step, count - 1), part * between)
    cautious = within
    mixed = within[0][[isinstance(v, Regimes) for v in by_threshold[0]]].sum() > 0.5
    free = [isinstance(v, Regimes) and v.own_trends > 0 for v in by_threshold[0]]
    if mixed and any(free):
        # A lone family above a low threshold is known not to fit. Regimes with trends of their own
        # assume less than the parallel ones.
        conservative = between
        cautious = [softmax(np.where(free, _scores(by_threshold[0]), -np.inf)), *within[1:]]

    def by_variant(thresholds: Array, shares: list[Array]) -> Array:
        return np.concatenate([w * own for w, own in zip(thresholds, shares, strict=True)])

    variants = [variant for own in by_threshold for variant in own]
    return Tails(variants, by_variant(between, within), by_variant(conservative, cautious))


def _mixtures(
    sites: Sites, z: Array, weights: Array, *, misfits: bool, interim: bool
) -> list[Regimes]:
    """Parallel regimes and, where a lone family `misfits`, those with trends of their own."""
    if interim:
        return fit_regimes(sites, z, weights, _GEV, _HIGHER_REGIME, own_trends=1)
    fits = []
    for usual in (_GEV, _LOGNORMAL):
        if misfits:
            fits += fit_regimes(sites, z, weights, usual, _HIGHER_REGIME, own_trends=1)
            fits += fit_regimes(sites, z, weights, usual, _HIGHER_REGIME, own_trends=2)
        fits += fit_parallel_regimes(sites, z, weights, usual, _PARALLEL)
    return fits


def _scores(variants: list[Variant]) -> Array:
    """ln(prior x marginal likelihood)."""
    return np.array([v.posterior.evidence + np.log(v.family.prior) for v in variants])


def _weigh(by_threshold: list[list[Variant]]) -> tuple[list[Array], Array]:
    """The variants' shares within each threshold, and the thresholds' own shares."""
    within = [softmax(_scores(own)) for own in by_threshold]
    best = [own[int(np.argmax(shares))] for own, shares in zip(by_threshold, within, strict=True)]
    left, between = 1.0, np.zeros(len(best))
    for j, variant in enumerate(best):
        misfit = max((variant.misfit(higher) for higher in best[j + 1 :]), default=-np.inf)
        between[j] = left * expit(_MISFIT_AT_HALF_WEIGHT - misfit)
        left -= between[j]
    return within, between
