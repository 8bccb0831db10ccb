"""A fractile of a few maxima, such as one simulator's runs with different seeds, and its bounds.

With enough values the bounds are order statistics, which hold for any distribution. With fewer, a
Gumbel distribution is fitted by its moments. The error of its fractile, in units of the sample's
standard deviation, then has a distribution that depends on no parameter, and that is simulated.
"""

from functools import lru_cache

import numpy as np
from scipy.special import bdtr

from windtail.numerics.arrays import Array
from windtail.numerics.stats.intervals import TAIL

# Derived: 500 of so many simulated samples lie beyond each end of a 95% interval.
_SIMULATED = 20_000


def fractile(samples: Array, share: float, low_tail: float = TAIL) -> Array:
    """For each row of `samples`, `(m, n)`: the fractile, its lower and its upper bound, `(3, m)`.

    The true one is below the lower bound with probability `low_tail`, and above the upper with
    `TAIL`.
    """
    n = samples.shape[1]
    # The k-th least value, counted from 0, is above the fractile if at most k values are below it.
    above = bdtr(np.arange(n), n, share)
    low, high = np.flatnonzero(above <= low_tail), np.flatnonzero(above >= 1 - TAIL)
    if len(low) and len(high):
        ordered = np.sort(samples, axis=1)
        value = np.quantile(samples, share, axis=1, method="median_unbiased")
        return np.array([value, ordered[:, low[-1]], ordered[:, high[0]]])
    factors = np.quantile(_gumbel_factors(n, share), [0.5, low_tail, 1 - TAIL])
    return samples.mean(axis=1) + factors[:, None] * samples.std(axis=1, ddof=1)


@lru_cache(maxsize=8)
def _gumbel_factors(n: int, share: float) -> Array:
    """By how many standard deviations the true fractile lies above the mean, in samples of n."""
    samples = np.random.default_rng(0).gumbel(size=(_SIMULATED, n))
    return (-np.log(-np.log(share)) - samples.mean(axis=1)) / samples.std(axis=1, ddof=1)
