"""Where to run the model: at first, where the surrogate is unsure, and where nothing was tried."""

import numpy as np

from windtail.core.protocols import Array
from windtail.plugins.estimators.active_learning.population import squared_distances

_DIRECTIONS = 500
_NEAREST = 2.0
_CANDIDATES = 250
_OVERSHOOT = 1.0


def first_runs(n: int, dimension: int, reach: float, rng: np.random.Generator) -> Array:
    """The origin, then directions far apart, at distances from 2 out to `reach`: `(n, dimension)`.

    Inputs beyond the second add to the distance what they add to that of a random point.
    """
    directions = _directions(dimension, rng)
    nearest, chosen = np.full(len(directions), -1.0), []
    for _ in range(n - 1):
        chosen.append(directions[nearest.argmin()])
        nearest = np.maximum(nearest, directions @ chosen[-1]) + 2 * (
            directions @ chosen[-1] > 0.99
        )
    radii = np.hypot(np.linspace(reach, _NEAREST, n - 1), np.sqrt(max(dimension - 2, 0)))
    points = np.clip(radii[:, None] * np.reshape(chosen, (n - 1, dimension)), -reach, reach)
    return np.vstack([np.zeros(dimension), points])


def most_useful(
    points: Array, doubt: Array, scores: Array, tried: Array, n: int, rng: np.random.Generator
) -> Array:
    """The rows of at most n `points` whose runs would settle the most doubt.

    A run is taken to settle the doubt around it as far as the nearest run already `tried`, and the
    more so the nearer it is to the boundary. Each pick discounts what the earlier ones settle.
    """
    drawn = rng.choice(len(points), max(_CANDIDATES, 4 * n), p=doubt / doubt.sum())
    rows, counts = np.unique(drawn, return_counts=True)
    gaps = squared_distances(points[rows], tried).min(axis=1) + 1e-12
    settles = np.exp(-squared_distances(points[rows], points[rows]) / gaps[:, None])
    left, appeal, chosen = counts.astype(float), 1 / (1 + scores[rows] ** 2 / 4), []
    for _ in range(min(n, len(rows))):
        best = int(np.argmax(appeal * (settles @ left + 1e-9)))
        chosen.append(rows[best])
        left *= 1 - settles[best]
        appeal *= 1 - settles[best]
    return np.array(chosen)


def probes(tried: Array, distance: float, most: int, rng: np.random.Generator) -> Array:
    """Points in the half-spaces at `distance` from the origin that hold no run yet, `(m, d)`.

    Any such half-space could be a failure region that no run has seen. Those across each input's
    own axis come first, and then the emptiest.
    """
    d = tried.shape[1]
    directions = np.vstack([np.eye(d), -np.eye(d), _directions(d, rng)])
    reached, chosen = (directions @ tried.T).max(axis=1), []
    for _ in range(most):
        empty_axes = np.flatnonzero(reached[: 2 * d] < distance)
        best = empty_axes[0] if len(empty_axes) else reached.argmin()
        if reached[best] >= distance:
            break
        chosen.append((distance + _OVERSHOOT) * directions[best])
        reached = np.maximum(reached, directions @ chosen[-1])
    return np.reshape(chosen, (len(chosen), d))


def _directions(dimension: int, rng: np.random.Generator) -> Array:
    directions = rng.standard_normal((_DIRECTIONS + dimension, dimension))
    return directions / np.linalg.norm(directions, axis=1)[:, None]
