"""The study's `[data]`: files, through their readers, to finished runs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.context import Caution
from windtail.core.errors import StudyError, at, blaming, shorten, unknown
from windtail.core.expression import Expression, check_name
from windtail.core.protocols import Array, Table
from windtail.core.runs import Runs
from windtail.registry.builder import Builder
from windtail.registry.options import Option, Options

_KEYS = {
    "file": Option("file", Path),
    "columns": Option("columns", dict[str, str]),
    "where": Option("where", str),
    "weight": Option("weight", str),
    "time": Option("time", str),
    "use": Option("use", str),
}


@dataclass(frozen=True)
class _Column:
    """One column of one file."""

    file: str
    table: Table
    header: str

    def place(self, row: int) -> str:
        lines = self.table.lines
        return f"{self.file}, " + (f"row {row + 1}" if lines is None else f"line {lines[row]}")

    def numbers(self, rows: Array, *, dates: bool = False) -> Array:
        """Its values in `rows` as floats. Text is an error; an empty cell is NaN."""
        if self.header in self.table.problems:
            raise StudyError(f"{self.file}: {self.table.problems[self.header]}")
        values = np.asarray(self.table.columns[self.header])[rows]
        if values.dtype.kind == "M" and dates:
            return (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        if values.dtype.kind not in "fiub":
            for row, value in zip(rows, values, strict=True):
                if not isinstance(value, float):
                    raise StudyError(
                        f"{self.place(row)}: column {self.header!r} holds {shorten(str(value))}, "
                        f"which is not a number{' or a date' if dates else ''}"
                    )
        values = values.astype(float)
        if np.isinf(values).any():
            place = self.place(rows[np.isinf(values).argmax()])
            raise StudyError(f"{place}: column {self.header!r} is infinite")
        return values


def build_runs(
    section: Any, wanted: Collection[str], builder: Builder, cautions: list[Caution]
) -> Runs:
    """The mapped columns, and any whose header is among the `wanted` names."""
    tables = section if isinstance(section, list | tuple) else [section]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise StudyError('it must be a table with file = "runs.csv", or a list of such tables')
    sources = [_read(table, builder) for table in tables]
    if len({_length(table) for _, table in sources}) > 1:
        sizes = ", ".join(f"{keys['file']} has {_length(table):,}" for keys, table in sources)
        raise StudyError(f"files are joined by row, but their rows differ in number: {sizes}")
    for keys, table in sources:
        cautions += [Caution("data-read", f"{keys['file']}: {n}", False) for n in table.notes]
    return _Join(sources, cautions).runs(wanted)


def _read(section: Mapping[str, Any], builder: Builder) -> tuple[dict[str, Any], Table]:
    """The host's keys of one table, and its file. Any other key is an option of the reader."""
    keys = {key: _KEYS[key].check(value) for key, value in section.items() if key in _KEYS}
    extra = {key: value for key, value in section.items() if key not in _KEYS}
    suffix = keys["file"].suffix[1:].lower() if "file" in keys else ""
    name = keys.get("use", suffix if suffix in builder.registry.names("reader") else "csv")
    Options(builder.entry("reader", name).load()).match(extra, tuple(_KEYS))
    if "file" not in keys:
        raise StudyError("file is missing")
    path = builder.folder / keys["file"].expanduser()
    if not path.is_file():
        raise StudyError(f"there is no file {path}")
    reader = builder.create("reader", {"use": name, **extra})
    with at(str(keys["file"])), blaming(f"the reader {name!r}", StudyError):
        table = reader.read(path)
        if not isinstance(table, Table):
            table = Table({header: np.asarray(column) for header, column in dict(table).items()})
        if not _length(table):
            raise StudyError("it has no rows")
    return keys, table


def _length(table: Table) -> int:
    return max((len(column) for column in table.columns.values()), default=0)


def _fold(header: str) -> str:
    return " ".join(header.split()).casefold()


class _Join:
    """Several files side by side, and the names that the study gives their columns."""

    def __init__(
        self, sources: Sequence[tuple[dict[str, Any], Table]], cautions: list[Caution]
    ) -> None:
        self.sources, self.cautions = sources, cautions
        self.named: dict[str, _Column] = {}
        for source in sources:
            for name, header in source[0].get("columns", {}).items():
                with at(f"columns.{name}"):
                    check_name(name)
                    if name in self.named:
                        raise StudyError("this name is given twice")
                    self.named[name] = self._column(header, [source])

    def runs(self, wanted: Collection[str]) -> Runs:
        for name in wanted:
            if name not in self.named and self._matches(name, self.sources):
                self.named[name] = self._column(name, self.sources)
        if not self.named:
            raise StudyError(
                'no column is used. Name them, as in columns = { load = "..." }; the headers '
                f"are: {', '.join(self._headers(self.sources)[:30])}"
            )
        rows = self._selected()
        columns = {name: column.numbers(rows) for name, column in self.named.items()}
        weight, clock = self._special("weight"), self._special("time")
        weights = weight.numbers(rows) if weight else None
        time = clock.numbers(rows, dates=True) if clock else None
        # A column that is named but not used must not cost rows.
        used = [(c, columns[name]) for name, c in self.named.items() if name in wanted]
        used += [(c, v) for c, v in ((weight, weights), (clock, time)) if c and v is not None]
        kept = self._complete(rows, used)
        if clock and time is not None:
            kept = kept[np.argsort(time[kept], kind="stable")]
            time = time[kept]
        if weight and weights is not None:
            weights = weights[kept]
            if weights.min() < 0 or not weights.any():
                place = weight.place(rows[kept[weights.argmin()]])
                raise StudyError(f"{place}: weights must not be negative, nor all zero")
            weights = weights / weights.mean()
        dated = bool(clock and clock.table.columns[clock.header].dtype.kind == "M")
        return Runs({name: v[kept] for name, v in columns.items()}, weights, time, dated)

    def _selected(self) -> Array:
        rows = np.arange(_length(self.sources[0][1]))
        for text in (keys["where"] for keys, _ in self.sources if "where" in keys):
            with at("where"):
                condition = Expression(text)
                columns = {name: self._lookup(name) for name in condition.names}
                values = {name: column.numbers(rows) for name, column in columns.items()}
                holds = np.broadcast_to(condition(values), rows.shape)
                if not np.isin(holds[~np.isnan(holds)], (0, 1)).all():
                    raise StudyError(f'{shorten(text)} is not a condition, such as "u > 4"')
                known = self._complete(rows, [(column, holds) for column in columns.values()][:1])
                rows = rows[known][holds[known] == 1]
                if not len(rows):
                    raise StudyError(f"no row has {shorten(text)}")
        return rows

    def _complete(self, rows: Array, used: Sequence[tuple[_Column, Array]]) -> Array:
        """The positions in `rows` that have no missing value; the others are warned of."""
        missing = np.zeros(len(rows), dtype=bool)
        example = ""
        for column, values in used:
            if (gaps := np.isnan(values)).any():
                missing |= gaps
                example = example or f"{column.header!r} at {column.place(rows[gaps.argmax()])}"
        if missing.all():
            raise StudyError(f"every row has a missing value, such as {example}")
        if missing.any():
            message = (
                f"{missing.sum():,} of {len(rows):,} rows were left out for a missing value, such "
                f"as {example}. If those runs failed because they were severe, the answer is too "
                "low: fill them in, or delete the rows if they are missing by chance."
            )
            self.cautions.append(Caution("rows-left-out", message, True))
        return np.flatnonzero(~missing)

    def _special(self, key: str) -> _Column | None:
        given = [source for source in self.sources if key in source[0]]
        with at(key):
            if len(given) > 1:
                raise StudyError("give it in one table only")
            if not given:
                return None
            name = given[0][0][key]
            return self.named.get(name) or self._column(name, given)

    def _lookup(self, name: str) -> _Column:
        if name not in self.named and not self._matches(name, self.sources):
            raise StudyError(unknown("name", name, [*self.named, *self._headers(self.sources)]))
        return self.named.get(name) or self._column(name, self.sources)

    def _column(self, header: str, sources: Sequence[tuple[dict[str, Any], Table]]) -> _Column:
        found = self._matches(header, sources)
        if not found:
            files = ", ".join(str(keys["file"]) for keys, _ in sources)
            raise StudyError(f"{files}: {unknown('column', header, self._headers(sources))}")
        if len(found) > 1:
            places = " and ".join(f"{column.header!r} in {column.file}" for column in found)
            raise StudyError(f"{header!r} could be {places}; say which under `columns`")
        return found[0]

    @staticmethod
    def _matches(header: str, sources: Sequence[tuple[dict[str, Any], Table]]) -> list[_Column]:
        """The columns with this header or, failing that, with it in another case or spacing."""
        columns = [_Column(str(k["file"]), t, h) for k, t in sources for h in t.columns]
        exact = [column for column in columns if column.header == header]
        return exact or [column for column in columns if _fold(column.header) == _fold(header)]

    @staticmethod
    def _headers(sources: Sequence[tuple[dict[str, Any], Table]]) -> list[str]:
        return [header for _, table in sources for header in table.columns]
