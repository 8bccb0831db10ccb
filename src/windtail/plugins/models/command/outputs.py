"""A run's outputs: which file holds each, and how it becomes one number or a series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np

from windtail.core.data.channels import REDUCTIONS, find, read_table, series, span, statistic
from windtail.core.data.lengths import extent
from windtail.core.data.tables.decoding import read_text
from windtail.core.data.tables.numerals import fortran_number
from windtail.core.errors import StudyError, at, check_keys, shorten, unknown
from windtail.core.execution.fellows import Marked
from windtail.core.protocols import TIME_STEP, Array, Host, Reader, Table
from windtail.core.question.expression import check_name
from windtail.plugins.models.command.placeholders import has_placeholder

_KEYS = ("file", "channel", "reduction", "skip", "until", "reader", "slope", "cycles")
_REDUCTIONS = (*REDUCTIONS, "series", "equivalent_load")
_EXTREMES = ("max", "min", "absmax", "series")
_COMPANIONS = {".sel": ".dat", ".dat": ".sel"}
# Tuned by judgement: the share of a step by which the ends of a run's series may differ, as times
# are printed to a few digits.
_DRIFT = 0.5


@dataclass(frozen=True)
class _Output:
    file: str
    channel: str | int | None = None
    reduction: str = "max"
    skip: float = 0.0
    until: float | None = None
    reader: Any = None
    """As the study gives it; None to go by the suffix."""


@dataclass(frozen=True, kw_only=True)
class _EquivalentLoad(_Output):
    """A class of its own, as all of an output's fields are part of the model's identity."""

    slope: float
    cycles: float | None = None

    def of(self, values: Array, table: Table) -> float:
        from windtail.numerics.fatigue.rainflow import equivalent_load

        cycles = self.cycles or (len(values) - 1) * span(table, self.skip, self.until).step
        return float(equivalent_load(values, self.slope, cycles))


class Outputs:
    def __init__(self, tables: Mapping[str, str | Mapping[str, Any]], host: Host) -> None:
        if not tables:
            raise StudyError('outputs is empty; write outputs = { load = "result.txt" }')
        self.outputs: dict[str, _Output] = {}
        self.readers: dict[str, Reader] = {}
        for name, table in tables.items():
            with at(f"outputs.{name}"):
                check_name(name)
                output = _checked({"file": table} if isinstance(table, str) else table)
                self.outputs[name] = output
                if output.channel is not None:
                    usual = host.reader_name(PurePosixPath(output.file))
                    reader = usual if output.reader is None else output.reader
                    self.readers[name] = host.create("reader", reader)
        self.series = tuple(n for n, output in self.outputs.items() if output.reduction == "series")
        self.records = tuple(self.readers)
        self.extremes = [n for n in self.records if self.outputs[n].reduction in _EXTREMES]
        self.open_ended = [n for n in self.records if self.outputs[n].until is None]

    def files(self) -> set[str]:
        """Those that a run must write itself. HAWC2's come in pairs, and Bladed's in groups."""
        named = {PurePosixPath(output.file) for output in self.outputs.values()}
        pairs = {p.with_suffix(_COMPANIONS.get(p.suffix.lower(), p.suffix)) for p in named}
        runs = {path.with_suffix("") for path in named if path.suffix.startswith((".$", ".%"))}
        groups = {f"{run}.{mark}{n:02}" for run in runs for mark in "$%" for n in range(1000)}
        return {str(path) for path in named | pairs} | groups

    def identity(self) -> Any:
        return {name: vars(output) for name, output in self.outputs.items()}

    def read(self, folder: Path) -> Marked:
        tables: dict[tuple[str, str], Table] = {}
        values: dict[str, float | Array] = {}
        clocks: dict[str, tuple[int, float]] = {}
        read, extents, units = [], [], {}
        for name, output in self.outputs.items():
            with at(output.file):
                path = folder / output.file
                if not path.is_file():
                    raise StudyError("the commands did not write this file")
                if output.channel is None:
                    values[name] = _one_number(path)
                    read.append(np.array([values[name]]))
                    continue
                if (source := (output.file, repr(output.reader))) not in tables:
                    tables[source] = read_table(self.readers[name], path)
                table = tables[source]
                key = find(table, output.channel)
                kept = series(table, key, output.skip, output.until)
                read.append(kept)
                extents.append(extent(table, output.skip))
                if unit := table.units.get(key):
                    units[name] = unit
                if name in self.series:
                    values[name] = kept
                    clocks[name] = len(kept), span(table, output.skip, output.until).step
                elif isinstance(output, _EquivalentLoad):
                    values[name] = output.of(kept, table)
                else:
                    values[name] = statistic(kept, output.reduction)
        if clocks:
            values[TIME_STEP] = _shared_step(clocks)
        return Marked(values, read, extents, units)


def _shared_step(clocks: Mapping[str, tuple[int, float]]) -> float:
    """The step of a run's series, from the number of values and the step of each."""
    (first, (count, step)), *others = clocks.items()
    for name, (own_count, own_step) in others:
        if own_count != count or abs(own_step - step) * count > _DRIFT * step:
            raise StudyError(
                f"a run's series must share one step and one length, but {first} has {count:,} "
                f"values {step:g} s apart and {name} has {own_count:,} values {own_step:g} s "
                "apart. Give them the same `skip`, and their files the same output step"
            )
    return step


def _checked(table: Mapping[str, Any]) -> _Output:
    check_keys(table, _KEYS)
    given = {**table, "file": _inside(table.get("file"))}
    channel = given.get("channel")
    if channel is None:
        if len(table) > 1 or PurePosixPath(given["file"]).suffix.lower() in (".outb", ".sel"):
            raise StudyError("channel is missing; only a file that holds one number needs none")
    elif not ((type(channel) is str and channel) or (type(channel) is int and channel >= 0)):
        raise StudyError(f"channel must be a name or an index from 0, not {shorten(channel)}")
    if given.get("reduction", "max") not in _REDUCTIONS:
        raise StudyError(unknown("reduction", given["reduction"], _REDUCTIONS))
    for key in given.keys() & {"skip", "until"}:
        value = given[key]
        if not (_is_number(value) and value >= 0):
            raise StudyError(f"{key} must be a time in seconds, at least 0, not {shorten(value)}")
        given[key] = float(value)
    if given.get("skip", 0) > given.get("until", math.inf):
        raise StudyError("skip is later than until")
    fatigue = given.get("reduction") == "equivalent_load"
    for key in sorted(given.keys() & {"slope", "cycles"}):
        if not fatigue:
            raise StudyError(f'{key} is only for reduction = "equivalent_load"')
        if not (_is_number(given[key]) and given[key] > 0):
            raise StudyError(f"{key} must be a number above 0, not {shorten(given[key])}")
        given[key] = float(given[key])
    if fatigue and "slope" not in given:
        raise StudyError("slope is missing; it is the S-N curve's, such as 4 for steel")
    return _EquivalentLoad(**given) if fatigue else _Output(**given)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _inside(file: Any) -> str:
    if not isinstance(file, str):
        raise StudyError('file must be the name of a file that a run writes, such as "case.outb"')
    path = PureWindowsPath(file)  # It takes either kind of slash.
    if path.anchor or ".." in path.parts or not path.parts or has_placeholder(file):
        raise StudyError(f"file must be a fixed path inside the run's folder, not {shorten(file)}")
    return path.as_posix()


def _one_number(path: Path) -> float:
    text = read_text(path).strip()
    if not text:
        raise StudyError("it is empty")
    value = fortran_number(text)
    if value is None:
        raise StudyError(f"it holds {shorten(text)}, not one number. For a table, give `channel`")
    if not math.isfinite(value):
        raise StudyError(f"it holds {'NaN' if math.isnan(value) else 'infinity'}")
    return value
