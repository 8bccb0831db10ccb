"""Failure within a period of N blocks, where some inputs last and the rest are renewed each block.

Given the lasting inputs L the blocks are independent, so

    pf = E[1 - (1 - f p(L))^N],  p(L) = P(failure in one block | L),

with f the share of blocks in operation. Both integrals are importance samples: an outer one of L,
and an inner one of the renewed inputs X that every outer point shares. A model that takes no
lasting input is therefore run once for each inner point. Rounds of cross-entropy aim each sample at
the points that pf comes from, which are not those of one block's failure: a long period meets a
rarer load, and so needs a less rare strength. The scheme is our own.

Tuned constants were set by trial on the problems of `benchmarks/bench_period.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windtail.numerics.arrays import Array, Remembered
from windtail.numerics.reliability.chains import Population, join
from windtail.numerics.reliability.cross_entropy import fit
from windtail.numerics.reliability.importance import Start, explored
from windtail.numerics.reliability.mixture import Mixture, blend
from windtail.numerics.reliability.subset import RAREST, stages
from windtail.numerics.reliability.weighted import Estimate
from windtail.numerics.stats.intervals import TAIL, logit_interval
from windtail.numerics.stats.normal import ROUNDS_TO_ONE, sobol_normals, sobol_uniforms
from windtail.numerics.stats.weights import effective_size

PairSeverity = Callable[[Array, Array], Array]
"""From outer points `(m, a)` and inner points `(k, b)` to the severity of each pair, `(k, m)`."""

# Tuned: the shares of the inner points for a stage of the pilot, for all of it, for exploring, and
# for each round of cross-entropy. At least a quarter is left for the answer.
_STAGE_SHARE, _PILOT_SHARE, _EXPLORING_SHARE, _ROUND_SHARE, _ROUNDS = 1 / 40, 0.35, 0.15, 0.12, 2
# Tuned: the pilot ranks inner points by their severity at this tail of the lasting inputs, and ends
# where all that is rarer could add no more than this share of pf.
_PILOT_TAIL, _NEGLIGIBLE = 0.01, 0.05
# Tuned by judgement: the outer sample is this many Sobol' sets, whose scatter gives its error.
REPLICATES = 8
# Tuned: the parts of the outer mixture, as (fitted, wide), and of the inner one, as (fitted, first,
# the inputs' own density). The later parts bound the weights.
_OUTER_PARTS, _INNER_PARTS = (0.75, 0.25), (0.7, 0.25, 0.05)
# Tuned: how many times a round's fit of the inner points outweighs those before it.
_NEWEST_FIT = 3


@dataclass(frozen=True)
class Period:
    """N blocks, of which a `fraction` are in operation."""

    blocks: float
    fraction: float = 1.0

    def failure(self, p: Array) -> Array:
        """The probability of failure within it, given that of one block."""
        with np.errstate(divide="ignore"):
            return 0.0 - np.expm1(self.blocks * np.log1p(-self.fraction * np.minimum(p, 1.0)))

    def slope(self, p: Array) -> Array:
        """The derivative of `failure`."""
        survival = 1 - self.fraction * np.minimum(p, 1.0)
        return self.blocks * self.fraction * survival ** max(self.blocks - 1, 0)

    def ratio(self, p: Array) -> Array:
        """`failure` over p: N while failure is rare, and less where it would come many times."""
        return np.divide(self.failure(p), p, out=self.slope(0 * p), where=p > 0)


@dataclass(frozen=True)
class Sample:
    """Points in standard normal space, and the probability that each stands for."""

    points: Array
    masses: Array


@dataclass(frozen=True)
class Pairs:
    """Every outer point with every inner one. `severity` is `(inner, outer)`."""

    outer: Sample
    inner: Sample
    severity: Array
    period: Period

    @cached_property
    def fails(self) -> Array:
        return (self.severity >= 0).astype(float)

    @cached_property
    def block_probability(self) -> Array:
        """p(L) at each outer point."""
        return self.inner.masses @ self.fails

    @property
    def outer_shares(self) -> Array:
        """What each outer point adds to pf."""
        return self.outer.masses * self.period.failure(self.block_probability)

    @property
    def inner_shares(self) -> Array:
        """What each inner point adds to pf."""
        return self.inner.masses * (self.fails @ self._outer_weights)

    @property
    def share_of_failed_runs(self) -> float:
        """The share of pf that comes from pairs whose severity is infinite."""
        failed = self.inner.masses @ (self.severity == np.inf) @ self._outer_weights
        return float(failed / max(self.outer_shares.sum(), 1e-300))

    @property
    def _outer_weights(self) -> Array:
        """What each outer point adds to pf, for each unit of its p(L)."""
        return self.outer.masses * self.period.ratio(self.block_probability)

    def estimate(self) -> Estimate:
        """pf with the errors of both samples: the inner one's by the delta method."""
        outer, total = self.outer_shares, self.outer.masses.sum()
        # Above one half it is divided by the masses' total, which keeps it at or below 1.
        pf = float(outer.sum() / total if outer.sum() > total / 2 else outer.sum())
        families = min(effective_size(self.inner_shares), effective_size(outer))
        if not 0 < pf < 1:
            # An event that was never seen is hardly likelier than the rarest point that was.
            unseen = float(self.period.failure(-np.log(TAIL) * self.inner.masses.min()))
            low, high = (TAIL ** (1 / len(outer)), 1.0) if pf else (0.0, unseen)
            return Estimate(pf, low, high, families)
        slopes = self.outer.masses * self.period.slope(self.block_probability)
        inner = self.inner.masses * (self.fails @ slopes)
        sets = (outer - (pf > 0.5) * pf * self.outer.masses).reshape(REPLICATES, -1).sum(axis=1)
        parts = np.array([len(inner) * inner.var(), REPLICATES * sets.var(ddof=1)]) / pf**2
        freedom = np.array([max(effective_size(inner) - 1, 2), REPLICATES - 1])
        pooled = parts.sum() ** 2 / max(parts**2 @ (1 / freedom), 1e-300)  # Satterthwaite's rule.
        return Estimate(pf, *logit_interval(pf, np.sqrt(parts.sum()), max(pooled, 2)), families)


def sample_period(
    severity: PairSeverity,
    dimensions: tuple[int, int],
    sizes: tuple[int, int],
    period: Period,
    rng: np.random.Generator,
) -> Pairs:
    """The final samples. `dimensions` are the outer and the inner; `sizes` are the outer points of
    each call, and the inner points of all calls together."""
    (lasting, renewed), (m, k) = dimensions, sizes
    wide = Mixture.around(np.zeros((2, lasting)), stds=np.array([1, 1 + 2 / np.sqrt(lasting)]))
    pairs, first, calls = _pilot(severity, _outer(wide, m, rng), renewed, k, period, rng)
    if first is None:
        return pairs
    own = Mixture.around(np.zeros((1, renewed)))
    fitted = first
    size = int(k * _ROUND_SHARE)
    rounds = [size] * _ROUNDS if size else []
    for n in [*rounds, max(k - calls - sum(rounds), 1)]:
        aimed = _refitted(wide, pairs.outer, pairs.outer_shares, rng)
        outer = _outer(blend(*zip(_OUTER_PARTS, (aimed, wide), strict=True)), m, rng)
        newest = _refitted(fitted, pairs.inner, pairs.inner_shares, rng)
        fitted = blend((_NEWEST_FIT, newest), (1, fitted))
        mixture = blend(*zip(_INNER_PARTS, (fitted, first, own), strict=True))
        counts = rng.multinomial(n, mixture.shares)
        points = mixture.place(counts, rng.standard_normal((n, renewed)))
        inner = _weighted(mixture, points)
        pairs = Pairs(outer, inner, severity(outer.points, inner.points), period)
    return pairs


def _pilot(
    severity: PairSeverity,
    outer: Sample,
    dimension: int,
    k: int,
    period: Period,
    rng: np.random.Generator,
) -> tuple[Pairs, Mixture | None, int]:
    """A subset simulation of the inner points, and a search for the regions that it passed by.

    Gives its pairs, a first mixture unless nothing failed, and the inner points spent.
    """
    known = Remembered(lambda points: severity(outer.points, points))

    def at_tail(tail: float) -> Callable[[Array], Array]:
        return lambda points: np.quantile(
            known(points), 1 - tail, axis=1, weights=outer.masses, method="inverted_cdf"
        )

    layers: list[tuple[Population, Array]] = []
    size = min(max(int(k * _STAGE_SHARE), 20), k)
    for stage in stages(at_tail(_PILOT_TAIL), dimension, size, rng, k * _PILOT_SHARE):
        populations, masses = zip(*layers, stage.weighted(last=True), strict=True)
        every = join(list(populations))
        inner = Sample(every.points, np.concatenate(masses))
        pairs = Pairs(outer, inner, known(every.points), period)
        pf = pairs.outer_shares.sum()
        if stage.probability * period.blocks <= _NEGLIGIBLE * pf or stage.probability < RAREST:
            break
        layers.append(stage.weighted(last=False))
    if not pf:
        return pairs, None, len(known.points())
    # Further regions are sought with the lasting inputs at a tail of twice pf.
    typical = at_tail(min(2 * pf, 0.5))
    probability = pairs.inner.masses @ (typical(every.points) >= 0)
    aimed = _refitted(Mixture.around(every.points[-1:]), pairs.inner, pairs.inner_shares, rng)
    start = Start(aimed, 0.0, min(probability, 0.5))
    first, _ = explored(typical, start, int(k * _EXPLORING_SHARE), rng)
    return pairs, first, len(known.points())


def _refitted(last: Mixture, sample: Sample, shares: Array, rng: np.random.Generator) -> Mixture:
    """A mixture like the points by their shares of pf; the `last` if they have none."""
    if not len(rows := np.flatnonzero(shares > 1e-9 * shares.sum())):
        return last
    points = sample.points[rows]
    # A chain that stood still gave the same point again, which is no new evidence.
    families = np.unique(points, axis=0, return_inverse=True)[1]
    return fit(Population(points, np.zeros(len(rows)), families), shares[rows], rng)


def _outer(mixture: Mixture, m: int, rng: np.random.Generator) -> Sample:
    """Independent Sobol' sets, one after another. One more coordinate picks a point's normal."""
    sets = []
    for _ in range(REPLICATES):
        uniforms = sobol_uniforms(m // REPLICATES, mixture.dimension + 1, rng)
        uniforms = uniforms[np.argsort(uniforms[:, 0])]
        ends = np.searchsorted(uniforms[:, 0], mixture.shares.cumsum()[:-1])
        counts = np.diff([0, *ends, len(uniforms)])
        sets.append(mixture.place(counts, sobol_normals(uniforms[:, 1:])))
    return _weighted(mixture, np.vstack(sets))


def _weighted(mixture: Mixture, points: Array) -> Sample:
    masses = np.exp(mixture.log_weights(points)) / len(points)
    return Sample(np.clip(points, -ROUNDS_TO_ONE, ROUNDS_TO_ONE), masses)
