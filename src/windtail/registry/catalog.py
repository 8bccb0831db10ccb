"""The pluggy host: which parts there are, and where each comes from."""

import pkgutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import pluggy

from windtail.core import hookspecs
from windtail.core.errors import StudyError, blaming, shorten, show_exception, unknown
from windtail.core.hookspecs import KINDS, PROJECT, Factory
from windtail.registry.study.study import copy_tables

BUILT_IN = tuple(f"windtail.plugins.{kind}s" for kind in KINDS)
_HOOKS = {f"{PROJECT}_{kind}s": kind for kind in KINDS}


@dataclass(frozen=True)
class Entry:
    """One package's claim to a name."""

    kind: str
    name: str
    target: Factory | str
    package: str
    version: str | None

    def record(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("kind", "name", "package", "version")}

    def load(self) -> Factory:
        with blaming(f"loading the {self.kind} {self.name!r} of {self.package}", StudyError):
            target = self.target
            factory = pkgutil.resolve_name(target) if isinstance(target, str) else target
        if not callable(factory):
            raise StudyError(f"the {self.kind} {self.name!r} of {self.package} is not callable")
        return factory


class Registry:
    """The built-in parts and those of installed plugins.

    `problems` tells of each plugin that failed to load and each name that is claimed twice.
    """

    def __init__(self) -> None:
        self.problems: list[str] = []
        self._manager = pluggy.PluginManager(PROJECT)
        self._manager.add_hookspecs(hookspecs)
        self._claims: dict[str, dict[str, list[Entry]]] = {kind: {} for kind in KINDS}
        self._registered: list[Any] = []
        version = metadata.version(PROJECT)
        for module in BUILT_IN:
            self._add(self._collect(import_module(module), PROJECT, version))
        for point in sorted(metadata.entry_points(group=PROJECT), key=lambda p: p.value):
            package = point.dist.name if point.dist else point.name
            release = point.dist.version if point.dist else None
            try:
                self._add(self._collect(point.load(), package, release))
            except (Exception, SystemExit) as error:
                reason = error if isinstance(error, StudyError) else show_exception(error)
                self.problems.append(
                    f"the plugin {point.value} of {package} failed to load: {reason}"
                )

    def register(self, plugin: Any) -> None:
        """Add the parts of a module or object that has `@windtail.hookimpl` functions."""
        package = getattr(plugin, "__name__", type(plugin).__name__)
        with blaming(f"the plugin {package}", StudyError):
            entries = self._collect(plugin, package, getattr(plugin, "__version__", None))
        for entry in entries:
            if rivals := self._claims[entry.kind].get(entry.name):
                self._manager.unregister(plugin)
                raise StudyError(_claimed_twice([*rivals, entry]))
        self._add(entries)
        self._registered.append(plugin)

    def create(self, kind: str, name: str, /, **options: Any) -> Any:
        """Build one part, as a study's table with `use = name` and these options would."""
        from windtail.registry.study.builder import Builder

        copy_tables(options)  # Only to refuse a table that holds itself.
        return Builder(self, Path.cwd()).create(kind, {"use": name, **options})

    def names(self, kind: str) -> list[str]:
        """The parts of a kind, such as "estimator"."""
        if kind not in KINDS:
            raise StudyError(unknown("kind of part", kind, KINDS))
        return sorted(self._claims[kind])

    def _collect(self, plugin: Any, package: str, version: str | None) -> list[Entry]:
        """One plugin's entries. Its hooks are called on their own, to know whose is what."""
        if self._manager.is_registered(plugin):
            return []
        key = f"{package}:{len(self._manager.get_plugins())}"
        entries = []
        try:
            self._manager.register(plugin, key)
            if not (callers := self._manager.get_hookcallers(plugin)):
                raise StudyError("the plugin has no function marked with @windtail.hookimpl")
            for caller in callers:
                hook = caller.name
                for own in (impl for impl in caller.get_hookimpls() if impl.plugin is plugin):
                    if kind := _HOOKS.get(hook):
                        found = _factories(hook, own.function())
                        entries += [Entry(kind, *item, package, version) for item in found.items()]
                    elif not own.optionalhook:
                        raise StudyError("the plugin has an " + unknown("hook", hook, _HOOKS))
        except BaseException:
            self._manager.unregister(name=key)
            raise
        return entries

    def _add(self, entries: list[Entry]) -> None:
        for entry in entries:
            claims = self._claims[entry.kind].setdefault(entry.name, [])
            claims.append(entry)
            if len(claims) > 1:
                self.problems.append(_claimed_twice(claims))

    def __deepcopy__(self, memo: Any) -> "Registry":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process finds the same plugins again, but for those that it cannot import."""
        names = (getattr(plugin, "__name__", "") for plugin in self._registered)
        return _restore, ([name for name in names if name in sys.modules],)


def catalogue(registry: Registry) -> list[Entry]:
    """Every claim to a name. Like `find`, it is for the host, and no part of the public class."""
    claims = (registry._claims[kind][name] for kind in KINDS for name in registry.names(kind))
    return [entry for rivals in claims for entry in rivals]


def find(registry: Registry, kind: str, name: str) -> Entry:
    if name not in registry.names(kind):
        broken = "".join(f" Note that {problem}." for problem in registry.problems)
        raise StudyError(unknown(kind, name, registry.names(kind)) + broken)
    claims = registry._claims[kind][name]
    if len(claims) > 1:
        raise StudyError(_claimed_twice(claims))
    return claims[0]


def _restore(modules: list[str]) -> Registry:
    registry = Registry()
    for name in modules:
        registry.register(import_module(name))
    return registry


def _factories(hook: str, answer: Any) -> Mapping[str, Factory | str]:
    if answer is None:
        return {}
    if not isinstance(answer, Mapping) or not all(isinstance(name, str) for name in answer):
        raise StudyError(f"{hook} must return a dict of names and factories, not {shorten(answer)}")
    return answer


def _claimed_twice(claims: list[Entry]) -> str:
    packages = " and ".join(entry.package for entry in claims)
    return f"the {claims[0].kind} {claims[0].name!r} is claimed by both {packages}; remove one"
