"""Rival models of the load's scatter about its trend, and how far the runs bear each out.

Each variant is a kernel, a threshold below which runs are censored, and a shape that is constant
or varies. Variants at one threshold are weighed by their marginal likelihoods. A threshold passes
its weight upward as far as its best fit explains the higher runs worse than their own fits do.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, softmax

from windtail.core.protocols import Array
from windtail.surrogates.conditional_gev.basis import Basis
from windtail.surrogates.conditional_gev.likelihood import (
    GUMBEL,
    LOG_GAMMA,
    NORMAL,
    REVERSED_GUMBEL,
    kernel_quantile,
    survival,
)
from windtail.surrogates.conditional_gev.regression import Posterior, Problem, maximise, smooth


@dataclass(frozen=True)
class Family:
    """A kernel, its prior probability, and the mean and standard deviation of its shape's prior."""

    name: str
    kernel: int
    prior: float
    shape: float
    spread: float


GEV = Family("gev", GUMBEL, 0.5, -0.05, 0.15)
_LOGNORMAL = Family("lognormal", NORMAL, 0.2, 0.1, 0.15)
_WHOLE = (
    GEV,
    Family("log-gamma", LOG_GAMMA, 0.15, 0.05, 0.15),
    _LOGNORMAL,
    Family("weibull", REVERSED_GUMBEL, 0.15, 0.35, 0.2),
)
_UPPER = (GEV, replace(_LOGNORMAL, prior=0.5))
_CENSORED_SHARES = (0.0, 0.4, 0.7, 0.88, 0.96)
_FEWEST_ABOVE = 15
_SHAPE_VARIATION = 0.05
_TOLERANCE = 2.5


@dataclass(frozen=True)
class Variant:
    family: Family
    censored: float
    """The share of the runs that lie below the threshold."""
    threshold: float
    varying: bool
    problem: Problem
    posterior: Posterior

    def survival(self, z: Array, theta: Array, ordered: Array) -> Array:
        """P(Z > z) for (loc, scale, shape) `theta`; below the threshold, as `ordered` runs fell."""

        def fitted(z: Array, loc: Array, scale: Array, shape: Array) -> Array:
            standard, shapes = np.broadcast_arrays((z - loc) / scale, shape)
            flat = survival(self.problem.kernel, self.problem.shift, standard.ravel(), shapes.ravel())
            return flat.reshape(standard.shape)

        result = fitted(np.maximum(z, self.threshold), *theta)
        if (low := np.broadcast_to(z < self.threshold, result.shape)).any():
            shares = np.linspace(0, 1, len(ordered))
            below = np.interp(np.broadcast_to(z, result.shape)[low], ordered, shares)
            result[low] = 1 - (1 - result[low]) * np.minimum(below / self.censored, 1)
        return result


@dataclass(frozen=True)
class Tails:
    """`weights` give the answer. `wary` are the same moved to higher thresholds, for the interval."""

    basis: Basis
    ordered: Array
    variants: list[Variant]
    weights: Array
    wary: Array


def fit_tails(basis: Basis, X: Array, z: Array, weights: Array) -> Tails:
    """Every variant, fitted to the standardised loads `z`."""
    design, rungs = basis(X), []
    for share in _CENSORED_SHARES:
        if _enough_above(z, weights, share):
            rungs.append(_rung(basis, design, z, weights, share, _UPPER if share else _WHOLE))
    within = [
        softmax([v.posterior.evidence + np.log(v.family.prior) for v in rung]) for rung in rungs
    ]
    best = [rung[int(np.argmax(shares))] for rung, shares in zip(rungs, within, strict=True)]
    left, chosen = 1.0, np.zeros(len(rungs))
    for j, variant in enumerate(best):
        misfit = max((_misfit(variant, higher) for higher in best[j + 1 :]), default=-np.inf)
        chosen[j] = left * expit(_TOLERANCE - misfit)
        left -= chosen[j]
    wary = np.zeros(len(rungs))
    for step, part in ((1, 0.6), (2, 0.4)):
        np.add.at(wary, np.minimum(np.arange(len(rungs)) + step, len(rungs) - 1), part * chosen)
    spread = [np.concatenate([w * s for w, s in zip(by, within, strict=True)]) for by in (chosen, wary)]
    return Tails(basis, np.sort(z), [v for rung in rungs for v in rung], *spread)


def sketch_tails(basis: Basis, X: Array, z: Array, weights: Array) -> Tails:
    """A GEV of varying shape fitted to all runs, and one to the top fifth: enough to aim by."""
    design = basis(X)
    variants = [
        _rung(basis, design, z, weights, share, (GEV,), shapes=(True,))[0]
        for share in (0.0, 0.8)
        if _enough_above(z, weights, share)
    ]
    even = np.full(len(variants), 1 / len(variants))
    return Tails(basis, np.sort(z), variants, even, even)


def _enough_above(z: Array, weights: Array, share: float) -> bool:
    return not share or weights[z > np.quantile(z, share)].sum() >= _FEWEST_ABOVE


def _rung(
    basis: Basis,
    design: Array,
    z: Array,
    weights: Array,
    share: float,
    families: tuple[Family, ...],
    shapes: tuple[bool, ...] = (False, True),
) -> list[Variant]:
    """The variants at one threshold. The first settles how freely loc and scale may vary."""
    threshold = float(np.quantile(z, share)) if share else -np.inf
    anchor, p = share or 0.5, design.shape[1]
    low, high = np.quantile(z, [anchor, 1 - (1 - anchor) / 5])
    bends = basis.blocks() > 0
    trends, variants = np.append(np.where(bends, 10.0, 0.01), np.where(bends, 50.0, 0.1)), []
    for family in families:
        shift = kernel_quantile(family.kernel, anchor)
        reach = kernel_quantile(family.kernel, 1 - (1 - anchor) / 5) - shift
        start = np.zeros(2 * p)
        start[0], start[p] = low, np.log(max(high - low, 1e-3) / reach)
        for varying in shapes:
            q = p if varying else 1
            designs = (design, design, design[:, :q])
            seen = np.maximum(z, threshold)
            problem = Problem(designs, seen, z <= threshold, weights, family.kernel, shift, 1e-3)
            start = _within_reach(problem, np.append(start, np.zeros(2 * p + q - len(start))))
            centre = np.zeros(2 * p + q)
            centre[2 * p] = family.shape
            shape = np.append(family.spread**-2, np.full(q - 1, _SHAPE_VARIATION**-2))
            precision = np.append(trends, shape)
            if variants or not share:
                fit = maximise(problem, start, precision, centre)
            else:
                blocks = np.concatenate([bends - 1, 2 * bends - 1, np.full(q, -1)])
                fit = smooth(problem, start, precision, blocks, centre)
                trends = np.minimum(trends, fit.precision[: 2 * p])
                fit = maximise(problem, fit.mode, np.append(trends, shape), centre)
            variants.append(Variant(family, share, threshold, varying, problem, fit))
            start = fit.mode
    return variants


def _within_reach(problem: Problem, start: Array) -> Array:
    """`start`, with its scale widened until no run is all but impossible."""
    scale = problem.designs[0].shape[1]
    for _ in range(40):
        if problem.loss(start)[0] < 10 * problem.weights.sum():
            break
        start[scale] += 0.5
    return start


def _misfit(lower: Variant, higher: Variant) -> float:
    """The log-likelihood that `lower` loses on the runs above `higher`'s threshold, less chance."""
    judged = replace(lower.problem, y=higher.problem.y, censored=higher.problem.censored)
    gap = judged.loss(lower.posterior.mode)[0] - higher.posterior.loss
    return float(gap - higher.posterior.freedom.sum() / 2)
