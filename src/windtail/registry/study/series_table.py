"""The keys of `[data]` that give time series, and which run is which row of its case table.

series: a pattern, or a list of patterns or files, with one file a run.
skip: the time, on the file's own clock, at which the start-up is over.
until: a time that every run must reach.
step: the seconds between values, for series with no time of their own.
"""

import glob
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.data.file_names import match_files, one_for_each_run
from windtail.core.data.tables.cells import unit_in
from windtail.core.data.tables.columns import Spelling
from windtail.core.data.tables.frames import frame_table
from windtail.core.errors import StudyError, at, listed, shorten
from windtail.core.options import Option, Options, checked
from windtail.core.paths import within
from windtail.core.protocols import Array, Reader, Table
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_columns import Column, find_column
from windtail.registry.study.data_table import HOST_KEYS, read_sources
from windtail.registry.study.series_files import Run, Window

Step = Annotated[float, Field(gt=0)]
_Time = Annotated[float, Field(ge=0)]
_WINDOW = {"skip": _Time, "until": _Time, "step": Step}


class SeriesTable:
    """The study's `[data]`, with or without series. No file of a series is opened here.

    `sources` are the tables with a row a run. Where there is none, the runs' `labels` make one.
    """

    def __init__(self, section: Any, builder: Builder) -> None:
        self._builder = builder
        tables = list(section) if isinstance(section, list | tuple) else [section]
        with_series = [i for i, table in enumerate(tables) if _has_series(table, builder)]
        self.window = Window()
        self.labels: list[str] = []
        """What messages call each run. The runs are in `_files` or in `_tables`, in this order."""
        self.aliases: dict[str, str] = {}
        self._files: list[Path] = []
        self._tables: list[Table] = []
        self._reader_options: dict[str, Any] = {}
        self._series_names: list[str] | None = []
        """None if only the runs can tell."""
        if len(with_series) > 1:
            raise StudyError("give the series in one table only")
        if not with_series:
            self.sources = read_sources(section, builder)
            return
        [self._position] = with_series
        """Which of the `sources` came with the series."""
        own = tables[self._position] = self._take_series(tables[self._position])
        has_case_table = "file" in own or "table" in own
        if not has_case_table:
            if len(tables) == 1 and own.get("columns"):
                raise StudyError('columns needs a case table: give it, as file = "cases.csv"')
            own["table"] = {"file": self.labels}
        self.aliases = self._take_aliases(own)
        self.sources = read_sources(tables, builder)
        if self._files and not has_case_table:
            self._require_file_names()
        if self._tables and len(self._tables) != len(self.sources[0]):
            raise StudyError(
                f"there are {len(self._tables):,} series, but {self.sources[0].file} has "
                f"{len(self.sources[0]):,} rows; each row must be one run"
            )

    @property
    def has_series(self) -> bool:
        return bool(self.labels)

    def is_series(self, name: str) -> bool:
        """Where the names of the series are not known, any is one that no table has."""
        if self._series_names is not None:
            return name in self._series_names
        return not any(
            name in source.table.columns or name in source.keys.get("columns", {})
            for source in self.sources
        )

    def runs(self, rows: Array) -> list[Run]:
        """Those of these rows. Any file that no row names is refused, as is a row with no file."""
        if self._tables:
            # A join may have reordered the table that came with the series.
            _, as_given = self.sources[self._position].as_read(rows)
            return [Run(self.labels[i], self._tables[i]) for i in as_given]
        column = self._file_column()
        names = [str(cell) for cell in column.cells(np.arange(len(column.source)))]
        with at(column.source.file):
            places = match_files(names, self.labels)
        problems = []
        if lacking := [row for row in rows if places[row] is None]:
            problems.append(
                f"`series` matches no file for {listed([names[row] for row in lacking])} (from "
                f"{column.source.place(lacking[0])}). Make those runs, or delete their rows"
            )
        if unlisted := sorted(set(range(len(self.labels))) - set(places)):
            problems.append(
                f"{column.source.file} has no row for "
                f"{listed([self.labels[i] for i in unlisted])}. Add the rows, or narrow `series`"
            )
        if problems:
            raise StudyError(". ".join(problems))
        chosen = [place for row in rows if (place := places[row]) is not None]
        one_of_each_kind = {self._files[i].suffix: self._files[i] for i in chosen}
        readers = {suffix: self.reader(file) for suffix, file in one_of_each_kind.items()}
        files = [(self.labels[i], self._files[i]) for i in chosen]
        return [Run(label, (file, readers[file.suffix])) for label, file in files]

    def reader(self, file: PurePath) -> Reader:
        return self._builder.reader(file, self._reader_options, ("series", *_WINDOW, *HOST_KEYS))

    def _require_file_names(self) -> None:
        """Files are not paired with another table by row, since r10 is found before r2."""
        others = [source for i, source in enumerate(self.sources) if i != self._position]
        headers = {header.casefold() for source in others for header in source.table.columns}
        if others and "file" not in headers:
            raise StudyError(f"{others[0].file} needs a column `file` that names each run's file")

    def _file_column(self) -> Column:
        try:
            return find_column("file", self.sources[:1])
        except StudyError as error:
            raise StudyError(f"{error} Its column `file` must name each run's file") from None

    def _take_series(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """Keep the keys that are about the series, and give back those of the case table."""
        rest = dict(table)
        self.window = Window(**checked({k: rest.pop(k) for k in _WINDOW if k in rest}, _WINDOW))
        if self.window.until is not None and self.window.skip >= self.window.until:
            raise StudyError("skip must be before until")
        if "series" not in rest:
            self._take_arrays(rest)
            return rest
        self._series_names = None
        given = rest.pop("series")
        items = list(given) if isinstance(given, list | tuple) else [given]
        if all(isinstance(item, str | PurePath) for item in items):
            self._reader_options = {k: rest.pop(k) for k in list(rest) if k not in HOST_KEYS}
            self._find_files(items, rest.get("file"))
        elif isinstance(given, list | tuple):
            self.labels = [f"run {number}" for number in range(1, len(items) + 1)]
            for label, item in zip(self.labels, items, strict=True):
                with at(f"series: {label}"):
                    self._tables.append(frame_table(item, Spelling(None, None, None)))
        else:
            raise StudyError(
                'series must be a pattern such as "runs/*.outb", or a list of files or of '
                f"DataFrames, not {shorten(given)}"
            )
        return rest

    def _find_files(self, patterns: Sequence[str | PurePath], cases: Any) -> None:
        """Those that the `patterns` match, but for the case table, `cases`."""
        folder = self._builder.folder
        found: dict[Path, str] = {}
        for pattern in map(str, patterns):
            if within(folder, pattern).is_dir():
                raise StudyError(
                    f'series: {pattern} is a folder; give a pattern, as "{pattern}/*.outb"'
                )
            names = [pattern] if within(folder, pattern).exists() else _matches(pattern, folder)
            if not names:
                raise StudyError(f"series: no file matches {shorten(pattern)}, from {folder}")
            found |= {within(folder, name).resolve(): PurePath(name).as_posix() for name in names}
        if isinstance(cases, str | PurePath):
            found.pop(within(folder, Path(cases)).resolve(), None)
        self._files = one_for_each_run(list(found))
        self.labels = [found[file] for file in self._files]
        if not self._files:
            raise StudyError("series names no file")

    def _take_arrays(self, rest: dict[str, Any]) -> None:
        """Move the series out of `rest["table"]`, into a table for each run."""
        columns = dict(rest["table"].items())
        series = {str(k): list(columns.pop(k)) for k in list(columns) if _is_series(columns[k])}
        if self.window.step is None and not any(name.casefold() == "time" for name in series):
            raise StudyError(
                f'{next(iter(series))!r} is a series: give its seconds, as "step": 0.25'
            )
        if len(counts := {len(rows) for rows in series.values()}) > 1:
            raise StudyError(f"the series differ in their number of runs: {sorted(counts)}")
        self._series_names = list(series)
        self.labels = [f"row {i + 1}" for i in range(counts.pop())]
        units = {name: unit_in(name) for name in series if unit_in(name)}
        for row, label in enumerate(self.labels):
            with at(label):
                self._tables.append(Table(_numbers({k: v[row] for k, v in series.items()}), units))
        if "file" in columns and len(columns["file"]) == len(self.labels):
            self.labels = [str(name) for name in columns["file"]]
        rest["table"] = columns or {"file": self.labels}

    def _take_aliases(self, own: dict[str, Any]) -> dict[str, str]:
        """The entries of `columns` that name a series, and so are channels."""
        mapped = Option("columns", dict[str, str]).check(own.get("columns", {}))
        series = self._series_names or ()
        aliases = {name: header for name, header in mapped.items() if header in series}
        own["columns"] = {name: header for name, header in mapped.items() if name not in aliases}
        return aliases


def _has_series(table: Any, builder: Builder) -> bool:
    """A reader from a plugin may have an option `series` of its own."""
    if not isinstance(table, Mapping):
        return False
    if "series" not in table:
        frame: Any = table.get("table")
        return hasattr(frame, "items") and any(_is_series(column) for _, column in frame.items())
    if not isinstance(table.get("file"), str | PurePath):
        return True
    name = table.get("use", builder.reader_name(PurePath(table["file"])))
    return not (isinstance(name, str) and "series" in Options(builder.entry("reader", name).load()))


def _is_series(column: Any) -> bool:
    """Whether each of its cells is a row of several values."""
    if isinstance(column, str) or not hasattr(column, "__len__") or not getattr(column, "ndim", 1):
        return False
    first = next(iter(column), None)
    is_a_row = isinstance(first, list | tuple) or getattr(first, "ndim", 0) == 1
    return is_a_row and len(first) > 1  # type: ignore[arg-type]


def _numbers(run: Mapping[str, Any]) -> dict[str, Array]:
    columns = {}
    for name, values in run.items():
        try:
            columns[name] = np.ma.filled(np.ma.asarray(values), np.nan)
        except (TypeError, ValueError):
            columns[name] = np.empty(0, object)
        if columns[name].dtype.kind not in "fiu" or columns[name].ndim != 1:
            raise StudyError(f"{name!r} must be a row of real numbers, not {shorten(values, 40)}")
    if len({len(column) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(column):,}" for name, column in columns.items())
        raise StudyError(f"its series differ in their number of values: {sizes}")
    return columns


def _matches(pattern: str, folder: Path) -> list[str]:
    whole = str(within(Path(), pattern))
    found = glob.glob(whole, root_dir=folder, recursive=True)  # noqa: PTH207
    return sorted(name for name in found if (folder / name).is_file())
