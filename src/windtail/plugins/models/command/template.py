"""The template folder: surveyed once, then copied and filled in for each run.

Its text, like a command's arguments, may hold the placeholders `{{name}}` and `{{name:format}}`.
"""

import codecs
import os
import re
import shutil
import stat
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windtail.core.errors import RunError, StudyError, at, shorten
from windtail.core.question.expression import Expression, check_name

_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
"""The first stands for every code page too, since bytes that it cannot decode are kept."""
_PASSED_OVER = ("__pycache__", ".git")
# Practical: the bytes that show a file to be binary, so that no more of it need be read.
_SAMPLE = 8192
# Practical: the bytes of the largest file that is searched for the names of other files.
_LARGEST_SEARCHED = 2**20
PYTHON, STUDY = "{{python}}", "{{study}}"
PLACES = ("python", "study")

# It also takes in near misses, such as {{wind speed}} and {{2 * u}}, so that they are refused.
_PLACEHOLDER = re.compile(
    r"\{\{(?P<literal>!?)(?=[^{}\n]{1,200}\}\})(?=[-+*/.\d \t]*+[^\W\d])"
    r"(?P<name>[-+*/.\w \t\udc80-\udcff]+)(?::(?P<format>[^{}\n]*))?\}\}"
)
_BRACED = re.compile(r"\{\{(?P<literal>!?)(?P<text>[^{}\n]{1,200})\}\}")
_DERIVE = 'For a formula, derive an input in [inputs], as in pitch = "max(0, u - 11)"'
_NUMBER = re.compile(r"\s*[-+]?[\d.]+[eEdD][-+]?\d+\s*")
_FORMAT = re.compile(r"(.?[<>^])?[-+]?#?\d{0,3}(\.\d{1,2})?[deEfFgG]?")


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
        filled = encoding if has_any(text) or _escapes(text) else None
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
        if "\0" not in text and _BRACED.search(text):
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


def names_in(text: str) -> list[str]:
    """The names that its placeholders hold. One that could never be filled in is refused."""
    names: dict[str, None] = {}
    for found in _PLACEHOLDER.finditer(text):
        name, form = _parts(found)
        if name and name not in names and name != "seed":
            try:
                check_name(name)
            except StudyError as error:
                advice = f". {_DERIVE}" if re.search(r"[-+*/]", name) else ""
                raise StudyError(f"{_place(found)}: {error}{advice}") from None
        if name and form and not _is_format(name, form):
            raise StudyError(
                f"{_place(found)}: {shorten(form)} is not a format for {name}; write one such as "
                ".3f, 12.5E or, for a whole number, d"
            )
        names[name] = None
    return [name for name in names if name]


def other_braces(text: str) -> dict[str, str]:
    """What else stands in double braces and could be a formula, each with its place.

    A list or anything quoted is the file's own syntax, as in C or JSON.
    """
    others: dict[str, str] = {}
    for found in _BRACED.finditer(text):
        if not found["literal"] and found["text"] not in others and _could_be_formula(found):
            others[found["text"]] = _place(found)
    return others


def refuse_formulas(braced: Mapping[str, str], inputs: Collection[str]) -> None:
    """Refuse what names one of the inputs, or reads as an expression in any names."""
    for text, place in braced.items():
        names = {*re.findall(r"(?<![\w.])[^\W\d]\w*", text)} & {*inputs, "seed"}
        with suppress(StudyError):
            names = names or {*Expression(text.partition(":")[0]).names}
        if names:
            raise StudyError(f"{place}: a placeholder holds only a name and a format. {_DERIVE}")


def _could_be_formula(found: re.Match[str]) -> bool:
    outer, count = found["text"], 1
    while count:
        outer, count = re.subn(r"\([^()]*\)|\[[^][]*\]", "", outer)
    is_list = "," in outer or re.search("[\"']", found["text"])
    has_name = re.search(r"(?<![\w.])[^\W\d]", found["text"])
    return bool(has_name) and not is_list and not _PLACEHOLDER.fullmatch(found[0])


def _escapes(text: str) -> bool:
    return any(found["literal"] and _could_be_formula(found) for found in _BRACED.finditer(text))


def has_any(text: str) -> bool:
    return _PLACEHOLDER.search(text) is not None


def places(study: Path) -> dict[str, str]:
    """The values that are not inputs. Python is that of the process that makes the run."""
    return {"python": sys.executable, "study": str(study)}


def fill(text: str, values: Mapping[str, Any]) -> str:
    def replacement(found: re.Match[str]) -> str:
        name, form = _parts(found)
        if not name:
            return "{{" + found[0][2 + len(found["literal"]) :]
        return spelled(name, values[name], form)

    def unescaped(found: re.Match[str]) -> str:
        escaped = found["literal"] and _could_be_formula(found)
        return "{{" + found[0][3:] if escaped else found[0]

    return _BRACED.sub(unescaped, _PLACEHOLDER.sub(replacement, text))


def spelled(name: str, value: Any, form: str = "") -> str:
    """With no format, the shortest digits that read back exactly. A field's are space-separated."""
    if isinstance(value, str):
        return value
    numbers = np.ravel(value).tolist()
    if name == "seed" or form.endswith("d"):
        if any(number % 1 for number in numbers):
            raise RunError(f"{name} must be a whole number for the format d; .0f would round it")
        numbers = [int(number) for number in numbers]
    return " ".join(format(number, form) for number in numbers)


def _parts(found: re.Match[str]) -> tuple[str, str]:
    """The name, which is empty for what only looks like a placeholder, and the format."""
    if found["literal"] or _NUMBER.fullmatch(found["name"]):
        return "", ""
    return found["name"].strip(), (found["format"] or "").strip()


def _is_format(name: str, form: str) -> bool:
    if name in PLACES or not _FORMAT.fullmatch(form):
        return False
    try:
        spelled(name, 1.0, form)
    except ValueError:
        return False
    return True


def _place(found: re.Match[str]) -> str:
    line = found.string.count("\n", 0, found.start()) + 1
    where = f"line {line}: " if "\n" in found.string else ""
    return f"{where}{shorten(found[0])} (write {{{{! to keep such braces as text)"
