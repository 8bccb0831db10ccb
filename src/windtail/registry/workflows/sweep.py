"""A `[[compare]]` table's `sweep`: one variant for each value of one key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from windtail.core.errors import StudyError, at, check_keys, shorten
from windtail.core.results.result import plain
from windtail.registry.study.questions import is_a_list
from windtail.registry.study.study import SECTIONS, Study, with_value

_EXAMPLE = 'as in sweep = { "inputs.gamma" = [1.1, 1.2, 1.35] }'
# Practical: a limit on input.
_MOST_VALUES = 1000


@dataclass(frozen=True)
class Sweep:
    path: tuple[str, ...]
    values: tuple[Any, ...]

    @classmethod
    def of(cls, table: Any) -> "Sweep":
        """From its table. TOML makes a dotted key with no quotes into tables within tables."""
        if not isinstance(table, Mapping) or not (found := list(_leaves(table))):
            raise StudyError(f"it is a key with its values, {_EXAMPLE}")
        if len(found) > 1:
            keys = " and ".join(".".join(path) for path, _ in found)
            raise StudyError(f"it takes one key, not {keys}. Give each a [[compare]] of its own")
        [(path, values)] = found
        values = values.tolist() if isinstance(values, np.ndarray) else values
        if not all(path) or not isinstance(values, list | tuple | range) or not values:
            raise StudyError(f"{'.'.join(path)!r} must be a key with a list of values, {_EXAMPLE}")
        if len(values) > _MOST_VALUES:
            raise StudyError(f"it has {len(values):,} values; the most is {_MOST_VALUES:,}")
        if path[0] not in SECTIONS and len(path) == 1:
            raise StudyError(f"{path[0]!r} needs the name of its section, {_EXAMPLE}")
        check_keys(path[:1], (section for section in SECTIONS if section != "compare"), "section")
        return cls(path, tuple(values))

    @property
    def key(self) -> str:
        return ".".join(self.path)

    def rows(self, study: Study) -> Iterator[tuple[str, Any, Study]]:
        """For each value: what to call it, the value, and the study that has it."""
        with at(self.key):
            paths = self._paths(study)
            for value in self.values:
                changed = study
                for path in paths:
                    changed = with_value(changed, path, value)
                yield f"{self.key} = {_shown(value)}", value, changed

    def _paths(self, study: Study) -> list[tuple[str, ...]]:
        """A key of `question` or of `estimator` is that of each `[[question]]` that has it."""
        tables = study.to_dict()
        section, *rest = self.path
        if section == "channels" and rest:  # A new one would be accepted, and change nothing.
            check_keys(rest[:1], tables.get("channels", {}), "channel")
        if not is_a_list(study) or section not in ("question", "estimator"):
            return [self.path]
        questions = {str(number): table for number, table in enumerate(tables["question"], 1)}
        inner = rest if section == "question" else [section, *rest]
        paths = [("question", n, *inner) for n, table in questions.items() if _has(table, inner)]
        shared = section == "estimator" and not all(_has(q, [section]) for q in questions.values())
        if section == "estimator" and not (shared or paths):
            raise StudyError(
                "each question has its own estimator, and none states this key. Say which, as in "
                f"question.1.{self.key}"
            )
        if not paths or (shared and (not rest or _has(tables, list(self.path)))):
            paths.append(self.path)
        return paths


def _leaves(table: Mapping[Any, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        start = tuple(part.strip() for part in str(key).split("."))
        inner = _leaves(value) if isinstance(value, Mapping) else [((), value)]
        yield from (((*start, *path), leaf) for path, leaf in inner)


def _has(table: Any, path: list[str]) -> bool:
    for key in path:
        if not (isinstance(table, Mapping) and key in table):
            return False
        table = table[key]
    return bool(path)


def _shown(value: Any) -> str:
    value = plain(value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else shorten(value, 200)
