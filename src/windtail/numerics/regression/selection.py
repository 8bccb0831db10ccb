"""Choosing the few inputs that matter most to a response."""

import numpy as np

from windtail.numerics.arrays import Array


def strongest(X: Array, y: Array, count: int) -> list[int]:
    """At most `count` columns of X, by forward selection of a sum of cubics in their ranks."""
    if X.shape[1] <= count:
        return list(range(X.shape[1]))
    ranks = X.argsort(axis=0).argsort(axis=0) / len(X) - 0.5
    chosen: list[int] = []

    def misfit(column: int) -> float:
        terms = np.hstack([np.vander(ranks[:, j], 4) for j in (*chosen, column)])
        return float(np.square(y - terms @ np.linalg.lstsq(terms, y)[0]).sum())

    while len(chosen) < count:
        chosen.append(min((j for j in range(X.shape[1]) if j not in chosen), key=misfit))
    return sorted(chosen)
