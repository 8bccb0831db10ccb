"""The MkDocs hook that writes the reference from the code.

A page's line "> The site lists here ... `SOURCE` ..." is replaced by what `SOURCES` makes for it.
"""

import ast
import inspect
import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from types import ModuleType
from typing import Any

import typer

import windtail
from windtail import testing
from windtail.cli import examples, parts
from windtail.cli.app import app
from windtail.core import hookspecs
from windtail.registry.study import (
    builder,
    data_table,
    execution_table,
    fatigue_table,
    inputs_table,
    question_table,
    series_table,
    study,
)

Row = tuple[str, ...]

_MARKER = re.compile(r"^> The site lists here [^`\n]*`([^`]+)`.*$", re.M)
_MEANING = re.compile(r"^(\w+): (.*(?:\n +.*)*)\n?", re.M)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _MARKER.sub(lambda found: "\n\n".join(SOURCES[found[1]]()), markdown)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(_one_line, line))} |" for line in lines)


def _keys(module: ModuleType, accepted: Collection[str]) -> Iterator[str]:
    """The keys that a module's docstring explains, which must be those that the code accepts."""
    meanings = dict(_MEANING.findall(module.__doc__ or ""))
    if differing := meanings.keys() ^ set(accepted):
        raise ValueError(f"{module.__name__}: its docstring and its code differ in {differing}")
    yield _table(("key", "meaning"), ((f"`{key}`", text) for key, text in meanings.items()))


def _parts() -> Iterator[str]:
    listed = [record for record in parts.records(None) if record["package"] == hookspecs.PROJECT]
    for kind in hookspecs.KINDS:
        yield f"## {kind.capitalize()}s"
        first_with: dict[Row, str] = {}
        for name in (record["name"] for record in listed if record["kind"] == kind):
            record = next(r for r in parts.records(name) if r["kind"] == kind)
            yield f"### `{name}`"
            yield _MEANING.sub("", record["description"]).strip()
            yield from _options(name, _rows(record), first_with)


def _rows(record: parts.Record) -> Iterator[Row]:
    """A part's options, but for those that its prose explains, and those that all its kind take."""
    meanings = dict(_MEANING.findall(record["description"]))
    common = {option.name for option in builder.COMMON.get(record["kind"], ())}
    for option in record["options"]:
        name = option["name"]
        if name in meanings:
            yield f"`{name}`", meanings[name], _allowed(option)
        elif name not in common and f"`{name}`" not in record["description"]:
            raise ValueError(f"the docstring of {record['name']} does not explain {name}")


def _allowed(option: parts.Record) -> str:
    allowed = re.sub(r"at least (\S+) and at most", r"\1 to", option["allowed"])
    allowed = re.sub(
        r'" or (?=")', '", ', re.sub(r"\ba (?=whole|number|list|table|path)", "", allowed)
    )
    if option["required"]:
        return f"{allowed}; required"
    if option["default"] is None:
        return allowed
    return f"{allowed}; default `{json.dumps(option['default'])}`"


def _options(owner: str, rows: Iterable[Row], first_with: dict[Row, str]) -> Iterator[str]:
    """A table of options. One that an earlier owner has too is only named."""
    by_owner = defaultdict(list)
    for row in rows:
        by_owner[first_with.setdefault(row, owner)].append(row)
    if own := by_owner.pop(owner, None):
        yield _table(("option", "meaning", "allowed")[: len(own[0])], own)
    for other, shared in by_owner.items():
        yield f"As for `{other}`: {', '.join(row[0] for row in shared)}."


def _commands() -> Iterator[str]:
    first_with: dict[Row, str] = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p.metavar for p in command.params if p.param_type_name == "argument"]
        rows = [
            (f"`{' '.join(filter(None, [', '.join(p.opts), p.metavar]))}`", p.help or "")
            for p in command.params
            if p.param_type_name == "option"
        ]
        yield f"## `{' '.join(['windtail', name, *arguments])}`"
        yield command.help
        yield from _options(name, rows, first_with)
    yield "## Examples"
    yield _table(
        ("name", "shows"), ((f"`{n}`", examples._description(n)) for n in examples.names())
    )


def _call(name: str, function: Callable[..., Any]) -> str:
    """Its signature, with no annotations."""
    signature = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty, default=... if len(repr(p.default)) > 40 else p.default)
        if p.default is not p.empty
        else p.replace(annotation=p.empty)
        for p in signature.parameters.values()
        if p.name != "self"
    ]
    return f"{name}{inspect.Signature(kept)}".replace("Ellipsis", "...")


def _members(owner: type) -> Iterator[tuple[str, str]]:
    """A class's public methods and properties, and those of its fields that have a docstring."""
    body = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0].body
    for node, after in pairwise([*body, None]):
        if isinstance(node, ast.FunctionDef):
            member = getattr(owner, node.name)
            name = _call(node.name, member) if callable(member) else node.name
            yield name, ast.get_docstring(node) or ""
        elif isinstance(node, ast.AnnAssign) and isinstance(after, ast.Expr):
            yield node.target.id, after.value.value


def _api() -> Iterator[str]:
    public = {name: getattr(windtail, name) for name in windtail.__all__}
    checks = {f"testing.{n}": f for n, f in vars(testing).items() if n.startswith("check_")}
    hooks = {n: f for n, f in vars(hookspecs).items() if n.startswith("windtail_")}
    yield "## Functions"
    yield from _functions({n: f for n, f in public.items() if inspect.isfunction(f)})
    yield "## Classes"
    for name, owner in public.items():
        if inspect.isclass(owner):
            yield f"### `{name}`"
            yield inspect.getdoc(owner)
            yield "\n".join(
                f"- `{member}`{': ' if text else ''}{_one_line(text)}"
                for member, text in _members(owner)
                if not member.startswith("_")
            )
    yield "## Hooks"
    yield f"Mark each with `@windtail.hookimpl`. {hookspecs.__doc__}"
    yield from _functions(hooks)
    yield "## Conformance checks"
    yield testing.__doc__
    yield from _functions(checks)


def _functions(functions: dict[str, Callable[..., Any]]) -> Iterator[str]:
    for name, function in functions.items():
        yield f"**`{_call(name, function)}`**"
        yield inspect.getdoc(function)


_FATIGUE = {*fatigue_table.KEYS, *fatigue_table._CURVE} - {"period"}
_QUESTION = {*question_table._KEYS["failure"], *question_table._KEYS["response"], "estimator"}
_ACCEPTED = {
    study: study.SECTIONS,
    inputs_table: ("dist", *inputs_table._BOUNDS, *inputs_table._FLAGS, "pairs"),
    builder: [option.name for option in builder.COMMON["model"]],
    data_table: (*data_table.HOST_KEYS, "use"),
    series_table: ("series", *series_table._WINDOW),
    question_table: _QUESTION,
    fatigue_table: _FATIGUE,
    execution_table: execution_table._KEYS,
}
SOURCES: dict[str, Callable[[], Iterable[str]]] = {
    "windtail plugins": _parts,
    "windtail --help": _commands,
    "help(windtail)": _api,
    **{
        f"registry/study/{module.__name__.rpartition('.')[2]}.py": partial(_keys, module, keys)
        for module, keys in _ACCEPTED.items()
    },
}
