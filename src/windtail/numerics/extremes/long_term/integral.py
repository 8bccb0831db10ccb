"""The long-term integral: a load's conditional exceedance, summed over the inputs.

Inputs that last through a period form an outer pool, and those of one block an inner one:

    P(severity > level) = sum over outer of mass x over_period(sum over inner of mass x s),

where severity = gain x load + offset, and s is its exceedance given the inputs. The search for the
points that matter is our own, and its numbers were set by trial on `bench_extreme_load.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from windtail.numerics.arrays import Array, Parameter
from windtail.numerics.extremes.long_term.pool import NO_INPUTS, Pool

# Tuned: a level is sought within sinh(12), or 80,000, spreads of the loads, in so many halvings.
_BRACKET, _BISECTIONS = 12.0, 13

Shares = tuple[Array, Array]
"""What each outer and each inner point adds to the probability. Each sums to one."""


class Conditional(Protocol):
    """Draws of the load's distribution at n sites. `loc` and `scale`, `(draws, n)`, are rough."""

    @property
    def loc(self) -> Array: ...

    @property
    def scale(self) -> Array: ...

    def exceedance(self, loads: Array) -> Array:
        """P(load > `loads`), `(draws, outer, inner)`. The sites are `(1 or outer) x inner`."""

    def heaviness(self, shares: Array) -> Array:
        """Each draw's shape above that of an exponential tail, averaged by the sites' `shares`."""


Draws = Callable[[Array], Conditional]
"""One set of posterior draws, evaluated at any sites `(n, d)`."""
Weighting = Literal["best", "conservative", "both"]
"""How a fit's rival models are weighted. The conservative way trusts the bulk of the runs less."""


class Fit(Protocol):
    @property
    def converged(self) -> bool: ...

    def draws(self, rng: np.random.Generator, n: int, weighting: Weighting) -> Draws: ...


@dataclass(frozen=True)
class Grid:
    """Every outer point with every inner one. `gain` and `offset` are `(outer, inner)`."""

    outer: Pool
    inner: Pool
    sites: Array
    """What the load depends on: a row for each inner point or, if need be, for each pair."""
    gain: Array
    offset: Array
    over_period: Callable[[Array], Array]

    def of_load(self) -> "Grid":
        """The same points, with the load itself as the severity."""
        outer = self.outer if len(self.sites) > len(self.inner) else NO_INPUTS
        shape = (len(outer), len(self.inner))
        return replace(self, outer=outer, gain=np.ones(shape), offset=np.zeros(shape))

    def exceedance(self, load: Conditional, levels: Parameter) -> Array:
        """P(severity > level), `(draws, outer, inner)`, for one level or one a draw."""
        gain = np.where(self.gain == 0, 1e-200, self.gain)
        above = load.exceedance((np.reshape(levels, (-1, 1, 1)) - self.offset) / gain)
        return np.where(gain > 0, above, 1 - above) if gain.min() < 0 else above

    def probability(self, load: Conditional, levels: Parameter) -> Array:
        """The long-term integral of each draw."""
        return self.outer.mean(self.over_period(self.inner.mean(self.exceedance(load, levels))))

    def level(self, load: Conditional, probability: Parameter) -> Array:
        """Each draw's level, by bisection on a scale that is finest near the loads."""
        shape = (-1, len(self.inner))
        middle = self.gain * load.loc[0].reshape(shape) + self.offset
        scatter = np.median(np.abs(self.gain) * load.scale[0].reshape(shape))
        centre, unit = np.quantile(middle, 0.75), max(scatter, np.std(middle), 1e-300)
        ends = np.repeat([[-_BRACKET], [_BRACKET]], len(load.loc), axis=1)
        gaps, draws = np.ones_like(ends), np.arange(len(load.loc))
        for _ in range(_BISECTIONS):
            half = ends.mean(axis=0)
            found = self.probability(load, centre + unit * np.sinh(half))
            gap = np.log(np.maximum(found / probability, 1e-9))
            side = (gap < 0).astype(int)
            ends[side, draws], gaps[side, draws] = half, np.abs(gap) + 1e-300
        # Between the last two ends, the log of the probability is taken as straight.
        return centre + unit * np.sinh((ends * gaps[::-1]).sum(axis=0) / gaps.sum(axis=0))

    def shares(self, load: Conditional, levels: Parameter) -> Shares:
        """Averaged over the draws. If no point reaches the level, the exploring density."""
        terms = self.exceedance(load, levels) * self.inner.masses
        blocks = np.minimum(terms.sum(axis=2), 1.0)
        outer = self.over_period(blocks) * self.outer.masses
        outer /= outer.sum(axis=1, keepdims=True) + 1e-300
        inner = np.einsum("do,doi->i", outer, terms / (blocks[:, :, None] + 1e-300))
        if not inner.sum() > 0:
            outer, inner = self.outer.exploring[None], self.inner.exploring
        return outer.sum(axis=0) / outer.sum(), inner / inner.sum()

    def site_shares(self, load: Conditional, levels: Parameter) -> Array:
        outer, inner = self.shares(load, levels)
        return np.outer(outer, inner).ravel() if len(self.sites) > len(inner) else inner


@dataclass(frozen=True)
class Integral:
    """Two pools too large to pair in full, and the means to find the few points that matter."""

    outer: Pool
    inner: Pool
    dimension: int
    terms: Callable[[Array], tuple[Array, Array, Array]]
    """From normals, `(n, dimension)`, to the sites `(n, d)`, gains `(n,)` and offsets `(n,)`."""
    load_columns: set[int]
    """The normals that move the sites."""
    probability: float | None
    """That of the level which is sought, or None for the probability of a severity above zero."""
    over_period: Callable[[Array], Array] | None = None
    """From the probability of one block to that of the period, if there is one."""

    def grid(self, outer: Pool, inner: Pool) -> Grid:
        shape = (len(outer), len(inner))
        points = np.zeros((*shape, self.dimension))
        points[:, :, outer.columns] = outer.points[:, None]
        points[:, :, inner.columns] = inner.points
        sites, gain, offset = self.terms(points.reshape(len(outer) * len(inner), self.dimension))
        if not self.load_columns & set(outer.columns):
            sites = sites[: len(inner)]
        over_period = self.over_period or np.asarray
        return Grid(outer, inner, sites, gain.reshape(shape), offset.reshape(shape), over_period)

    def shares(
        self,
        load_at: Draws,
        rng: np.random.Generator,
        factors: Parameter = 1.0,
    ) -> Shares:
        """Where the answer comes from. For a level, `factors` multiply each draw's probability."""

        def among(outer: Pool, inner: Pool) -> Shares:
            grid = self.grid(outer, inner)
            load = load_at(grid.sites)
            if self.probability is None:
                return grid.shares(load, 0.0)
            targets = np.minimum(self.probability * factors, (1 + self.probability) / 2)
            n = max(len(inner) // 8, 1)  # The start of a Sobol' sequence is a coarser pool.
            masses = inner.masses[:n] / inner.masses[:n].sum()
            coarse = self.grid(outer, replace(inner, points=inner.points[:n], masses=masses))
            levels = coarse.level(load_at(coarse.sites), targets)
            reached = np.maximum(grid.probability(load, levels) / targets, 1e-9)
            if np.median(np.abs(np.log(reached))) > 0.5:  # It was too coarse.
                levels = grid.level(load, targets)
            return grid.shares(load, levels)

        if len(self.outer) == 1:
            return among(self.outer, self.inner)
        # Each pool in turn is searched against enough of the other to make about 100,000 pairs.
        inner = (self.inner.masses + self.inner.exploring) / 2
        for _ in range(2):
            mixed = 0.9 * inner + 0.1 * self.inner.masses
            few = self.inner.thinned(mixed, 2**16 // len(self.outer) + 16, rng)
            outer = among(self.outer, few)[0]
            few = self.outer.thinned(outer, min(8, 2**17 // len(self.inner)), rng)
            inner = among(few, self.inner)[1]
        return outer, inner

    def thinned(self, shares: Shares, rng: np.random.Generator) -> Grid:
        """A few hundred points that keep the integral, and roughly that at any lower level."""
        sizes = (48, 160) if len(self.outer.columns) == 1 else (96, 128)
        if len(self.outer) == 1:
            sizes = (1, 200 if len(self.inner.columns) == 1 else 800)
        pools = []
        for pool, own, n in zip((self.outer, self.inner), shares, sizes, strict=True):
            mixed = 0.5 * own + 0.3 * pool.widened(own) + 0.1 * (pool.masses + pool.exploring)
            pools.append(pool.thinned(mixed, n, rng))
        return self.grid(*pools)

    def sample(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Sites that stand for the inputs' distribution, and their probabilities."""
        outer = self.outer.thinned(self.outer.masses, 16, rng)
        inner = self.inner.thinned((self.inner.masses + self.inner.exploring) / 2, 4096, rng)
        sites = self.grid(outer, inner).sites
        return sites, np.outer(outer.masses, inner.masses).reshape(-1, len(sites)).sum(axis=0)
