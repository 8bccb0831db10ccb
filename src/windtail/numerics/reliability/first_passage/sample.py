"""An importance sample of whole paths of every input, and the probability of failure from it.

A path is shifted so that its mean at one random step is a point c. That scales its density by
exp(c . u(t) - |c|^2 / 2), whatever the correlation in time, and a lasting input is the case of a
correlation of 1. Each path is weighed by the whole mixture over steps, planes and sizes of shift.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from windtail.numerics.arrays import Array, row_blocks
from windtail.numerics.reliability.first_passage.crossing import BATCH_VALUES, EARLY_SHARE, Crossing
from windtail.numerics.reliability.first_passage.planes import Horizon, Plane
from windtail.numerics.stats.intervals import logit_interval, student

# Tuned: the shifts, as parts of the way to a plane's centre, and their shares of the paths. The
# rest are plain paths, which bound the weights.
_SHIFTS, _SHARES = np.array([0.7, 1.0]), np.array([0.25, 0.6])


@dataclass(frozen=True)
class Sample:
    """n paths. Steps count from 0, and a path that never crosses has the number of steps."""

    weights: Array
    first: Array
    """The step at which the depth first reaches 0."""
    first_linearised: Array
    """The same for the plane of one step's design point."""
    deepest: Array
    """The points of each path's deepest steps, the deepest first: `(n, kept, d)`."""
    deepest_steps: Array
    """Which steps those are, `(n, kept)`."""


@dataclass(frozen=True)
class Estimate:
    pf: Array
    """By step."""
    interval: tuple[float, float]


def draw_sample(
    horizon: Horizon,
    planes: Sequence[Plane],
    design_point: tuple[Array, float],
    depth: Callable[[Array], Array],
    n: int,
    kept: int,
    rng: np.random.Generator,
) -> Sample:
    """`depth` takes points, `(m, d)`, and is 0 or more where they fail."""
    alpha, beta = design_point
    batches = []
    for paths, weights in _shifted_paths(horizon, planes, n, rng):
        points = paths.reshape(-1, horizon.dimension)
        depths = depth(points).reshape(len(paths), horizon.steps)
        steps = _highest(depths, kept)
        deepest = np.take_along_axis(paths, steps[:, :, None], axis=1)
        linearised = (points @ alpha).reshape(depths.shape) >= beta
        batches.append((weights, _first(depths >= 0), _first(linearised), deepest, steps))
    return Sample(*map(np.concatenate, zip(*batches, strict=True)))


def estimate(sample: Sample, failed: Array, linearised: Crossing, unseen: float = 0.0) -> Estimate:
    """pf from `failed`, `(n,)`, each path's unbiased estimate of whether it fails.

    The `linearised` answer and the weights' mean of 1 are control variates, so a flat limit state
    keeps the precision of the former. `unseen` is a standard error to add. The curve is that of
    `sample.first`, scaled to end at pf.
    """
    weights, n, steps = sample.weights, len(failed), len(linearised.pf)
    terms = weights * failed
    scale = max(np.abs(terms).mean(), linearised.pf[-1])  # Squares of a tiny pf would underflow.
    crossed = weights * (sample.first_linearised < steps)
    controls = np.column_stack([(crossed - linearised.pf[-1]) / scale, weights - 1])
    slopes = np.linalg.lstsq(controls - controls.mean(axis=0), terms / scale)[0]
    residuals = terms / scale - controls @ slopes
    pf = float(np.clip(residuals.mean() * scale, 0, 1))

    low, high = linearised.interval
    errors = [
        residuals.std() / np.sqrt(n),
        slopes[0] * (high - low) / scale / (2 * student(np.inf)),
        unseen / scale,
        # Where no path differs from the controls, the next one might.
        np.abs(terms / scale).sum() / max(np.count_nonzero(terms), 1) / n,
    ]
    error = float(np.linalg.norm(errors)) * scale
    half, curve = student(np.inf) * error, pf * _shape(sample, linearised)
    if pf == 0 or half >= 1 - pf:
        return Estimate(curve, (max(pf - half, 0.0), min(max(pf + half, high), 1.0)))
    return Estimate(curve, logit_interval(pf, error / pf))


def _shape(sample: Sample, linearised: Crossing) -> Array:
    """The share of the failures that have come by each step, with a control variate for each.

    Few paths fail at the first steps, so a departure from the shape of the linearised curve is
    shrunk by the part of its square that sampling error explains.
    """
    steps, weights = len(linearised.pf), sample.weights

    def mean_by_step(first: Array, values: Array) -> Array:
        return np.cumsum(np.bincount(first, values, steps + 1))[:steps] / len(first)

    own, plane = (mean_by_step(first, weights) for first in (sample.first, sample.first_linearised))
    both = np.maximum(sample.first, sample.first_linearised)
    covariance = mean_by_step(both, weights**2) - own * plane
    variance = mean_by_step(sample.first_linearised, weights**2) - plane**2
    slopes = np.divide(covariance, variance, out=np.ones(steps), where=variance > 0)
    curve = own + np.clip(slopes, 0, 1) * (linearised.pf - plane)
    smooth = linearised.pf / linearised.pf[-1]
    if curve[-1] <= 0:
        return smooth
    noise = (mean_by_step(sample.first, weights**2) - own**2 - slopes * covariance) / len(weights)
    squares = (curve - curve[-1] * smooth) ** 2
    kept = 1 - np.divide(noise, squares, out=np.ones(steps), where=squares > np.abs(noise))
    return np.maximum.accumulate(np.clip(smooth + kept * (curve / curve[-1] - smooth), 0, 1))


def _shifted_paths(
    horizon: Horizon, planes: Sequence[Plane], n: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Batches of paths, `(m, steps, d)`, and their weights."""
    steps, d = horizon.steps, horizon.dimension
    by_plane = np.sqrt([plane.pf for plane in planes])  # The root gives a minor mode enough paths.
    centres = np.vstack([np.zeros(d), *(size * p.centre for p in planes for size in _SHIFTS)])
    shares = np.r_[1 - _SHARES.sum(), np.outer(by_plane / by_plane.sum(), _SHARES).ravel()]
    early = 1 / np.arange(1, steps + 1)
    chances = EARLY_SHARE * early / early.sum() + (1 - EARLY_SHARE) / steps
    for rows in row_blocks(n, steps, BATCH_VALUES):
        m = rows.stop - rows.start
        shifts = centres[rng.choice(len(centres), m, p=shares)]
        lags = np.abs(np.arange(steps) - rng.choice(steps, (m, 1), p=chances))
        columns = np.empty((d, m, steps))
        for j in range(d):
            if (series := horizon.series.get(j)) is None:
                columns[j] = rng.standard_normal((m, 1)) + shifts[:, [j]]
            else:
                columns[j] = series.paths(rng.standard_normal((m, steps)))
                columns[j] += shifts[:, [j]] * series.correlation[lags]
        density = np.full(m, shares[0])
        for centre, share in zip(centres[1:], shares[1:], strict=True):
            exponent = np.tensordot(centre, columns, 1) - centre @ centre / 2
            density += share * (np.exp(np.minimum(exponent, 700)) @ chances)
        yield np.moveaxis(columns, 0, -1), 1 / density


def _highest(values: Array, count: int) -> Array:
    """The columns of each row's `count` highest values, the highest first."""
    count = min(count, values.shape[1])
    columns = np.argpartition(-values, max(count - 1, 0), axis=1)[:, :count]
    return np.take_along_axis(columns, np.argsort(-np.take_along_axis(values, columns, 1)), 1)


def _first(crossed: Array) -> Array:
    return np.where(crossed.any(axis=1), crossed.argmax(axis=1), crossed.shape[1])
