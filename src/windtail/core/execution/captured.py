"""Every value that a Python callable can reach, each with a digest of its own.

A model's identity leaves out the lists and dicts that it reads, since they are as often logs as
settings. Here they are told apart by what happens to them: a log, a counter or a cache changes
while the model runs, and a setting does not. The method is our own.
"""

import dis
import functools
import hashlib
import logging
import sys
import types
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from windtail.core.execution.identity import PLAIN, attributes, code_parts

Digests = dict[str, str]
"""The digest of each value, by that of its way: the names that lead to it, as in `P["k"]`."""

# Practical: a longer list of plain values has one digest, which keeps the store small.
_SHORT_LIST = 16
# Cited: CPython's flag Py_TPFLAGS_HEAPTYPE, which every class statement sets.
_MADE_AT_RUN_TIME = 1 << 9


class Captured:
    """The values that `function` reaches when a study starts."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self.digests = _digests(function)

    def agrees_with(self, settings: Digests) -> bool:
        """A value that is gone is passed over, since the digest of its holder shows that."""
        return all(self.digests.get(way, digest) == digest for way, digest in settings.items())

    def changed(self) -> set[str]:
        """The ways to the values that have changed, come or gone since the study started."""
        return {way for way, _ in _digests(self._function).items() ^ self.digests.items()}


def _digests(function: Any) -> Digests:
    home = str(getattr(function, "__module__", "")).partition(".")[0]
    digests, waiting = {}, deque([("", function)])
    seen: dict[int, tuple[str, Any]] = {}  # Each object is kept, so that its id is not used again.
    while waiting:
        way, thing = waiting.popleft()
        if id(thing) in seen and not isinstance(thing, PLAIN):
            digests[way] = _digest("the same as", seen[id(thing)][0])
            continue
        seen[id(thing)] = way, thing
        with suppress(Exception):  # An object that cannot be read must not stop the study.
            own, held = _opened(thing, home)
            digests[way] = _digest(own, sorted(held))
            # The items of lists come last, so that a setting is not first met inside a log.
            add = waiting.extend if isinstance(thing, list | deque) else waiting.extendleft
            add((_digest(way, name), held[name]) for name in sorted(held))
    return digests


def _opened(thing: Any, home: str) -> tuple[Any, dict[str, Any]]:
    """What it is in itself, and what it holds, by name."""
    if isinstance(thing, PLAIN):
        return thing, {}
    if isinstance(thing, types.ModuleType | logging.Logger):
        return None, {}
    if isinstance(thing, Mapping):
        items = {repr(key): value for key, value in thing.items()}
        if isinstance(thing, defaultdict):
            items["()"] = thing.default_factory
        return None, items
    if isinstance(thing, set | frozenset):
        return sorted(map(repr, thing)), {}
    if isinstance(thing, list | tuple | deque):
        if len(thing) > _SHORT_LIST and all(isinstance(item, PLAIN) for item in thing):
            return thing, {}
        return None, {f"{i} of {len(thing)}": item for i, item in enumerate(thing)}
    if isinstance(thing, type):
        # A class that was made by `exec` has "builtins" as its module.
        kinds = (kind for kind in thing.__mro__[::-1] if kind.__flags__ & _MADE_AT_RUN_TIME)
        users = [k for k in kinds if k.__module__ == "builtins" or _is_users(k.__module__, home)]
        members = {name: value for kind in users for name, value in vars(kind).items()}
        return thing.__name__, {n: v for n, v in members.items() if n[:2] != "__" or callable(v)}
    if isinstance(thing, types.FunctionType):
        return _function(thing, home)
    if hasattr(thing, "__array__"):
        array = np.asarray(thing)
        values = (
            array.tolist() if array.dtype.hasobject else hashlib.blake2b(array.tobytes()).digest()
        )
        labels = {name: getattr(thing, name, None) for name in ("columns", "index", "mask")}
        own = (array.shape, str(array.dtype), values)
        return own, {n: v for n, v in labels.items() if not callable(v)}
    if held := _wrapped(thing) or attributes(thing):
        return None, held | {"__class__": type(thing)}
    return "" if " at 0x" in repr(thing) else repr(thing), {"__class__": type(thing)}


def _wrapped(thing: Any) -> dict[str, Any]:
    """What a wrapper of a function holds; nothing for any other object."""
    if isinstance(thing, functools.partial):
        names = ["func", "args", "keywords"]
    elif isinstance(thing, types.MethodType):
        names = ["__func__", "__self__"]
    elif isinstance(thing, property):
        names = ["fget"]
    elif isinstance(thing, types.BuiltinMethodType):
        names = ["__name__", "__self__"]
    else:
        names = ["__wrapped__"] if hasattr(thing, "__wrapped__") else []
    return {name: getattr(thing, name) for name in names}


def _function(function: types.FunctionType, home: str) -> tuple[Any, dict[str, Any]]:
    """A library's function counts by its name, and by what it was given to hold."""
    code = function.__code__
    held = vars(function) | {"()": (function.__defaults__, function.__kwdefaults__)}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # A cell that is not filled yet.
            held[name] = cell.cell_contents
    if not _is_users(function.__globals__.get("__name__"), home):
        return function.__qualname__, held
    steps = list(_instructions(code))
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    held |= {name: function.__globals__[name] for name in read & function.__globals__.keys()}
    named = {step.argval for step in steps if step.opcode in dis.hasname}
    modules = [(name, value) for name, value in held.items() if isinstance(value, types.ModuleType)]
    for prefix, module in modules:  # As in `config.gain`. The list grows with `package.config`.
        if not _is_users(module.__name__, home):
            continue
        for name in named & vars(module).keys():
            held[f"{prefix}.{name}"] = value = vars(module)[name]
            submodule = f"{module.__name__}.{name}"
            if isinstance(value, types.ModuleType) and value.__name__ == submodule:
                modules.append((f"{prefix}.{name}", value))
    return code_parts(code), held


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """With those of the lambdas, comprehensions and functions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _is_users(module: str | None, home: str) -> bool:
    """Whether it is in the model's `home` package, or at least in no installed library."""
    package = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    installed = "site-packages" in file or "dist-packages" in file
    if package == "windtail" or package in sys.stdlib_module_names:
        return False
    return package == home or not installed


def _digest(*things: Any) -> str:
    return hashlib.blake2b(repr(things).encode(), digest_size=8).hexdigest()
