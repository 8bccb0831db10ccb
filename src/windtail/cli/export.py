"""`windtail export`: a store's runs as a table."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.errors import StudyError, trying_to
from windtail.core.execution.attempts import MARKS
from windtail.core.execution.store_file import Record, StoreFile
from windtail.core.protocols import TIME_STEP
from windtail.core.results.run_table import free_name
from windtail.report.table import SUFFIXES, first_rows, write_rows

# Practical: the rows and the columns of a worksheet.
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_IDENTITY = re.compile(r"[0-9a-f]{24}")


def export(store: Path, output: Path) -> list[str]:
    """Write a row for each run, and give what the user should be told."""
    if not store.is_file():
        raise StudyError(f"there is no store {store}. It is the `store` under [execution]")
    _check_output(output)
    runs = []
    series: set[str] = set()
    with closing(StoreFile(store, read_only=True)) as file:
        for model, inputs, outputs in file.every_run():
            series |= {name for name, y in outputs.items() if name != MARKS and np.ndim(y)}
            runs.append((model, dict(_inputs(inputs)), dict(_outputs(outputs))))
        counts = Counter(model for model, _, _ in runs)
        units = {model: file.units(model) for model in counts}
    if not runs:
        raise StudyError(f"the store {store} holds no finished run, so nothing was written")
    given = list(dict.fromkeys(name for _, inputs, _ in runs for name in inputs))
    given.sort(key=lambda name: name == "seed")  # The seed comes last.
    names = list(dict.fromkeys([*given, *(name for _, _, outputs in runs for name in outputs)]))
    in_sheet = output.suffix.lower() == ".xlsx"
    if in_sheet and (len(runs) >= _SHEET_ROWS or len(names) >= _SHEET_COLUMNS):
        raise StudyError("the runs are more than a worksheet holds; write a .csv file")
    merged = ((model, inputs | outputs) for model, inputs, outputs in runs)
    rows = [[model, *(_cell(run.get(name)) for name in names)] for model, run in merged]
    with trying_to(f"write {output}"):
        write_rows([[free_name("model", names), *names], *rows], output, "runs")
    notes = [f"Wrote {len(runs):,} runs to {output}."]
    if len(counts) > 1 or any(units.values()):
        for model, count in counts.items():
            stated = "".join(f", {name} in {unit}" for name, unit in units[model].items())
            notes.append(f"Model {model}: {count:,} runs{stated}.")
    if series:
        listed = ", ".join(sorted(series))
        notes.append(f"Of each series the table has only the largest value: {listed}.")
    return notes


def _inputs(inputs: Record) -> Iterator[tuple[str, Any]]:
    """A field has a column for each of its values."""
    for name, value in inputs.items():
        if isinstance(value, list):
            yield from ((f"{name}[{k}]", own) for k, own in enumerate(value))
        else:
            yield name, value


def _outputs(outputs: Record) -> Iterator[tuple[str, float]]:
    for name, value in outputs.items():
        if name not in (MARKS, TIME_STEP):
            yield (f"largest({name})", float(value.max())) if np.ndim(value) else (name, value)


def _cell(value: Any) -> Any:
    """The output of a failed run, NaN or infinite, is an empty cell."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _check_output(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise StudyError(f"-o takes a file that ends in {' or '.join(SUFFIXES)}, not {path}")
    if path.is_dir() or not path.parent.is_dir():
        raise StudyError(f"cannot write {path}; check its folder")
    if path.is_file() and path.stat().st_size and not _is_an_export(path):
        raise StudyError(f"{path} holds something else than exported runs; name another file")


def _is_an_export(path: Path) -> bool:
    """Whether its first column is ours, so that it may be replaced."""
    match first_rows(path, 2):
        case [[str(head), *_], [str(first), *_]]:
            return head.rstrip("_") == "model" and bool(_IDENTITY.fullmatch(first))
    return False
