"""Markov chains of standard normal points that stay where a severity is above a bar."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from windtail.core.protocols import Array

Severity = Callable[[Array], Array]
"""From standard normal points, `(n, d)`, to how severe each is, `(n,)`. It never gives NaN."""

KEPT = 0.1
"""The share of a population that starts the next one."""
_ACCEPTANCE = 0.44
_SHORTEST_STEP = 1e-3


@dataclass(frozen=True)
class Population:
    """Points `(n, d)`, their severities, and the independent point that each descends from."""

    points: Array
    values: Array
    families: Array
    step: float = 0.6

    @classmethod
    def at(cls, points: Array, severity: Severity) -> "Population":
        return cls(points, severity(points), np.arange(len(points)))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Array | slice) -> "Population":
        return Population(self.points[rows], self.values[rows], self.families[rows], self.step)


def join(populations: list[Population]) -> Population:
    return replace(
        populations[-1],
        points=np.vstack([p.points for p in populations]),
        values=np.concatenate([p.values for p in populations]),
        families=np.concatenate([p.families for p in populations]),
    )


def walk(
    severity: Severity, state: Population, bar: float | Array, moves: int, rng: np.random.Generator
) -> Iterator[Population]:
    """All chains after each move, which is one batch.

    The preconditioned Crank-Nicolson proposal sqrt(1 - s^2) u + s z keeps the standard normal in
    any dimension, so it is accepted whenever it lies above `bar`. The step s tunes itself.
    """
    for _ in range(moves):
        noise = rng.standard_normal(state.points.shape)
        proposed = np.sqrt(1 - state.step**2) * state.points + state.step * noise
        reached = severity(proposed)
        moved = reached > bar
        state = Population(
            np.where(moved[:, None], proposed, state.points),
            np.where(moved, reached, state.values),
            state.families,
            float(np.clip(state.step * np.exp(moved.mean() - _ACCEPTANCE), _SHORTEST_STEP, 1.0)),
        )
        yield state


def regrow(
    severity: Severity, survivors: Population, bar: float, size: int, rng: np.random.Generator
) -> Population:
    """At most `size` new points above `bar`, on chains that the survivors start in equal shares."""
    chains = max(int(size * KEPT), 1)
    starts = survivors[np.resize(rng.permutation(len(survivors)), chains)]
    return join(list(walk(severity, starts, bar, size // chains, rng)))
