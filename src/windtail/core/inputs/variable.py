"""One random input, whose parameters may depend on earlier ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from windtail.core.errors import ParameterError, StudyError, at, blaming, show_run
from windtail.core.expression import Expression
from windtail.core.inputs.parameters import require
from windtail.core.inputs.truncation import Truncated
from windtail.core.protocols import Array, Distribution, Values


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

    @property
    def normals(self) -> int:
        return 1 if self.parents else getattr(self.marginal, "normals", 1)

    def given(self, earlier: Values) -> Distribution:
        """Its distribution for each run of `earlier`."""
        return self._build(earlier) if self.parents else self.marginal

    def knowing(self, constants: Mapping[str, float]) -> "Variable":
        """A copy in which each expression that needs only `constants` is a number."""

        def folded(settings: Mapping[str, Any]) -> dict[str, Any]:
            return {
                key: float(s(constants))
                if isinstance(s, Expression) and set(s.names) <= set(constants)
                else s
                for key, s in settings.items()
            }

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


def _evaluate(settings: Mapping[str, Any], earlier: Values) -> dict[str, Any]:
    evaluated = dict(settings)
    for name, setting in settings.items():
        if isinstance(setting, Expression):
            value = setting(earlier)
            require(name, value, np.isfinite(value), "a finite number")
            evaluated[name] = value if value.ndim else float(value)
    return evaluated
