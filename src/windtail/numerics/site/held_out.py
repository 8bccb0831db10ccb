"""Cross-validation for a record whose neighbouring rows are alike: long stretches are held out."""

import numpy as np

from windtail.numerics.arrays import Array

# Tuned by judgement: the folds; the most stretches in each, so that it sees several seasons; and
# the least length of a stretch, in memories, so that few storms fall in two folds.
FOLDS, _MOST_STRETCHES, _LEAST_MEMORIES = 10, 5, 20


def memory(x: Array) -> int:
    """The first lag among 1, 2, 4 ... at which being above the median is correlated by under 1/3.

    For normal values that is a correlation of 1/2. It is 1 for independent rows.
    """
    high = x > np.median(x)
    high = high - high.mean()
    lag = 1
    while lag < len(x) and 3 * (high[lag:] @ high[:-lag]) > high @ high:
        lag *= 2
    return lag


def folds_of(n: int, memory: int) -> Array:
    """Each row's fold. Each round of stretches starts 3 folds on, so that none keeps a season."""
    rounds = np.clip(n // (FOLDS * _LEAST_MEMORIES * memory), 1, _MOST_STRETCHES)
    stretch = np.arange(n) * (FOLDS * rounds) // n
    return (stretch + 3 * (stretch // FOLDS)) % FOLDS


def simplest(losses: Array, sizes: Array, allowance: float) -> int:
    """The candidate of least size whose loss is within `allowance` standard errors of the best.

    `losses` is `(candidates, folds)`. The error is that of the mean difference over the folds.
    Among candidates of one size, the least loss wins.
    """
    behind = losses - losses[losses.sum(axis=1).argmin()]
    error = behind.std(axis=1, ddof=1) / np.sqrt(losses.shape[1])
    mean = behind.mean(axis=1)
    return int(np.lexsort((mean, sizes, mean > allowance * error))[0])
