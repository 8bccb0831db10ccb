"""Runs made elsewhere: the cases that go out, and the results that come back."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.data.channels import cells_of, place_of, read_table
from windtail.core.errors import PendingRuns, StudyError, at, shorten, trying_to
from windtail.core.execution.store_file import Record
from windtail.core.protocols import Table
from windtail.registry.workflows.collected_series import CollectedSeries
from windtail.registry.workflows.pipeline import Pipeline

FAILED = "failed"
# Practical: two results agree to one part in 100,000, which six digits in a spreadsheet keep.
_SAME_OUTPUT = 1e-5


class Cases:
    """The cases of a study whose model is external."""

    def __init__(self, pipelines: Sequence[Pipeline]) -> None:
        model, store = pipelines[0].context.true_model, pipelines[0].store
        if model is None or store is None or not store.external:
            raise StudyError('plan and collect need a study whose [model] has use = "external"')
        self.pipelines, self.model, self.store = pipelines, model, store
        self.outputs = model.model.outputs or model.own_outputs
        self._series = CollectedSeries(pipelines[0].supply, pipelines[0].builder, self.outputs)

    def plan(self, path: Path, variants: Iterable[Pipeline] = ()) -> int:
        """Write the runs that the study, or else a variant, needs next; return their number."""
        self._series.take_from(path.parent, None)
        self._guard(path)
        try:
            for pipeline in (*self.pipelines, *variants):
                pipeline.run()
            cases: Mapping[int, Record] = {}
        except PendingRuns as pending:
            cases = pending.cases
        rows = [{"case": number, **_flat(inputs)} for number, inputs in cases.items()]
        seed = ["seed"] if self.model.stochastic else []
        header = list(rows[0]) if rows else ["case", *self.model.takes, *seed]
        with trying_to(f"write {path}"), path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, header, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        return len(rows)

    def collect(
        self, path: Path, *, replace: bool = False, skip: float | None = None
    ) -> dict[str, int]:
        """Store a file's results, all or none. Returns counts: new, repeated, empty, remaining."""
        self._series.take_from(path.parent, skip)
        with closing(self.store):
            with at(str(path)):
                new, counts = self._results(self._read(path), replace)
            self.store.save(new)
            keys = [key for key, _ in self.store.cases().values()]
            stored = self.store.fetch(keys).values()
        done = sum(outputs.keys() >= {*self.outputs} for outputs in stored)
        return counts | {"remaining": len(keys) - done}

    def _read(self, path: Path) -> Table:
        return read_table(self.pipelines[0].builder.reader(path), path)

    def _guard(self, path: Path) -> None:
        """Refuse to overwrite anything but a table of cases with no uncollected result."""
        if not path.is_file() or path.stat().st_size == 0:
            return
        with path.open("rb") as file:
            if file.readline(100_000).startswith(b"case,") and not file.read(1):
                return
        with suppress(StudyError):
            table = self._read(path)
            _header(table, "case")
            planned = {"case", *(k for _, v in self.store.cases().values() for k in _flat(v))}
            planned |= {*self.model.takes, "seed"}
            if set(table.columns) <= planned or not self._results(table)[0]:
                return
        raise StudyError(
            f"{path} holds something else than cases, or results that are not collected. "
            "Collect it first, or write the plan to another file"
        )

    def _results(
        self, table: Table, replace: bool = False
    ) -> tuple[list[tuple[bytes, Record, Record]], dict[str, int]]:
        cases = self.store.cases()
        known = {} if replace else self.store.fetch([key for key, _ in cases.values()])
        new = {}
        counts = {"new": 0, "repeated": 0, "empty": 0}
        seen: dict[bytes, str] = {}
        for place, row in self._rows(table, cases):
            with at(place):
                if row["case"] != row["case"]:  # Only NaN, an empty cell, differs from itself.
                    raise StudyError("this row has no case number")
                if row["case"] not in cases:
                    raise StudyError(
                        f"case {_show(row['case'])} is not one that `plan` wrote for this study's "
                        "model. Check that it is the right study, store and file"
                    )
                key, inputs = cases[row["case"]]
                _check_inputs(row, _flat(inputs))
                outputs = self._outputs(row)
                if outputs is None:
                    counts["empty"] += 1
                    continue
                earlier = known.get(key, {})
                merged = _merged(earlier, outputs, seen.get(key, "an earlier collect"))
                counts["repeated" if merged is earlier else "new"] += 1
                if merged is not earlier:
                    known[key], seen[key] = merged, place
                    new[key] = key, inputs, merged
        return list(new.values()), counts

    def _outputs(self, row: Record) -> Record | None:
        """A run's series are in the file that its row names, and its other outputs in the row."""
        series = self._series.names
        numbers = _outputs({name: row[name] for name in self.outputs if name not in series})
        if not series or numbers is None:
            return numbers
        if str(row["file"]).strip().lower() == FAILED:
            return dict.fromkeys(self.outputs, math.nan)
        return numbers | self._series.read(row["file"]) if isinstance(row["file"], str) else None

    def _rows(
        self, table: Table, cases: Mapping[int, tuple[bytes, Record]]
    ) -> Iterator[tuple[str, Record]]:
        series = self._series.names
        wanted = ["case", *(name for name in self.outputs if name not in series)]
        if series:
            wanted.append("file")
        headers = {name: _header(table, name) for name in wanted}
        inputs = {name for _, values in cases.values() for name in _flat(values)}
        headers |= {name: name for name in inputs if name in table.columns}
        columns = {name: cells_of(table, header).tolist() for name, header in headers.items()}
        for row in range(len(columns["case"])):
            yield place_of(table, row), {name: column[row] for name, column in columns.items()}


def _header(table: Table, name: str) -> str:
    loose = [header for header in table.columns if header.strip().casefold() == name.casefold()]
    if name not in table.columns and len(loose) != 1:
        raise StudyError(f"it has no column {name!r}; it has: {', '.join(table.columns)}")
    return name if name in table.columns else loose[0]


def _flat(inputs: Record) -> Record:
    """A field takes a column for each station: v_1, v_2, ..."""
    flat: Record = {}
    for name, value in inputs.items():
        if isinstance(value, list):
            flat |= {f"{name}_{station}": item for station, item in enumerate(value, start=1)}
        else:
            flat[name] = value
    return flat


def _show(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"a series whose largest value is {value.max():.7g}"
    return f"{value:.15g}" if isinstance(value, float | int) else shorten(value)


def _check_inputs(row: Record, planned: Record) -> None:
    """Inputs that come back must be the case's own, though they may have been rounded."""
    for name in planned.keys() & row.keys():
        if not _rounds(planned[name], to=row[name]):
            raise StudyError(
                f"case {_show(row['case'])} has {name} = {_show(row[name])}, but was planned with "
                f"{_show(planned[name])}. Check that the columns were sorted together"
            )


def _rounds(exact: float, to: Any) -> bool:
    """Whether a cell is empty, or `exact` to half of its last digit and within 1% or 0.005."""
    if not isinstance(to, float) or not math.isfinite(to):
        return isinstance(to, float) and math.isnan(to)
    digit = 10.0 ** int(Decimal(repr(to)).normalize().as_tuple().exponent)
    # A little over a half, since a tie may go either way.
    rounding = min(0.51 * digit, max(0.01 * abs(to), 0.0051))
    return abs(to - exact) <= max(rounding, 1e-9 * abs(to))


def _outputs(cells: Record) -> Record | None:
    """A row's outputs: NaN for a failed run, and None for one that has not been made."""
    if any(isinstance(cell, str) and cell.strip().lower() == FAILED for cell in cells.values()):
        return dict.fromkeys(cells, math.nan)
    for name, cell in cells.items():
        if not isinstance(cell, float):
            raise StudyError(
                f"{name} is {_show(cell)}, which is not a number. Write {FAILED} for a failed run, "
                "and leave the cell empty for one that is not finished"
            )
    return None if any(math.isnan(cell) for cell in cells.values()) else cells


def _merged(earlier: Record, outputs: Record, source: str) -> Record:
    """`earlier` itself where the outputs add nothing. A number replaces a failure."""
    merged = earlier
    for name, value in outputs.items():
        old = earlier.get(name)
        if old is None or (not np.isfinite(old).all() and np.isfinite(value).all()):
            merged = merged | {name: value}
        elif np.isfinite(value).all() and not _agree(old, value):
            raise StudyError(
                f"this case's {name} is {_show(value)}, in conflict with {_show(old)} from "
                f"{source}. Nothing was collected; remove the wrong row, or let this file "
                "overrule earlier ones with --replace"
            )
    return merged


def _agree(old: Any, new: Any) -> bool:
    if np.ndim(old) or np.ndim(new):
        return np.array_equal(old, new)
    return math.isclose(old, new, rel_tol=_SAME_OUTPUT)
