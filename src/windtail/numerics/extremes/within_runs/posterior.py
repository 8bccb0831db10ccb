"""The coefficients' posterior: its mode, how smooth the runs want it, and what they are worth.

The likelihood takes the peaks as independent, so it is divided by their design effect, measured
from the scores as in a sandwich estimate. The posterior is taken as normal about its mode.
"""

from dataclasses import dataclass

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.within_runs.likelihood import Likelihood

# Tuned: prior standard deviations of the curvature of H, of its change with remoteness, and of a
# step of ln T'.
_CURVATURE, _REMOTE_CURVATURE, _WARP_STEP = 0.12, 0.03, 0.1
# Tuned: the last step's beside the others'. Few peaks lie there, yet it steers all that is beyond.
_LAST_STEP = 0.75
# Tuned: the runs may change a prior's variance, whose stated value counts as so many coefficients.
_HYPERPRIOR = 0.5
# Tuned: the steps before the design effect is measured, the value until then, and the most steps.
_FIRST_STEPS, _FIRST_EFFECT, _MOST_STEPS = 3, 1.5, 60
# Tuned: a fit has converged once a step promises less log-posterior than the first number, and no
# prior's standard deviation changes by more than the second.
_GAIN, _CHANGE = 0.02, 0.05
# Tuned by judgement: independent runs give an effect across runs above this about one time in 100.
_CHANCE_EFFECT = 2.0


@dataclass(frozen=True)
class Posterior:
    mode: Array
    root: Array
    """`root @ root.T` is the covariance."""
    within: float
    """The design effect of the peaks of one run: how many say as much as an independent one."""
    across: float
    """That of the runs, which is above 1 where they share seeds."""
    converged: bool

    def draws(self, rng: np.random.Generator, n: int) -> Array:
        """`(n, p)`, in mirrored pairs, so that their median has little noise."""
        return self.mode + mirrored_normals(rng, n, len(self.mode)) @ self.root.T


def mirrored_normals(rng: np.random.Generator, n: int, width: int) -> Array:
    half = rng.standard_normal((-(-n // 2), width))
    return np.vstack([half, -half])[:n]


def maximise(likelihood: Likelihood, curvature: float) -> Posterior:
    """Newton's method, with the scores' outer product for the information.

    `curvature` is the one that is expected before the peaks are seen.

    After each step, each group of priors gets the variance that is its coefficients' sum of squares
    over the number of them that the runs determine. That maximises the marginal likelihood.
    """
    count, (mode, stated, groups) = likelihood.peaks.count, _priors(likelihood)
    centre, deviations = np.zeros(len(mode)), stated
    centre[0], centre[-likelihood.model.knots.count - 1] = mode[0], curvature
    within, across, converged = _FIRST_EFFECT, 1.0, False

    def objective(coefficients: Array) -> float:
        penalty = (((coefficients - centre) / deviations) ** 2).sum() / 2
        with np.errstate(all="ignore"):
            return likelihood(coefficients) / (within * across) - penalty

    for number in range(_MOST_STEPS):
        scores, shifts = likelihood.scores(mode)
        if number in (_FIRST_STEPS, 4 * _FIRST_STEPS):
            within, across = _design_effects(likelihood, shifts)
        information = (scores.T * count) @ scores / (within * across)
        before = deviations
        if number >= _FIRST_STEPS - 1:
            deviations = _adapted(mode, _covariance(information, before), before, stated, groups)
        covariance = _covariance(information, deviations)
        gradient = count @ scores / (within * across) - (mode - centre) / deviations**2
        step, value = covariance @ gradient, objective(mode)
        gain = gradient @ step
        # A step is halved until it gives a fifth of what it promises.
        sizes = (
            a for a in 0.5 ** np.arange(10) if objective(mode + a * step) > value + a * gain / 5
        )
        size = next(sizes, 0.0)
        mode = mode + size * step
        settled = np.abs(np.log(deviations / before)).max() < _CHANGE
        if number > _FIRST_STEPS and settled and size * gain < _GAIN:
            converged = bool(gain < len(mode) / 10)  # The mode is well within its own error.
            break
    return Posterior(mode, np.linalg.cholesky(covariance), within, across, converged)


def _priors(likelihood: Likelihood) -> tuple[Array, Array, Array]:
    """Each coefficient's start, its prior's standard deviation, and its group; 0 is not adapted."""
    model = likelihood.model
    location, scale = model.smoother.location_blocks, model.smoother.scale_blocks
    steps, span = model.knots.count - 1, np.ptp(likelihood.designs.location @ model.trend.location)
    start = np.r_[model.trend.location, model.trend.scale, np.zeros(2 + steps)]
    deviations = np.r_[
        np.concatenate(model.smoother.priors(span)),
        _CURVATURE,
        _REMOTE_CURVATURE,
        _WARP_STEP * np.append(np.ones(steps - 1), _LAST_STEP),
    ]
    groups = np.r_[2 * location * (location > 1), (2 * scale + 1) * (scale > 1), 0, 1, [2] * steps]
    return start, deviations, groups


def _covariance(information: Array, deviations: Array) -> Array:
    """Worked out in units of the posterior's own scale, since the priors' differ so widely."""
    precision = information + np.diag(deviations**-2.0)
    units = np.outer(*[np.diag(precision) ** -0.5] * 2)
    covariance = np.linalg.inv(precision * units + 1e-10 * np.eye(len(units))) * units
    return (covariance + covariance.T) / 2


def _adapted(mode: Array, covariance: Array, now: Array, stated: Array, groups: Array) -> Array:
    determined = np.bincount(groups, np.clip(1 - np.diag(covariance) / now**2, 0, 1))[groups]
    squares = np.bincount(groups, (mode / stated) ** 2)[groups]
    factors = np.sqrt((_HYPERPRIOR + squares) / (_HYPERPRIOR + determined))
    return stated * np.where(groups > 0, factors, 1.0)


def _design_effects(likelihood: Likelihood, shifts: Array) -> tuple[float, float]:
    """How much more the scores' sums vary than independent ones would: by run, and by instant.

    Runs that share a seed have their gusts at the same times, whether or not a table says so.
    """
    peaks = likelihood.peaks
    (runs, blocks), rows = peaks.above.shape, np.count_nonzero(peaks.above)
    censored = np.maximum((~peaks.above).sum(axis=1), 1)
    weighted = shifts * peaks.count[:, None]
    each = np.repeat((weighted[rows:] / censored[:, None])[:, None], blocks, axis=1)
    each[peaks.above] = weighted[:rows]
    inverse = np.linalg.pinv(np.einsum("rbi,rbj->ij", each, each))

    def effect(sums: Array) -> float:
        return float(np.trace(inverse @ sums.T @ sums)) / len(inverse)

    # The fit of m takes up part of the scatter between runs, about as 0.7 of its terms would.
    left = max(1 - 0.7 * likelihood.designs.location.shape[1] / runs, 0.3)
    within, across = effect(each.sum(axis=1)) / left, effect(each.sum(axis=0))
    chance = 1 + (_CHANCE_EFFECT - 1) * np.sqrt(max(within, 1) * 30 / blocks)
    return float(np.clip(within, 1, blocks)), across if across > chance else 1.0
