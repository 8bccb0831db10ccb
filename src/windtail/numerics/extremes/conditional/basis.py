"""Smooth functions of the inputs: natural splines, ordered from the smoothest, and products."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from windtail.numerics.arrays import Array

# Tuned by judgement: a spline is tabulated in so many straight steps, 40 or so between knots.
_TABLE = 1024
# Tuned by judgement: the runs on each side of a jump, all of which must lie apart.
_SIDE = 10
# Tuned by judgement: a cusp's flanks fall by a factor e within this share of the input's range,
# about as a turbine's thrust does on either side of rated wind.
_FLANK = 0.25


class Spline:
    """The functions of one input: a straight line, then the eigenvectors of a roughness penalty.

    Each has a root mean square of 1 over the knots, and `sizes` are their relative standard
    deviations under that penalty. Knots lie closer where runs do. Beyond the runs all are straight.
    """

    def __init__(self, x: Array, count: int) -> None:
        from scipy.interpolate import CubicSpline

        self.low, self.span = x.min(), np.ptp(x)
        unit = np.sort(x - self.low) / self.span
        knots = np.unique(unit.round(6))
        if len(knots) > count:
            blend = (unit + np.linspace(0, 1, len(unit))) / 2
            knots = np.interp(np.linspace(0, 1, count), blend, unit)
            knots = knots[np.append(np.diff(knots) > 0.1 / count, True)]
            knots[0] = 0.0
        gaps, identity = np.diff(knots)[:, None], np.eye(len(knots))
        curvature = np.diff(np.diff(identity, axis=0) / gaps, axis=0) * (gaps[1:] + gaps[:-1])
        roughness, vectors = np.linalg.eigh(curvature.T @ curvature)
        line = (knots - knots.mean()) / knots.std()
        values = np.column_stack([line, vectors[:, 2:] * np.sqrt(len(knots))])
        self.sizes = np.append(1.0, np.sqrt(roughness[2:3] / roughness[2:]))
        self._table = CubicSpline(knots, values, bc_type="natural")(np.linspace(0, 1, _TABLE + 1))
        self._steps = np.diff(self._table, axis=0)

    def __call__(self, x: Array, count: int, reach: float) -> Array:
        """The first functions, `(n, count)`, held level from `reach` spans beyond the runs."""
        place = np.clip((x - self.low) / self.span, -reach, 1 + reach) * _TABLE
        row = np.clip(place, 0, _TABLE - 1).astype(int)
        return self._table[row, :count] + (place - row)[:, None] * self._steps[row, :count]


def splines(X: Array, count: int) -> dict[int, Spline]:
    """A spline with up to `count` knots for each column that varies."""
    varies = np.ptp(X, axis=0) > 1e-12 * np.abs(X).max(axis=0)
    return {int(j): Spline(X[:, j], count) for j in np.flatnonzero(varies)}


def find_jumps(X: Array, y: Array) -> tuple[tuple[int, float], ...]:
    """Where y steps in an input, as at cut-out: up to three (column, value) for each.

    By our own rule, the gap between the runs just before and just after must pass the range of
    either side, and 3% of the whole range.
    """
    if len(y) <= 4 * _SIDE:
        return ()
    jumps = []
    for j, column in enumerate(X.T):
        order = np.argsort(column)
        x, windows = column[order], np.lib.stride_tricks.sliding_window_view(y[order], _SIDE)
        low, high = windows.min(axis=1), windows.max(axis=1)
        gap = np.maximum(low[_SIDE:] - high[:-_SIDE], low[:-_SIDE] - high[_SIDE:])
        ranges = np.maximum((high - low)[_SIDE:], (high - low)[:-_SIDE])
        before, after = x[_SIDE - 1 : -_SIDE], x[_SIDE : 1 - _SIDE]
        close = (after - before) < 0.5 * (x[2 * _SIDE - 1 :] - x[: 1 - 2 * _SIDE])
        wide = gap > np.maximum(ranges, 0.03 * np.ptp(y))
        found = np.flatnonzero(wide & close & (after > before))
        jumps += [(j, float(before[i] + after[i]) / 2) for i in found[np.argsort(-gap[found])][:3]]
    return tuple(jumps)


@dataclass(frozen=True)
class Basis:
    """A constant, up to `terms` functions of each input, and products of two inputs' functions.

    The i-th and k-th functions are multiplied where i x k <= `products`. Columns are scaled so
    that those of one block have coefficients of one size.
    """

    splines: dict[int, Spline]
    terms: int
    products: int = 0
    reach: float = 0.25
    jumps: tuple[tuple[int, float], ...] = ()
    """The inputs and values at which it has a step."""
    cusps: tuple[tuple[int, float], ...] = ()
    """Those at which it has a pointed peak."""

    def blocks(self) -> Array:
        """Each column's block: 0 the constant, 1 lines, steps and cusps; then curves and pairs."""
        labels = [0]
        for block, spline in enumerate(self.splines.values(), 2):
            labels += [1, *[block] * (len(spline.sizes) - 1)][: self.terms]
        for block, (_, _, orders) in enumerate(self._pairs(), 2 + len(self.splines)):
            labels += [block] * len(orders)
        return np.array(labels + [1] * len(self.jumps + self.cusps))

    def __call__(self, X: Array) -> Array:
        """The design matrix, `(n, columns)`."""
        count = max(self.terms, self.products)
        own = {
            j: spline(X[:, j], count, self.reach) * spline.sizes[:count]
            for j, spline in self.splines.items()
        }
        columns = [np.ones((len(X), 1)), *(values[:, : self.terms] for values in own.values())]
        columns += [own[a][:, o[:, 0]] * own[b][:, o[:, 1]] for a, b, o in self._pairs()]
        columns += [3.0 * (X[:, [j]] > at) for j, at in self.jumps]
        for j, at in self.cusps:
            columns.append(3.0 * np.exp(-np.abs(X[:, [j]] - at) / (_FLANK * self.splines[j].span)))
        return np.hstack(columns)

    def _pairs(self) -> list[tuple[int, int, Array]]:
        pairs = []
        for a, b in combinations(self.splines if self.products else (), 2):
            i, k = (np.arange(1, len(self.splines[j].sizes) + 1) for j in (a, b))
            pairs.append((a, b, np.argwhere(np.outer(i, k) <= self.products)))
        return pairs
