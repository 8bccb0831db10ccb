"""A model that is the user's own Python function."""

import ast
import hashlib
import inspect
import sys
import textwrap
import types
from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from windtail.core.errors import StudyError, blaming, shorten, unknown
from windtail.core.identity import fingerprint, source_file
from windtail.core.model import DEFAULT_OUTPUT, Model
from windtail.core.protocols import Host


def python(
    host: Host,
    function: str | Callable[..., Any],
    output: str | None = None,
    vectorized: bool = True,
) -> Model:
    """A Python function of the inputs that its parameters name; with `seed` it is stochastic.

    function: "file.py:name", "package.module:name", or the callable itself.
    output: the name of a result that is a plain array ("y" by default). A dict names its own.
    vectorized: false calls it with one run at a time, as plain numbers.
    """
    if isinstance(function, str):
        return _Loaded(function, host.folder, output, vectorized)
    outputs = _returned_names(function, output or DEFAULT_OUTPUT)
    return Model(function, output=output, vectorized=vectorized, outputs=outputs)


class _Loaded(Model):
    """A function that the study names. A worker process loads it again, once, from its file."""

    def __init__(self, reference: str, folder: Path, output: str | None, vectorized: bool) -> None:
        module, found = _load(reference, folder)
        outputs = _returned_names(found, output or DEFAULT_OUTPUT)
        super().__init__(found, output=output, vectorized=vectorized, outputs=outputs)
        self._recipe = (reference, folder, output, vectorized)
        files = (source_file(module), source_file(found))
        self._source = fingerprint(reference.rpartition(":")[2], *files)

    def identity(self) -> str:
        return self._source

    def __reduce__(self) -> tuple[Any, ...]:
        return _reload, (self._source, *self._recipe)


@lru_cache(maxsize=16)
def _reload(source: str, *recipe: Any) -> Model:
    model = _Loaded(*recipe)
    if model.identity() != source:
        raise StudyError(f"{recipe[0]} is not the same on a worker as when the study started")
    return model


def _load(reference: str, folder: Path) -> tuple[types.ModuleType, Callable[..., Any]]:
    source, _, name = reference.rpartition(":")
    if not source or not name:
        raise StudyError(
            f'function must be "file.py:name" or "package.module:name", not {shorten(reference)}'
        )
    # As for a script, the modules that lie beside it can be imported.
    path = folder / Path(source).expanduser() if source.endswith(".py") else None
    beside = str(path.parent if path else folder)
    sys.path.insert(0, beside)
    try:
        with blaming(f"loading {source}", StudyError):
            module = _execute(path) if path else import_module(source)
    except SystemExit:
        raise StudyError(f"{source} calls exit() when it is imported") from None
    finally:
        sys.path.remove(beside)
    found: Any = module
    for attribute in name.split("."):
        if not hasattr(found, attribute):
            public = [
                key for key, value in vars(found).items() if callable(value) and key[0] != "_"
            ]
            raise StudyError(f"{source} has an {unknown('function', attribute, public)}")
        found = getattr(found, attribute)
    if not callable(found):
        raise StudyError(f"{reference} is not a function")
    return module, found


def _execute(path: Path) -> types.ModuleType:
    """Run the file afresh, never from cached bytecode, so that an edit always takes effect."""
    if not path.is_file():
        raise StudyError(f"there is no file {path}")
    digest = hashlib.blake2b(bytes(path.resolve()), digest_size=6).hexdigest()
    module = types.ModuleType(f"_windtail_model_{digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


def _returned_names(function: Callable[..., Any], output: str) -> list[str] | None:
    """The outputs, where the source shows them: every `return` is a dict display or arithmetic.

    This lets a misspelled name in the question be refused before the first run.
    """
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return None
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    except (OSError, SyntaxError, TypeError):
        return None
    if not isinstance(definition, ast.FunctionDef) or definition.name != function.__name__:
        return None
    names: dict[str, None] = {}
    for node in ast.walk(definition):
        if isinstance(node, ast.FunctionDef) and node is not definition:
            return None
        if not isinstance(node, ast.Return):
            continue
        match node.value:
            case ast.Dict(keys=keys) if all(isinstance(key, ast.Constant) for key in keys):
                names |= {str(key.value): None for key in keys}  # type: ignore[union-attr]
            case ast.BinOp(op=op) if not isinstance(op, ast.BitOr):
                names[output] = None
            case _:
                return None
    return list(names) or None
