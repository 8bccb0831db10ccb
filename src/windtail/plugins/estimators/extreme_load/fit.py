"""The load's distribution given the inputs, as draws from all that the runs leave open."""

from dataclasses import dataclass

import numpy as np

from windtail.core.protocols import Array
from windtail.plugins.estimators.extreme_load.tails import Tails, Variant, fit_tails, sketch_tails
from windtail.surrogates.conditional_gev.basis import Basis, splines
from windtail.surrogates.conditional_gev.regression import predictors
from windtail.surrogates.conditional_gev.trend import Trend, robust_trend

_ROWS = 8192
_REMOTE = 40.0


@dataclass(frozen=True)
class Local:
    """Draws of the distribution at some sites: `loc` and `scale` are `(draws, n)`."""

    loc: Array
    scale: Array
    parts: list[tuple[Variant, slice, Array]]
    ordered: Array

    def exceedance(self, loads: Array) -> Array:
        """P(load > `loads`), `(draws, outer, inner)`. The sites are `(1 or outer) x inner`."""
        shape = (-1, self.loc.shape[1] // loads.shape[-1], loads.shape[-1])
        z = np.clip((loads - self.loc.reshape(shape)) / self.scale.reshape(shape), -1e30, 1e30)
        return np.concatenate(
            [
                variant.survival(z[rows], theta.reshape(3, *shape), self.ordered)
                for variant, rows, theta in self.parts
            ]
        )


@dataclass(frozen=True)
class Draws:
    """The trend's coefficients, `(draws, p)`, and in the same order those of each variant."""

    fit: "LoadFit"
    trend: Array
    tails: list[tuple[Variant, Array]]

    def __len__(self) -> int:
        return len(self.trend)

    def at(self, X: Array) -> Local:
        trend, blocks = self.fit.trend, np.array_split(X, len(X) // _ROWS + 1)
        each = [trend.parameters(trend.designs(block), self.trend)[:2] for block in blocks]
        design, parts, start = self.fit.tails.basis(X), [], 0
        for variant, coefficients in self.tails:
            designs = [design[:, : own.shape[1]] for own in variant.problem.designs]
            theta = predictors(designs, coefficients)
            theta[1] = np.exp(np.clip(theta[1], -30, 30))
            parts.append((variant, slice(start, start + len(coefficients)), theta))
            start += len(coefficients)
        loc, scale = np.concatenate(each, axis=2)
        return Local(loc, scale, parts, self.fit.tails.ordered)


@dataclass(frozen=True)
class LoadFit:
    """load = the trend's loc + its scale x z, with z from the variants of `tails`."""

    trend: Trend
    tails: Tails
    used: Array
    """Whether each run is near enough to the largest loads to count for the tail."""

    @classmethod
    def of(cls, X: Array, y: Array, weights: Array, *, sketch: bool = False) -> "LoadFit":
        trend = robust_trend(X, y, weights)
        designs = trend.designs(X)
        loc, scale, _ = trend.parameters(designs)
        z = (y - loc) / scale / np.sqrt(1 - trend.leverage(designs, scale))
        distance = (y.max() - loc) / scale
        used = distance <= max(_REMOTE, np.quantile(distance, 0.5))
        used |= used.sum() < 100
        basis = Basis(splines(X[used], 10), 6 if X.shape[1] == 1 else 3, reach=0.1)
        fit = sketch_tails if sketch else fit_tails
        return cls(trend, fit(basis, X[used], z[used], weights[used]), used)

    def draws(self, rng: np.random.Generator, n: int, weights: Array) -> Draws:
        """n draws, shared among the variants by `weights`."""
        counts = np.diff(np.round(n * np.append(0, np.cumsum(weights)))).astype(int)
        pairs = zip(self.tails.variants, counts, strict=True)
        tails = [(v, v.posterior.draws(rng, count)) for v, count in pairs if count]
        return Draws(self, rng.permutation(self.trend.posterior.draws(rng, n)), tails)

    def modes(self, n: int) -> Draws:
        """As `draws` by the answer's weights, but each at its variant's best fit."""
        counts = np.diff(np.round(n * np.append(0, np.cumsum(self.tails.weights)))).astype(int)
        pairs = zip(self.tails.variants, counts, strict=True)
        tails = [(v, np.tile(v.posterior.mode, (count, 1))) for v, count in pairs if count]
        return Draws(self, np.tile(self.trend.posterior.mode, (n, 1)), tails)
