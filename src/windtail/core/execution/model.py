"""A callable as a model: what it takes, what it gives, and calling it in the agreed shapes."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np

from windtail.core.errors import RunError, StudyError, shorten, unknown
from windtail.core.protocols import Array, Closing, Identified, Values, has

DEFAULT_OUTPUT = "y"


@dataclass(frozen=True)
class _Declared:
    """What a model's function may declare as attributes. It may be `Identified` and `Closing`."""

    inputs: Sequence[str] | None = None
    """The names that it needs, where its signature only has `**kwargs`."""
    stochastic: bool = False
    """It is given `seed` through them."""
    outputs: Sequence[str] | None = None
    vectorized: bool = True
    cheap: bool = False
    """A million runs take about a second, and it leaves its arguments unchanged."""
    external: bool = False
    """Its runs come only from the store."""
    series: Sequence[str] | None = None
    """The outputs that are time series."""
    step: float | None = None
    """The seconds between their values, unless each run gives them as the output `TIME_STEP`."""
    duration: float | None = None
    """Their length in seconds."""
    units: Mapping[str, str] | None = None

    @classmethod
    def by(cls, function: object) -> "_Declared":
        return cls(*(getattr(function, entry.name, entry.default) for entry in fields(cls)))  # type: ignore[arg-type]


class Fitted(Protocol):
    """A model that is another study's surrogate. Its runs are no true runs, and are not stored."""

    def audit(self, context: Any, result: Any) -> dict[str, Any]:
        """Warn where the study's answer cannot rest on it, and give figures for the details."""

    def predict(self, X: Any) -> Array: ...


def close(*parts: object) -> None:
    """Close, in this order, those that can be closed."""
    for part in parts:
        if has(part, Closing) and callable(part.close):
            part.close()


class Model:
    """Wraps a function of named inputs. The keywords overrule what it declares."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        output: str | None = None,
        vectorized: bool | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        self.function = function
        declared = _Declared.by(function)
        if outputs is None:
            outputs = declared.outputs
            if output and outputs is not None and output not in outputs:
                raise StudyError(
                    f"output is for a plain array; this model names its own: {', '.join(outputs)}"
                )
        self.outputs = None if outputs is None else tuple(outputs)
        """The names that it gives; None where only a run can tell."""
        self.output = output or (outputs[0] if outputs and len(outputs) == 1 else DEFAULT_OUTPUT)
        """The name of a result that is a plain array."""
        self.vectorized = bool(declared.vectorized if vectorized is None else vectorized)
        self.cheap, self.external = bool(declared.cheap), bool(declared.external)
        self.series, self.step, self.duration = declared.series, declared.step, declared.duration
        self.found_units: dict[str, str] = {}
        """Those that came with its runs, whether made here, by a worker or before."""
        self._read_signature(declared)

    @property
    def units(self) -> Mapping[str, str]:
        """Those of its outputs, as far as it knows them by now."""
        units = _Declared.by(self.function).units
        return {**self.found_units, **(units if isinstance(units, Mapping) else {})}

    def _read_signature(self, declared: _Declared) -> None:
        try:
            parameters = list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            raise StudyError(
                f"{shorten(self.function)} is not a function with named parameters"
            ) from None
        if any(p.kind is p.POSITIONAL_ONLY and p.default is p.empty for p in parameters):
            raise StudyError("the function must take its inputs by name, not only by position")
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        self.stochastic = any(p.name == "seed" for p in named)
        self._required = [p.name for p in named if p.default is p.empty and p.name != "seed"]
        self._optional = [p.name for p in named if p.default is not p.empty]
        self._takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters)
        if self._takes_all and declared.stochastic:
            self.stochastic = True
        if self._takes_all and declared.inputs is not None:
            self._required += declared.inputs
            self._takes_all = False

    def takes(self, available: Collection[str]) -> tuple[str, ...]:
        """Those of the study's inputs that the function is given."""
        for name in self._required:
            if name not in available:
                is_a_generator = re.search("rng|rand|seed", name, re.IGNORECASE)
                advice = " A random model takes a parameter `seed`." if is_a_generator else ""
                raise StudyError(f"it needs an {unknown('input', name, available)}{advice}")
        wanted = {*self._required, *self._optional}
        return tuple(name for name in available if self._takes_all or name in wanted)

    def defaults(self, available: Collection[str]) -> list[str]:
        """Its optional parameters that no input fills."""
        return [name for name in self._optional if name not in available and name != "seed"]

    def identity(self) -> Any:
        if has(self.function, Identified) and callable(self.function.identity):
            return self.function.identity()
        return self.function

    def __call__(self, /, **arguments: Any) -> Any:
        return self.function(**arguments)

    def call(self, arguments: Values) -> Any:
        """The raw result for a batch, which is one run where the function is not vectorized."""
        if not self.vectorized:
            return self.function(
                **{k: v[0].copy() if v.ndim > 1 else v[0].item() for k, v in arguments.items()}
            )
        if not self.cheap:  # Work done in place must not reach the question's own arithmetic.
            arguments = {name: values.copy() for name, values in arguments.items()}
        return self.function(**arguments)

    def named(self, result: Any, n: int, wanted: Sequence[str]) -> tuple[Values, tuple[str, ...]]:
        """A raw result's outputs as float arrays of n rows, and all its names.

        One that is not `wanted` is left out if it has another form, such as text.
        """
        if isinstance(result, tuple):
            raise RunError("the model returned a tuple; return a dict, which names each output")
        is_table = isinstance(result, Mapping) or hasattr(result, "columns")
        given = dict(result) if is_table else {self.output: result}
        if isinstance(result, Mapping):  # It may work out a large output only when asked.
            given |= {name: result[name] for name in wanted if name in result}
        outputs = {}
        for name, value in given.items():
            try:
                outputs[str(name)] = self._column(name, value, n)
            except RunError:
                if name in wanted:
                    raise
        return outputs, tuple(map(str, given))

    def _column(self, name: str, value: Any, n: int) -> Array:
        try:
            if value is None or np.asarray(value).dtype.kind not in "fiubO":
                raise TypeError
            masked: Array = np.ma.array(value, dtype=float, copy=not self.cheap)
            column = np.ma.filled(masked, np.nan)
        except (TypeError, ValueError):
            raise RunError(
                f"the model's output {name!r} must be real numbers, not {shorten(value)}"
            ) from None
        shape = column.shape
        if not self.vectorized:
            column = column[None]
        if column.ndim == 2 and column.shape[1] == 1:
            column = column[:, 0]
        if column.ndim not in (1, 2) or len(column) != n or not column.size:
            wanted = f"one row for each of the {n} runs, ({n},)" if self.vectorized else "a number"
            advice = ". If it handles one run at a time, set vectorized = false in [model]"
            raise RunError(
                f"the model's output {name!r} has shape {shape}, but must be {wanted}"
                + (advice if self.vectorized else "")
            )
        return column
