"""One model of the standardised load z: a family, fitted above a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.conditional.likelihood import kernel_quantile
from windtail.numerics.extremes.conditional.regression import (
    Posterior,
    Problem,
    maximise,
    parameters,
    smooth,
)

# Tuned: about the least scale of z, which bounds the likelihood of tied loads.
_LEAST_SCALE = 1e-5
# Tuned: the greatest prior precisions of the corrections to the trend's loc and ln scale.
GREATEST_PRECISIONS = (60.0, 300.0)
# Tuned: the prior standard deviation of each term by which a shape varies with the inputs.
_SHAPE_VARIATION = 0.05


@dataclass(frozen=True)
class Family:
    """A kernel, its prior probability, and the mean and standard deviation of its shape's prior."""

    name: str
    kernel: int
    prior: float
    shape: float
    shape_std: float

    @cached_property
    def exponential(self) -> float:
        """The shape that spaces its 1e-2, 1e-4 and 1e-6 levels evenly, as an exponential does."""
        a, b, c = (kernel_quantile(self.kernel, 1 - p) for p in (1e-2, 1e-4, 1e-6))
        return float(2 * np.log((b - a) / (c - b)) / (c - a))


@dataclass(frozen=True)
class Sites:
    """The small basis at some inputs, `(n, p)`, and the trend there, relative to a typical run."""

    design: Array
    loc: Array
    scale: Array
    straight: Array
    """Which of the p columns are straight lines."""


@dataclass(frozen=True)
class Variant:
    family: Family
    censored: float
    """The share of the runs that lie below the threshold."""
    problem: Problem
    posterior: Posterior
    ordered: Array
    """The runs' z, ascending."""

    @property
    def name(self) -> str:
        varying = self.problem.designs[2].shape[1] > 1
        return f"{self.family.name}, {'varying' if varying else 'constant'} shape"

    @property
    def shape(self) -> float:
        """The fitted shape in the middle of the runs."""
        return float(self.posterior.mode[sum(d.shape[1] for d in self.problem.designs[:2])])

    def parameters(self, sites: Sites, coefficients: Array) -> Array:
        """(loc, scale, shape), `(3, draws, n)`."""
        designs = [sites.design[:, : own.shape[1]] for own in self.problem.designs]
        return parameters(designs, coefficients)

    def survival(self, z: Array, theta: Array) -> Array:
        """P(Z > z). Below the threshold it follows the runs' own distribution."""
        if not self.censored:
            return self.problem.survival(z, theta)
        threshold = self.problem.y.min()
        result = self.problem.survival(np.maximum(z, threshold), theta)
        if (low := z < threshold).any():
            below = np.interp(z[low], self.ordered, np.linspace(0, 1, len(self.ordered)))
            result[low] = 1 - (1 - result[low]) * np.minimum(below / self.censored, 1)
        return result

    def misfit(self, higher: "Variant") -> float:
        """The log-likelihood that it loses to `higher` on the runs as that one censors them.

        Half a unit for each degree of freedom, which `higher` gains by chance, is forgiven.
        """
        judged = replace(self.problem, y=higher.problem.y, censored=higher.problem.censored)
        lost = judged.loss(self.posterior.mode)[0] - higher.posterior.loss
        return float(lost - higher.posterior.freedom.sum() / 2)


def fit_variants(
    design: Array,
    z: Array,
    weights: Array,
    share: float,
    families: Sequence[Family],
    varying: Sequence[bool] = (False, True),
) -> list[Variant]:
    """Each family, with a constant and a `varying` shape, with the lowest `share` of z censored.

    The first fit settles how freely loc and scale may vary.
    """
    threshold = float(np.quantile(z, share)) if share else -np.inf
    seen, censored, p = np.maximum(z, threshold), z <= threshold, design.shape[1]
    # A fit starts through two quantiles: its loc, at the threshold or the median, and a higher one.
    anchor = share or 0.5
    upper = 1 - (1 - anchor) / 5
    low, high = np.quantile(z, [anchor, upper])
    # The constants of loc and ln scale are all but free, and their other terms are smoothed.
    blocks = np.repeat([-1, 0, -1, 1], [1, p - 1] * 2)
    of_loc, of_scale = GREATEST_PRECISIONS
    precision = np.repeat([0.01, of_loc, 0.1, of_scale], [1, p - 1] * 2)
    variants: list[Variant] = []
    for family in families:
        shift, start = kernel_quantile(family.kernel, anchor), np.zeros(2 * p)
        width = kernel_quantile(family.kernel, upper) - shift
        start[0], start[p] = low, np.log(max(high - low, 1e-3) / width)
        for q in (p if varies else 1 for varies in varying):
            designs = (design, design, design[:, :q])
            problem = Problem(designs, seen, censored, weights, family.kernel, shift, _LEAST_SCALE)
            start = _feasible(problem, np.pad(start, (0, 2 * p + q - len(start))))
            centre = np.zeros(2 * p + q)
            centre[2 * p] = family.shape
            of_shape = np.repeat([family.shape_std**-2, _SHAPE_VARIATION**-2], [1, q - 1])
            if not variants:
                loose = np.append(np.where(blocks < 0, precision, precision / 6), of_shape)
                fit = smooth(problem, start, loose, np.append(blocks, [-1] * q), centre)
                start = fit.mode
                precision = np.clip(fit.precision[: 2 * p], precision / 100, precision)
            fit = maximise(problem, start, np.append(precision, of_shape), centre)
            variants.append(Variant(family, share, problem, fit, np.sort(z)))
            start = fit.mode
    return variants


def _feasible(problem: Problem, start: Array) -> Array:
    """`start`, with its scale widened until no run is all but impossible."""
    scale = problem.designs[0].shape[1]
    for _ in range(40):
        if problem.loss(start)[0] < 10 * problem.weights.sum():
            break
        start[scale] += 0.5
    return start
