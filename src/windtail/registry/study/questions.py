"""A study's `[[question]]` tables, each as a study of its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from windtail.core.errors import StudyError, at
from windtail.core.options import Option
from windtail.core.results.headings import heading
from windtail.registry.study.study import Study


@dataclass(frozen=True)
class Single:
    """`study` has one question, and that question's estimator. `place` is for messages."""

    name: str
    place: str
    study: Study


def is_a_list(study: Study) -> bool:
    return isinstance(study.to_dict().get("question"), list | tuple)


def singles(study: Study) -> list[Single]:
    """A question with no `name` is called by its heading."""
    tables = study.to_dict()
    if not is_a_list(study):
        return [_single(study, tables.get("question"), "question", [])]
    if not tables["question"]:
        raise StudyError("question: the list is empty")
    found: list[Single] = []
    for number, table in enumerate(tables["question"], 1):
        named = isinstance(table, Mapping) and isinstance(table.get("name"), str)
        place = f"question {table['name']!r}" if named else f"question {number}"
        found.append(_single(study, table, place, [single.name for single in found]))
    return found


def _single(study: Study, table: Any, place: str, taken: list[str]) -> Single:
    if not isinstance(table, Mapping):
        return Single("", place, study.replace(question=table))
    estimator = table.get("estimator", study.to_dict().get("estimator"))
    if "fatigue" in table and "estimator" not in table:
        estimator = _for_fatigue(estimator)
    with at(place):
        if "name" in table:
            if (name := Option("name", str).check(table["name"])) in taken:
                raise StudyError("another question has this name")
        elif (name := heading(table)) in taken:
            name = f"{name} ({place})"
    own = {key: value for key, value in table.items() if key != "estimator"}
    return Single(name, place, study.replace(question=own, estimator=estimator))


def _for_fatigue(estimator: Any) -> Any:
    """The study's `extreme-load` is for its other questions, but its budget is for them all."""
    table = {"use": estimator} if isinstance(estimator, str) else estimator
    if isinstance(table, Mapping) and table.get("use") == "extreme-load":
        return {"use": "fatigue", **{key: table[key] for key in table if key == "budget"}}
    return "fatigue" if estimator is None else estimator
