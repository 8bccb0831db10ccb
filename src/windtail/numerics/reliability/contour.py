"""Environmental contours as spheres in standard normal space, and the largest value on one.

The radii are those of Winterstein and others' IFORM and of Chai and Leira's ISORM, as virocon's
`contours.py` gives them. The search is a pattern search whose moves are rotations; that choice is
our own. Tuned constants were set on `benchmarks/bench_contour.py --tuning`.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import chdtri, ndtri

from windtail.numerics.arrays import Array
from windtail.numerics.stats.normal import sobol_normals, sobol_uniforms

# Tuned by judgement: directions in three or more dimensions are chosen among so many.
_CANDIDATES = 2**14
# Tuned: a search starts from each local maximum that lies within this share of the values' range
# of the largest, and from so many at most.
_RIVAL, _MOST_SEARCHES = 0.3, 3
# Tuned: a gain under this share of the tolerance does not keep the step from being halved.
_SMALL_GAIN = 0.25
# Tuned by judgement: a search ends at this angle in radians, as it must at a jump in the values;
# and it is given up after so many rounds.
_FINEST_STEP, _MOST_ROUNDS = 1e-4, 100


def radius(method: str, probability: float, dimension: int) -> float:
    """That probability lies beyond a tangent plane ("iform") or outside the sphere ("isorm")."""
    if method == "iform":
        return -float(ndtri(probability))
    return float(np.sqrt(chdtri(dimension, probability)))


def directions(n: int, dimension: int) -> Array:
    """n unit vectors, `(n, dimension)`, spread evenly. They are the same in every study.

    In a plane they go round anticlockwise from the first axis. Otherwise both ends of each axis
    come first, and each further one is the candidate that is farthest from all before it.
    """
    if dimension == 2:
        angles = 2 * np.pi * np.arange(n) / n
        return np.column_stack([np.cos(angles), np.sin(angles)])
    pool = sobol_normals(sobol_uniforms(_CANDIDATES, dimension, np.random.default_rng(0)))
    pool /= np.linalg.norm(pool, axis=1, keepdims=True)
    chosen, nearest = [*np.eye(dimension), *(0.0 - np.eye(dimension))], np.abs(pool).max(axis=1)
    while len(chosen) < n:
        chosen.append(pool[nearest.argmin()])
        nearest = np.maximum(nearest, pool @ chosen[-1])
    return np.array(chosen[:n])


def _neighbours(units: Array, count: int) -> tuple[Array, Array]:
    """For each unit vector the rows of its nearest, and the angles to them: both `(n, count)`."""
    from scipy.spatial import KDTree

    chords, rows = KDTree(units).query(units, count + 1)
    return rows[:, 1:], 2 * np.arcsin(np.minimum(chords[:, 1:] / 2, 1))


def possible_miss(units: Array, values: Array) -> float:
    """About how far the largest value on the sphere may lie above the largest of `values`.

    A sharp peak midway between two points passes them by the mean fall from one of them to its
    neighbours. A rounded one passes them by a quarter of that.
    """
    best, nearest = values.argmax(), _neighbours(units, 2 * (units.shape[1] - 1))[0]
    return float(values[best] - values[nearest[best]].mean())


def search(f: Callable[[Array], Array], units: Array, values: Array, tolerance: float) -> bool:
    """Climb f from the highest peaks of its `values` at `units`. Gives whether all climbs settled.

    The caller keeps what f was asked. A climb has settled when no move changes f by `tolerance`.
    """
    surface = units.shape[1] - 1
    # Off the plane, the two nearest for each dimension need not surround a point.
    rows, angles = _neighbours(units, 2 if surface == 1 else 4 * surface)
    high = values >= values.max() - _RIVAL * np.ptp(values)
    peaks = np.flatnonzero(high & (values >= values[rows].max(axis=1)))
    summits: list[tuple[Array, float]] = []
    settled = [
        _climb(f, units[i], values[i], angles[i, : 2 * surface].mean() / 2, tolerance, summits)
        for i in peaks[np.argsort(-values[peaks], kind="stable")][:_MOST_SEARCHES]
    ]
    return all(settled)


def _climb(
    f: Callable[[Array], Array],
    unit: Array,
    value: float,
    step: float,
    tolerance: float,
    summits: list[tuple[Array, float]],
) -> bool:
    """Take the best rotation by `step`, and halve the step whenever none gains much.

    It ends at a summit, which it adds to `summits`, or within two steps of a higher one there.
    """
    for _ in range(_MOST_ROUNDS):
        if any(unit @ top > np.cos(2 * step) and value <= height for top, height in summits):
            return True
        moves = np.array(list(_rotations(unit, step)))
        gains = f(moves) - value
        if gains.max() > 0:
            unit, value = moves[gains.argmax()], value + gains.max()
        if np.abs(gains).max() <= tolerance or step < _FINEST_STEP:
            summits.append((unit, value))
            return True
        if gains.max() <= _SMALL_GAIN * tolerance:
            step /= 2
    return False


def _rotations(unit: Array, angle: float) -> Iterator[Array]:
    """Both ways in each plane of two axes that has one of the two largest coordinates.

    Every coordinate is kept by some of them, so in three or more dimensions a search can follow a
    sharp ridge at one value of an input, as at the rated wind speed.
    """
    order = np.argsort(-np.abs(unit), kind="stable")
    for place, i in enumerate(order[:2]):
        for j in order[place + 1 :]:
            for sine in np.sin([angle, -angle]):
                moved = unit.copy()
                moved[i] = np.cos(angle) * unit[i] - sine * unit[j]
                moved[j] = np.cos(angle) * unit[j] + sine * unit[i]
                yield moved
