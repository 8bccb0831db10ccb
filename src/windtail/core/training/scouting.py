"""Finding where failure happens on a cheap function, by subset simulation (Au and Beck)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windtail.core.protocols import Array

PARTICLES = 16_000
KEPT = 0.1
RAREST = 1e-12
_ACCEPTANCE = 0.44


@dataclass(frozen=True)
class Scouted:
    """`points`, `(m, d)`, are a sample of those beyond `threshold`, which has `probability`.

    `reached` is false where the search stalled short of its goal, at the worst region it found.
    """

    points: Array
    threshold: float
    probability: float
    reached: bool


def scout(
    severity: Callable[[Array], Array],
    dimension: int,
    rng: np.random.Generator,
    *,
    threshold: float = np.inf,
    probability: float = 0.0,
) -> Scouted:
    """Climb `severity` until it passes `threshold`, or until only `probability` is left."""
    points = rng.standard_normal((PARTICLES, dimension))
    values, mass, step = severity(points), 1.0, 0.6
    while True:
        last = probability / mass > KEPT / 2
        share = min(probability / mass, 1.0) if last else KEPT
        bar = float(np.quantile(values, 1 - share, method="lower"))
        if bar >= threshold:
            beyond = values >= threshold
            return Scouted(points[beyond], threshold, mass * beyond.mean(), reached=True)
        beyond = values > bar
        if not beyond.any():
            return Scouted(points[values >= bar], bar, mass, reached=last)
        mass *= beyond.mean()
        if last or mass < RAREST:
            return Scouted(points[beyond], bar, mass, reached=last)
        points, values, step = _regrow(severity, points[beyond], values[beyond], bar, step, rng)


def _regrow(
    severity: Callable[[Array], Array],
    points: Array,
    values: Array,
    bar: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """A full population above `bar`, by preconditioned Crank-Nicolson chains from the survivors."""
    chains = round(PARTICLES * KEPT)
    starts = np.resize(rng.permutation(len(points)), chains)
    points, values = points[starts], values[starts]
    visited = []
    for _ in range(PARTICLES // chains):
        proposed = np.sqrt(1 - step**2) * points + step * rng.standard_normal(points.shape)
        reached = severity(proposed)
        moved = reached > bar
        points, values = (
            np.where(moved[:, None], proposed, points),
            np.where(moved, reached, values),
        )
        visited.append((points, values))
        step = float(np.clip(step * np.exp(moved.mean() - _ACCEPTANCE), 0.02, 1.0))
    return np.vstack([p for p, _ in visited]), np.concatenate([v for _, v in visited]), step
