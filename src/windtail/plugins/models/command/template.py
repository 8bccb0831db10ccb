"""The template folder: surveyed once, then copied and filled in for each run."""

import codecs
import os
import shutil
import stat
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from windtail.core.errors import RunError, StudyError, at
from windtail.plugins.models.command.placeholders import (
    fill,
    has_braces,
    names_in,
    needs_filling,
    other_braces,
)

_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
"""The first stands for every code page too, since bytes that it cannot decode are kept."""
_PASSED_OVER = ("__pycache__", ".git")
# Practical: the bytes that show a file to be binary, so that no more of it need be read.
_SAMPLE = 8192
# Practical: the bytes of the largest file that is searched for the names of other files.
_LARGEST_SEARCHED = 2**20


class _File(NamedTuple):
    mode: int
    stamp: tuple[int, int]
    encoding: str | None
    """None for a file with nothing to fill in."""
    names: tuple[str, ...]


class Template:
    """It holds no file's content, so that it is cheap to send to a worker.

    The `results` are never copied: one left from an earlier run would pass for this run's.
    """

    def __init__(self, folder: Path | None, results: Collection[str]) -> None:
        self.folder = folder or Path()
        self.folders: list[str] = []
        self.files: dict[str, _File] = {}
        self.names: list[str] = []
        self.braced: dict[str, str] = {}
        """As from `other_braces`."""
        if folder is None:
            return
        if not folder.is_dir():
            raise StudyError(f"there is no folder {folder}")
        left_out = {result.casefold() for result in results}
        try:
            for path in _walk(folder, ()):
                name = path.relative_to(folder).as_posix()
                if path.is_dir():
                    self.folders.append(name)
                elif name.casefold() not in left_out:
                    with at(name):
                        self.files[name] = self._survey(name, path)
        except OSError as error:
            raise StudyError(f"cannot read {error.filename}: {error.strerror}") from None

    def _survey(self, name: str, path: Path) -> _File:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise StudyError("it is neither a file nor a folder; remove it")
        encoding, text = _fillable(path)
        names = tuple(names_in(text))
        self.names += names
        self.braced |= {inside: f"{name}: {place}" for inside, place in other_braces(text).items()}
        filled = encoding if needs_filling(text) else None
        return _File(stat.S_IMODE(status.st_mode), _stamp(status), filled, names)

    def text(self, name: str) -> str:
        return text_of(self.folder / name)

    def identity(self) -> Any:
        return self.folders, {name: self.folder / name for name in self.files}

    def copy(self, target: Path, values: Mapping[str, Any]) -> None:
        for name in self.folders:
            (target / name).mkdir()
        for name, (mode, stamp, encoding, _) in self.files.items():
            source = self.folder / name
            if _stamp(source.stat()) != stamp:
                raise RunError(f"{source} has changed since the study started; start it again")
            if encoding is None:
                shutil.copyfile(source, target / name)
            else:
                text = fill(source.read_bytes().decode(encoding, _errors(encoding)), values)
                (target / name).write_bytes(text.encode(encoding, _errors(encoding)))
            (target / name).chmod(mode)


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """Each folder before its content. Links are followed, so that runs share no file."""
    if folder.resolve() in above:
        raise StudyError(f"{folder} is a link to a folder that holds it; remove the link")
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        if path.name not in _PASSED_OVER:
            yield path
            if path.is_dir():
                yield from _walk(path, (*above, folder.resolve()))


def _fillable(path: Path) -> tuple[str | None, str]:
    """The encoding in which the file is text with double braces, and that text."""
    with path.open("rb") as file:
        raw = file.read(_SAMPLE)
        possible = [name for name in _ENCODINGS if "\0" not in raw.decode(name, "ignore")]
        raw += file.read() if possible else b""
    for encoding in (name for name in possible if "{{".encode(name) in raw):
        try:
            text = raw.decode(encoding, _errors(encoding))
        except UnicodeDecodeError:
            continue
        if "\0" not in text and has_braces(text):
            return encoding, text
    return None, ""


def text_of(path: Path) -> str:
    """Enough of a file's text to find names in; none for one that is large or binary."""
    try:
        raw = path.read_bytes() if path.stat().st_size <= _LARGEST_SEARCHED else b""
    except OSError:
        return ""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", "replace")
    return "" if "\0" in text else text


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "strict"


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns
