"""A study as it was written, and the changes that `--set` and `[[compare]]` make to it.

seed: a whole number, 0 by default. The same study and seed give the same numbers.
inputs: what is uncertain, and constants.
correlation: which inputs vary together.
model: the simulator. Without it or `[data]`, the question names only inputs.
data: finished runs or a record. Beside `[model]`, the runs to start from.
channels: names for the channels of time series, and formulas in them.
question: what is asked. Write `[[question]]` for each of several.
surrogate: a quick stand-in for the model, which the study trains.
sampler: how points are drawn; "random" by default.
estimator: the method; "auto" by default.
execution: workers, the store of runs, and failed runs.
compare: variants for `windtail compare`, each a `[[compare]]` with a `name` or a `sweep`.
"""

import codecs
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from windtail.core.errors import StudyError, check_keys, shorten, trying_to, unknown

SECTIONS = (
    "seed",
    "inputs",
    "correlation",
    "model",
    "data",
    "channels",
    "question",
    "surrogate",
    "sampler",
    "estimator",
    "execution",
    "compare",
)
# Practical: limits on input, in bytes and in levels of tables.
LARGEST_FILE = 10_000_000
_DEEPEST = 60
_PARTS = ("estimator", "sampler", "surrogate", "executor", "reader")
_RIVALS = {
    "probability": ("return_period",),
    "return_period": ("probability",),
    "horizon": ("block", "period"),
    "period": ("horizon",),
    "file": ("table",),
    "table": ("file",),
}
_LOOK_ALIKES = {  # By Unicode category.
    "Zs": "type a plain space in its place",
    "Pd": "type a plain - in its place",
    **dict.fromkeys(("Pi", "Pf"), 'type plain quotes, as in "text"'),
    **dict.fromkeys(("Cf", "Zl", "Zp"), "it cannot be seen, so type the line again"),
}


class Study:
    """An unchanging study. A part is a table, or an object that is already built."""

    def __init__(
        self,
        tables: Mapping[str, Any],
        folder: str | os.PathLike[str] = ".",
        *,
        file: Path | None = None,
    ) -> None:
        check_keys(tables, SECTIONS, "section")
        self._tables = {
            key: copy_tables(value)
            for key, value in tables.items()
            if value is not None and (value is not False or key == "seed")
        }
        self.folder = Path(folder).resolve()
        self.file = file
        self._added: frozenset[str] = frozenset()

    @classmethod
    def load(cls, source: "Study | Mapping[str, Any] | str | os.PathLike[str]") -> "Study":
        """A study from a TOML file or a dict."""
        if isinstance(source, Study):
            return source
        if isinstance(source, Mapping):
            return cls(source)
        if not isinstance(source, str | os.PathLike):
            raise StudyError(f"a study is a path, a dict or a Study, not {shorten(source)}")
        path = Path(source)
        text = _text(path)
        try:
            return cls(tomllib.loads(text), path.parent, file=path.absolute())
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hint = _look_alike(text, str(error))
            raise StudyError(f"{path} is not valid TOML: {error}{hint}") from None

    def replace(self, **sections: Any) -> "Study":
        """A copy with whole sections replaced; None removes one, as does TOML's `false`."""
        changed = Study(self._tables | sections, self.folder, file=self.file)
        changed._added = self._added
        return changed

    def to_dict(self) -> dict[str, Any]:
        """A copy of the tables."""
        return copy_tables(self._tables)

    def __repr__(self) -> str:
        return f"Study({self._tables!r})"


def copy_tables(value: Any, depth: int = 0) -> Any:
    """Copy the tables and lists, but not the functions and built parts in them."""
    if depth > _DEEPEST:
        raise StudyError("the tables are nested too deeply, or one of them holds itself")
    if isinstance(value, Mapping):
        return {key: copy_tables(item, depth + 1) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(copy_tables(item, depth + 1) for item in value)
    return value


def _text(path: Path) -> str:
    try:
        with trying_to(f"read the study {path}"), path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except ValueError as error:
        raise StudyError(f"cannot read the study {shorten(str(path))}: {error}") from None
    if len(raw) > LARGEST_FILE:
        raise StudyError(f"{path} is over {LARGEST_FILE // 10**6} MB, too large to be a study")
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise StudyError(f"{path}, line {line}: this is not UTF-8 text; save it as UTF-8") from None


def _look_alike(text: str, error: str) -> str:
    """Names the character at a TOML error, if it is one that pasting from a document leaves."""
    if not (place := re.search(r"at line (\d+), column (\d+)", error)):
        return ""
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    # The parser may stop at the start of a value, or at the end of its line.
    for character in line[column:] + line[:column][::-1]:
        advice = _LOOK_ALIKES.get(unicodedata.category(character.replace("\u2212", "\u2013")))
        if advice and not character.isascii():
            name = unicodedata.name(character, "character").lower()
            return f". That line has a {name} (U+{ord(character):04X}): {advice}"
    return ""


def overridden(study: Study, sections: Mapping[str, Any]) -> Study:
    """The study with these sections, remembering the inputs and formulas that they add."""
    changed = study.replace(**sections)
    before = _named(study)
    added = _named(changed).keys() - before if before else set()
    changed._added = study._added | added
    return changed


def with_setting(study: Study, setting: str) -> Study:
    """The study with one key changed, as in "estimator.samples=1e5"."""
    path, equals, text = setting.partition("=")
    keys = [key.strip() for key in path.split(".")]
    if not equals or not all(keys):
        raise StudyError("write KEY=VALUE, as in estimator.samples=1e5")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):  # Text needs no quotes.
        value = text.strip()
    return with_value(study, keys, value)


def with_value(study: Study, keys: Sequence[str], value: Any) -> Study:
    """The study with `value` at that path of keys."""
    *parents, last = keys
    table = tables = study.to_dict()
    for key in parents:
        if table is tables and key == "estimator":
            table.setdefault(key, "auto")
        is_part = keys[0] in _PARTS or key in _PARTS
        if is_part and isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = {"use": table[key]}  # A part's bare name.
        table = _question(table, key) if isinstance(table, list) else table.setdefault(key, {})
        if isinstance(table, list) and key == "question":
            continue
        if not isinstance(table, dict):
            raise StudyError(f"{key} is not a table, so it has no keys; set it as a whole")
    if isinstance(table, list):
        raise StudyError(f"the study has several questions; say which, as in question.1.{last}")
    table[last] = value
    return overridden(study, tables)


def _question(questions: list[Any], key: str) -> Any:
    """One of `[[question]]`, by its name or its number from 1."""
    by_key = {str(number): table for number, table in enumerate(questions, 1)}
    by_key |= {str(t["name"]): t for t in questions if isinstance(t, dict) and "name" in t}
    if key not in by_key:
        raise StudyError(unknown("question", key, by_key))
    return by_key[key]


def refuse_idle_additions(study: Study, used: Collection[str]) -> None:
    """An added name that nothing reads is a misspelling of one that was to be changed."""
    named = _named(study)
    tables = study.to_dict()
    text = " ".join(map(str, [*named.values(), tables.get("question"), tables.get("channels")]))
    for name in sorted(study._added & named.keys()):
        if name not in used and not mentions(text, name):
            others = [other for other in named if other != name]
            raise StudyError(f"nothing uses the change to an {unknown('name', name, others)}")


def mentions(text: str, name: str) -> bool:
    return re.search(rf"\b{re.escape(name)}\b", text) is not None


def merged(old: Any, new: Any) -> Any:
    """A table that says what it is replaces the old one; any other changes only its own keys."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)) or "use" in new or "dist" in new:
        return new
    if any(kind in new and kind not in old for kind in ("failure", "response", "fatigue")):
        return new
    dropped = {rival for key in new for rival in _RIVALS.get(key, ())}
    dropped |= new.keys() & {"table"}  # Two tables of data must not mix their columns.
    kept = {key: value for key, value in old.items() if key not in dropped}
    return kept | {key: merged(kept.get(key), value) for key, value in new.items()}


def _named(study: Study) -> dict[str, Any]:
    """Its inputs, and the outputs of a model that is an expression."""
    tables = study.to_dict()
    model = tables.get("model")
    has_formulas = isinstance(model, dict) and model.get("use") == "expression"
    both = (tables.get("inputs"), tables["model"].get("outputs") if has_formulas else None)
    return {str(k): v for table in both if isinstance(table, dict) for k, v in table.items()}
