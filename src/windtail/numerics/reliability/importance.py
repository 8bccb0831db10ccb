"""Importance sampling from a defensive mixture q, which rounds of cross-entropy adapt.

P = mean of 1(severity >= level) f / q, as in the notes of OpenTURNS'
`StandardSpaceCrossEntropyImportanceSampling`. Only the last sample counts: q is fixed by then, so
the estimate is unbiased and its points are independent. No constant here can bias it; they set
its variance, and how surely a second failure region is found.

Tuned constants were set by trial on the limit states of `benchmarks/bench_rare_events.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, log_ndtr, ndtri

from windtail.numerics.arrays import Array
from windtail.numerics.reliability.chains import KEPT, Population, Severity, join, sample_above
from windtail.numerics.reliability.cross_entropy import cover, fit
from windtail.numerics.reliability.design_points.point import DesignPoint
from windtail.numerics.reliability.exploring import explore
from windtail.numerics.reliability.mixture import Mixture, Normal, blend
from windtail.numerics.reliability.subset import RAREST, Simulation, pilot_size, subset_simulation
from windtail.numerics.reliability.weighted import FAILURE, Goal, Weighted, pool

# Tuned: from this probability on, the inputs' own density does as well as any mixture.
COMMON = 0.2
# Tuned: shares of the samples for a stage of the pilot, for exploring, and for each round.
PILOT_SHARE, _EXPLORING_SHARE, _ROUND_SHARE = 1 / 20, 0.3, 0.2
# Tuned: the rounds of cross-entropy, which are left out if they would be smaller than this.
_ROUNDS, _SMALLEST_ROUND = 2, 100
# Tuned: the first mixture is fitted to this many points an input, up to a limit.
_POINTS_PER_INPUT, _MOST_TO_FIT = 10, 3000
# Tuned: the distance that is explored where the pilot saw no failure.
_BLIND_BETA = 5.0
# Tuned: a wide normal is added only if it is this much wider than the inputs' own.
_WORTH_WIDENING = 1.15
# Tuned by judgement: points that together hold this share of the answer are not worth a run.
_NEGLIGIBLE = 1e-4
# Practical: the points, and the coordinates, of one batch.
_BATCH, _BATCH_COORDINATES = 50_000, 2_000_000


@dataclass(frozen=True)
class Start:
    """A first mixture, and the level and the probability that it roughly stands for."""

    mixture: Mixture
    level: float
    probability: float
    calls: int = 0

    @classmethod
    def at_design_points(cls, points: Sequence[DesignPoint], level: float) -> "Start":
        """Unit normals at the points, half by their first-order probability and half alike."""
        chances = np.exp(log_ndtr([-point.beta for point in points]))
        centres = np.array([point.u for point in points])
        mixture = Mixture.around(centres, chances + chances.mean() + np.finfo(float).tiny)
        return cls(mixture, level, min(float(chances.sum()), 1.0))

    @classmethod
    def after(
        cls, severity: Severity, pilot: Simulation, limit: int, rng: np.random.Generator, goal: Goal
    ) -> "Start":
        """Fitted to the pilot's points at the level or, if those are few, its most severe.

        Up to `limit` more points are added to them.
        """
        level, top, calls = goal.level(pilot.sample), pilot.top, 0
        worst = top[top.values >= min(level, np.quantile(top.values, 1 - KEPT / 4, method="lower"))]
        wanted = max(len(top), _POINTS_PER_INPUT * top.points.shape[1])
        if len(worst) < (size := min(wanted, limit, _MOST_TO_FIT)):
            just_below = np.nextafter(worst.values.min(), -np.inf)
            more = sample_above(severity, worst, just_below, size, rng)
            worst, calls = join([worst, more]), len(more)
        mixture = fit(worst, np.ones(len(worst)), rng)
        return cls(mixture, level, pilot.sample.exceedance(level).value, calls)


def importance_sampling(
    severity: Severity,
    dimension: int,
    samples: int,
    rng: np.random.Generator,
    goal: Goal = FAILURE,
) -> tuple[Weighted, Mixture]:
    """At most `samples` points in all: a pilot subset simulation, and then `sample_from` it.

    Where nothing fails, the sample is the pilot's, which bounds the probability best.
    """
    size, limit = pilot_size(samples, PILOT_SHARE), max(samples * 3 // 5, 1)
    pilot = subset_simulation(severity, dimension, size, limit, rng, goal)
    left = samples - pilot.calls
    if pilot.ending == "rare":
        left = min(left, pilot.calls)
    start = Start.after(severity, pilot, left // 4, rng, goal)
    if (left := left - start.calls) < 2:
        return pilot.sample, start.mixture
    sample, mixture = sample_from(severity, start, left, rng, goal)
    return sample if sample.values.max() >= goal.level(sample) else pilot.sample, mixture


def sample_from(
    severity: Severity, start: Start, samples: int, rng: np.random.Generator, goal: Goal = FAILURE
) -> tuple[Weighted, Mixture]:
    """Look for regions that `start` lacks, adapt the mixture, and sample it.

    Gives the sample, and the mixture as fitted, without its defensive parts.
    """
    dimension = start.mixture.dimension
    if start.probability >= COMMON:
        plain = Mixture.around(np.zeros((1, dimension)))
        return draw_many(severity, plain, samples, rng), plain
    first, calls = explored(severity, start, int(samples * _EXPLORING_SHARE), rng)
    fitted = first
    severity = _within_reach(severity, dimension, start.probability)
    size = min(int((samples - calls) * _ROUND_SHARE), _BATCH, _BATCH_COORDINATES // dimension)
    for _ in range(_ROUNDS if size >= _SMALLEST_ROUND else 0):
        points, drawn = draw(severity, _defended(fitted, first, goal), size, rng)
        calls += size
        level = goal.level(drawn)
        if len(hits := np.flatnonzero((drawn.values >= level) & (drawn.masses > 0))):
            failures, masses = Population(points, drawn.values, drawn.families), drawn.masses
            refit = fit(failures[hits], masses[hits], rng)
            # A fit to few points is poor in many dimensions, so the last keeps a fifth or more.
            trust = min(drawn.exceedance(level).families / (2 * dimension + 10), 4)
            fitted = blend((trust, refit), (1, fitted.reshared(points[hits], masses[hits])))
    return draw_many(severity, _defended(fitted, first, goal), samples - calls, rng), fitted


def explored(
    severity: Severity, start: Start, samples: int, rng: np.random.Generator
) -> tuple[Mixture, int]:
    """`start` with what `explore` finds, and the calls made. The proportions are tuned.

    It also gets its mirror image, since a load often fails both ways, and one wide normal, for
    failure that lies in too many directions for any clusters.
    """
    dimension = start.mixture.dimension
    beta = -float(ndtri(start.probability)) if start.probability else _BLIND_BETA
    found, calls = explore(severity, dimension, start.level, beta, samples, rng)
    parts = [(1.0, start.mixture), (0.25, start.mixture.mirrored())]
    if found is not None:
        parts += [(0.7, cover(found.points, rng)), (0.5, fit(found, np.ones(len(found)), rng))]
    if (spread := np.sqrt(1 + max(beta, 0) ** 2 / dimension)) > _WORTH_WIDENING:
        wide = Normal(np.zeros(dimension), np.eye(dimension), np.full(dimension, spread))
        parts.append((1.0, Mixture([wide], np.ones(1))))
    return blend(*parts), calls


def _within_reach(severity: Severity, dimension: int, probability: float) -> Severity:
    """Spares the model those points so far out that all of them together could not matter."""
    squared_radius = chdtri(dimension, _NEGLIGIBLE * max(probability, RAREST))

    def spared(points: Array) -> Array:
        values, near = np.full(len(points), -np.inf), (points**2).sum(axis=1) < squared_radius
        if near.any():
            values[near] = severity(points[near])
        return values

    return spared


def _defended(fitted: Mixture, first: Mixture, goal: Goal) -> Mixture:
    """The inputs' own density bounds the weights, and every region once found keeps a share.

    For a level, normals half way to the origin carry the curve between the bulk and the tail. The
    proportions are tuned.
    """
    own = Mixture.around(np.zeros((1, fitted.dimension)))
    parts = [(0.7, fitted), (0.25, first), (0.05, own)]
    if goal.probability is not None:
        parts += [(0.1, own), (0.2, Mixture.around(fitted.means / 2, fitted.shares))]
    return blend(*parts)


def draw(
    severity: Severity, mixture: Mixture, n: int, rng: np.random.Generator
) -> tuple[Array, Weighted]:
    z = rng.standard_normal((n, mixture.dimension))
    points = mixture.place(rng.multinomial(n, mixture.shares), z)
    return points, Weighted.independent(severity(points), np.exp(mixture.log_weights(points)))


def draw_many(severity: Severity, mixture: Mixture, n: int, rng: np.random.Generator) -> Weighted:
    batch = max(min(_BATCH, _BATCH_COORDINATES // mixture.dimension), 1)
    sizes = np.diff([*range(0, n, batch), n])
    return pool([draw(severity, mixture, size, rng)[1] for size in sizes])
