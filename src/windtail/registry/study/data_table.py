"""The study's `[data]`: files through their readers, or tables in memory, to finished runs.

file: the table; beside `series`, the case table, whose column `file` names each run.
table: from Python, a DataFrame or a dict of arrays in place of `file`.
columns: the study's name for each header. A header that is already a name needs no entry.
where: a condition on numbers, text or dates. Only the rows that meet it are used.
weight: the column of the rows' weights, which are scaled to a mean of one.
time: a record's column of dates or times, or the columns of their parts. Rows are sorted by it.
use: the reader; by default the one named as the file's suffix, or else "csv".
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.data.channels import read_table
from windtail.core.data.outliers import outlying_rows
from windtail.core.data.runs import Runs
from windtail.core.data.tables.columns import Spelling
from windtail.core.data.tables.frames import frame_table, outline, time_index
from windtail.core.data.tables.numerals import Mark
from windtail.core.errors import StudyError, at
from windtail.core.options import checked
from windtail.core.paths import within
from windtail.core.protocols import Array, Values
from windtail.core.results.cautions import Caution
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_columns import Column, Names, Source, find_column
from windtail.registry.study.data_join import joined
from windtail.registry.study.data_rows import (
    complete_rows,
    distinct_rows,
    selected_rows,
    warn_of_copies,
)
from windtail.registry.study.data_time import with_joined_time
from windtail.registry.study.data_where import left_out
from windtail.registry.study.inputs_table import as_recorded

_KEYS = {
    "file": Path,
    "columns": dict[str, str],
    "where": str,
    "weight": str,
    "time": str | list[str],
}
HOST_KEYS = (*_KEYS, "table")
"""Those that are no option of a reader."""
_SPELLING_KEYS = {
    "decimal": Mark | None,
    "date_format": str | None,
    "missing": list[float | str] | None,
}
# Derived: the years 1950 and 2100, as a spreadsheet counts days.
_SERIAL_DAYS = (18_264, 73_051)
# Derived: the one usual code for a missing value that is also a year and a day of the year.
_YEAR_OR_DAY_CODE = 99


def read_sources(section: Any, builder: Builder) -> list[Source]:
    """The tables of `[data]`, aligned: a row of one is the same run as that row of the others."""
    tables = section if isinstance(section, list | tuple) else [section]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise StudyError(
            'it must be a table with file = "runs.csv", or a list of such tables. In Python, give '
            'a DataFrame as {"table": frame}'
        )
    timed = any("time" in table for table in tables)
    sources = []
    for number, table in enumerate(tables, 1):
        name = f"table {number}" if len(tables) > 1 else "the table"
        if not timed and (index := time_index(table.get("table"))):
            table, timed = {**table, "time": index}, True
        sources.append(_source(table, name, builder))
    return joined(sources)


def runs_from(
    sources: Sequence[Source],
    wanted: Collection[str],
    cautions: list[Caution],
    inputs: Collection[str] = (),
    required: Collection[str] = (),
) -> Runs:
    """The mapped columns, and any whose header is among the `wanted` names.

    `inputs` are the wanted names that the study defines itself, and so could do without a column,
    unless they are `required`.
    """
    for source in sources:
        cautions += [*source.notes, *source.cautions]
    names = Names(sources, wanted, inputs, cautions)
    for name in required:
        names.require(name)
    return _runs(names, wanted, selected_rows(names, cautions), cautions)


def without_values(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A study as a result records it: a table in memory is given by its columns' shapes."""
    recorded = dict(tables)
    if "inputs" in tables:
        recorded["inputs"] = as_recorded(tables["inputs"])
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


def _in_memory(section: Mapping[str, Any]) -> bool:
    """Beside `file`, a name or a number under `table` is an option of the file's reader."""
    if "file" in section and isinstance(section.get("table"), str | int):
        return False
    return "table" in section


def _source(section: Mapping[str, Any], name: str, builder: Builder) -> Source:
    """One table. If its `time` lists several columns, they are joined into one."""

    def read(section: Mapping[str, Any]) -> Source:
        return _take(section, name) if _in_memory(section) else _read(section, builder)

    source = read(section)
    if not isinstance(listed := source.keys.get("time"), list):
        return source
    with at("time"):
        if not listed:
            raise StudyError("the list is empty; name the columns that hold the time")
        if len(listed) == 1:
            return replace(source, keys={**source.keys, "time": listed[0]})
        mapped = source.keys.get("columns", {})
        headers = [find_column(mapped.get(part, part), [source]).header for part in listed]
        fields, codes = source, section.get("missing")
        if _may_have_lost_99(source, headers, codes):
            kept = [] if codes is None else [code for code in codes if code != _YEAR_OR_DAY_CODE]
            fields = read({**section, "missing": kept})
        return with_joined_time(source, [Column(fields, header) for header in headers])


def _may_have_lost_99(source: Source, headers: Sequence[str], codes: Any) -> bool:
    """Whether a year or a day of the year may have been taken for a missing value's code."""
    table = source.table
    if codes is None:
        return any("missing = [99]" in table.problems.get(header, "") for header in headers)
    columns = (np.asarray(table.columns[header]) for header in headers)
    return _YEAR_OR_DAY_CODE in codes and any((column != column).any() for column in columns)


def _take(section: Mapping[str, Any], name: str) -> Source:
    """A table in memory. Of a reader's options it takes those that say how values are spelled."""
    if "file" in section:
        raise StudyError("`table` stands in place of `file`; give one of them")
    keys = checked({k: section[k] for k in section if k != "table"}, _KEYS | _SPELLING_KEYS)
    spelling = Spelling(**{key: keys.pop(key, None) for key in _SPELLING_KEYS})
    with at(name):
        table = frame_table(section["table"], spelling)
    return Source(keys, table, name)


def _read(section: Mapping[str, Any], builder: Builder) -> Source:
    """The host's keys of one table, and its file. Any other key is an option of the reader."""
    keys = checked({key: section[key] for key in section if key in _KEYS}, _KEYS)
    extra = {key: section[key] for key in section if key not in _KEYS}
    reader = builder.reader(keys.get("file", Path()), extra, tuple(_KEYS))
    if "file" not in keys:
        raise StudyError("file is missing")
    builder.note_file(keys["file"])
    with at(str(keys["file"])):
        return Source(keys, read_table(reader, within(builder.folder, keys["file"])))


def _runs(names: Names, wanted: Collection[str], rows: Array, cautions: list[Caution]) -> Runs:
    """The complete ones among `rows`, in order of time if they have one."""
    weight, clock = names.special("weight"), names.special("time")
    # A column that is mapped but not used must cost no rows and raise no error.
    used = [column for name, column in names.named.items() if name in wanted]
    gaps = [(column, np.isnan(column.numbers(rows))) for column in (*used, weight) if column]
    time, dated = None, False
    if clock:
        time, dated = clock.times(rows)
        if not dated and ((time > _SERIAL_DAYS[0]) & (time < _SERIAL_DAYS[1])).all():
            message = (
                f"{clock.source.file}: column {clock.header!r} was read as plain numbers. If they "
                "are a spreadsheet's day numbers, format them as dates and save the file again."
            )
            cautions.append(Caution("data-read", message, False))
        kept = complete_rows(rows, [*gaps, (clock, np.isnan(time))], cautions)
        kept = kept[np.argsort(time[kept], kind="stable")]
        kept = kept[distinct_rows(names.sources, clock, rows[kept], time[kept], cautions)]
        rows, time = rows[kept], time[kept]
    else:
        rows = rows[complete_rows(rows, gaps, cautions)]
        warn_of_copies(names.sources, rows, cautions)
    columns = {}
    for name in sorted(names.named, key=lambda name: name not in wanted):
        with suppress(StudyError):
            if not np.isnan(values := names.named[name].numbers(rows)).any():
                columns[name] = values
    if not columns:
        raise StudyError(f"the question uses none of the columns: {', '.join(names.named)}")
    weights = _weights(weight, rows) if weight else None
    for column in used:
        cautions += _outliers(column, rows if weights is None else rows[weights > 0])
    others = left_out(names, clock, used, rows) if clock else None
    named = {name: names.named[name] for name in columns}
    units = {name: c.source.table.units.get(c.header, "") for name, c in named.items()}
    groups, origin = _seeds(names, rows)
    files = (Column(s, h) for s in names.sources for h in s.table.columns if h.lower() == "file")
    if file := next(files, None):
        origin["file"] = _cells(file, rows)
    return Runs(
        columns, weights, time, dated, others, groups, rows=rows, units=units, origin=origin
    )


def _outliers(column: Column, rows: Array) -> Iterator[Caution]:
    values, place = column.numbers(rows), column.source.place
    return outlying_rows(f"Column {column.header!r}", values, lambda row: place(rows[row]))


def _seeds(names: Names, rows: Array) -> tuple[Array | None, Values]:
    """Each row's seed, numbered from 0, and as written. An empty cell gets a number of its own.

    The column is the one that the study names `seed`, or else one with "seed" in its header. Of
    several, that with the fewest different seeds is taken, but a constant one comes last.
    """
    import pandas as pd

    columns = [Column(s, h) for s in names.sources for h in s.table.columns if "seed" in h.lower()]
    found = []
    for column in [names.named["seed"]] if "seed" in names.named else columns:
        labels = pd.factorize(cells := _cells(column, rows))[0]
        labels[labels < 0] = labels.max() + 1 + np.arange((labels < 0).sum())
        found.append((labels, {"seed": cells}))
    return min(found, key=lambda own: own[0].max() or len(rows), default=(None, {}))


def _cells(column: Column, rows: Array) -> Array:
    return np.asarray(column.source.table.columns[column.header])[rows]


def _weights(column: Column, rows: Array) -> Array:
    weights = column.numbers(rows)
    if weights.min() < 0 or not weights.any():
        place = column.source.place(rows[weights.argmin()])
        raise StudyError(f"{place}: weights must not be negative, nor all zero")
    weights = weights / weights.max()
    return weights / weights.mean()
