"""Resampling, for every fit, surrogate and pool that wants its own error."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.stats.intervals import percentile_interval


def resamples(rng: np.random.Generator, n: int, count: int) -> Iterator[Array]:
    """`count` bootstrap resamples of n rows, each as `(n,)` row numbers."""
    for _ in range(count):
        yield rng.integers(n, size=n)


def bootstrap(
    statistic: Callable[[Array], Any], rng: np.random.Generator, n: int, count: int
) -> list[Any]:
    """`statistic(rows)` on each resample."""
    return [statistic(rows) for rows in resamples(rng, n, count)]


def skewed_mean_interval(
    values: Array, rng: np.random.Generator, count: int
) -> tuple[float, float]:
    """For the mean of values of zero or more: the studentised bootstrap on its logarithm."""
    mean = values.mean()
    if not values.std():
        return mean, mean

    def pivot(rows: Array) -> float:
        drawn = values[rows]
        return np.log(drawn.mean() / mean) * drawn.mean() / drawn.std()

    with np.errstate(all="ignore"):
        ends = percentile_interval(np.array(bootstrap(pivot, rng, len(values), count)))
        high, low = mean * np.exp(-np.array(ends) * values.std() / mean)
    return float(low), float(high)


def folds(rng: np.random.Generator, n: int, count: int) -> Iterator[tuple[Array, Array]]:
    """The kept and the held-out row numbers of each cross-validation fold."""
    fold = rng.permutation(n) % count
    for label in range(min(count, n)):
        yield np.flatnonzero(fold != label), np.flatnonzero(fold == label)
