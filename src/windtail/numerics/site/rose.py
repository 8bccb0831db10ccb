"""Directions, in degrees: whether a column is one, and its shares by sector."""

import numpy as np

from windtail.numerics.arrays import Array

# Tuned by judgement: the twelve sectors of a common wind rose.
EDGES = np.arange(0, 361, 30)
# Tuned by judgement: a column wraps if both ends of the circle have so many rows, and the upper end
# has either this share of all rows or no fewer than the stretch before it.
_ROWS_AT_END, _SHARE_AT_END = 5, 0.02


def on_circle(x: Array) -> bool:
    """Whether all values lie in 0 to 360, or in -180 to 180."""
    start = -180 if x.min() < 0 else 0
    return bool(start <= x.min() and x.max() <= start + 360)


def wraps(x: Array) -> bool:
    """Whether the values fill one turn and stop at its ends, where a magnitude would thin out."""
    if not on_circle(x):
        return False
    first, *_, before, last = np.histogram(x + 180 * (x.min() < 0), 8, (0, 360))[0]
    return min(first, last) >= _ROWS_AT_END and last >= min(before, _SHARE_AT_END * len(x))


def sector_shares(x: Array) -> Array:
    """The probability of each sector between `EDGES`.

    A rounded direction is spread over its step, so that 16 compass points fill 12 sectors evenly.
    Half a row is added to each sector, so that no direction is impossible.
    """
    step = np.diff(np.unique(x % 360)).min()
    offsets = step * (np.arange(12) - 5.5) / 12
    counts = np.mean([np.histogram((x + offset) % 360, EDGES)[0] for offset in offsets], axis=0)
    return (counts + 0.5) / (counts + 0.5).sum()
