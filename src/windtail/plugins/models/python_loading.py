"""Loading a user's function, and the modules beside it, afresh for each study."""

import hashlib
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module, invalidate_caches
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from windtail.core.errors import StudyError, blaming, shorten, unknown
from windtail.core.paths import within

_MARK = "__windtail_study__"


class Source:
    """The function that "file.py:name" or "package.module:name" refers to.

    `files` are its own source and the modules beside it that it imported while loading. `stale`
    is true if its module had been imported before, so that the file may have changed since.
    """

    def __init__(self, reference: str, folder: Path) -> None:
        source, _, self.name = reference.rpartition(":")
        if not source or not self.name:
            raise StudyError(
                'function must be "file.py:name" or "package.module:name", '
                f"not {shorten(reference)}"
            )
        path = within(folder, source) if source.endswith(".py") else None
        self.folder = path.parent if path else folder
        for name in _marked():  # Another study's, or this one's before an edit.
            del sys.modules[name]
        invalidate_caches()
        self._known = set(sys.modules)
        self.stale = path is None and source in sys.modules
        try:
            with self.importable(), blaming(f"loading {source}", StudyError):
                module = _execute(path) if path else import_module(source)
        except SystemExit:
            raise StudyError(f"{source} calls exit() when it is imported") from None
        self.function = _attribute(module, self.name, source)
        home = sys.modules.get(getattr(self.function, "__module__", None) or "")
        modules = [module, home, *(sys.modules[name] for name in sorted(_marked()))]
        files = dict.fromkeys(getattr(each, "__file__", None) for each in modules)
        self.files = [Path(file) for file in files if file and Path(file).is_file()]

    @contextmanager
    def importable(self) -> Iterator[None]:
        """As for a script, the modules beside it can be imported, while it loads and runs."""
        sys.path.insert(0, str(self.folder))
        try:
            yield
        finally:
            sys.path.remove(str(self.folder))
            if len(sys.modules) != len(self._known):
                self._mark_new_modules()

    def _mark_new_modules(self) -> None:
        before, self._known = self._known, set(sys.modules)
        for name in self._known - before:
            module, top = sys.modules.get(name), name.partition(".")[0]
            file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
            beside = file == self.folder / f"{top}.py" or self.folder / top in file.parents
            if beside and file.suffix == ".py" and top != "windtail":
                setattr(module, _MARK, True)
                # Cached bytecode is matched by the second, and would hide a quick edit.
                with suppress(OSError):
                    Path(cache_from_source(str(file))).unlink()


def _marked() -> list[str]:
    return [
        n for n, module in list(sys.modules.items()) if _MARK in getattr(module, "__dict__", ())
    ]


def _execute(path: Path) -> types.ModuleType:
    if not path.is_file():
        raise StudyError(f"there is no file {path}")
    digest = hashlib.blake2b(bytes(path.resolve()), digest_size=6).hexdigest()
    module = types.ModuleType(f"_windtail_model_{digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


def _attribute(module: types.ModuleType, name: str, source: str) -> Callable[..., Any]:
    found: Any = module
    for attribute in name.split("."):
        if not hasattr(found, attribute):
            public = [key for key in dir(found) if key[0] != "_" and callable(getattr(found, key))]
            raise StudyError(f"{source} has an {unknown('function', attribute, public)}")
        found = getattr(found, attribute)
    if not callable(found):
        raise StudyError(f"{source}:{name} is not a function")
    return found
