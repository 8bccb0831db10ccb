"""Summing a polynomial's terms, a cache-sized block of rows at a time, on every core.

The compiled loop releases the interpreter lock, and each call starts its own threads. So there is
no shared pool to break under threads or a fork, and a row's value depends on that row alone.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from windtail.core.protocols import Array

_BLOCK = 128
_PRODUCTS_A_THREAD = 2_000_000


def evaluate(X: Array, *polynomial: Array, threads: int | None = None) -> Array:
    """The `(n, k)` values at X of the `polynomial`, which is `_sum_terms`' other arguments."""
    weights = polynomial[-1]
    out = np.empty((len(X), weights.shape[1]))
    if threads is None:
        threads = min(numba.config.NUMBA_NUM_THREADS, len(X) * weights.size // _PRODUCTS_A_THREAD)
    if threads < 2:
        _sum_terms(out, X, *polynomial)
        return out
    shares = zip(np.array_split(out, threads), np.array_split(X, threads), strict=True)
    own, *others = shares
    with ThreadPoolExecutor(threads - 1) as pool:
        pending = [pool.submit(_sum_terms, *share, *polynomial) for share in others]
        _sum_terms(*own, *polynomial)
        for future in pending:
            future.result()
    return out


def _read(dtype: Any, dimensions: int, layout: str = "C") -> Any:
    return numba.types.Array(dtype, dimensions, layout, readonly=True)


# Rows are indexed in place, by unsigned numbers: a view would count references for each term,
# and a signed index would be tested for wrapping round.


@numba.njit(inline="always")
def _tabulate(table: Array, z: Array, steps: Array, first: int, last: int) -> None:
    """Rows `first` to `last` by p[k + 1] = (a z + b) p[k] + c p[k - 1]; row 0 holds ones."""
    old = older = np.uint64(0)
    for row in range(first, last):
        a, b, c, new = steps[row, 0], steps[row, 1], steps[row, 2], np.uint64(row)
        for i in range(_BLOCK):
            table[new, i] = (a * z[i] + b) * table[old, i] + c * table[older, i]
        old, older = new, old


@numba.njit(inline="always")
def _accumulate(sums: Array, products: Array, table: Array, tree: Array, weights: Array) -> None:
    for term in range(len(tree)):
        depth, row = np.uint64(tree[term, 0]), np.uint64(tree[term, 1])
        if len(sums) > 1 or (term + 1 < len(tree) and tree[term + 1, 0] > tree[term, 0]):
            own = depth + np.uint64(1)
            for i in range(_BLOCK):
                products[own, i] = products[depth, i] * table[row, i]
            for output in range(len(sums)):
                weight = weights[term, output]
                if weight != 0:
                    for i in range(_BLOCK):
                        sums[output, i] += weight * products[own, i]
        else:  # Nothing else needs this product, so it is not stored.
            weight = weights[term, 0]
            for i in range(_BLOCK):
                sums[0, i] += weight * (products[depth, i] * table[row, i])


@numba.njit(
    numba.void(
        numba.float64[:, ::1],
        _read(numba.float64, 2, "A"),
        _read(numba.float64, 1),
        _read(numba.int64, 1),
        _read(numba.float64, 2),
        _read(numba.int64, 2),
        _read(numba.float64, 2),
    ),
    nogil=True,
    cache=True,
)
def _sum_terms(
    out: Array, X: Array, centre: Array, starts: Array, steps: Array, tree: Array, weights: Array
) -> None:
    """Column j's polynomials are table rows `starts[j]` to `starts[j + 1]`, made by `steps`.

    `tree` lists the terms depth first as (depth, table row): each is the latest term of the depth
    above times that row. `weights`, `(terms, k)`, are their coefficients.
    """
    table = np.ones((len(steps), _BLOCK))
    products = np.ones((tree[:, 0].max() + 2, _BLOCK))
    sums = np.empty((out.shape[1], _BLOCK))
    z = np.zeros(_BLOCK)
    for start in range(0, len(X), _BLOCK):
        block, result = X[start : start + _BLOCK], out[start : start + _BLOCK]
        for column in range(len(centre)):
            if starts[column] < starts[column + 1]:
                for i in range(len(block)):
                    z[i] = block[i, column] - centre[column]
                _tabulate(table, z, steps, starts[column], starts[column + 1])
        sums[:] = 0.0
        _accumulate(sums, products, table, tree, weights)
        for output in range(len(sums)):
            for i in range(len(block)):
                result[i, output] = sums[output, i]
