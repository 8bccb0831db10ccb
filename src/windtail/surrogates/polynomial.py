"""A response surface: a total-degree polynomial, with its residuals as optional noise."""

from typing import Annotated, Any, Self

from pydantic import Field

from windtail.core.limits import Count
from windtail.numerics.regression.expansion import Expansion, Family
from windtail.numerics.regression.least_squares import solve
from windtail.numerics.regression.terms import total_degree
from windtail.numerics.stats.weights import location_and_scale
from windtail.surrogates import regression
from windtail.surrogates.arrays import Sample, fitted
from windtail.surrogates.regression import Form, NoiseKind, PolynomialRegression, SpreadKind


class Polynomial(PolynomialRegression):
    """A least-squares polynomial in the standardised inputs, with optional residual noise.

    degree: the largest total degree of a term.
    noise: "normal" adds normal noise of the residuals' size; "bootstrap" adds resampled residuals.
    noise_spread: "varying" lets the size of that noise change smoothly with the inputs.
    runs: how many training runs to make.
    """

    def __init__(
        self,
        degree: Annotated[int, Field(ge=0, le=30)] = 2,
        noise: NoiseKind = "none",
        noise_spread: SpreadKind = "constant",
        runs: Count | None = None,
    ) -> None:
        super().__init__(noise, noise_spread, runs)
        self.degree = degree

    def minimum_runs(self, columns: int) -> int:
        return regression.count_terms(columns, self.degree) + self.stochastic

    def fit(self, X: Any, y: Any, *, inputs: Any = None, sample_weight: Any = None) -> Self:
        """The fit does not depend on the distribution of the inputs."""
        self.settle_options()
        sample = Sample.of(X, y, sample_weight, inputs)
        regression.count_terms(sample.varying, self.degree)
        indices = total_degree(sample.levels() - 1, self.degree)
        regression.require_points(sample, len(indices), "Give it more runs, or lower the degree")
        scaling = zip(*location_and_scale(sample.X, sample.weights), strict=True)
        families = [Family.powers(centre, scale, self.degree) for centre, scale in scaling]
        design = regression.checked_design(families, indices, sample.X)
        fit = solve(design, sample.Y, sample.weights)
        form = Form(Expansion(families, indices, fit.coefficients), list(range(len(families))))
        self._finish(sample, form, fit, fixed_terms=True)
        return self

    def details(self) -> dict[str, Any]:
        terms = len(fitted(self.form).expansion.indices)
        return {"degree": self.degree, "terms": terms} | super().details()
