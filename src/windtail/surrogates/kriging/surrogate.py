"""The kriging surrogate."""

import copy
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from scipy.special import ndtr

from windtail.core.capabilities import Capabilities
from windtail.core.errors import StudyError
from windtail.core.inputs.joint import Inputs
from windtail.core.limits import Count
from windtail.core.protocols import Array, Host
from windtail.numerics.regression.gp_posterior import Mean, Process
from windtail.surrogates.arrays import Sample, Shapes, built_inputs, fitted, per_row
from windtail.surrogates.base import BaseSurrogate
from windtail.surrogates.kriging.selection import Settings, select

# Practical: a limit on input, since the work grows with the cube of the runs.
MOST_RUNS = 5_000
# Tuned by judgement: the groups of the jackknife.
_REPLICATES = 8
# Tuned by judgement: settings are kept until the runs, or the process's variance, grow this much.
_RUNS_GROWTH, _VARIANCE_GROWTH = 1.25, 3.0
_AUTOMATIC = ("matern-5/2", "gaussian")


@dataclass(frozen=True)
class _Fit:
    """`chosen_at` is how many runs there were when the settings were last searched for."""

    settings: Settings
    process: Process
    shapes: Shapes
    inputs: Inputs | None
    chosen_at: int
    amplitude_then: float
    constant: bool


@dataclass(frozen=True)
class _Median:
    """A posterior mean in the output's own units."""

    fit: _Fit
    mean: Mean
    capabilities = Capabilities()

    def predict(self, X: Any) -> Array:
        settings = self.fit.settings
        return self.fit.shapes.apply(lambda x: settings.warp.back(self.mean(settings.space(x))), X)


class Kriging(BaseSurrogate):
    """A Gaussian process on a trend, which gives its own error at every point.

    trend: "constant", "linear", "quadratic" (each input and its square), or "pce" (the terms of a
      sparse polynomial chaos expansion). Terms that the runs do not support shrink away.
    kernel: "gaussian", "matern-5/2" or "matern-3/2"; "auto" takes the likelier of the first two.
    warp: let it fit a logarithm of the output where that is likelier. It then predicts the median.
    runs: how many training runs to make.
    """

    takes_weights = False

    def __init__(
        self,
        trend: Literal["constant", "linear", "quadratic", "pce"] = "quadratic",
        kernel: Literal["auto", "gaussian", "matern-5/2", "matern-3/2"] = "auto",
        warp: bool = True,
        runs: Count | None = None,
        host: Host | None = None,
    ) -> None:
        self.trend, self.kernel, self.warp, self.runs, self.host = trend, kernel, warp, runs, host
        self._fit: _Fit | None = None

    def _reconcile(self) -> None:
        _require_few(self.runs or 0)

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            minimum_runs=self.minimum_runs,
            exceedance=self.exceedance,
            variance=self.variance,
            quantiles=self.quantiles,
            held_out=self.held_out,
            replicates=self.replicates,
            updated=self.updated,
            details=self.details,
        )

    def minimum_runs(self, columns: int) -> int:
        return columns + 3 if self.trend == "pce" else 4

    def fit(self, X: Any, y: Any, *, inputs: Any = None, sample_weight: Any = None) -> Self:
        self.settle_options()
        if sample_weight is not None and np.ptp(Sample.of(X, y, sample_weight).weights):
            raise StudyError("kriging passes through its runs, so it cannot give them weights")
        self._fit = self._search(self._sample(X, y, inputs), built_inputs(inputs, self.host), None)
        self._shapes = self._fit.shapes
        return self

    def updated(self, X: Any, y: Any) -> Self:
        """A copy fitted to these runs, most of which it has seen. Its settings are searched for
        again only when the runs have grown by a quarter, or the new ones surprise it."""
        old, new = fitted(self._fit), copy.copy(self)
        sample = replace(self._sample(old.shapes.points(X), y), shapes=old.shapes)
        settings = None if old.constant else old.settings
        if settings is not None and len(sample.X) < _RUNS_GROWTH * old.chosen_at:
            process = settings.process(sample.X, sample.Y[:, 0])
            if process.amplitude < _VARIANCE_GROWTH * old.amplitude_then:
                new._fit = replace(old, process=process)
                return new
        new._fit = self._search(sample, old.inputs, settings)
        return new

    def predict(self, X: Any) -> Array:
        fit = fitted(self._fit)
        return _Median(fit, fit.process.mean).predict(X)

    def quantiles(self, X: Any, scores: Any) -> Array:
        """The output at each of k standard normal `scores` of its error, `(n, k)`."""
        fit, scores = fitted(self._fit), np.atleast_1d(scores)

        def values(block: Array) -> Array:
            mean, std = fit.process(fit.settings.space(block))
            return fit.settings.warp.back(mean[:, None] + std[:, None] * scores)

        return fit.shapes.giving(*scores.shape).apply(values, X)

    def variance(self, X: Any) -> Array:
        """The variance of its error. Under a warp: the square of half the central 68% range."""
        low, high = self.quantiles(X, [-1.0, 1.0]).T
        return ((high - low) ** 2 / 4).reshape(-1, *fitted(self._fit).shapes.output)

    def exceedance(self, X: Any, level: Any) -> Array:
        """The probability, given the runs, that the output is above `level`."""
        fit = fitted(self._fit)

        def above(block: Array, levels: Array) -> Array:
            mean, std = fit.process(fit.settings.space(block))
            if fit.constant:
                return (fit.settings.warp.back(mean) > levels).astype(float)
            return ndtr((mean - fit.settings.warp(levels)) / std)

        return fit.shapes.apply(above, X, per_row("level", level, (len(fit.shapes.points(X)),)))

    def held_out(self) -> Array:
        """Each run's prediction from the others, under the settings found with all of them."""
        fit = fitted(self._fit)
        return fit.settings.warp.back(fit.process.left_out).reshape(-1, *fit.shapes.output)

    def replicates(self) -> list[Any]:
        fit = fitted(self._fit)
        return [_Median(fit, mean) for mean in fit.process.jackknife(_REPLICATES)]

    def details(self) -> dict[str, Any]:
        fit = fitted(self._fit)
        settings, process, warp = fit.settings, fit.process, fit.settings.warp
        return {
            "kernel": settings.kernel,
            "space": "physical" if settings.space.inputs is None else "normal",
            "lengths": (process.lengths * settings.space.scale).tolist(),
            "nugget": process.nugget,
            "trend_terms": len(process.mean.b),
            "warp": warp.width and {"pivot": warp.pivot, "width": warp.width},
        }

    def _sample(self, X: Any, y: Any, inputs: Any = None) -> Sample:
        sample = Sample.of(X, y, inputs=inputs)
        if sample.Y.shape[1] != 1:
            raise StudyError("kriging fits one output at a time: pass one column of y")
        sample.require(self.minimum_runs(sample.shapes.columns), "kriging", "Give it more runs")
        _require_few(len(sample.X))
        return sample

    def _search(self, sample: Sample, inputs: Inputs | None, previous: Settings | None) -> _Fit:
        X, y = sample.X, sample.Y[:, 0]
        kernels = _AUTOMATIC if self.kernel == "auto" else (self.kernel,)
        settings = select(
            X, y, inputs, kernels=kernels, trend=self.trend, warp=self.warp, previous=previous
        )
        process, constant = settings.process(X, y), not np.ptp(y)
        return _Fit(settings, process, sample.shapes, inputs, len(X), process.amplitude, constant)


def _require_few(runs: int) -> None:
    if runs > MOST_RUNS:
        raise StudyError(
            f"kriging takes at most {MOST_RUNS:,} runs, not {runs:,}, as its work grows with their "
            'cube. Set runs lower, or use "pce"'
        )
