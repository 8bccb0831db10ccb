"""Importance sampling from a defensive mixture, which rounds of cross-entropy adapt."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from windtail.core.chains import Population, Severity, join, regrow
from windtail.core.protocols import Array
from windtail.plugins.estimators.rare_events.climbing import RAREST, Climb, climb, pilot_size
from windtail.plugins.estimators.rare_events.mixture import Mixture, blend, cover, fit
from windtail.plugins.estimators.rare_events.probing import probe
from windtail.plugins.estimators.rare_events.weighted import FAILURE, Goal, Weighted, pool

COMMON = 0.2
"""From this probability on, the inputs' own density does as well as any mixture."""
CLIMB_SHARE = 1 / 20
_POINTS_PER_INPUT = 10
_MOST_TO_FIT = 3000
_PROBE_SHARE = 0.3
_ROUNDS = 2
_ROUND_SHARE = 0.2
_SMALLEST_ROUND = 100
_BATCH_COORDINATES = 2_000_000
_BATCH = 50_000
_BLIND_BETA = 5.0
_NEGLIGIBLE = 1e-4
_WORTH_WIDENING = 1.15


@dataclass(frozen=True)
class Start:
    """A first mixture, and the level and the probability that it roughly stands for."""

    mixture: Mixture
    level: float
    probability: float
    calls: int = 0

    @classmethod
    def after(
        cls, severity: Severity, climbed: Climb, limit: int, rng: np.random.Generator, goal: Goal
    ) -> "Start":
        """Fitted to the climb's critical points, which up to `limit` more points add to."""
        level = goal.level(climbed.sample)
        critical = climbed.critical(level)
        wanted = max(len(climbed.top), _POINTS_PER_INPUT * critical.points.shape[1])
        calls = 0
        if len(critical) < (size := min(wanted, limit, _MOST_TO_FIT)):
            bar = np.nextafter(critical.values.min(), -np.inf)
            grown = regrow(severity, critical, bar, size, rng)
            critical, calls = join([critical, grown]), len(grown)
        mixture = fit(critical, np.ones(len(critical)), rng)
        return cls(mixture, level, climbed.sample.exceedance(level).value, calls)


@dataclass(frozen=True)
class Sampled:
    sample: Weighted
    mixture: Mixture
    """What was fitted to the failure regions, without its defensive parts."""
    calls: int
    """At most."""


def importance_sampling(
    severity: Severity,
    dimension: int,
    samples: int,
    rng: np.random.Generator,
    goal: Goal = FAILURE,
) -> Sampled:
    """At most `samples` points in all: a small climb for a start, and then `sample_from` it.

    Where nothing fails, the sample is the climb's, which bounds the probability best.
    """
    limit = max(samples * 3 // 5, 1)
    climbed = climb(severity, dimension, pilot_size(samples, CLIMB_SHARE), limit, rng, goal)
    left = samples - climbed.calls
    if climbed.ending == "rare":
        left = min(left, climbed.calls)
    start = Start.after(severity, climbed, left // 4, rng, goal)
    left, calls = left - start.calls, climbed.calls + start.calls
    if left < 2:
        return Sampled(climbed.sample, start.mixture, calls)
    sampled = sample_from(severity, start, left, rng, goal)
    seen = sampled.sample.values.max() >= goal.level(sampled.sample)
    sample = sampled.sample if seen else climbed.sample
    return Sampled(sample, sampled.mixture, calls + sampled.calls)


def sample_from(
    severity: Severity, start: Start, samples: int, rng: np.random.Generator, goal: Goal = FAILURE
) -> Sampled:
    """Probe for regions that `start` lacks, adapt the mixture q, and then sample it.

    P = mean of 1(severity >= level) f / q, over the last sample alone: q is fixed by then, so the
    estimate is unbiased and its points are independent. Besides what the probe finds, q starts
    with the mirror image of `start`, since a load often fails both ways, and with one wide normal,
    for failure that lies in too many directions for any clusters.
    """
    dimension = start.mixture.means.shape[1]
    if start.probability >= COMMON:
        plain = Mixture.around(np.zeros((1, dimension)))
        return Sampled(_draw_many(severity, plain, samples, rng), plain, samples)
    beta = -float(ndtri(start.probability)) if start.probability else _BLIND_BETA
    strays, calls = probe(severity, dimension, start.level, beta, int(samples * _PROBE_SHARE), rng)
    parts = [(1.0, start.mixture), (0.25, start.mixture.mirrored())]
    if strays is not None:
        parts += [(0.7, cover(strays.points, rng)), (0.5, fit(strays, np.ones(len(strays)), rng))]
    spread = np.sqrt(1 + max(beta, 0) ** 2 / dimension)
    if spread > _WORTH_WIDENING:
        parts.append((1.0, Mixture.wide(dimension, spread)))
    fitted = found = blend(*parts)
    severity = _within_reach(severity, dimension, start.probability)
    size = min(int((samples - calls) * _ROUND_SHARE), _BATCH, _BATCH_COORDINATES // dimension)
    for _ in range(_ROUNDS if size >= _SMALLEST_ROUND else 0):
        points, drawn = _draw(severity, _defended(fitted, found, goal), size, rng)
        calls += size
        hits = np.flatnonzero((drawn.values >= goal.level(drawn)) & (drawn.weights > 0))
        if len(hits):
            failures, weights = (
                Population(points, drawn.values, drawn.families)[hits],
                drawn.weights[hits],
            )
            refit = fit(failures, weights, rng)
            # A fit to few points is poor in many dimensions, so the one before keeps a share.
            trust = drawn.exceedance(goal.level(drawn)).families / (2 * dimension + 10)
            fitted = blend((min(trust, 4), refit), (1, fitted.reshared(failures.points, weights)))
    final = _draw_many(severity, _defended(fitted, found, goal), samples - calls, rng)
    return Sampled(final, fitted, samples)


def _within_reach(severity: Severity, dimension: int, probability: float) -> Severity:
    """Spares the model those points so far out that all of them together could not matter."""
    squared_radius = chdtri(dimension, _NEGLIGIBLE * max(probability, RAREST))

    def spared(points: Array) -> Array:
        values, near = np.full(len(points), -np.inf), (points**2).sum(axis=1) < squared_radius
        if near.any():
            values[near] = severity(points[near])
        return values

    return spared


def _defended(fitted: Mixture, found: Mixture, goal: Goal) -> Mixture:
    """The inputs' own density bounds the weights, and every region once found keeps a share.

    For a level, normals half way to the origin carry the curve between the bulk and the tail.
    """
    own = Mixture.around(np.zeros_like(fitted.means[:1]))
    parts = [(0.7, fitted), (0.25, found), (0.05, own)]
    if goal.probability is not None:
        parts += [(0.1, own), (0.2, Mixture.around(fitted.means / 2, fitted.shares))]
    return blend(*parts)


def _draw(
    severity: Severity, mixture: Mixture, n: int, rng: np.random.Generator
) -> tuple[Array, Weighted]:
    points = mixture.draw(n, rng)
    return points, Weighted.independent(severity(points), np.exp(mixture.log_weights(points)))


def _draw_many(severity: Severity, mixture: Mixture, n: int, rng: np.random.Generator) -> Weighted:
    batch = max(min(_BATCH, _BATCH_COORDINATES // mixture.means.shape[1]), 1)
    sizes = np.diff([*range(0, n, batch), n])
    return pool([_draw(severity, mixture, size, rng)[1] for size in sizes])
