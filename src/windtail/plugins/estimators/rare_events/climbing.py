"""Subset simulation: a rare event as a chain of likelier ones, each inside the one before."""

from dataclasses import dataclass, replace

import numpy as np

from windtail.core.chains import KEPT, Population, Severity, regrow
from windtail.core.protocols import Array
from windtail.plugins.estimators.rare_events.weighted import FAILURE, Goal, Weighted, pool

RAREST = 1e-16
"""No climb goes on below this probability."""
_PILOT_SHARE = 1 / 40
_SMALLEST_SIZE = 100
_LARGEST_PILOT = 10_000
_MOST_COORDINATES = 10_000_000


@dataclass(frozen=True)
class Climb:
    sample: Weighted
    top: Population
    """The last population, which is a sample of the region above the last of the `bars`."""
    bars: list[float]
    mass: float
    """The probability of that region."""
    ending: str
    """"reached"; "flat", where no point was above the rest; "rare"; or "spent"."""
    calls: int

    def critical(self, level: float) -> Population:
        """The last points at `level` or above or, if those are few, the most severe."""
        values = self.top.values
        return self.top[values >= min(level, np.quantile(values, 1 - KEPT / 4, method="lower"))]


def climb(
    severity: Severity,
    dimension: int,
    size: int,
    limit: int,
    rng: np.random.Generator,
    goal: Goal = FAILURE,
) -> Climb:
    """One run with `size` points a stage, and at most `limit` in all.

    P(F) = P(F1) P(F2 | F1) ... P(F | Fm), where Fj is the severity above the bar that a tenth of
    stage j passes. Each factor is the share that does pass, so ties cause no bias. A point that
    stays below its bar keeps the weight P(Fj-1) / size, and the weights sum to one.
    """
    calls = size = min(size, limit)
    population = Population.at(rng.standard_normal((size, dimension)), severity)
    mass, layers = 1.0, []
    bars: list[float] = []
    while True:
        values = population.values
        bar = _bar(values)
        beyond = values > bar
        following = mass * beyond.mean()
        if goal.probability:
            arrived = following <= goal.probability
        else:
            arrived = np.mean(values >= goal.threshold) >= KEPT or (
                beyond.any() and values[beyond].min() >= goal.threshold
            )
        endings = {
            "reached": arrived,
            "flat": not beyond.any(),
            "rare": following < RAREST and not goal.probability,
            "spent": limit - calls < max(size // 4, 2),
        }
        ending = next((name for name, holds in endings.items() if holds), None)
        stay = slice(None) if ending else ~beyond
        weights = np.full(len(values), mass / len(values))
        layers.append((values[stay], weights[stay], population.families[stay]))
        if ending:
            values, weights, families = map(np.concatenate, zip(*layers, strict=True))
            sample = Weighted(values, weights, families, size)
            return Climb(sample, population, bars, mass, ending, calls)
        population = regrow(severity, population[beyond], bar, min(size, limit - calls), rng)
        mass, calls = following, calls + len(population)
        bars.append(bar)


def _bar(values: Array) -> float:
    """The value that a tenth pass. If the top is one plateau, the value just below it."""
    bar = np.quantile(values, 1 - KEPT, method="lower")
    if bar == values.max() and (lower := values[values < bar]).size:
        bar = lower.max()
    return float(bar)


def pilot_size(samples: int, share: float) -> int:
    """Points a stage, for a climb of unknown height that may take `samples` at the very most."""
    size = min(int(samples * share), _LARGEST_PILOT)
    return max(size, min(_SMALLEST_SIZE, samples // 4), min(samples, 20))


def subset_simulation(
    severity: Severity,
    dimension: int,
    samples: int,
    rng: np.random.Generator,
    goal: Goal = FAILURE,
) -> Climb:
    """Climbs that take at most `samples` points in all, pooled. The rest is from the largest.

    A small pilot counts the stages, so that the next climb can be as large as the points allow.
    """
    largest = max(_MOST_COORDINATES // dimension, _SMALLEST_SIZE)
    climbs = [climb(severity, dimension, pilot_size(samples, _PILOT_SHARE), samples, rng, goal)]
    while (last := climbs[-1]).ending in ("reached", "flat"):
        left = samples - sum(done.calls for done in climbs)
        stages = len(last.bars) + (1 if last.ending == "reached" else 3)
        size = min(left // stages, largest)
        if size < min(climbs[0].sample.size, largest) or (
            last.ending == "flat" and len(climbs) > 1
        ):
            break
        climbs.append(climb(severity, dimension, size, left, rng, goal))
    return replace(
        max(climbs, key=lambda done: done.sample.size),
        sample=pool([done.sample for done in climbs]),
        calls=sum(done.calls for done in climbs),
    )
