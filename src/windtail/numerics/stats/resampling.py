"""Resampling, for every fit, surrogate and pool that wants its own error."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from windtail.numerics.arrays import Array


def resamples(rng: np.random.Generator, n: int, count: int) -> Iterator[Array]:
    """`count` bootstrap resamples of n rows, each as `(n,)` row numbers."""
    for _ in range(count):
        yield rng.integers(n, size=n)


def bootstrap(
    statistic: Callable[[Array], Any], rng: np.random.Generator, n: int, count: int
) -> list[Any]:
    """`statistic(rows)` on each resample."""
    return [statistic(rows) for rows in resamples(rng, n, count)]


def folds(rng: np.random.Generator, n: int, count: int) -> Iterator[tuple[Array, Array]]:
    """The kept and the held-out row numbers of each cross-validation fold."""
    fold = rng.permutation(n) % count
    for label in range(min(count, n)):
        yield np.flatnonzero(fold != label), np.flatnonzero(fold == label)
