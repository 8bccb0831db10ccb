"""A study as a result records it, without the objects and arrays that Python may put in it."""

from collections.abc import Mapping
from typing import Any

from windtail.core.data.tables.frames import outline
from windtail.core.inputs.libraries import described, library_of


def without_values(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A table in memory is given by its columns' shapes."""
    recorded = dict(tables)
    if "inputs" in tables:
        recorded["inputs"] = _in_words(tables["inputs"])
    if "data" in tables:
        recorded["data"] = _outlined(tables["data"])
    if isinstance(variants := tables.get("compare"), list | tuple):
        recorded["compare"] = [without_values(v) if isinstance(v, Mapping) else v for v in variants]
    return recorded


def _outlined(section: Any) -> Any:
    if isinstance(section, list | tuple):
        return [_outlined(table) for table in section]
    if isinstance(section, Mapping) and isinstance(runs := section.get("series"), list | tuple):
        section = {**section, "series": [outline(r) if hasattr(r, "items") else r for r in runs]}
    if isinstance(section, Mapping) and hasattr(section.get("table"), "items"):
        return {**section, "table": outline(section["table"])}
    return section


def _in_words(entry: Any) -> Any:
    """The `[inputs]`, or a piece of them, with each library's distribution put into words."""
    if isinstance(entry, Mapping):
        return {key: _in_words(item) for key, item in entry.items()}
    if isinstance(entry, list | tuple):
        return [_in_words(item) for item in entry]
    return described(entry) if library_of(entry) else entry
