"""The study's `[data]`: files through their readers, or tables in memory, side by side.

file: the table; beside `series`, the case table, whose column `file` names each run.
table: from Python, a DataFrame or a dict of arrays in place of `file`.
columns: the study's name for each header. A header that is already a name needs no entry.
where: a condition on numbers, text or dates. Only the rows that meet it are used.
weight: the column of the rows' weights, which are scaled to a mean of one.
time: a record's column of dates or times, or the columns of their parts. Rows are sorted by it.
use: the reader; by default the one named as the file's suffix, or else "csv".
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.data.channels import read_table
from windtail.core.data.tables.columns import Spelling
from windtail.core.data.tables.frames import frame_table, time_index
from windtail.core.data.tables.numerals import Mark
from windtail.core.errors import StudyError, at
from windtail.core.options import checked
from windtail.core.paths import within
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_columns import Column, Source, find_column
from windtail.registry.study.data_join import joined
from windtail.registry.study.data_time import with_joined_time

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
