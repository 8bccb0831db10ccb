"""Where to run the true model so that the runs test a surrogate, or answer without trusting it.

The points are drawn from the surrogate's weighted population with known chances, as in metamodel-
based importance sampling. A poor surrogate then costs precision, and adds no bias.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from windtail.core.context import Context
from windtail.core.protocols import Array, Batch
from windtail.plugins.estimators.active_learning.population import RAREST, Population, quantile

TO_CHECK = (0.2, 0.4, 0.25, 0.15)
TO_ANSWER = (0.3, 0.3, 0.28, 0.12)
"""Shares of the points for: the predicted failures, the doubtful points, the layers, the ball."""
_WIDER = 2.0


@dataclass(frozen=True)
class Guide:
    """A sampler. `chances` are those of drawing each of the population's points."""

    population: Population
    chances: Array

    @classmethod
    def of(cls, population: Population, shares: tuple[float, ...]) -> "Guide":
        mass = population.mass
        parts = [
            mass * population.inside,
            mass * _near_boundary(population),
            mass * _layers(population),
            mass * _ball(population),
        ]
        chances = sum(s * p / p.sum() for s, p in zip(shares, parts, strict=True) if p.any())
        return cls(population, chances / np.sum(chances))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """n rows of the population, and their weights: the mean of weight x f estimates E[f]."""
        rows = rng.choice(len(self.chances), n, p=self.chances)
        return rows, self.population.mass[rows] / self.chances[rows]

    def sample(self, context: Context, n: int) -> Iterator[Batch]:
        rows, weights = self.draw(n, context.rng("guide"))
        yield Batch(self.population.points[rows], weights)


def _near_boundary(population: Population) -> Array:
    """The chance of the wrong side, were the errors twice as large as the surrogate says. It is
    kept to the points that could matter, or those of ordinary probability would take every run."""
    return ndtr(-np.abs(population.scores) / _WIDER) * _layers(population)


def _layers(population: Population) -> Array:
    """The same weight for each tenfold step of probability on the way to the rarer side."""
    outward = -population.scores if population.flipped else population.scores
    order = np.argsort(outward, kind="stable")
    beyond = np.empty(len(order))
    beyond[order] = np.cumsum(population.mass[order])
    return 1 / np.maximum(beyond, 2 * max(population.rare, RAREST))


def _ball(population: Population) -> Array:
    """Uniform in a ball that reaches nearly as far out as the rarer side's probability."""
    squares = np.einsum("ij,ij->i", population.points, population.points)
    edge = quantile(squares, population.mass, min(max(10 * population.rare, RAREST), 0.5))
    return np.exp(0.5 * (np.minimum(squares, edge) - edge))
