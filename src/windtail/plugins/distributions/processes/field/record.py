"""A measured record, from an array or a file, on an even grid of time with its gaps left open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from windtail.core.data.channels import numbers_of, place_of
from windtail.core.errors import StudyError, at, shorten, unknown
from windtail.core.protocols import Array, Table
from windtail.core.question.durations import YEAR, seconds
from windtail.core.results.cautions import Caution

# Practical: the fewest rows that are fitted, and the most steps that a record may span for each.
_FEWEST_ROWS, _SPARSEST = 30, 20
# Tuned by judgement: the share of a step by which a time may be off the grid, the share of missing
# steps that puts a fit in doubt, and the fewest repeats that can be a stuck sensor.
_JITTER, _MANY_GAPS, _STUCK_STEPS = 0.1, 0.1, 10
_NOT_A_NUMBER = (
    "which is not a number. Correct it, choose other `columns` or, if it stands for a missing "
    "value, list it in reader = { missing = [...] }"
)


@dataclass
class Record:
    """`values`, `(steps, stations)`, has NaN throughout a step that lacks any station."""

    values: Array
    step: float | None
    cautions: list[Caution]


def from_array(data: Any, step: float | None) -> Record:
    """Rows that are one step apart; a masked or NaN value is missing."""
    try:
        values: Array = np.ma.filled(np.ma.array(data, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise StudyError(f"data must be an array of numbers, not {shorten(data)}") from None
    if values.ndim != 2 or not values.size:
        raise StudyError(
            f"data must have a row for each step and a column for each station, not {values.shape}"
        )
    names = getattr(data, "columns", range(values.shape[1]))
    return _screened(values, [f"column {name!r}" for name in names], step)


def from_table(
    table: Table,
    columns: list[str] | str | None,
    time: str | None,
    time_unit: str | None,
    step: float | None,
) -> Record:
    """The chosen columns on the grid of the `time` column, or else one `step` apart."""
    _require_rows(len(next(iter(table.columns.values()))))
    dated = [header for header, cells in table.columns.items() if cells.dtype.kind == "M"]
    if time is None and len(dated) == 1:
        time = dated[0]
    if time is None and (step is None or time_unit is not None):
        raise StudyError(
            'name its column of times, as in time = "t". If it has none and no row is missing, '
            'give only the step, as in step = "1 s"'
        )
    headers = _headers(table, columns, time)
    values = np.column_stack([numbers_of(table, header, _NOT_A_NUMBER) for header in headers])
    for header, column in zip(headers, values.T, strict=True):
        if columns is None and (np.diff(column) > 0).all():
            raise StudyError(f"column {header!r} only rises; name it as `time`, or list `columns`")
    if time is not None:
        positions, step = _grid(table, time, time_unit, step)
        measured, values = values, np.full((positions[-1] + 1, len(headers)), np.nan)
        values[positions] = measured
    record = _screened(values, [f"column {header!r}" for header in headers], step)
    record.cautions += [Caution("data-read", note, False) for note in table.notes]
    return record


def _headers(table: Table, columns: list[str] | str | None, time: str | None) -> list[str]:
    known = [header for header in table.columns if header != time]
    chosen: list[str] = []
    for pattern in [columns] if isinstance(columns, str) else columns or ["*"]:
        found = [pattern] if pattern in known else [h for h in known if fnmatchcase(h, pattern)]
        if not found:
            raise StudyError(unknown("column", pattern, known))
        chosen += found
    if len(set(chosen)) < len(chosen):
        raise StudyError(f"columns names {max(chosen, key=chosen.count)!r} twice")
    return chosen


def _grid(
    table: Table, header: str, time_unit: str | None, step: float | None
) -> tuple[Array, float]:
    if header not in table.columns:
        raise StudyError(f"time: {unknown('column', header, table.columns)}")
    cells = table.columns[header]
    unit: float | None
    if cells.dtype.kind == "M" and header not in table.problems:
        if time_unit is not None:
            raise StudyError(f"column {header!r} holds dates, so remove time_unit")
        time, unit = (cells - cells[0]) / np.timedelta64(1, "s"), 1.0
    else:
        with at("time_unit"):
            unit = None if time_unit is None else seconds(time_unit)
        time = numbers_of(table, header, _NOT_A_NUMBER)
    if not (known := np.isfinite(time)).all():
        raise StudyError(f"{place_of(table, known.argmin())} has no time; delete that row")
    positions, spacing = _even_grid(time, table)
    if unit is None:
        if step is None:
            raise StudyError(
                f"column {header!r} holds bare numbers, {time[0]:g} to {time[-1]:g}. Say what one "
                'of them is, as in time_unit = "1 s"'
            )
        return positions, step
    found = _rounded_step(spacing * unit, len(time))
    if step is not None and not math.isclose(step, found, rel_tol=0.01):
        raise StudyError(
            f"step is {step:g} s, but the rows are {found:g} s apart. A fitted field takes its "
            "step from its data: remove step, or fit a record that has it"
        )
    return positions, step or found


def _even_grid(time: Array, table: Table) -> tuple[Array, float]:
    """Each row's position on an even grid, and that grid's spacing in the unit of `time`."""
    spacing = np.diff(time)
    if (spacing <= 0).any():
        place = place_of(table, (spacing <= 0).argmax() + 1)
        raise StudyError(
            f"the time does not rise at {place}. Sort the rows and delete repeats; if the clocks "
            "changed, use UTC"
        )
    usual = np.quantile(spacing, 0.5, method="lower")
    usual = spacing[np.abs(spacing / usual - 1) < 2 * _JITTER].mean()
    counts = np.maximum(np.round(spacing / usual), 1)
    # After a long gap the rows may start again anywhere.
    uneven = (np.abs(spacing / usual - counts) > _JITTER) & (counts < 50)
    if uneven.any():
        row = uneven.argmax()
        raise StudyError(
            f"the time steps are uneven: most are {usual:.6g}, but the one before "
            f"{place_of(table, row + 1)} is {spacing[row]:.6g}. An autoregression needs one step: "
            "resample the record, or keep a stretch that has it"
        )
    if counts.sum() > _SPARSEST * len(time):
        raise StudyError(
            f"the record is nearly all gaps, the longest before "
            f"{place_of(table, counts.argmax() + 1)}. Check that time, or keep one stretch of it"
        )
    return np.r_[0, np.cumsum(counts)].astype(int), float(spacing[counts == 1].mean())


def _rounded_step(step: float, rows: int) -> float:
    """The roundest number of seconds that the record cannot tell from `step`."""
    months = round(12 * step / YEAR) * YEAR / 12
    candidates = (months, *(float(f"{step:.{digits}g}") for digits in range(1, 13)))
    return next(c for c in candidates if math.isclose(c, step, rel_tol=2 * _JITTER / rows))


def _screened(values: Array, names: Sequence[str], step: float | None) -> Record:
    """Refuse dead sensors, and leave out every step at which one is missing or stuck."""
    values, cautions = values.copy(), []
    rows = int((~np.isnan(values)).any(axis=1).sum())
    _require_rows(rows)
    for name, column in zip(names, values.T, strict=True):
        _check_alive(name, column, rows)
        if (stuck := _stuck(column)).any():
            column[stuck] = np.nan
            message = (
                f"{name} repeats one value for {stuck.sum():,} steps, from step "
                f"{stuck.argmax() + 1:,}, as a stuck sensor does. They were left out; check it."
            )
            cautions.append(Caution("field-stuck-sensor", message, False))
    missing = np.isnan(values).any(axis=1)
    _require_rows(int((~missing).sum()))
    if missing.any():
        message = (
            f"{missing.sum():,} of {len(values):,} steps are absent or incomplete, the first being "
            f"step {missing.argmax() + 1:,}. Nothing was filled in: the fit uses the rest. If they "
            "were lost because the flow was strong, the field is too mild; mend the record."
        )
        cautions.append(Caution("field-gaps", message, bool(missing.mean() > _MANY_GAPS)))
    values[missing] = np.nan
    return Record(values, step, cautions)


def _require_rows(rows: int) -> None:
    if rows < _FEWEST_ROWS:
        raise StudyError(
            f"the record has {rows} complete rows, and a fit needs at least {_FEWEST_ROWS}. A row "
            "is one time step, and a column one station"
        )


def _check_alive(name: str, column: Array, rows: int) -> None:
    known = column[~np.isnan(column)]
    if np.isinf(known).any():
        raise StudyError(f"{name} is infinite at step {np.isinf(column).argmax() + 1:,}")
    if 2 * len(known) < rows:
        fault = f"has only {len(known):,} of {rows:,} values"
    elif known.min() == known.max():
        fault = f"is always {known[0]:g}"
    else:
        return
    raise StudyError(
        f"{name} {fault}, as from a dead sensor. Leave it out of the columns; with `stations` and "
        "`at`, the field is then interpolated across it"
    )


def _stuck(column: Array) -> Array:
    """Which values lie in a run of repeats that the column's rounding cannot explain."""
    starts = np.flatnonzero(np.r_[True, column[1:] != column[:-1]])
    lengths = np.diff(np.r_[starts, len(column)])
    repeats = max(float(np.mean(lengths > 1)), 0.01)
    chance = len(lengths) * repeats ** (lengths / 3)  # Slow spells repeat more than the average.
    return np.repeat((lengths >= _STUCK_STEPS) & (chance < 1e-3), lengths)
