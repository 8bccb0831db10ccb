"""What `polynomial` and `pce` share: limits on their size, their fitted form, and their noise."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any, Literal

import numpy as np

from windtail.core.capabilities import Capabilities
from windtail.core.errors import StudyError, shorten
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array
from windtail.numerics.regression.expansion import Expansion, Family, design_matrix
from windtail.numerics.regression.least_squares import Solution
from windtail.numerics.regression.noise import Noise
from windtail.surrogates.arrays import Sample, fitted, per_row, scores, whole_seeds
from windtail.surrogates.base import BaseSurrogate

NoiseKind = Literal["none", "normal", "bootstrap"]
SpreadKind = Literal["constant", "varying"]

# Practical: limits on input. A design matrix of this many values takes 1.6 GB.
MOST_TERMS, _LARGEST_DESIGN = 5_000, 200_000_000
# Tuned by judgement: a normal score that stands for infinity. The probability beyond it is 1e-19.
REACH = 9.0


def count_terms(columns: int, degree: int) -> int:
    """The size of the total-degree basis, unless that is too large to fit."""
    terms = comb(columns + degree, degree)
    if terms > MOST_TERMS:
        count = f"{terms:,}" if terms < 10**12 else "over 1e12"
        raise StudyError(
            f"degree {degree} in {columns} inputs has {count} terms, and at most {MOST_TERMS:,} "
            'can be fitted in full. Lower the degree, or use "pce" with sparse = true'
        )
    return terms


def require_points(sample: Sample, terms: int, advice: str) -> None:
    """Refuse runs at fewer different points than there are terms."""
    points = len(np.unique(sample.X[sample.used], axis=0))
    if points < terms or sample.used.sum() < 2:
        raise StudyError(
            f"too few runs: a polynomial of {terms:,} terms needs at least {max(terms, 2):,} at "
            f"different points, and has {points:,}. {advice}"
        )


def checked_design(families: Sequence[Family], indices: Array, X: Array) -> Array:
    if len(indices) * len(X) > _LARGEST_DESIGN:
        raise StudyError(
            f"{len(indices):,} terms at {len(X):,} runs are too many to fit in memory. Lower the "
            "degree, or train on fewer runs"
        )
    return design_matrix(families, indices, X)


def to_normal(inputs: Inputs, X: Array) -> Array:
    """The Rosenblatt transform. A value on a bound, where it is infinite, is put at `REACH`."""
    points = scores(inputs, X)
    if np.isfinite(points).all():
        return points
    rows = np.flatnonzero(~np.isfinite(points).all(axis=1))
    points[rows] = np.nan_to_num(points[rows], nan=0.0, posinf=REACH, neginf=-REACH)
    back = inputs.from_normal(points[rows])
    for name, x in zip(inputs.variables, X[rows].T, strict=True):
        if len(wrong := x[~np.isclose(back[name], x, rtol=1e-9, atol=1e-12)]):
            raise StudyError(
                f"{name} = {shorten(float(wrong[0]))} lies outside its distribution, so it has no "
                'place in normal space. Mend the distribution, or set space = "physical"'
            )
    return points


@dataclass(frozen=True)
class Form:
    """An expansion in X's `columns` or, given their `inputs`, in the standard normals of those.

    `spare` is one in the columns themselves, for points that have no place in normal space.
    """

    expansion: Expansion
    columns: list[int]
    inputs: Inputs | None = None
    spare: Expansion | None = None

    def variables(self, X: Array) -> Array:
        return self._own(X) if self.inputs is None else to_normal(self.inputs, self._own(X))

    def __call__(self, X: Array) -> Array:
        """Its values, `(n, k)`."""
        if self.inputs is None or self.spare is None:
            return self.expansion(self.variables(X))
        points = scores(self.inputs, self._own(X))
        values, outside = self.expansion(points), ~np.isfinite(points).all(axis=1)
        values[outside] = self.spare(self._own(X[outside]))
        return values

    def predict(self, X: Array) -> Array:
        """The same by one matrix product, which beats the kernel when the outputs are many."""
        terms = checked_design(self.expansion.families, self.expansion.indices, self.variables(X))
        return np.matmul(terms, self.expansion.coefficients)

    def details(self) -> dict[str, Any]:
        return {
            "degree": int(self.expansion.indices.sum(axis=1).max()),
            "terms": len(self.expansion.indices),
            "space": "physical" if self.inputs is None else "normal",
        }

    def _own(self, X: Array) -> Array:
        return X if X.shape[1] == len(self.columns) else X[:, self.columns]


class NoNoiseError(StudyError, AttributeError):
    """It is also an AttributeError, so that `hasattr` tells what a surrogate can do."""


def _needing_noise(method: Callable[..., Array]) -> Any:
    """A method that only a surrogate with noise has."""

    def bound(self: "PolynomialRegression") -> Any:
        if not self.stochastic:
            raise NoNoiseError(
                f'{method.__name__} needs noise: set noise = "normal" or "bootstrap"'
            )
        return method.__get__(self)

    return property(bound, doc=method.__doc__)


class PolynomialRegression(BaseSurrogate):
    """What a least-squares polynomial can do once its `fit` has called `_finish`."""

    multi_output = True

    def __init__(self, noise: NoiseKind, noise_spread: SpreadKind, runs: int | None) -> None:
        self.noise, self.noise_spread, self.runs = noise, noise_spread, runs
        self._form: Form | None = None
        self._noise: Noise | None = None
        self._held_out: Array | None = None

    def _reconcile(self) -> None:
        if not self.stochastic and self.noise_spread != "constant":
            raise StudyError(
                f'noise_spread = "{self.noise_spread}" needs noise: set noise = "normal" or '
                '"bootstrap"'
            )

    @property
    def stochastic(self) -> bool:
        return self.noise != "none"

    @property
    def form(self) -> Form | None:
        return self._form

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            multi_output=True,
            takes_weights=True,
            stochastic=self.stochastic,
            minimum_runs=self.minimum_runs,
            simulate=self.simulate if self.stochastic else None,
            with_noise=self.with_noise if self.stochastic else None,
            exceedance=self.exceedance if self.stochastic else None,
            held_out=self.held_out,
            details=self.details,
        )

    @abstractmethod
    def minimum_runs(self, columns: int) -> int: ...

    def predict(self, X: Any) -> Array:
        """The value without noise."""
        return fitted(self._shapes).apply(fitted(self.form), X)

    def held_out(self) -> Array | None:
        """For each run, the prediction of a fit to the others, where that has a closed form."""
        shapes = fitted(self._shapes)
        return None if self._held_out is None else shapes.shaped(self._held_out)

    def details(self) -> dict[str, Any]:
        if self._noise is None:
            return {}
        std = fitted(self._shapes).shaped(self._noise.overall_std).tolist()
        return {"noise": self.noise, "noise_spread": self.noise_spread, "noise_std": std}

    @_needing_noise
    def simulate(self, X: Any, seed: Any) -> Array:
        """A value with noise for each row, given that row's seed."""
        shapes, noise, mean = fitted(self._shapes), fitted(self._noise), fitted(self.form)
        seeds = whole_seeds(seed, len(shapes.points(X)))
        return shapes.apply(lambda x, own: noise.draw(x, mean(x), own), X, seeds)

    @_needing_noise
    def with_noise(self, X: Any, normals: Any) -> Array:
        """A value with noise for each row, given a standard normal for each output."""
        shapes, noise, mean = fitted(self._shapes), fitted(self._noise), fitted(self.form)
        normals = per_row("normals", normals, (len(shapes.points(X)), len(noise.std)))
        return shapes.apply(lambda x, own: noise.at(x, mean(x), own), X, normals)

    @_needing_noise
    def exceedance(self, X: Any, level: Any) -> Array:
        """P(y > level | X)."""
        shapes, noise, mean = fitted(self._shapes), fitted(self._noise), fitted(self.form)
        return shapes.exceedance(lambda x, own: noise.exceedance(x, mean(x), own), X, level)

    def _finish(self, sample: Sample, form: Form, fit: Solution, fixed_terms: bool) -> None:
        """Leaving out one run has a closed form only if the runs had no say in the terms."""
        noise = None
        if self.stochastic:
            if not fit.freedom[sample.used].all(axis=1).any():
                raise StudyError(
                    "the fit passes through every run, which leaves nothing to measure the noise "
                    "by. Give it more runs, or lower the degree"
                )
            varying = self.noise_spread == "varying"
            noise = Noise(self.noise, varying, sample.X, sample.Y, sample.weights, fit)
        left_out = fit.left_out() if fixed_terms else None
        self._held_out = None if left_out is None else sample.Y - left_out
        self._form, self._noise, self._shapes = form, noise, sample.shapes
