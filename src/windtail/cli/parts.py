"""The registry's parts, listed and explained."""

import inspect
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from windtail.cli.text import columns, paragraph, printable
from windtail.core.errors import StudyError, unknown
from windtail.core.hookspecs import KINDS, PROJECT
from windtail.core.options import REQUIRED, Options
from windtail.core.results.result import plain
from windtail.registry.catalog import Entry, Registry, catalogue
from windtail.registry.study.builder import COMMON

Record = Mapping[str, Any]


def records(name: str | None) -> list[Record]:
    """Every part, with no factory imported; or those of that name, of any kind, with options."""
    registry = Registry()
    for problem in registry.problems:
        print(f"warning: {problem}", file=sys.stderr)
    entries = catalogue(registry)
    if name is None:
        return [plain(entry.record()) for entry in entries]
    if not (found := [entry for entry in entries if entry.name == name]):
        raise StudyError(unknown("part", name, sorted({entry.name for entry in entries})))
    return [plain(entry.record() | _explained(entry)) for entry in found]


def listing(records: Sequence[Record]) -> str:
    lines = []
    for kind in KINDS:
        names = (
            r["name"] + ("" if r["package"] == PROJECT else f" ({r['package']})")
            for r in records
            if r["kind"] == kind
        )
        lines += [f"{kind}s", paragraph(", ".join(names))]
    return "\n".join([*lines, "", "For a part's options: windtail plugins NAME"])


def manual(records: Sequence[Record]) -> str:
    parts = []
    for record in records:
        title = f"{record['name']}: {record['kind']}, from {record['package']}"
        parts += [printable(title), printable(record["description"])]
        rows = [
            (o["name"], "required" if o["required"] else _default(o["default"]), o["allowed"])
            for o in record["options"]
        ]
        parts.append(columns([("option", "default", "allowed"), *rows]) if rows else "")
    return "\n\n".join(filter(None, parts))


def _default(value: Any) -> str:
    return "not set" if value is None else json.dumps(value)


def _explained(entry: Entry) -> dict[str, Any]:
    factory = entry.load()
    own = Options(factory)
    shared = [option for option in COMMON.get(entry.kind, ()) if option.name not in own]
    return {
        "description": inspect.getdoc(factory) or "",
        "options": [
            {
                "name": option.name,
                "allowed": option.allowed,
                "required": option.default is REQUIRED,
                "default": None if option.default is REQUIRED else option.default,
            }
            for option in [*own.values(), *shared]
        ],
    }
