"""The polynomial chaos surrogate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from windtail.core.errors import StudyError
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Host
from windtail.surrogates.arrays import Count, Sample, built_inputs, fitted
from windtail.surrogates.expansion import count_terms
from windtail.surrogates.noise import NoiseKind, NoisyRegression, SpreadKind
from windtail.surrogates.pce import basis, moments
from windtail.surrogates.pce.moments import Moments, Sobol
from windtail.surrogates.pce.regression import Regression, fit_full, fit_sparse
from windtail.surrogates.pce.selection import EXACT

_HIGHEST_DEGREE = 20
_USUAL_DEGREE = 4
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True)
class _Fit:
    """`sample` holds X's `columns` of random inputs.

    `spare` is a fit in the physical variables, for points that have no place in normal space.
    """

    sample: Sample
    inputs: Inputs | None
    columns: list[int]
    chosen: Regression
    spare: Regression | None

    def values(self, X: Array) -> Array:
        if self.inputs is None or not self.chosen.basis.normal:
            return self.chosen.expansion(X)
        if self.spare is None:
            return self.chosen.expansion(basis.to_normal(self.inputs, X))
        points = self.inputs.to_normal(dict(zip(self.inputs.variables, X.T, strict=True)))
        values, outside = self.chosen.expansion(points), ~np.isfinite(points).all(axis=1)
        values[outside] = self.spare.expansion(X[outside])
        return values

    @cached_property
    def refusal(self) -> str | None:
        """Why the coefficients do not split the variance among the inputs, if they do not."""
        if self.inputs is None:
            doubt = moments.doubt_of_independence(self.sample, self.chosen.expansion)
            return doubt and f"{doubt}. Pass their distribution as inputs"
        if not self.chosen.basis.orthonormal:
            if self.inputs.independent:
                cause = "the runs cover too little of the inputs' tails for their own polynomials"
                return f'{cause}. Set space = "normal", or lower the degree'
            return 'the inputs are dependent. Set space = "normal" for order-dependent indices'
        if not self.chosen.basis.highest.all() and self.chosen.basis.degree:
            name = list(self.inputs.variables)[int(np.argmin(self.chosen.basis.highest))]
            return f"the training runs never vary {name}. Add runs that do"
        return None

    @cached_property
    def moments(self) -> Moments:
        if self.refusal is None:
            found, source = moments.from_coefficients(self.chosen.expansion), "coefficients"
        elif self.inputs is not None:
            found, source = moments.by_sampling(self.values, self.inputs), "sampling"
        else:
            values = self.values(self.sample.X)
            found, source = moments.from_values(values, self.sample.weights), "training-runs"
        mean, variance = map(self.sample.shapes.shaped, found)
        return Moments(mean, variance, source)


class PCE(NoisyRegression):
    """A polynomial chaos expansion, with its moments and Sobol' indices.

    degree: the largest total degree of a term. By default chosen by leave-one-out error.
    sparse: keep only the terms that help, found by least-angle regression.
    space: the variables of the polynomials: "physical", "normal" (the inputs' standard normals),
      or "auto", which compares the two for dependent or heavy-tailed inputs.
    noise: "normal" adds normal noise of the residuals' size; "bootstrap" adds resampled residuals.
    noise_spread: "varying" lets the size of that noise change smoothly with the inputs.
    runs: how many training runs to make.
    """

    def __init__(
        self,
        degree: Annotated[int, Field(ge=0, le=30)] | None = None,
        sparse: bool = True,
        space: Literal["auto", "physical", "normal"] = "auto",
        noise: NoiseKind = "none",
        noise_spread: SpreadKind = "constant",
        runs: Count | None = None,
        host: Host | None = None,
    ) -> None:
        super().__init__(noise, noise_spread, runs)
        self.degree, self.sparse, self.space, self.host = degree, sparse, space, host
        self._fit: _Fit | None = None

    def minimum_runs(self, columns: int) -> int:
        if self.sparse or self.degree is None:
            return columns + 2
        return count_terms(columns, self.degree) + self.stochastic

    def fit(self, X: Any, y: Any, *, inputs: Any = None, sample_weight: Any = None) -> Self:
        sample, joint = Sample.of(X, y, sample_weight), built_inputs(inputs, self.host)
        width = sample.shapes.columns
        columns = list(range(width)) if joint is None else basis.random_columns(joint, width)
        sample = replace(sample, X=sample.X[:, columns])
        if not self._fixed_terms:
            varying = int((sample.levels() > 1).sum())
            sample.require(self.minimum_runs(varying), "the expansion", "Give it more runs")
        chosen, spare = self._regressions(sample, joint)
        solution = chosen.solution
        # Terms picked for their fit absorb some noise, so their residuals count as left out.
        freedom = solution.freedom ** (2 if self.sparse else 1)
        left_out = solution.left_out() if self._fixed_terms else None
        self._finish(sample, solution.residuals, freedom, left_out)
        self._fit = _Fit(sample, joint, columns, chosen, spare)
        return self

    def moments(self) -> Moments:
        """The mean, variance and std of the prediction over the inputs."""
        return fitted(self._fit).moments

    def sobol(self) -> Sobol:
        """Each random input's share of that variance; an error where shares have no meaning."""
        fit = fitted(self._fit)
        if fit.refusal is not None:
            raise StudyError(f"there are no Sobol' indices: {fit.refusal}")
        validity = "assumes-independence"
        if fit.inputs is not None:
            validity = "independent-inputs" if fit.inputs.independent else "order-dependent"
        first, total = map(fit.sample.shapes.shaped, moments.variance_shares(fit.chosen.expansion))
        return Sobol(first, total, validity)

    def details(self) -> dict[str, Any]:
        fit, found = fitted(self._fit), self.moments()
        indices = fit.chosen.expansion.indices
        return {
            "degree": int(indices.sum(axis=1).max()),
            "terms": len(indices),
            "space": "normal" if fit.chosen.basis.normal else "physical",
            "mean": found.mean.tolist(),
            "variance": found.variance.tolist(),
            "std": found.std.tolist(),
            "moments_from": found.source,
            "sobol": self._sobol_details(fit),
        } | self._noise_details()

    @property
    def _fixed_terms(self) -> bool:
        return self.degree is not None and not self.sparse

    def _mean(self, X: Array) -> Array:
        fit = fitted(self._fit)
        return fit.values(X if X.shape[1] == len(fit.columns) else X[:, fit.columns])

    def _regressions(
        self, sample: Sample, inputs: Inputs | None
    ) -> tuple[Regression, Regression | None]:
        """The fit to predict with, and the physical one if that was tried and lost."""
        regress = fit_sparse if self.sparse else fit_full
        degree = _HIGHEST_DEGREE if self.degree is None else self.degree
        if self.space == "normal":
            if inputs is None:
                raise StudyError('space = "normal" needs the distribution of every column of X')
            return regress(basis.normal_basis(sample, inputs, degree), sample, self.degree), None
        needed = degree if self._fixed_terms else min(degree, _USUAL_DEGREE)
        own = basis.physical_basis(sample, inputs, degree, needed)
        physical = regress(own, sample, self.degree)
        if inputs is None or self.space == "physical":
            return physical, None
        if inputs.independent and (
            self._fixed_terms or physical.error < EXACT or not basis.heavy_tailed(inputs)
        ):
            return physical, None
        try:
            normal = regress(basis.normal_basis(sample, inputs, degree), sample, self.degree)
        except StudyError:  # Some run lies outside the stated distribution.
            return physical, None
        margin = _CLEARLY_BETTER if physical.basis.orthonormal else 1.0
        if normal.error < max(margin * physical.error, EXACT):
            return normal, physical
        return physical, None

    def _sobol_details(self, fit: _Fit) -> dict[str, Any]:
        if fit.refusal is not None:
            return {"validity": "refused", "reason": fit.refusal}
        sobol = self.sobol()
        names = [f"x{j}" for j in fit.columns] if fit.inputs is None else fit.inputs.variables
        return {
            "validity": sobol.validity,
            "first": dict(zip(names, sobol.first.tolist(), strict=True)),
            "total": dict(zip(names, sobol.total.tolist(), strict=True)),
        }
