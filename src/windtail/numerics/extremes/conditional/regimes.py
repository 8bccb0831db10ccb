"""Two regimes: at each input, a run comes from the usual distribution or from a higher one.

A shutdown or a fault gives such loads. The higher regime's probability is smooth in the inputs.
Either the regimes have trends of their own, as where one controller takes over from another, or
they are parallel: shifted and widened copies of one trend, which needs far fewer runs to fit. The
models are our own.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, logit

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.conditional.likelihood import kernel_quantile, losses
from windtail.numerics.extremes.conditional.regression import (
    Posterior,
    Problem,
    maximise,
    parameters,
    predictors,
    smooth,
)
from windtail.numerics.extremes.conditional.variant import (
    GREATEST_PRECISIONS,
    Family,
    Sites,
    Variant,
)

# Tuned: the share of the runs that starts in the higher regime, and the fewest that one may keep.
_FIRST_SHARE, _FEWEST_IN_A_REGIME = 0.06, 15
# Tuned: the log odds, for and against, with which two regimes start on their own sides.
_FIRST_ODDS = 3.0
# Tuned on "gain schedule": where one regime takes over from another, the prior precisions of the
# straight and the curved terms of the log odds. With one for both, a few percent of the runs stay
# in a regime that has ended, which bends the other's tail.
_SWITCH_PRECISIONS = (0.02, 4.0)
# Tuned: a step to a shape below this, where a regime ends abruptly at one run, is refused.
_LEAST_SHAPE = -0.6


@dataclass(frozen=True)
class Mixture(Problem):
    """Seven predictors: (loc, ln scale, shape) of the higher regime, then of the usual one, and
    the log odds of the higher. `usual` holds the usual regime's kernel and shift."""

    usual: Problem = field(kw_only=True)

    def loss(self, coefficients: Array) -> tuple[float, Array, Array]:
        """-ln(share x higher density + (1 - share) x usual density), and two derivatives."""
        theta, n = predictors(self.designs, coefficients), len(self.y)
        odds, ones = theta[6], np.ones(n)
        own = [
            losses(part.kernel, part.shift, self.y, self.censored, ones, theta[k : k + 3])
            for part, k in ((self, 0), (self.usual, 3))
        ]
        with np.errstate(invalid="ignore"):  # A step that overflows is refused just below.
            prior = np.logaddexp(0, -odds), np.logaddexp(0, odds)
        joint = np.array([own[0][0] + prior[0], own[1][0] + prior[1]])
        g, h = np.zeros((7, n)), np.zeros((7, 7, n))
        if not np.all(joint.min(axis=0) < 1e6) or theta[[2, 5]].min() < _LEAST_SHAPE:
            return np.inf, g, h
        total = -np.logaddexp(-joint[0], -joint[1])
        belongs, share = np.exp(total - joint), expit(odds)
        apart = np.ones((7, n))  # The gradient of the difference between the two `joint` losses.
        for (_, slope, curvature), k, r, sign in zip(own, (0, 3), belongs, (1, -1), strict=True):
            live = r > 1e-12
            slope, curvature = np.where(live, slope, 0.0), np.where(live, curvature, 0.0)
            g[k : k + 3], h[k : k + 3, k : k + 3] = r * slope, r * curvature
            apart[k : k + 3] = sign * slope
        apart[6] = -1.0
        g[6], h[6, 6] = share - belongs[0], share * (1 - share)
        h -= (belongs[0] * belongs[1] * apart)[:, None] * apart
        return float(self.weights @ total), g * self.weights, h * self.weights


@dataclass(frozen=True)
class Regimes(Variant):
    problem: Mixture
    own_trends: int
    """How many regimes may leave the load's trend: none, the higher one, or both."""

    @property
    def name(self) -> str:
        kind = "regimes" if self.own_trends else "parallel regimes"
        return f"two {kind}, the higher {self.family.name}"

    def parameters(self, sites: Sites, coefficients: Array) -> Array:
        """The seven predictors, with scales in place of their logarithms."""
        return parameters(_designs(sites, self.own_trends), coefficients)

    def survival(self, z: Array, theta: Array) -> Array:
        share, usual = expit(theta[6]), self.problem.usual.survival(z, theta[3:])
        return share * self.problem.survival(z, theta) + (1 - share) * usual


def fit_regimes(
    sites: Sites,
    z: Array,
    weights: Array,
    usual: Family,
    higher: tuple[Family, ...],
    own_trends: int,
) -> list[Regimes]:
    """A mixture for each family of the higher regime. `own_trends` is 1 or 2, as in `Regimes`."""
    designs, p = _designs(sites, own_trends), sites.design.shape[1]
    ends = np.cumsum([0, *(design.shape[1] for design in designs)])
    censored = np.zeros(len(z), dtype=bool)
    lower = Problem((), z, censored, weights, usual.kernel, kernel_quantile(usual.kernel, 0.5))

    of_scale = 100 if own_trends == 2 else 20
    # Each row: how many coefficients, their prior precision, and their block in the smoothing.
    priors = [
        *((1, 1e-3, -1), (p - 1, 0.3, 0), (1, 0.03, -1)),  # The higher regime's loc,
        *((1, 1, -1), (p - 1, 30, -1), (1, 2, -1)),  # ln scale,
        (1, 0, -1),  # and shape, whose prior is its family's.
        *((1, 0.1, -1), (p - 1, 5, 1), (own_trends - 1, 1, -1)),  # The usual regime's loc,
        *((1, 1, -1), (p - 1, of_scale, 2), (own_trends - 1, 2, -1)),  # ln scale,
        (1, usual.shape_std**-2, -1),  # and shape.
        *((1, 0.1, -1), (p - 1, 0.5, 3)),  # The log odds of the higher.
    ]
    counts, *columns = zip(*priors, strict=True)
    precision, blocks = (np.repeat(column, counts) for column in columns)
    if own_trends == 2:
        odds = slice(ends[6] + 1, None)
        precision[odds], blocks[odds] = np.where(sites.straight[1:], *_SWITCH_PRECISIONS), -1
    greatest = np.select([blocks == 1, blocks == 2], GREATEST_PRECISIONS, np.inf)
    start, centre = np.zeros(ends[-1]), np.zeros(ends[-1])
    centre[ends[5]] = usual.shape
    if own_trends == 1:  # The higher regime starts as a ridge regression through the top runs.
        top = z >= np.quantile(z, 1 - _FIRST_SHARE)
        own, ridge = designs[0][top], 9 * np.diag(precision[: p + 1])
        start[: p + 1] = np.linalg.solve(own.T @ own + ridge, own.T @ z[top])
        start[ends[1]] = np.log(np.std(z[top] - own @ start[: p + 1]) + 1)
        start[ends[6]] = logit(_FIRST_SHARE)
    else:  # It starts on the side of the inputs where the scatter is wider.
        wider = np.log(sites.scale) - np.log(sites.scale).mean()
        start[ends[6] :] = np.linalg.lstsq(sites.design, _FIRST_ODDS * np.sign(wider))[0]
        start[[ends[1], ends[4]]] = 0.3  # Both are wide enough for every run.
    fits: list[Regimes] = []
    for family in higher:
        shift = kernel_quantile(family.kernel, 0.5)
        problem = Mixture(designs, z, censored, weights, family.kernel, shift, usual=lower)
        shape = ends[2]
        precision[shape], centre[shape], start[shape] = family.shape_std**-2, family.shape, 0.0
        if not np.isfinite(problem.loss(start)[0]):
            continue
        if not fits:
            start = maximise(problem, start, precision, centre, steps=20).mode
            fit = smooth(problem, start, precision, blocks, centre)
            start, precision = fit.mode, np.clip(fit.precision, precision / 5, greatest)
        fit = maximise(problem, start, precision, centre, steps=30)
        start, precision = fit.mode.copy(), precision.copy()
        if _holds_two(problem, fit):
            fits.append(Regimes(family, 0.0, problem, fit, np.sort(z), own_trends))
    return fits


def fit_parallel_regimes(
    sites: Sites, z: Array, weights: Array, usual: Family, higher: Family
) -> list[Regimes]:
    """The mixture in which both regimes keep close to the trend, if the runs hold one.

    The higher regime's few runs are half hidden among the others, so its priors are firm: above
    all, it is about e^0.5 times as wide as the trend, give or take a fifth.
    """
    designs, p = _designs(sites, 0), sites.design.shape[1]
    censored = np.zeros(len(z), dtype=bool)
    lower = Problem((), z, censored, weights, usual.kernel, kernel_quantile(usual.kernel, 0.5))
    shift = kernel_quantile(higher.kernel, 0.5)
    problem = Mixture(designs, z, censored, weights, higher.kernel, shift, usual=lower)
    of_loc, of_scale = GREATEST_PRECISIONS
    # Each row: how many coefficients, and their prior's precision and mean.
    priors = [
        *((1, 0.1, 2.0), (p - 1, of_loc, 0)),  # The higher regime's loc,
        *((1, 25, 0.5), (p - 1, 10 * of_scale, 0)),  # ln scale,
        (1, higher.shape_std**-2, higher.shape),  # and shape.
        *((1, 0.1, 0), (p - 1, of_loc, 0)),  # The usual regime's loc,
        *((1, 1, 0), (p - 1, of_scale, 0)),  # ln scale,
        (1, usual.shape_std**-2, usual.shape),  # and shape.
        *((1, 0.4, -2.5), (p - 1, 4, 0)),  # The log odds of the higher.
    ]
    counts, *columns = zip(*priors, strict=True)
    precision, centre = (np.repeat(column, counts) for column in columns)
    start = centre.copy()
    start[0] = np.quantile(z, 1 - _FIRST_SHARE / 2)
    start[2 * p] = 0.0  # At a shape of zero no run lies beyond the higher regime's end.
    if not np.isfinite(problem.loss(start)[0]):
        return []
    fit = maximise(problem, start, precision, centre, steps=40)
    return [Regimes(higher, 0.0, problem, fit, np.sort(z), 0)] if _holds_two(problem, fit) else []


def _holds_two(problem: Mixture, fit: Posterior) -> bool:
    """Whether the fit converged with enough runs in each regime."""
    odds = problem.designs[-1]
    share, weights = expit(odds @ fit.mode[-odds.shape[1] :]), problem.weights
    return fit.converged and min(weights @ share, weights @ (1 - share)) >= _FEWEST_IN_A_REGIME


def _designs(sites: Sites, own_trends: int) -> list[Array]:
    """Of the seven predictors. A last column lets a regime undo the trend."""
    design, constant = sites.design, sites.design[:, :1]
    following = [design, design, constant]
    loc = np.column_stack([design, sites.loc]) / sites.scale[:, None]
    own = [loc, np.column_stack([design, np.log(sites.scale)]), constant]
    return [*(own if own_trends else following), *(own if own_trends == 2 else following), design]
