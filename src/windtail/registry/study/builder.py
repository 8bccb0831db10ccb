"""Parts from their tables.

Any model may have these keys:

output: the name of a result that is a plain array; "y" by default.
vectorized: false calls it with one run at a time, as plain numbers.
version: change it, and the store's earlier runs are not reused.
depends: files or folders whose change does the same.
"""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from windtail.core.data.digests import digests
from windtail.core.errors import StudyError, at, blaming, nearest, shorten
from windtail.core.execution.model import Model
from windtail.core.hookspecs import KINDS, Factory
from windtail.core.inputs.joint import Inputs
from windtail.core.limits import Count
from windtail.core.options import Option, Options
from windtail.core.paths import within
from windtail.core.protocols import (
    Distribution,
    Estimator,
    Executor,
    Reader,
    Sampler,
    Settling,
    Surrogate,
    has,
)
from windtail.registry.catalog import Entry, Registry, find
from windtail.registry.study.inputs_table import build_inputs

COMMON: dict[str, tuple[Option, ...]] = {
    "model": (
        Option("output", str | None, None),
        Option("vectorized", bool, True),
        Option("version", str | int | float | None, None),
        Option("depends", list[str], ()),
    ),
    "surrogate": (Option("runs", Count | None, None),),
}
"""Options that every part of a kind takes. The host sees to them, as may the factory."""

_PROTOCOLS: dict[str, Any] = {
    protocol.__name__.lower(): protocol
    for protocol in (Sampler, Surrogate, Estimator, Distribution, Reader, Executor)
}


@dataclass(frozen=True)
class Built:
    part: Any
    name: str
    common: dict[str, Any] = field(default_factory=dict)
    """The `COMMON` options that were given."""
    factory: Factory | None = None
    options: dict[str, Any] = field(default_factory=dict)
    """Its factory's arguments."""

    def model(self) -> Model:
        if isinstance(self.part, Model):
            return self.part
        given = self.common
        return Model(self.part, output=given.get("output"), vectorized=given.get("vectorized"))


class Builder:
    """The `Host` of one study. `used` lists the entries that it has built parts from.

    `files` has the SHA-256 of each file that a table, an input or a model was read from.
    """

    def __init__(self, registry: Registry, folder: Path) -> None:
        self.registry = registry
        self.folder = folder
        self.used: dict[tuple[str, str], dict[str, Any]] = {}
        self.files: dict[str, str] = {}

    def __deepcopy__(self, memo: Any) -> "Builder":
        return self

    def create(self, kind: str, table: Any) -> Any:
        """The part alone, with its `COMMON` options applied."""
        built = self.build(kind, table)
        if kind == "model":
            return built.model() if built.common else built.part
        for name, value in built.common.items():
            if getattr(built.part, name, None) != value:
                with blaming(f"setting {name} of {built.name}", StudyError):
                    setattr(built.part, name, value)
        return built.part

    def reader_name(self, file: PurePath) -> str:
        suffix = file.suffix[1:].lower()
        if suffix in self.registry.names("reader"):
            return suffix
        if re.fullmatch(r"\$pj|[$%][0-9]{2,3}", suffix):
            return "bladed"
        return "hdf5" if suffix == "h5" else "csv"

    def reader(
        self, file: PurePath, table: Mapping[str, Any] | None = None, host_keys: Sequence[str] = ()
    ) -> Reader:
        """The one for a `file`, with the options in `table`. A misspelling may be a host's key."""
        options = dict(table or {})
        name = Option("use", str).check(options.pop("use", self.reader_name(file)))
        Options(self.entry("reader", name).load()).match(options, (*host_keys, "use"))
        return self.create("reader", {"use": name, **options})

    def note_file(self, written: str | Path) -> None:
        name = PurePath(written).as_posix()
        if name not in self.files and os.path.isfile(path := within(self.folder, written)):  # noqa: PTH113
            with suppress(StudyError):  # Its reader says why it cannot be read.
                self.files |= digests(path, name)

    def inputs(self, table: Mapping[str, Any]) -> Inputs:
        return table if isinstance(table, Inputs) else build_inputs(table, None, self)

    def entry(self, kind: str, name: str) -> Entry:
        entry = find(self.registry, kind, name)
        self.used[kind, name] = entry.record()
        return entry

    def build(self, kind: str, table: Any) -> Built:
        """A part from its table or its bare name. One that is already built is passed through."""
        if isinstance(table, str):
            table = {"use": table}
        if not isinstance(table, Mapping):
            _conform(kind, table, shorten(table))
            return Built(table, getattr(table, "__name__", type(table).__name__))
        given = dict(table)
        name = self.chosen(kind, given, "use")
        factory = self.entry(kind, name).load()
        options = Options(factory)
        shared = {option.name: option for option in COMMON.get(kind, ())}
        with at(name):
            left = [key for key in shared if key not in options]
            common = {key: shared[key].check(given.pop(key)) for key in left if key in given}
            keywords = self.keywords(kind, options.match(given, left), given)
            with blaming("it", StudyError):
                part = factory(**keywords, **options.host(self))
            _conform(kind, part, "what its factory returned")
        common |= {key: keywords[key] for key in shared if key in keywords}
        return Built(part, name, common, factory, keywords)

    def chosen(self, kind: str, given: dict[str, Any], key: str) -> str:
        """Take the name of the part out of its table."""
        names = self.registry.names(kind)
        if key not in given:
            near = [other for other in given if nearest(other, [key])]
            hint = f" (is {near[0]!r} a misspelling of it?)" if near else ""
            raise StudyError(f"{key} is missing{hint}; it names the {kind}: {', '.join(names)}")
        if not isinstance(name := given.pop(key), str):
            raise StudyError(f"{key} must be the name of the {kind}, not {shorten(name)}")
        return name

    def keywords(
        self, kind: str, options: Mapping[str, Option], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The given value of each option: checked, with parts built and paths resolved."""
        keywords = {}
        for name, option in options.items():
            value = given[name]
            inner = option.part_kind or self._kind_of(value, option, kind)
            if inner and value is not None:
                with at(name):
                    keywords[name] = self.create(inner, value)
            else:
                value = option.check(value)
                keywords[name] = self._resolved(value)
                if kind in ("distribution", "model"):
                    for file in _files_in(value):
                        self.note_file(file)
        return keywords

    def _resolved(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(self._resolved, value))
        return within(self.folder, value) if isinstance(value, Path) else value

    def _kind_of(self, value: Any, option: Option, parent: str) -> str | None:
        """The kind of a `{ use = ... }` table in an option that does not state one."""
        if option.annotation is not Any or not (isinstance(value, Mapping) and "use" in value):
            return None
        return next((k for k in (parent, *KINDS) if value["use"] in self.registry.names(k)), parent)


def _files_in(value: Any) -> list[str | Path]:
    """The paths in an option's value, and the file of a function given as "file.py:name"."""
    if isinstance(value, str):
        return re.findall(r"^(.+\.py):[\w.]+$", value)
    items = value if isinstance(value, list | tuple) else [value]
    return [item for item in items if isinstance(item, Path)]


def _conform(kind: str, part: Any, what: str) -> None:
    if isinstance(part, type):
        raise StudyError(f"{what} is a class; the {kind} must be an instance of it")
    if kind == "model":
        if not callable(part):
            raise StudyError(f"{what} is not a model: that is a table with `use`, or a function")
    elif not isinstance(part, _PROTOCOLS[kind]):
        methods = " and ".join(m for m in vars(_PROTOCOLS[kind]) if not m.startswith("_"))
        raise StudyError(
            f"{what} cannot be the {kind}: that is a table with `use`, or an object with {methods}"
        )
    if kind == "surrogate" and has(part, Settling):
        with blaming("it", StudyError):
            part.settle_options()
