"""Whether each sampled path fails, from runs of a slow model at a few hundred steps in all.

The planes rank each path's steps by depth. A path fails if and only if exactly one of its steps is
the first in that order to fail, so pf is a sum over pairs of a path and a rank. Each pair is picked
with a known chance, the greater the less sure the planes are of it, and what its run shows beyond
the planes' prediction is divided by that chance. So poor planes cost precision, but add no bias
while a path that fails does so at one of the steps that were kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from windtail.numerics.arrays import Array
from windtail.numerics.reliability.design_points.differences import Margin
from windtail.numerics.reliability.first_passage.misfit import fit_misfit
from windtail.numerics.reliability.first_passage.planes import Horizon, Plane
from windtail.numerics.reliability.first_passage.sample import Sample

# Tuned: the steps of a path that may be run.
KEPT_STEPS = 16
# Tuned: the pilot runs that measure the planes' misfit: a base, what each plane and each normal
# adds to it, and the most.
_PILOT, _PILOT_EACH, _MOST_PILOT = 25, 5, 120
# Tuned: the fewest and the most pairs that are picked where the fit is unsure, and the relative
# standard error that decides between them.
_FEWEST_PAIRS, _MOST_PAIRS, _TARGET = 50, 220, 0.015
# Tuned: in case the fit misleads, this many more pairs are picked as if its error were this many
# standard deviations, and as many again from all the paths that it predicts to fail.
_DEFENSIVE_PAIRS, _WIDE_SCATTER = 50, 0.3
# Tuned: in picking pairs, the weight of a path that seems safe counts up to this many times that of
# a typical failing one. Without a limit the plain paths, far from failing, would take every run.
_HEAVIEST = 5.0


@dataclass(frozen=True)
class Correction:
    failed: Array
    """Each path's unbiased estimate of whether it fails, `(n,)`."""
    first: Array
    """The step at which each path first fails according to the fit, as in `Sample`."""
    unseen: float
    """The standard error of pf that is to be expected beyond what the runs show."""
    scatter: float
    """Of the limit state about the fit, in standard deviations."""


def correct(
    g: Margin,
    planes: Sequence[Plane],
    horizon: Horizon,
    sample: Sample,
    runs: float,
    rng: np.random.Generator,
) -> Correction:
    """Run the margin g at some steps of the `sample`, and estimate which of its paths fail.

    A NaN from g counts as a failure. It plans for at most three quarters of `runs`: the number of
    pairs is random, and some need more than one run.
    """
    n, kept, d = sample.deepest.shape
    points = sample.deepest.reshape(-1, horizon.dimension)
    by_plane = np.array([plane.depth(points) for plane in planes])
    depths, nearest = by_plane.max(axis=0).reshape(n, kept), by_plane.argmax(axis=0)

    size = int(min(_PILOT + _PILOT_EACH * (len(planes) + d), _MOST_PILOT, runs / 4))
    unsure = _limited(sample.weights, depths)[0] * np.sqrt(_variances(depths / _WIDE_SCATTER))
    pilot = kept * np.unique(rng.choice(n, size, p=_shares(unsure[:, 0])))
    misfit, scatter = fit_misfit(planes, horizon.moves, points, nearest, pilot)
    # From here on the steps are ranked by their fitted depth; `ranked` has their rows in `points`.
    fitted = depths.ravel() + misfit
    ranked = np.argsort(-fitted.reshape(n, kept), axis=1) + kept * np.arange(n)[:, None]
    depths, scores = fitted[ranked], (fitted / scatter)[ranked]

    limited, typical = _limited(sample.weights, depths)
    predicted, variances = ndtr(scores[:, 0]), limited**2 * _variances(scores)
    chances = _chances(limited, depths, variances, runs / 2)

    path, rank = np.nonzero(rng.random(chances.shape) < chances)
    first = _first_to_fail(g, points[ranked[path]], rank)
    terms = (first - predicted[path] * (rank == 0)) / chances[path, rank]
    expected = (variances * (1 / chances - 1)).sum()
    shown = ((sample.weights[path] / typical * terms) ** 2).sum()
    # The defensive pairs may just have missed a wrong prediction. The probability that one of them
    # stands for is therefore taken as two standard errors.
    missed = sample.weights @ predicted / n / _DEFENSIVE_PAIRS / 2
    return Correction(
        predicted + np.bincount(path, terms, n),
        _first_step(sample, fitted.reshape(n, kept) >= 0, horizon.steps),
        float(np.hypot(np.sqrt(max(expected - shown, 0.0)) * typical / n, missed)),
        float(np.sqrt(np.mean(scatter[pilot] ** 2))),
    )


def _first_step(sample: Sample, fails: Array, steps: int) -> Array:
    """Each path's first kept step that `fails`. If all do, the planes may put it earlier still."""
    first = np.where(fails, sample.deepest_steps, steps).min(axis=1)
    return np.where(fails.all(axis=1), np.minimum(first, sample.first), first)


def _chances(limited: Array, depths: Array, variances: Array, most: float) -> Array:
    """Each pair's chance of being run, `(n, kept)`. They sum to at most `most`.

    For a given number of pairs, the variance is least if a chance goes as its pair's root variance.
    """
    failing = limited * _predicted_first(depths)
    wanted = (np.sqrt(variances).sum() / (_TARGET * failing.sum())) ** 2
    wide = limited * np.sqrt(_variances(depths / _WIDE_SCATTER))
    chances = np.clip(wanted, _FEWEST_PAIRS, _MOST_PAIRS) * _shares(np.sqrt(variances))
    chances += _DEFENSIVE_PAIRS * (_shares(wide) + _shares(failing))
    return np.minimum(chances * min(most / chances.sum(), 1.0), 1.0)


def _predicted_first(depths: Array) -> Array:
    """Marks the deepest step of each path that is predicted to fail, or else of the nearest one."""
    return (depths >= min(0.0, depths.max())) & (np.arange(depths.shape[1]) == 0)


def _limited(weights: Array, depths: Array) -> tuple[Array, float]:
    """The weights in units of a typical failing path's and capped, `(n, 1)`; and that unit."""
    failing = weights * _predicted_first(depths)[:, 0]
    typical = float(weights @ _shares(failing))
    limit = np.where(depths[:, 0] > -_WIDE_SCATTER, np.inf, _HEAVIEST)
    return np.minimum(weights / typical, limit)[:, None], typical


def _variances(scores: Array) -> Array:
    """Roughly, that of whether each pair is the first to fail, from its depth over the scatter.

    The steps of a path share much of their misfit, so a later rank is seldom the first: we take
    that chance to fall as the square of the rank.
    """
    ranks = np.arange(1, scores.shape[1] + 1)
    return _student(scores) * _student(-scores[:, :1]) / ranks**2


def _student(t: Array) -> Array:
    """Student's cdf with 4 degrees of freedom, whose long tails allow for a surprise.

    This closed form is many times faster than `scipy.special.stdtr`.
    """
    x = t / np.sqrt(4 + t**2)
    return (1 + x) ** 2 * (2 - x) / 4


def _first_to_fail(g: Margin, steps: Array, rank: Array) -> Array:
    """Whether each path's step of that rank fails while no deeper one does.

    `steps` are `(pairs, kept, d)`, the deepest first. Few pairs need a second run.
    """
    first = ~(g(steps[np.arange(len(rank)), rank]) > 0)
    for deeper in range(rank.max()):
        if (pending := first & (rank > deeper)).any():
            first[pending] = g(steps[pending, deeper]) > 0
    return first


def _shares(values: Array) -> Array:
    return values / values.sum()
