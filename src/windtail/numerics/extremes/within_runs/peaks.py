"""The peaks of short blocks, a rough trend through them, and those that lie above a threshold."""

from dataclasses import dataclass

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.conditional.basis import Basis, splines

# Tuned: the cycles in a block. With fewer, its peak no longer follows Rice's formula.
_CYCLES, _FEWEST_CYCLES = 3.0, 2.0
# Practical: the numbers of blocks in a run that are chosen from. Each divides a trace evenly.
_BLOCK_COUNTS = (4, 5, 6, 8, 10, 12, 15, 20, 24, 30, 40, 50, 60)
# Derived: the standard deviation of a block's peak, in units of z, for three cycles.
_PEAK_SCATTER = 0.6
# Tuned: a rare level lies about so many s above m. A run is remote from the answer if it would
# need over the second number of times as many to reach the level of the most severe runs.
_RARE, _NEAR = 3.5, 1.2
# Tuned by judgement: runs with under this share of the severe runs' scatter, as where a blade
# rests at its stop, are given that much. The logarithm of their own could not be followed.
_LEAST_SCATTER = 0.05
# Tuned: the knots of one input, and of each of several, and the order of their products.
_KNOTS, _KNOTS_OF_SEVERAL, _PRODUCTS = 16, 10, 4
# Tuned: prior standard deviations of the curved terms of m, as a share of its range, and of ln s.
_LOCATION_CURVES, _SCALE_CURVES = 0.3, 0.1
# Tuned: those of further inputs and of products, beside the first input's. A load is nearly
# straight in the turbulence or the wave height, and is wanted far beyond the runs there.
_FURTHER_INPUTS = 0.1
# Tuned by judgement: the error of a run's ln(scatter), set low so that a rough trend follows it.
_LOG_ERROR = 0.07
# Tuned by judgement: the standard errors at which runs are taken to differ in their scatter.
_EVIDENT = 2.5
# Practical: a prior standard deviation that says nothing.
_FLAT = 1e3
# Tuned by judgement: s follows the logarithm of a positive input plus this share of its largest
# value, since a load's scatter is about proportional to the turbulence or the wave height.
_LOG_OFFSET = 0.1


def blocks_for(pieces: int, cycles: float) -> tuple[int, float]:
    """The blocks in a run of about so many cycles, and the n of Rice's formula for one of them."""
    counts = np.array([count for count in _BLOCK_COUNTS if 2 * count <= max(pieces, 8)])
    blocks = int(counts[np.abs(np.log(max(cycles, 1) / counts / _CYCLES)).argmin()])
    return blocks, max(cycles / blocks, _FEWEST_CYCLES)


def block_peaks(highs: Array, blocks: int) -> Array:
    """`(runs, blocks)`, from the largest values of the runs' equal pieces, `(runs, pieces)`."""
    starts = np.arange(blocks) * highs.shape[1] // blocks
    return np.maximum.reduceat(highs, starts, axis=1).astype(float)


class Smoother:
    """The functions of the inputs, `(runs, d)`, of which m and ln s are sums."""

    def __init__(self, X: Array) -> None:
        self._offsets = np.where(X.min(axis=0) >= 0, _LOG_OFFSET * X.max(axis=0), 0.0)
        knots = _KNOTS if X.shape[1] == 1 else _KNOTS_OF_SEVERAL
        self._location, self._scale = (
            Basis(splines(x, knots), knots, _PRODUCTS, reach=1.0) for x in (X, self._logs(X))
        )
        self.location_blocks, self.scale_blocks = self._location.blocks(), self._scale.blocks()

    def __call__(self, X: Array) -> tuple[Array, Array]:
        """The design matrices of m and of ln s."""
        return self._location(X), self._scale(self._logs(X))

    def priors(self, span: float) -> tuple[Array, Array]:
        """The standard deviations of their coefficients, where m covers about this `span`."""
        curves = (_LOCATION_CURVES * (span + 1), _SCALE_CURVES)
        location, scale = (
            np.where(blocks < 2, _FLAT, size * np.where(blocks > 2, _FURTHER_INPUTS, 1))
            for blocks, size in zip((self.location_blocks, self.scale_blocks), curves, strict=True)
        )
        return location, scale

    def _logs(self, X: Array) -> Array:
        shifted = np.maximum(X + self._offsets, self._offsets / 2)
        return np.log(shifted, out=X.astype(float), where=self._offsets > 0)


@dataclass(frozen=True)
class Trend:
    """Coefficients of a rough m and ln s, from which the fit starts, and a rough rare level."""

    location: Array
    scale: Array
    top: float

    def remoteness(self, location: Array, scale: Array) -> Array:
        """From 0, where the rare level comes from, to 1, far from there; given the designs."""
        distance = (self.top - location @ self.location) / np.exp(scale @ self.scale)
        return np.log(np.clip(distance / (_RARE * _NEAR), 1, np.e))


@dataclass(frozen=True)
class Censored:
    """A row for each peak above its run's threshold, and one for all of a run's other peaks."""

    run: Array
    y: Array
    """The peak, or the threshold."""
    seen: Array
    """1 for a peak, and 0 for those below the threshold."""
    count: Array
    """How many peaks the row stands for, times the run's weight."""
    above: Array
    """Which peaks, `(runs, blocks)`, have a row. Their rows come first, in this order."""


def with_least_scatter(peaks: Array) -> tuple[Array, float]:
    """The peaks in units of the severe runs' scatter, none with much less, and that unit."""
    scatter = peaks.std(axis=1)
    severe = np.argsort(peaks.mean(axis=1) + _RARE * scatter)[-max(len(peaks) // 10, 1) :]
    unit = float(np.median(scatter[severe]) or scatter.max())
    lacking = np.sqrt(np.maximum(_LEAST_SCATTER**2 - (scatter / unit) ** 2, 0))
    # A fixed stream, since the fit of given runs must not depend on the study's seed.
    noise = np.random.default_rng(0).standard_normal(peaks.shape)
    return peaks / unit + lacking[:, None] * noise, unit


def censor(
    peaks: Array, weights: Array, smoother: Smoother, X: Array, share: float
) -> tuple[Censored, Trend]:
    """With about this `share` of the peaks at each value of the inputs below the threshold."""
    location, scale = smoother(X)
    middle = np.median(peaks, axis=1)
    priors, curves = smoother.priors(np.ptp(middle))
    # A run's own quantile is known to about a third of its scatter.
    errors = peaks.std(axis=1) / 3
    offsets = peaks - (location @ ridge(location, middle, errors, priors))[:, None]
    scatter = np.maximum(np.sqrt((offsets**2).mean(axis=1)), _LEAST_SCATTER)
    log_scale = ridge(
        scale, np.log(scatter / _PEAK_SCATTER), np.full(len(peaks), _LOG_ERROR), curves
    )
    s, centre = np.exp(scale @ log_scale), (peaks - offsets)[:, 0]
    threshold, typical = np.quantile(offsets / s[:, None], [share, (1 + share) / 2])
    thresholds = centre + threshold * s
    start = ridge(location, centre + typical * s, errors, priors)
    trend = Trend(start, log_scale, float((centre + (0.5 + _RARE) * s).max()))
    above = peaks > thresholds[:, None]
    rows, runs = np.nonzero(above)[0], np.arange(len(peaks))
    run = np.append(rows, runs)
    count = np.append(np.ones(len(rows)), (~above).sum(axis=1)) * weights[run]
    seen = np.append(np.ones(len(rows)), np.zeros(len(runs)))
    return Censored(run, np.append(peaks[above], thresholds), seen, count, above), trend


def hidden_spread(highs: Array, smoother: Smoother, X: Array) -> float:
    """The standard deviation of ln(scatter) among runs at the same inputs; 0 if chance explains it.

    Measured runs differ in turbulence, whether or not that is an input. That moves the scatter of
    a run's first and last parts together, while its own gusts do not.
    """
    part = 2 * highs.shape[1] // 5
    scatters = np.array([x.astype(float).std(axis=1) for x in (highs[:, :part], highs[:, -part:])])
    moving = scatters.min(axis=0) > _LEAST_SCATTER * np.quantile(scatters, 0.9)
    if moving.sum() < 2:
        return 0.0
    # A loose trend, so that a jump in the scatter is not taken for a spread about it.
    scale, priors = smoother(X[moving])[1], 10 * smoother.priors(0.0)[1]
    errors, logs = np.full(len(scale), _LOG_ERROR), np.log(scatters[:, moving])
    first, last = (each - scale @ ridge(scale, each, errors, priors) for each in logs)
    products = first * last
    evident = products.mean() > _EVIDENT * products.std() / np.sqrt(len(products))
    return float(np.sqrt(products.mean())) if evident else 0.0


def ridge(design: Array, y: Array, errors: Array, priors: Array) -> Array:
    """Least squares with normal priors; `errors` and `priors` are standard deviations."""
    weighted = design.T / errors**2
    centre = np.median(y)
    coefficients = np.linalg.solve(
        weighted @ design + np.diag(priors**-2.0), weighted @ (y - centre)
    )
    coefficients[0] += centre
    return coefficients
