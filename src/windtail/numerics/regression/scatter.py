"""How runs scatter around a surrogate, from place to place, with no assumed form."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from windtail.numerics.arrays import Array

# Tuned on `benchmarks/bench_training.py`, all three. The residuals' quantile function may change
# its slope at the median and the outer deciles.
_KNOTS = (-1.3, 0.0, 1.3)
# Tuned: a point is outside if it passes the runs' range by this share of it, or is this many times
# further from a run than any run is from its nearest.
RANGE_MARGIN, _FAR = 0.02, 1.5


class Neighbourhood:
    """The training runs, searched by their standardised inputs and their predictions."""

    def __init__(self, X: Array, predicted: Array) -> None:
        margin = RANGE_MARGIN * np.ptp(X, axis=0)
        self.low, self.high = X.min(axis=0) - margin, X.max(axis=0) + margin
        both = np.hstack([X, predicted])
        self._centre = both.mean(axis=0)
        self._scale = np.where(both.std(axis=0) > 0, both.std(axis=0), 1.0)
        # The predictions count as much as all the inputs: they tell the direction that matters.
        self._scale[X.shape[1] :] *= np.sqrt(predicted.shape[1] / X.shape[1])
        self._tree = KDTree((both - self._centre) / self._scale)
        count = int(min(np.clip(np.sqrt(len(X)), 6, 60), len(X)))
        distances, self.neighbours = self._tree.query(self._tree.data, k=count)
        apart = np.where(distances > 0, distances, np.inf).min(axis=1)
        self._reach = max(_FAR * np.max(apart[np.isfinite(apart)], initial=0.0), 0.5)

    def nearest(self, X: Array, predicted: Array) -> tuple[Array, Array]:
        """The distance to the nearest run, and its row."""
        features = (np.hstack([X, predicted]) - self._centre) / self._scale
        return self._tree.query(np.clip(np.nan_to_num(features), -1e6, 1e6), eps=0.3)

    def beyond_range(self, X: Array) -> Array:
        """`(n, d)`: whether each value lies outside the range of the runs."""
        return (self.low > X) | (self.high < X)

    def outside(self, X: Array, predicted: Array) -> Array:
        """Whether each row lies beyond the runs' range, or in a gap wider than any between them."""
        return self.beyond_range(X).any(axis=1) | (self.nearest(X, predicted)[0] > self._reach)


@dataclass(frozen=True)
class Scatter:
    """A residual is bias + spread x shape(z), for a standard normal z and the nearest run's row.

    `bias` and `spread` are `(runs, k)`. `shape` holds, for each output, a broken line on `_KNOTS`,
    which carries the residuals' skew on beyond the largest one. `mixing` correlates the outputs.
    """

    bias: Array
    spread: Array
    shape: Array
    mixing: Array

    @classmethod
    def observed(cls, residuals: Array, neighbours: Array) -> "Scatter":
        """From one held-out residual a run, `(runs, k)`, averaged over neighbours."""
        count = neighbours.shape[1]
        local = residuals[neighbours]
        variance = local.var(axis=1, ddof=1)
        bias = _shrunk(local.mean(axis=1), variance / count)
        floor = 1e-12 * variance.mean(axis=0) + 1e-300
        log_variance = _shrunk(np.log(variance + floor), np.full_like(variance, 2 / (count - 1)))
        spread = np.exp(log_variance / 2)
        return cls(bias, spread, *_pooled((residuals - bias) / spread))

    @classmethod
    def simulated(cls, noise: Array) -> "Scatter":
        """From many draws of the surrogate's own noise at each run, `(draws, runs, k)`."""
        bias, spread = noise.mean(axis=0), noise.std(axis=0) + 1e-300
        return cls(bias, spread, *_pooled(((noise - bias) / spread).reshape(-1, noise.shape[2])))

    def residuals(self, rows: Array, normals: Array) -> Array:
        z = normals @ self.mixing.T
        shaped = np.einsum("nkb,kb->nk", _broken_line(z), self.shape)
        return self.bias[rows] + self.spread[rows] * shaped


def _shrunk(local: Array, noise: Array) -> Array:
    """Local averages drawn toward their mean, by as much as chance alone explains them."""
    deviation = local - local.mean(axis=0)
    signal = np.maximum((deviation**2).mean(axis=0) - noise.mean(axis=0), 0.0)
    general = signal / (signal + noise.mean(axis=0) + 1e-300)
    # A place that stands out by three standard errors keeps its value, however rare such are.
    return local - deviation * np.where(deviation**2 > 9 * noise, 0.0, 1 - general)


def _broken_line(z: Array) -> Array:
    return np.stack([np.ones_like(z), z, *(np.maximum(z - knot, 0) for knot in _KNOTS)], axis=-1)


def _pooled(standardised: Array) -> tuple[Array, Array]:
    """The quantile function of each output's residuals, and the root of their correlation."""
    n, k = standardised.shape
    scores = ndtri((np.arange(n) + 0.5) / n)
    shape = np.linalg.lstsq(_broken_line(scores), np.sort(standardised, axis=0), rcond=None)[0].T
    normal = scores[standardised.argsort(axis=0).argsort(axis=0)]
    correlation = normal.T @ normal / (scores @ scores)
    return shape, np.linalg.cholesky(correlation + 1e-9 * np.eye(k))
