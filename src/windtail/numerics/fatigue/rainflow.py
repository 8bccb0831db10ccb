"""Rainflow counting, exact and without bins, and the damage-equivalent load.

The four-point rule is used, with the residue counted as half cycles. That gives the counts of ASTM
E1049, as the `rainflow` package does. It is compiled here because that package is pure Python.
"""

import math
from typing import NamedTuple

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.compiled import cached


class Cycles(NamedTuple):
    """Each cycle's range (not its amplitude), its mean, and its count: 1, or 0.5 in the residue."""

    ranges: Array
    means: Array
    counts: Array


def count_cycles(signal: Array) -> Cycles:
    """The cycles of a finite signal, `(m,)`."""
    return Cycles(*_count(np.ascontiguousarray(signal, dtype=float)))


def equivalent_load(series: Array, slope: float, cycles: float) -> Array:
    """The equivalent range of each series along the last axis; NaN where one is not finite."""
    *shape, steps = series.shape
    rows = np.ascontiguousarray(series, dtype=float).reshape(math.prod(shape), steps)
    return _equivalent_loads(rows, float(slope), float(cycles)).reshape(shape)


@cached(nogil=True)
def equivalent_range(ranges: Array, counts: Array, slope: float, cycles: float) -> float:
    """The range of which so many `cycles` do the same damage: (sum n S^m / cycles)^(1/m)."""
    if not len(ranges):
        return 0.0
    largest = ranges.max()  # In units of this, no power overflows.
    shares = ranges / largest
    is_whole = slope % 1 == 0  # Such a power is faster.
    powers = shares ** int(slope) if is_whole else shares**slope
    return largest * ((counts * powers).sum() / cycles) ** (1 / slope)


@cached(nogil=True)
def _equivalent_loads(rows: Array, slope: float, cycles: float) -> Array:
    loads = np.full(len(rows), np.nan)
    for row, signal in enumerate(rows):
        if np.isfinite(signal).sum() == len(signal):
            ranges, _, counts = _count(signal)
            loads[row] = equivalent_range(ranges, counts, slope, cycles)
    return loads


@cached(nogil=True)
def _turning_points(signal: Array) -> Array:
    """The peaks, the valleys and both ends. Equal neighbours count as one point."""
    points = np.empty(len(signal))
    if not len(signal):
        return points
    points[0], found, i, end = signal[0], 1, np.uint64(0), np.uint64(len(signal) - 1)
    one = np.uint64(1)  # An unsigned index needs no check for its sign, and so is faster.
    while i < end:
        start = i
        while i < end and signal[i + one] >= signal[i]:
            i += one
        if signal[i] != points[found - 1]:
            points[found], found = signal[i], found + 1
        while i < end and signal[i + one] <= signal[i]:
            i += one
        if signal[i] != points[found - 1]:
            points[found], found = signal[i], found + 1
        i += np.uint64(i == start)  # Only a NaN is neither above nor below its neighbour.
    return points[:found]


@cached(nogil=True)
def _count(signal: Array) -> tuple[Array, Array, Array]:
    points = _turning_points(signal)
    ranges, means, counts = np.empty(len(points)), np.empty(len(points)), np.ones(len(points))
    found = held = 0  # The points that are still open are kept at the start of `points`.
    for d in points:
        while held >= 3:
            a, b, c = points[held - 3], points[held - 2], points[held - 1]
            if abs(b - c) > min(abs(a - b), abs(c - d)):
                break
            ranges[found], means[found] = abs(b - c), (b + c) / 2
            found, held = found + 1, held - 2
        points[held] = d
        held += 1
    for i in range(held - 1):
        ranges[found] = abs(points[i + 1] - points[i])
        means[found], counts[found] = (points[i + 1] + points[i]) / 2, 0.5
        found += 1
    return ranges[:found], means[:found], counts[:found]
