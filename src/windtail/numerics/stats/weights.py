"""Statistics of weighted points."""

import numpy as np
from scipy.special import kolmogorov

from windtail.numerics.arrays import Array


def effective_size(weights: Array) -> float:
    """How many points of equal weight would say as much: (sum w)^2 / sum w^2, or Kish's size."""
    squares = weights @ weights
    return float(weights.sum() ** 2 / squares) if squares else 0.0


def as_counts(weights: Array) -> Array:
    """The weights, scaled to add up to their effective size, as a likelihood takes them."""
    return weights * effective_size(weights) / weights.sum()


def kolmogorov_test(values: Array, weights: Array) -> tuple[float, float]:
    """Kolmogorov's distance of `values` from the uniform on (0, 1), and its p-value.

    That is from the limiting distribution that scipy's `kolmogorov` documents. Applying it at the
    weights' effective size is our own step.
    """
    order = np.argsort(values)
    shares = weights[order] / weights.sum()
    gaps = np.cumsum(shares) - values[order]
    distance = float(max(gaps.max(), (shares - gaps).max()))
    return distance, float(kolmogorov(distance * np.sqrt(effective_size(weights))))


def location_and_scale(values: Array, weights: Array) -> tuple[Array, Array]:
    """Each column's mean and standard deviation; the scale of a constant column is 1."""
    centre = values[0] + np.average(values - values[0], axis=0, weights=weights)
    reach = np.abs(values - centre).max(axis=0)
    unit = np.where(reach > 0, reach, 1.0)  # So that no square overflows.
    scale = unit * np.sqrt(np.average(((values - centre) / unit) ** 2, axis=0, weights=weights))
    return centre, np.where(scale > 8 * np.spacing(np.abs(centre)), scale, 1.0)


def systematic_rows(weights: Array, n: int, rng: np.random.Generator) -> Array:
    """n rows in proportion to their weights, at even steps from one random start."""
    reached = np.cumsum(weights)
    return np.searchsorted(reached[:-1], (np.arange(n) + rng.random()) / n * reached[-1], "right")


def pick(values: Array | None, rows: Array | slice) -> Array | None:
    """Some rows of weights or group labels, which may be absent."""
    return None if values is None else values[rows]
