"""A factory's options: read from its signature, checked by pydantic, and put into words."""

import inspect
import json
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from windtail.core.errors import StudyError, check_keys, shorten, unknown
from windtail.core.protocols import Estimator, Host, Sampler, Surrogate

REQUIRED = inspect.Parameter.empty
PART_KINDS: dict[Any, str] = {Surrogate: "surrogate", Sampler: "sampler", Estimator: "estimator"}

_CONFIG = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
    list: "a list",
    tuple: "a list",
    dict: "a table",
    Any: "anything",
    **{part: f"a table for the {kind}" for part, kind in PART_KINDS.items()},
}
_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclass(frozen=True)
class Option:
    name: str
    annotation: Any = Any
    # As a plain default, this marker would make the class's own signature invalid.
    default: Any = field(default_factory=lambda: REQUIRED)

    @property
    def alternatives(self) -> tuple[Any, ...]:
        is_union = get_origin(self.annotation) in (Union, types.UnionType)
        return get_args(self.annotation) if is_union else (self.annotation,)

    @property
    def part_kind(self) -> str | None:
        """The kind of part that it holds, where its annotation says so."""
        return next((k for part, k in PART_KINDS.items() if part in self.alternatives), None)

    @property
    def allowed(self) -> str:
        shown = (a for a in self.alternatives if a not in (type(None), np.ndarray))
        return " or ".join(dict.fromkeys(map(_describe, shown))) or "a list"

    def check(self, value: Any) -> Any:
        """The value as its annotation wants it. Text is never a number, nor a number true."""
        if isinstance(value, str) and Path in self.alternatives:
            return Path(value)
        if isinstance(value, list) and self._wants_array:
            with suppress(ValueError, TypeError):
                return np.array(value, dtype=float)
        try:
            adapter: TypeAdapter[Any] = TypeAdapter(tuple[self.annotation], config=_CONFIG)  # type: ignore[name-defined]
        except PydanticUserError:  # An annotation that pydantic cannot check.
            return value
        with suppress(ValidationError):
            return adapter.validate_python((value,), strict=True)[0]
        for sequence in (list, tuple):
            with suppress(ValidationError):
                return adapter.validate_python((_loosened(value, sequence),), strict=True)[0]
        # As JSON, text can be an enum or a path.
        with suppress(ValueError, TypeError, NotImplementedError):
            return adapter.validate_json(json.dumps([value], allow_nan=False), strict=True)[0]
        raise StudyError(self._refusal(value))

    @property
    def _wants_array(self) -> bool:
        kinds = {get_origin(a) or a for a in self.alternatives} - {type(None)}
        return all("ndarray" in str(kind).lower() for kind in kinds)

    def _refusal(self, value: Any) -> str:
        literals = (a for a in self.alternatives if get_origin(a) is Literal)
        choices = [str(choice) for literal in literals for choice in get_args(literal)]
        if isinstance(value, str) and choices:
            return unknown(self.name, value, choices)
        return f"{self.name} must be {self.allowed}, not {shorten(value)}"


class Options(dict[str, Option]):
    """The keywords of a factory. `rest` stands for its `**kwargs`, if it has them."""

    def __init__(self, factory: Callable[..., Any]) -> None:
        self.rest: Option | None = None
        try:
            parameters = list(inspect.signature(factory).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        for parameter in parameters:
            option = Option(parameter.name, _resolve(parameter, factory), parameter.default)
            if parameter.kind is parameter.VAR_KEYWORD:
                self.rest = option
            elif parameter.kind is not parameter.VAR_POSITIONAL:
                self[parameter.name] = option
        host = self.get("host")
        self._wants_host = host is not None and (
            Host in host.alternatives or (host.annotation is Any and host.default is REQUIRED)
        )
        if self._wants_host:
            del self["host"]

    def host(self, host: Host) -> dict[str, Host]:
        """The keyword that hands the factory its host, if it asks for one."""
        return {"host": host} if self._wants_host else {}

    def match(self, given: Mapping[str, Any], others: Sequence[str] = ()) -> dict[str, Option]:
        """The option for each given key. `others` are keys that the host has already taken."""
        if self.rest is None:
            check_keys(given, dict.fromkeys([*self, *others]), "option")
        for option in self.values():
            if option.default is REQUIRED and option.name not in given:
                raise StudyError(f"{option.name} is missing; it must be {option.allowed}")
        loose = self.rest.annotation if self.rest else Any
        return {name: self.get(name) or Option(name, loose) for name in given}


def checked(table: Mapping[str, Any], annotations: Mapping[str, Any]) -> dict[str, Any]:
    """A table's values as the annotations of their keys want them. Any other key is refused."""
    check_keys(table, annotations)
    return {key: Option(key, annotations[key]).check(value) for key, value in table.items()}


def _resolve(parameter: inspect.Parameter, factory: Callable[..., Any]) -> Any:
    """Its annotation, evaluated alone, so that one that cannot be leaves the others checked."""
    if parameter.annotation is REQUIRED:
        return Any
    holder = types.SimpleNamespace(__annotations__={"value": parameter.annotation})
    module = sys.modules.get(getattr(factory, "__module__", ""))
    try:
        return get_type_hints(holder, vars(module) if module else {}, include_extras=True)["value"]
    except (NameError, TypeError, SyntaxError, AttributeError):
        return Any


def _loosened(value: Any, sequence: type) -> Any:
    """Numpy's types as Python's, 1e6 as a whole number, and any sequence as `sequence`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return sequence(_loosened(item, sequence) for item in value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _describe(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        marks = [m for mark in arguments[1:] for m in getattr(mark, "metadata", [mark])]
        limits = [
            f"{word} {getattr(mark, key):,}"
            for mark in marks
            for key, word in _LIMITS.items()
            if getattr(mark, key, None) is not None
        ]
        return ", ".join(filter(None, [_describe(arguments[0]), " and ".join(limits)]))
    if origin is Literal:
        return " or ".join(f'"{choice}"' for choice in arguments)
    if origin in (Union, types.UnionType):
        return Option("", annotation).allowed
    if origin in (list, dict) and arguments[-1] is not Any:
        return f"{_WORDS[origin]} (each {_describe(arguments[-1])})"
    base = origin or annotation
    name = getattr(base, "__name__", str(base))
    return _WORDS.get(base) or {"Callable": "a function", "Mapping": "a table"}.get(name, name)
