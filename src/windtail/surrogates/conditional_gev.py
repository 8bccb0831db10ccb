"""The `conditional-gev` surrogate: the nonhomogeneous GEV of Choe, Pan and Byon (2016)."""

import copy
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from windtail.core.capabilities import Capabilities
from windtail.core.errors import RunError, StudyError
from windtail.core.execution.streams import Streams
from windtail.core.limits import Count
from windtail.core.protocols import Array
from windtail.numerics.arrays import row_blocks
from windtail.numerics.extremes.families.gev import Gev
from windtail.numerics.extremes.reduced import from_reduced
from windtail.numerics.stats.seeded import seeded_uniform
from windtail.numerics.stats.weights import as_counts, kolmogorov_test
from windtail.surrogates.arrays import Sample, Shapes, fitted, per_row
from windtail.surrogates.base import BaseSurrogate

# Practical: a limit on input, since the splines of pairs grow with its square.
MOST_INPUTS = 8
# Tuned by judgement: the posterior draws that stand for the fit's error.
_REPLICATES = 20
# Tuned by judgement: the log Bayes factor that a varying shape needs over a constant one.
_EVIDENCE_FOR_SHAPE = 2.0
# Practical: the rows whose design matrices are in memory at once.
_ROWS = 8192


def fewest_runs(inputs: int) -> int:
    """A few runs for each coefficient of the smallest trend."""
    return 20 + 10 * inputs


@dataclass(frozen=True)
class _Fit:
    trend: Any
    shapes: Shapes
    box: Array
    report: dict[str, Any]

    def at(self, X: Array) -> Array:
        return np.hstack([self.trend.at(X[rows]) for rows in row_blocks(len(X), 1, _ROWS)])


class ConditionalGEV(BaseSurrogate):
    """A GEV whose location, scale and shape are smooth in the inputs, for a random simulator.

    shape: "constant", "varying", or "auto", which lets it vary where the runs support that.
    runs: how many training runs to make.
    """

    def __init__(
        self, shape: Literal["auto", "constant", "varying"] = "auto", runs: Count | None = None
    ) -> None:
        self.shape = shape
        self.runs = runs
        self._fit: _Fit | None = None

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            takes_weights=True,
            stochastic=True,
            minimum_runs=self.minimum_runs,
            simulate=self.simulate,
            exceedance=self.exceedance,
            domain=self.domain,
            replicates=self.replicates,
            details=self.details,
        )

    def minimum_runs(self, columns: int) -> int:
        if columns > MOST_INPUTS:
            raise StudyError(
                f"a conditional GEV takes at most {MOST_INPUTS} inputs, and has {columns}. Let the "
                'model draw the minor ones from its seed, or use "pce" with noise'
            )
        return fewest_runs(columns)

    def fit(self, X: Any, y: Any, *, inputs: Any = None, sample_weight: Any = None) -> Self:
        """The fit does not depend on the distribution of the inputs."""
        from windtail.numerics.extremes.conditional.trend import gev_trend

        self.settle_options()
        sample = Sample.of(X, y, sample_weight, inputs)
        if sample.Y.shape[1] != 1:
            raise StudyError("a conditional GEV fits one output; fit a copy to each column of y")
        sample.require(self.minimum_runs(sample.X.shape[1]), "a conditional GEV", "Make more runs")
        X, y, weights = sample.X[sample.used], sample.Y[sample.used, 0], sample.weights[sample.used]
        if np.ptp(y) <= 1e-12 * np.abs(y).max():
            raise StudyError(
                f"the response is constant, {y[0]:g} in every run, so there is no scatter to fit. "
                "Check the output's name, and that the model uses its inputs and its seed"
            )
        weights = as_counts(weights)
        choices = {"auto": (False, True), "constant": (False,), "varying": (True,)}[self.shape]
        trends = {varying: gev_trend(X, y, weights, varying) for varying in choices}

        def merit(varies: bool) -> tuple[bool, float]:
            posterior = trends[varies].posterior
            return posterior.converged, posterior.evidence - _EVIDENCE_FOR_SHAPE * varies

        varying = max(trends, key=merit)
        trend = trends[varying]
        if not np.isfinite(trend.posterior.evidence):
            raise RunError("no GEV could be fitted to the runs. Check them for outliers")
        _, scale, shape = parameters = trend.at(X)
        report = {
            "converged": trend.posterior.converged,
            "shape_varies": varying,
            "shape_range": [shape.min(), shape.max()],
            "scale_range": [scale.min(), scale.max()],
            "degrees_of_freedom": trend.posterior.freedom.sum(),
            "goodness_of_fit": goodness_of_fit(Gev().exceedance(y, parameters), weights),
        }
        self._fit = _Fit(trend, sample.shapes, np.array([X.min(axis=0), X.max(axis=0)]), report)
        self._shapes = sample.shapes
        return self

    def parameters(self, X: Any) -> Array:
        """Location, scale and shape at each row, `(3, n)`. A shape above zero is a heavy tail."""
        fit = fitted(self._fit)
        return fit.shapes.giving(3).apply(lambda rows: fit.at(rows).T, X).T

    def predict(self, X: Any) -> Array:
        """The conditional median, which exists for every shape."""
        return fitted(self._fit).shapes.apply(lambda rows: self._quantile(rows, 0.5), X)

    def simulate(self, X: Any, seed: Any) -> Array:
        """A draw for each row that depends on that row and its seed alone."""
        shapes = fitted(self._fit).shapes
        seeds = per_row("seed", seed, (len(shapes.points(X)),))
        return shapes.apply(lambda rows, own: self._quantile(rows, seeded_uniform(own)), X, seeds)

    def exceedance(self, X: Any, level: Any) -> Array:
        """P(y > level) at each row; `level` is one number, or one a row."""
        fit = fitted(self._fit)
        levels = per_row("level", level, (len(fit.shapes.points(X)),))
        return fit.shapes.apply(lambda rows, own: Gev().exceedance(own, fit.at(rows)), X, levels)

    def domain(self, X: Any) -> Array:
        """Whether each row lies within the range of the runs in every input."""
        fit = fitted(self._fit)
        X = fit.shapes.points(X)
        return np.all((fit.box[0] <= X) & (fit.box[1] >= X), axis=1)

    def replicates(self) -> list[Self]:
        """Copies whose coefficients are drawn from the fit's own uncertainty."""
        fit, copies = fitted(self._fit), []
        for mode in fit.trend.posterior.draws(Streams(0).rng("replicates"), _REPLICATES):
            trend = replace(fit.trend, posterior=replace(fit.trend.posterior, mode=mode))
            copies.append(copy.copy(self))
            copies[-1]._fit = replace(fit, trend=trend)
        return copies

    def details(self) -> dict[str, Any]:
        return copy.deepcopy(fitted(self._fit).report)

    def _quantile(self, X: Array, p: Array | float) -> Array:
        loc, scale, shape = fitted(self._fit).at(X)
        return loc + scale * from_reduced(-np.log(-np.log(p)), shape)


def goodness_of_fit(exceedances: Array, weights: Array) -> dict[str, float]:
    """Kolmogorov's test that the runs' fitted exceedances are uniform, and a count in the tail.

    The parameters come from the same runs, so the p-value is too high rather than too low.
    """
    distance, p_value = kolmogorov_test(exceedances, weights)
    share = float(np.average(exceedances < 0.05, weights=weights))
    return {"ks_statistic": distance, "p_value": p_value, "share_above_95_percent": share}
