"""One threshold's fit, and the answer that several give together, the highest threshold first.

One maximum-likelihood fit is the method of Kandemir and Acar, "Reliability estimation of a
horizontal axis wind turbine using tail modeling". The average over thresholds is our own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from windtail.numerics.arrays import Array, row_blocks
from windtail.numerics.extremes.gpd.likelihood import fit_gpd, likelihood_contour
from windtail.numerics.extremes.gpd.posterior import posterior
from windtail.numerics.extremes.peaks import Peaks, Sample
from windtail.numerics.extremes.reduced import from_reduced, to_reduced
from windtail.numerics.stats.cubature import Discrete
from windtail.numerics.stats.intervals import LOG, TAIL, combine
from windtail.numerics.stats.resampling import resamples

# Tuned by judgement: 25 refits lie beyond each end of a bootstrap interval.
_RESAMPLES = 1000
# Practical: bounds memory.
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Tails:
    """m weighted candidates for the tail of `peaks`: Pareto or, where `normal`, normal-score."""

    peaks: Peaks
    scale: Array
    shape: Array
    weight: Array
    normal: Array

    def rates(self, levels: Array) -> Array:
        """How often each tail passes each level, `(q, m)` (Kandemir and Acar, Eqs. 1 and 4)."""
        t = to_reduced((levels[:, None] - self.peaks.threshold) / self.scale, self.shape)
        rates = self.peaks.rate * np.exp(-t)
        rates[:, self.normal] = ndtr(ndtri(self.peaks.rate) - t[:, self.normal])
        return rates

    def levels(self, rates: Array) -> Array:
        """The inverse of `rates`, `(q, m)`."""
        base, rates = self.peaks.rate, rates[:, None]
        score = ndtri(np.minimum(rates, 0.999))  # An interval's end may ask for a rate above 1.
        t = np.where(self.normal, ndtri(base) - score, np.log(base / rates))
        with np.errstate(over="ignore"):
            return self.peaks.threshold + self.scale * from_reduced(t, self.shape)

    def quantile(self, values: Array, share: ArrayLike) -> Array:
        """Over the tails, of `values` `(q, m)`."""
        return np.quantile(values, np.array(share), 1, weights=self.weight, method="inverted_cdf")

    def parameters(self) -> Array:
        """The mean scale and shape of the Pareto tails."""
        weights = np.where(self.normal, 0.0, self.weight + np.finfo(float).tiny)
        return np.average([self.scale, self.shape], axis=1, weights=weights)


@dataclass(frozen=True)
class Fit:
    """`tails` give the answer. Its interval runs between two `quantiles` over `spread`."""

    tails: Tails
    spread: Tails
    quantiles: tuple[float, float] = (TAIL, 1 - TAIL)

    @property
    def peaks(self) -> Peaks:
        return self.tails.peaks


def predictive_fit(peaks: Peaks, sample: Sample) -> Fit:
    """A threshold has a normal score only among independent runs; it is used above the median."""
    score = -ndtri(peaks.rate) if sample.independent and peaks.rate <= 0.5 else None
    tails = Tails(peaks, *posterior(peaks.excesses, peaks.weights, score))
    return Fit(tails, tails)


def profile_fit(peaks: Peaks) -> Fit:
    contour = _equally_likely(peaks, likelihood_contour(peaks.excesses, peaks.weights))
    return Fit(best_tail(peaks), contour, (0.0, 1.0))


def bootstrap_fit(peaks: Peaks, rng: np.random.Generator, count: int = _RESAMPLES) -> Fit:
    n, refits = len(peaks.excesses), []
    for block in row_blocks(count, n, _VALUES_AT_ONCE):
        rows = np.array(list(resamples(rng, n, block.stop - block.start)))
        refits.append(fit_gpd(peaks.excesses[rows], peaks.weights[rows]))
    return Fit(best_tail(peaks), _equally_likely(peaks, np.hstack(refits)))


def best_tail(peaks: Peaks) -> Tails:
    return _equally_likely(peaks, fit_gpd(peaks.excesses[None], peaks.weights[None]))


def exceedance(fits: Sequence[Fit], sample: Sample, levels: Array) -> Array:
    """Each fit's mean probability of passing `levels`, averaged as beta over those that reach."""
    each = np.array([sample.probability(f.tails.rates(levels)) @ f.tails.weight for f in fits])
    reach = np.count_nonzero(each, axis=0)
    scores = np.where(each > 0, ndtri(np.minimum(each, 1.0)), 0.0).sum(axis=0)
    return np.where(reach, ndtr(scores / np.maximum(reach, 1)), 0.0)


def return_levels(fits: Sequence[Fit], rates: Array) -> Array:
    """Each fit's median level at `rates`, averaged."""
    return np.mean([fit.tails.quantile(fit.tails.levels(rates), 0.5) for fit in fits], axis=0)


def exceedance_interval(fits: Sequence[Fit], sample: Sample, levels: Array, pf: Array) -> Array:
    """Of `pf` at `levels`, `(2, q)`: the fits' own error, with that of the threshold's rate."""
    rates = [fit.spread.quantile(fit.spread.rates(levels), fit.quantiles) for fit in fits]
    ends = _spanning(pf, sample.probability(np.vstack(rates)))
    both = combine(pf, ends, np.outer(fits[0].peaks.rate_factors, pf), scale=LOG)
    return np.where(pf > 0, both, ends)


def failure_terms(fits: Sequence[Fit], sample: Sample, resistance: Discrete) -> Array:
    """What each value of a random resistance adds to pf, and to its two ends, `(3, q)`.

    Exceedances are counted up to the highest threshold, and fitted beyond it. The ends allow for
    the error of the counts alone, the threshold's among them.
    """
    top, levels = fits[0].peaks, resistance.values
    counted = map(sample.passing, levels[levels <= top.threshold])
    rates = np.reshape([[peaks.rate, *peaks.rate_interval] for peaks in counted], (-1, 3))
    fitted = exceedance(fits, sample, levels[levels > top.threshold])
    beyond = np.minimum(np.outer([1, *top.rate_factors], fitted), 1.0)
    return np.hstack([sample.probability(rates.T), beyond]) * resistance.masses


def failure_interval(
    fits: Sequence[Fit], sample: Sample, resistance: Discrete, terms: Array
) -> Array:
    """Of the sum of the `failure_terms`: the fits' own error, with that of the counts."""
    beyond = resistance.values > fits[0].peaks.threshold
    pf = terms[0].sum()
    ends = []
    for fit in fits:
        chances = sample.probability(fit.spread.rates(resistance.values[beyond]))
        each = terms[0, ~beyond].sum() + resistance.masses[beyond] @ chances
        ends.append(fit.spread.quantile(each[None], fit.quantiles))
    spanned = _spanning(pf, np.ravel(ends))
    return np.minimum(combine(pf, spanned, terms[1:].sum(axis=1), scale=LOG), 1) if pf else spanned


def level_interval(fits: Sequence[Fit], rate: float, level: float) -> Array:
    """Of the `level` at `rate`: the fits' own error, with that of the threshold's rate."""
    ends = [fit.spread.quantile(fit.spread.levels(np.array([rate])), fit.quantiles) for fit in fits]
    shifted = return_levels(fits, rate / fits[0].peaks.rate_factors)
    return combine(level, _spanning(np.array(level), np.ravel(ends)), shifted)


def _spanning(value: Array, ends: Array) -> Array:
    """The value and all of the fits' intervals, since any threshold could be the right one."""
    return np.array([np.minimum(ends.min(axis=0), value), np.maximum(ends.max(axis=0), value)])


def _equally_likely(peaks: Peaks, parameters: Array) -> Tails:
    scale, shape = parameters
    m = len(scale)
    return Tails(peaks, scale, shape, np.full(m, 1 / m), np.zeros(m, bool))
