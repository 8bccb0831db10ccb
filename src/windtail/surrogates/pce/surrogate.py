"""The polynomial chaos surrogate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from windtail.core.capabilities import Capabilities
from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.inputs.joint import Inputs
from windtail.core.inputs.jumps import jumping, require_smooth
from windtail.core.limits import Count
from windtail.core.protocols import Batch, Host
from windtail.numerics.regression.orthogonal import gauss_rule
from windtail.surrogates import quadrature, regression
from windtail.surrogates.arrays import Sample, built_inputs, fitted
from windtail.surrogates.pce import basis, moments
from windtail.surrogates.pce.export import as_chaospy
from windtail.surrogates.pce.moments import Moments, Sobol
from windtail.surrogates.pce.selection import EXACT, Regression, fit_full, fit_sparse
from windtail.surrogates.regression import Form, NoiseKind, PolynomialRegression, SpreadKind
from windtail.training.stand_in import learnt
from windtail.training.training import FEWEST_RUNS

# Tuned by judgement: the highest degree that is tried, and the one up to which the inputs' own
# polynomials must be well conditioned.
_HIGHEST_DEGREE, _USUAL_DEGREE = 20, 4
# Tuned by judgement: normal space must leave under this share of an orthonormal fit's error.
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True)
class _Fit:
    """`sample` holds X's columns of random inputs."""

    sample: Sample
    inputs: Inputs | None
    basis: basis.Basis
    form: Form

    @cached_property
    def refusal(self) -> str | None:
        """Why the coefficients do not split the variance among the inputs, if they do not."""
        if self.inputs is None:
            doubt = moments.doubt_of_independence(self.sample, self.form.expansion)
            return doubt and f"{doubt}. Pass their distribution as inputs"
        if not self.basis.orthonormal:
            if self.inputs.independent:
                cause = "the runs cover too little of the inputs' tails for their own polynomials"
                return f'{cause}. Set space = "normal", or lower the degree'
            return 'the inputs are dependent. Set space = "normal" for order-dependent indices'
        if not self.basis.highest.all() and self.basis.degree:
            name = list(self.inputs.variables)[int(np.argmin(self.basis.highest))]
            return f"the training runs never vary {name}. Add runs that do"
        return None

    @cached_property
    def moments(self) -> Moments:
        if self.refusal is None:
            found, source = moments.from_coefficients(self.form.expansion), "coefficients"
        elif self.inputs is not None:
            found, source = moments.by_sampling(self.form, self.inputs), "sampling"
        else:
            values = self.form(self.sample.X)
            found, source = moments.from_values(values, self.sample.weights), "training-runs"
        mean, variance = map(self.sample.shapes.shaped, found)
        return Moments(mean, variance, source)


class PCE(PolynomialRegression):
    """A polynomial chaos expansion, with its moments and Sobol' indices.

    degree: the largest total degree of a term. By default chosen by leave-one-out error.
    sparse: keep only the terms that help, found by least-angle regression.
    space: the variables of the polynomials: "physical", "normal" (the inputs' standard normals),
      or "auto", which compares the two for dependent or heavy-tailed inputs.
    noise: "normal" adds normal noise of the residuals' size; "bootstrap" adds resampled residuals.
    noise_spread: "varying" lets the size of that noise change smoothly with the inputs.
    runs: how many training runs to make.
    design: "tail" trains where the answer is decided; "quadrature" on the inputs' Gauss rule.
    """

    def __init__(
        self,
        degree: Annotated[int, Field(ge=0, le=30)] | None = None,
        sparse: bool = True,
        space: Literal["auto", "physical", "normal"] = "auto",
        noise: NoiseKind = "none",
        noise_spread: SpreadKind = "constant",
        runs: Count | None = None,
        design: Literal["tail", "quadrature"] = "tail",
        host: Host | None = None,
    ) -> None:
        super().__init__(noise, noise_spread, runs)
        self.degree, self.sparse, self.space, self.host = degree, sparse, space, host
        self._design = design
        self._fit: _Fit | None = None

    @property
    def layout(self) -> str:
        """The option `design`."""
        return self._design

    @property
    def capabilities(self) -> Capabilities:
        own = super().capabilities
        if self.layout == "tail":
            return own
        return replace(own, check=self._check, default_runs=self._grid_runs, design=self._grid)

    def minimum_runs(self, columns: int) -> int:
        if self.sparse or self.degree is None:
            return columns + 2
        return regression.count_terms(columns, self.degree) + self.stochastic

    def fit(self, X: Any, y: Any, *, inputs: Any = None, sample_weight: Any = None) -> Self:
        self.settle_options()
        sample, joint = Sample.of(X, y, sample_weight, inputs), built_inputs(inputs, self.host)
        width = sample.shapes.columns
        columns = list(range(width)) if joint is None else basis.random_columns(joint, width)
        sample = replace(sample, X=sample.X[:, columns])
        if not self._fixed_terms:
            sample.require(self.minimum_runs(sample.varying), "the expansion", "Give it more runs")
        physical, normal = self._regressions(sample, joint)
        chosen = fitted(normal or physical)
        spare = physical.expansion if physical and normal else None
        form = Form(chosen.expansion, columns, joint if normal else None, spare)
        self._finish(sample, form, chosen.solution, self._fixed_terms)
        self._fit = _Fit(sample, joint, chosen.basis, form)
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
        first, total = map(fit.sample.shapes.shaped, moments.variance_shares(fit.form.expansion))
        return Sobol(first, total, validity)

    def to_chaospy(self) -> Any:
        """The prediction as a chaospy polynomial in q0, q1 ...: the random inputs, in order."""
        fit = fitted(self._fit)
        return as_chaospy(fit.form, fit.sample)

    def details(self) -> dict[str, Any]:
        fit, found = fitted(self._fit), self.moments()
        own = {
            "mean": found.mean.tolist(),
            "variance": found.variance.tolist(),
            "std": found.std.tolist(),
            "moments_from": found.source,
            "sobol": self._sobol_details(fit),
        }
        return fit.form.details() | own | super().details()

    @property
    def _fixed_terms(self) -> bool:
        return self.degree is not None and not self.sparse

    def _check(self, context: Context) -> None:
        if context.true_model is None:
            raise StudyError('design = "quadrature" places runs, so it needs a [model]; remove it')
        require_smooth(context.inputs, learnt(context)[0], "Remove `design`")
        places = quadrature.model_normals(context)
        if context.inputs.normals_behind(learnt(context)[0]) != places:
            raise StudyError(
                "a quadrature design cannot follow a correlation with an input that the model "
                "does not take. Remove `design`"
            )
        if self.runs:
            quadrature.count_nodes(self.runs, len(places))

    def _grid_runs(self, columns: int) -> int:
        fewest = max(self.minimum_runs(columns), FEWEST_RUNS)
        return quadrature.default_runs(self.degree, fewest, columns)

    def _grid(self, context: Context, runs: int) -> Batch:
        """Each independent input's own Gauss rule, or else Hermite's in their normals."""
        inputs = context.inputs.subset(learnt(context)[0])
        fields = any(variable.is_field for variable in inputs.variables.values())
        if self.space == "normal" or fields or not inputs.independent:
            return quadrature.hermite_grid(context, runs)
        count, rules = quadrature.count_nodes(runs, inputs.dimension), []
        for name, variable in inputs.variables.items():
            nodes, weights = gauss_rule(basis.own_family(variable.marginal, count), count)
            scores = variable.marginal.to_normal(nodes)
            if len(nodes) < count or not np.all(np.abs(scores) < regression.REACH):
                raise StudyError(
                    f"{name} has no Gauss rule of {count} nodes within {regression.REACH:g} "
                    'standard deviations. Lower runs, or set space = "normal"'
                )
            rules.append((scores, weights))
        return quadrature.tensor_grid(context, rules)

    def _regressions(
        self, sample: Sample, inputs: Inputs | None
    ) -> tuple[Regression | None, Regression | None]:
        """The physical fit, if it was tried, and that in normal space, if it is the one to use."""
        regress = fit_sparse if self.sparse else fit_full
        degree = _HIGHEST_DEGREE if self.degree is None else self.degree
        if self.space == "normal":
            if inputs is None:
                raise StudyError('space = "normal" needs the distribution of every column of X')
            require_smooth(inputs, inputs.variables, 'Remove space = "normal"')
            return None, regress(basis.normal_basis(sample, inputs, degree), sample, self.degree)
        needed = degree if self._fixed_terms else min(degree, _USUAL_DEGREE)
        own = basis.physical_basis(sample, inputs, degree, needed)
        physical = regress(own, sample, self.degree)
        if inputs is None or self.space == "physical" or jumping(inputs, inputs.variables):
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
        return physical, normal if normal.error < max(margin * physical.error, EXACT) else None

    def _sobol_details(self, fit: _Fit) -> dict[str, Any]:
        if fit.refusal is not None:
            return {"validity": "refused", "reason": fit.refusal}
        sobol = self.sobol()
        names = [f"x{j}" for j in fit.form.columns] if fit.inputs is None else fit.inputs.variables
        return {
            "validity": sobol.validity,
            "first": dict(zip(names, sobol.first.tolist(), strict=True)),
            "total": dict(zip(names, sobol.total.tolist(), strict=True)),
        }
