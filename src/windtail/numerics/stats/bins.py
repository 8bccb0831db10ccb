"""Bins about the runs of a table, and weights under which its runs stand for a distribution."""

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.stats.settings import settings_of

# Cited: IEC 61400-1's usual bins of 2 m/s make 11 from cut-in to cut-out.
USUAL_BINS = 11
# Tuned by judgement: the runs that a bin of scattered values is meant to hold, and must hold; and
# the most bins, which are then of about 1 m/s.
_RUNS_A_BIN, _FEWEST_A_BIN, _MOST_BINS = 6, 3, 22
# Tuned by judgement: distinct values whose gaps agree to this share are a grid, each run once.
_EVEN = 0.02


def grid_of(x: Array) -> Array | None:
    """The settings at which x was held, in order; None if it is scattered."""
    if (index := settings_of(x)) is not None:
        return np.bincount(index, x) / np.bincount(index)
    values = np.unique(x)
    if len(values) > 2 * _MOST_BINS:
        return None
    gaps = np.diff(values)
    return values if not len(gaps) or np.all(np.ptp(gaps) <= _EVEN * gaps) else None


def edges_about(x: Array) -> Array:
    """Midway between the settings, and as far again beyond the outer ones; else even bins."""
    if (grid := grid_of(x)) is not None:
        if len(grid) == 1:
            return np.array([x.min(), x.max()])
        inner = (grid[1:] + grid[:-1]) / 2
        first, last = 2 * grid[0] - inner[0], 2 * grid[-1] - inner[-1]
        if len(np.unique(x)) > len(grid):  # Measured values, which chance may have cut apart.
            inner = filled(inner, np.sort(x), min(_FEWEST_A_BIN, len(x) // len(grid)))
        return np.r_[min(first, x.min()), inner, max(last, x.max())]
    count = int(np.clip(len(x) // _RUNS_A_BIN, 1, _MOST_BINS))
    inner = filled(np.linspace(x.min(), x.max(), count + 1)[1:-1], np.sort(x), _FEWEST_A_BIN)
    return np.r_[x.min(), inner, x.max()]


def filled(inner: Array, x: Array, fewest: int) -> Array:
    """Those of the `inner` edges that leave at least so many of the ascending `x` in every bin."""
    kept, used = [], 0
    for edge, below in zip(inner, np.searchsorted(x, inner, side="right"), strict=True):
        if min(below - used, len(x) - below) >= fewest:
            kept.append(edge)
            used = below
    return np.array(kept)


def bin_of(x: Array, edges: Array) -> Array:
    """Each value's bin, or -1. A bin holds its upper edge; the first holds its lower edge too."""
    index = np.searchsorted(edges, x, side="left") - 1 + (x == edges[0])
    return np.where(index < len(edges) - 1, index, -1)


def nearest_weights(X: Array, points: Array, masses: Array) -> Array:
    """For each run, `(n, d)`, the mass of the `points` that are nearest to it; ties share it."""
    from scipy.spatial import KDTree

    sites, index = np.unique(X, axis=0, return_inverse=True)
    spread = np.where(np.ptp(sites, axis=0) > 0, np.ptp(sites, axis=0), np.inf)
    nearest = KDTree(sites / spread).query(points / spread)[1]
    return (np.bincount(nearest, masses, len(sites)) / np.bincount(index))[index]
