"""A Gaussian process conditioned on its runs, in the warped and standardised output."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from windtail.core.protocols import Array
from windtail.surrogates.kriging.likelihood import SMOOTHNESS, Problem, ridge
from windtail.surrogates.kriging.selection import Settings

_BLOCK_VALUES = 2**15
_FEWEST_ROWS = 128


@dataclass(frozen=True)
class Mean:
    """The posterior mean: kernel(x, `points`) `alpha` + terms(x) `b`."""

    settings: Settings
    kernel: Any
    points: Array
    alpha: Array
    b: Array

    def blocks(self, X: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Rows few enough to stay in the cache, their correlations and their trend terms."""
        points = self.settings.space(X)
        step = max(_BLOCK_VALUES // len(self.points), _FEWEST_ROWS)
        for start in range(0, len(X), step):
            rows = slice(start, start + step)
            block = points[rows]
            yield rows, self.kernel(block, self.points), self.settings.trend.terms(block)

    def __call__(self, X: Array) -> Array:
        """In the output's own units, where it is the median."""
        z = np.empty(len(X))
        for rows, near, terms in self.blocks(X):
            z[rows] = near @ self.alpha + terms @ self.b
        return self.settings.warp.back(z)


class Process:
    """Universal kriging on scikit-learn's factor.

    The variance is scaled up, never down, to match the leave-one-out errors.
    """

    def __init__(self, settings: Settings, X: Array, y: Array) -> None:
        self.settings, self._problem = settings, settings.problem(X, y)
        problem = self._problem
        self.lengths, nugget, tau = problem.split(settings.theta)
        regressor = _regressor(problem, self.lengths, nugget)
        self.nugget = regressor.alpha
        self._whiten = whiten = lapack.dtrtri(regressor.L_, lower=True)[0]
        self._white_terms, white_y = whiten @ problem.terms, whiten @ problem.y
        b, self._root, squares, _ = ridge(self._white_terms, white_y, tau)
        alpha = whiten.T @ (white_y - self._white_terms @ b)
        self.mean = Mean(settings, regressor.kernel_, problem.points, alpha, b)
        self._by_trend = whiten.T @ self._white_terms @ self._root
        whole = (whiten**2).sum(axis=0)
        precision = np.maximum(whole - (self._by_trend**2).sum(axis=1), 1e-15 * whole)
        self.left_out = problem.y - alpha / precision
        self.amplitude = max(squares / len(y), np.mean(alpha**2 / precision))

    def __call__(self, X: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation, each `(n,)`. The latter includes the nugget."""
        mean, variance = np.empty(len(X)), np.empty(len(X))
        for rows, near, terms in self.mean.blocks(X):
            mean[rows] = near @ self.mean.alpha + terms @ self.mean.b
            white = blas.dtrmm(1.0, self._whiten, near.T, lower=True, overwrite_b=True).T
            trend = (terms - white @ self._white_terms) @ self._root
            unexplained = np.maximum(1 - np.einsum("ij,ij->i", white, white), 0.0)
            variance[rows] = unexplained + np.einsum("ij,ij->i", trend, trend)
        return mean, np.sqrt(self.amplitude * (variance + self.nugget))

    def jackknife(self, groups: int) -> list[Mean]:
        """The mean without each group of runs in turn, moved sqrt(groups - 1) times as far from
        the whole one, so that their mean square about it is the jackknife variance."""
        mean, n = self.mean, len(self.left_out)
        groups = min(groups, n)
        precision = self._whiten.T @ self._whiten - self._by_trend @ self._by_trend.T
        means = []
        for group in range(groups):
            rows = np.arange(group, n, groups)
            miss = np.linalg.lstsq(precision[np.ix_(rows, rows)], mean.alpha[rows])[0]
            miss *= np.sqrt(groups - 1)
            alpha = mean.alpha - precision[:, rows] @ miss
            b = mean.b - self._root @ (self._by_trend[rows].T @ miss)
            means.append(Mean(self.settings, mean.kernel, mean.points, alpha, b))
        return means


def _regressor(problem: Problem, lengths: Array, nugget: float) -> Any:
    """The fitted process without its trend. The nugget grows until the matrix can be factored."""
    from sklearn import config_context
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern

    kernel = Matern(lengths, "fixed", nu=SMOOTHNESS[problem.kernel])
    with config_context(assume_finite=True, skip_parameter_validation=True):
        while True:
            try:
                regressor = GaussianProcessRegressor(kernel, alpha=nugget, optimizer=None)
                return regressor.fit(problem.points, problem.y)
            except np.linalg.LinAlgError:
                nugget *= 10
