"""What makes a model the same model, so that a store never answers with stale runs."""

import dis
import functools
import hashlib
import inspect
import os
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.errors import StudyError

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_DEEPEST = 6


def fingerprint(*things: Any) -> str:
    """A hash of options, of the files and folders among them, and of functions."""
    digest = hashlib.blake2b(digest_size=12)
    for piece in _pieces(things, 0, held=False):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()


def _pieces(thing: Any, depth: int, *, held: bool) -> Iterator[bytes]:
    """`held` is for what a function or object holds. There a list or a dict is passed over, since
    it is as likely to be a log or a cache as a setting, and a path is only a name."""
    if isinstance(thing, np.ndarray | np.generic):
        yield repr(thing.tolist()).encode()
    elif isinstance(thing, _PLAIN) or (held and isinstance(thing, Path)):
        yield repr(thing).encode()
    elif isinstance(thing, Path):
        yield from _contents(thing)
    elif isinstance(thing, tuple | list | Mapping):
        if isinstance(thing, tuple) or not held:
            items = sorted(thing.items(), key=str) if isinstance(thing, Mapping) else thing
            yield f"{len(items)} items".encode()
            for item in items:
                yield from _pieces(item, depth, held=held)
    elif depth < _DEEPEST and (callable(thing) or not held) and not isinstance(thing, type):
        for part, is_held in _parts(thing):
            yield from _pieces(part, depth + 1, held=is_held)


def _parts(thing: Any) -> Iterator[tuple[Any, bool]]:
    if isinstance(thing, functools.partial):
        yield from ((thing.func, False), (thing.args, False), (thing.keywords, False))
    elif isinstance(thing, types.MethodType):
        yield from ((thing.__func__, False), (thing.__self__, False))
    elif isinstance(thing, types.FunctionType):
        yield (thing.__qualname__, source_file(thing), _code(thing.__code__)), False
        yield (thing.__defaults__, tuple((thing.__kwdefaults__ or {}).items())), True
        yield _captured(thing), True
    elif hasattr(thing, "__wrapped__"):
        yield thing.__wrapped__, False
    else:
        yield (type(thing).__qualname__, getattr(thing, "__name__", "")), False
        yield source_file(type(thing)), False
        yield tuple(sorted(getattr(thing, "__dict__", {}).items())), True


def source_file(thing: Any) -> Path | None:
    try:
        path = Path(inspect.getsourcefile(thing) or "")
    except (TypeError, OSError):
        return None
    return path if path.is_file() else None


def _code(code: types.CodeType) -> tuple[Any, ...]:
    """Tells apart functions that share a name and a file, or have no file."""
    constants = (_code(c) if isinstance(c, types.CodeType) else c for c in code.co_consts)
    return code.co_code, code.co_names, *(c for c in constants if not isinstance(c, frozenset))


def _captured(function: types.FunctionType) -> tuple[Any, ...]:
    """The outer values that it reads and never assigns, but for other modules' functions."""
    assigned = {i.argval for i in dis.get_instructions(function) if i.opname.startswith("STORE")}
    try:
        outer = inspect.getclosurevars(function)
    except ValueError:  # A cell that is not filled yet.
        return ()
    own = {
        name: value
        for name, value in outer.globals.items()
        if not callable(value) or getattr(value, "__module__", None) == function.__module__
    }
    named = {**own, **outer.nonlocals}
    return tuple((name, named[name]) for name in sorted(named) if name not in assigned)


def _contents(path: Path) -> Iterator[bytes]:
    """A file's bytes, or a folder's files and their names; never where they lie."""
    files = [path]
    if path.is_dir():
        walk = os.walk(path, followlinks=True)
        files = sorted(Path(top, name) for top, _, names in walk for name in names)
    for file in files:
        if "__pycache__" not in file.relative_to(path).parts:
            try:
                with file.open("rb") as opened:
                    digest = hashlib.file_digest(opened, "blake2b").digest()
            except OSError as error:
                raise StudyError(f"cannot read {file}: {error.strerror}") from None
            yield from (file.relative_to(path).as_posix().encode(), digest)
