"""One random input, whose parameters may depend on earlier ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from windtail.core.errors import ParameterError, StudyError, at, blaming, show_run
from windtail.core.inputs.parameters import require
from windtail.core.inputs.truncation import Truncated
from windtail.core.protocols import Array, Distribution, Field, Process, Timed, Values, has
from windtail.core.question.expression import Expression

# Tuned by judgement: a process with no correlation at so many lags is taken to have none.
_MEMORY_LAGS = 1000


@dataclass(frozen=True)
class Variable:
    name: str
    factory: Callable[..., Distribution]
    options: Mapping[str, Any]
    """The factory's keywords. An `Expression` is evaluated for each batch."""
    bounds: Mapping[str, float | Expression] = field(default_factory=dict)
    """`low` and `high`, where the input is truncated."""
    epistemic: bool = False
    lasting: bool = False
    medians: Values = field(default_factory=dict, compare=False)
    """One run of its parents, with which `prototype` is built."""

    @cached_property
    def parents(self) -> tuple[str, ...]:
        """The earlier inputs that its parameters name."""
        settings = (*self.options.values(), *self.bounds.values())
        names = (n for s in settings if isinstance(s, Expression) for n in s.names)
        return tuple(dict.fromkeys(names))

    @cached_property
    def marginal(self) -> Distribution:
        """Its distribution, where it has no parents."""
        return self._build({})

    @cached_property
    def prototype(self) -> Any:
        """Its distribution before truncation, at its parents' medians. It shows what it can do."""
        distribution = self.given(self.medians)
        return distribution.whole if isinstance(distribution, Truncated) else distribution

    @property
    def normals(self) -> int:
        return self.prototype.normals if has(self.prototype, Field) else 1

    @cached_property
    def median(self) -> Array:
        """One run with all its normals at zero: `(1,)`, or `(1, m)` for a field."""
        shape = (1, self.normals) if self.normals > 1 else (1,)
        return self.from_normal(np.zeros(shape), self.medians)

    @property
    def is_field(self) -> bool:
        return self.normals > 1 or self.median.ndim > 1

    @property
    def is_process(self) -> bool:
        return has(self.prototype, Process)

    @property
    def step(self) -> float | None:
        """The seconds between the values of a process, if it states them."""
        return self.prototype.step if has(self.prototype, Timed) else None

    @property
    def has_memory(self) -> bool:
        """Whether a process is correlated from step to step."""
        return bool(self.autocorrelation(_MEMORY_LAGS)[:, 1:].any())

    def autocorrelation(self, lags: int) -> Array:
        """For each normal of a process, its correlation at lags 0 to `lags` - 1."""
        with blaming(f"inputs.{self.name}", StudyError):
            correlation = np.atleast_2d(np.asarray(self.prototype.autocorrelation(lags), float))
        if correlation.shape != (self.normals, lags) or not (
            np.allclose(correlation[:, 0], 1) and np.all(np.abs(correlation) <= 1 + 1e-9)
        ):
            raise StudyError(
                f"inputs.{self.name}: its autocorrelation({lags}) must have shape "
                f"({self.normals}, {lags}), start at 1 and stay between -1 and 1"
            )
        return correlation

    def given(self, earlier: Values) -> Distribution:
        """Its distribution for each run of `earlier`."""
        return self._build(earlier) if self.parents else self.marginal

    def knowing(self, constants: Mapping[str, float]) -> "Variable":
        """A copy in which each expression that needs only `constants` is a number."""
        if not self.parents:  # It may have been fitted to a file, which need not be done again.
            return self

        def folded(settings: Mapping[str, Any]) -> dict[str, Any]:
            numbers = {
                key: float(setting(constants))
                for key, setting in settings.items()
                if isinstance(setting, Expression) and set(setting.names) <= set(constants)
            }
            return {**settings, **numbers}

        return replace(self, options=folded(self.options), bounds=folded(self.bounds))

    def from_normal(self, u: Array, earlier: Values) -> Array:
        distribution = self.given(earlier)
        with blaming(f"inputs.{self.name}", StudyError):
            values = np.asarray(distribution.from_normal(u), dtype=float)
        # One pass and no temporary array: the minimum is NaN if any value is.
        if values.shape[:1] != u.shape[:1] or np.isnan(values.min(initial=np.inf)):
            raise StudyError(
                f"inputs.{self.name}: its distribution gave NaN or the wrong shape; "
                "check its parameters"
            )
        return values

    def _build(self, earlier: Values) -> Distribution:
        with at(f"inputs.{self.name}"), blaming("its distribution", StudyError):
            try:
                distribution = self.factory(**_evaluate(self.options, earlier))
                if not isinstance(distribution, Distribution):
                    raise StudyError("its distribution must have from_normal and to_normal")
                if not self.bounds:
                    return distribution
                if has(distribution, Field) and _is_field(distribution):
                    raise StudyError("a field cannot be truncated; bound its values in the model")
                bounds = _evaluate(self.bounds, earlier)
                return Truncated(distribution, bounds.get("low"), bounds.get("high"))
            except ParameterError as error:
                if not self.parents:
                    raise
                run = show_run({name: earlier[name] for name in self.parents}, error.row)
                raise ParameterError(
                    f"{error}, when {run}. Bound the expression with min() or max(), or truncate "
                    "the inputs that it depends on",
                    error.row,
                ) from None


def _is_field(distribution: Any) -> bool:
    return distribution.normals > 1 or np.ndim(distribution.from_normal(np.zeros(1))) > 1


def _evaluate(settings: Mapping[str, Any], earlier: Values) -> dict[str, Any]:
    evaluated = dict(settings)
    for name, setting in settings.items():
        if isinstance(setting, Expression):
            value = setting(earlier)
            require(name, value, np.isfinite(value), "a finite number")
            evaluated[name] = value if value.ndim else float(value)
    return evaluated
