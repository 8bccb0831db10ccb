"""The placeholders `{{name}}` and `{{name:format}}`, in a template's text or a command."""

import re
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.errors import RunError, StudyError, shorten
from windtail.core.question.expression import Expression, check_name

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


def has_braces(text: str) -> bool:
    return _BRACED.search(text) is not None


def needs_filling(text: str) -> bool:
    """Whether it has a placeholder, or braces whose `!` is to be taken out."""
    return has_placeholder(text) or any(
        found["literal"] and _could_be_formula(found) for found in _BRACED.finditer(text)
    )


def has_placeholder(text: str) -> bool:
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
