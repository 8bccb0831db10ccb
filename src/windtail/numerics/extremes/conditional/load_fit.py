"""A load's distribution given the inputs: a robust trend, and rival models of the scatter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.conditional.basis import Basis, splines
from windtail.numerics.extremes.conditional.cusps import Trends, rival_trends
from windtail.numerics.extremes.conditional.tails import Tails, fit_tails
from windtail.numerics.extremes.conditional.trend import robust_trend
from windtail.numerics.extremes.conditional.variant import Sites, Variant
from windtail.numerics.extremes.long_term.integral import Draws, Weighting

# Tuned: runs whose trend lies so many scales below the largest load say nothing of its tail. They
# are left out of the tail's fit, if there are enough runs.
_REMOTE, _FEWEST_TO_DROP_ANY = 40.0, 200
# Practical: about the most rows whose design matrices are in memory at once.
_ROWS = 8192


@dataclass
class AtSites:
    """Draws of the distribution at n sites: `loc` and `scale` are `(draws, n)`."""

    loc: Array
    scale: Array
    parts: list[tuple[Variant, slice, Array]]
    """Each variant, which of the draws are its own, and its parameters in those."""

    def exceedance(self, loads: Array) -> Array:
        """P(load > `loads`), `(draws, outer, inner)`. The sites are `(1 or outer) x inner`."""
        shape = (-1, self.loc.shape[1] // loads.shape[-1], loads.shape[-1])
        z = np.clip((loads - self.loc.reshape(shape)) / self.scale.reshape(shape), -1e30, 1e30)
        return np.concatenate(
            [v.survival(z[rows], t.reshape(len(t), *shape)) for v, rows, t in self.parts]
        )

    def heaviness(self, shares: Array) -> Array:
        """Each draw's shape above that of an exponential tail, averaged by the sites' `shares`."""
        return np.concatenate([t[2] @ shares - v.family.exponential for v, _, t in self.parts])


@dataclass(frozen=True)
class LoadFit:
    """load = the trend's loc + its scale x z, with z from the variants of `tails`."""

    trends: Trends
    sites: Callable[[Array, Array, Array], Sites]
    """What the variants are functions of, from the inputs and the trend's loc and scale."""
    tails: Tails

    @property
    def converged(self) -> bool:
        unsettled = [not variant.posterior.converged for variant in self.tails.variants]
        return bool(self.tails.weights @ unsettled <= 0.5)

    def draws(self, rng: np.random.Generator, n: int, weighting: Weighting) -> Draws:
        """n draws, shared among the variants by their weights in a systematic sample."""
        best, conservative = self.tails.weights, self.tails.conservative
        weights = {"best": best, "conservative": conservative, "both": self.tails.both}[weighting]
        ends = np.floor(n * np.append(0, np.cumsum(weights)) + rng.uniform(0.01, 0.99)).astype(int)
        tails = [
            (variant, slice(start, stop), variant.posterior.draws(rng, stop - start))
            for variant, start, stop in zip(self.tails.variants, ends[:-1], ends[1:], strict=True)
            if stop > start
        ]
        trends = self.trends.draws(rng, n)

        def at(X: Array) -> AtSites:
            blocks = np.array_split(X, len(X) // _ROWS + 1)
            loc, scale = np.concatenate([trends(b) for b in blocks], -1)
            sites = self.sites(X, *np.concatenate([self.trends.best.at(b)[:2] for b in blocks], -1))
            parts = [(v, rows, v.parameters(sites, own)) for v, rows, own in tails]
            return AtSites(loc, scale, parts)

        return at


def fit_load(
    X: Array, y: Array, weights: Array, *, interim: bool = False, design_effect: float = 1.0
) -> LoadFit:
    """Fit loads y, `(n,)`, at inputs X, `(n, d)`. An `interim` fit has only a few variants.

    Runs that share seeds count `design_effect` times less toward the scatter. They count in full
    toward the trend, since a shared seed moves the loads at all inputs alike.
    """
    if interim:
        trends = Trends([robust_trend(X, y, weights)], np.ones(1))
    else:
        trends = rival_trends(X, y, weights)
    trend = trends.best
    loc, scale, _ = trend.at(X)
    z = (y - loc) / scale / np.sqrt(1 - trend.leverage(X, scale))  # Studentised residuals.
    distance = (y.max() - loc) / scale
    used = distance <= max(_REMOTE, np.median(distance), 1.5 * z.max())
    used |= len(y) < _FEWEST_TO_DROP_ANY
    X, z, loc, scale = X[used], z[used], loc[used], scale[used]
    # A small basis will do, since the variants only correct the trend.
    basis = Basis(splines(X, 10), 6 if X.shape[1] == 1 else 3, reach=0.1)
    unit, straight = float(np.median(scale)), basis.blocks() == 1
    centre, spread, ends = loc.mean(), max(loc.std(), unit), (loc.min(), loc.max())

    def sites(X: Array, loc: Array, scale: Array) -> Sites:
        """Beyond the range of the runs' loc, a variant only follows the trend."""
        return Sites(basis(X), (np.clip(loc, *ends) - centre) / spread, scale / unit, straight)

    tails = fit_tails(sites(X, loc, scale), z, weights[used] / design_effect, interim=interim)
    return LoadFit(trends, sites, tails)
