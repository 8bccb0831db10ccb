"""Finding where failure happens on a cheap function, by subset simulation (Au and Beck)."""

from dataclasses import dataclass

import numpy as np

from windtail.core.chains import KEPT, Population, Severity, regrow
from windtail.core.protocols import Array

PARTICLES = 16_000
RAREST = 1e-12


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
    severity: Severity,
    dimension: int,
    rng: np.random.Generator,
    *,
    threshold: float = np.inf,
    probability: float = 0.0,
) -> Scouted:
    """Climb `severity` until it passes `threshold`, or until only `probability` is left."""
    population, mass = Population.at(rng.standard_normal((PARTICLES, dimension)), severity), 1.0
    while True:
        points, values = population.points, population.values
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
        population = regrow(severity, population[beyond], bar, PARTICLES, rng)
