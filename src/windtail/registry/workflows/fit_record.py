"""A site record's columns, made ready to fit: its fill values, zeros, gaps and directions."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from windtail.core.data.outliers import fill_values, outlying_rows
from windtail.core.data.site import SiteColumn, SiteRecord
from windtail.core.errors import StudyError, at
from windtail.core.protocols import Array
from windtail.core.question.durations import YEAR
from windtail.core.results.cautions import Caution
from windtail.numerics.extremes.seasons import SEASONS, season_of
from windtail.numerics.site import rose
from windtail.numerics.site.held_out import memory
from windtail.registry.study.data_columns import Column, Names, Source
from windtail.registry.study.data_rows import distinct_rows, selected_rows

# Practical: limits on input. Fewer rows leave a fold too few, and fewer values make no tail.
_MOST_COLUMNS, _FEWEST_ROWS, _FEWEST_VALUES = 4, 100, 8
# Tuned by judgement: a record is short with fewer independent values than this.
_SHORT = 100
# Tuned by judgement: seasons are uneven if a month has under this share of an average one's rows.
_THIN_MONTH = 0.5
# Tuned by judgement: a step between values of this many standard deviations is coarse.
_COARSE = 0.2
# Tuned by judgement: a largest value so many times as common as the three below it is a cap.
_CAPPED = 4
# Tuned by judgement: zeros are too few to be calms under the first share of the rows. Under the
# second, values below zero may be faults, and zeros may be left out with no doubt.
_FEW_CALMS, _RARE = 0.001, 0.02
_DIRECTION = re.compile(r"direction|dir(?![a-z])|\bm?wd\b|heading|azimuth|richtung", re.IGNORECASE)


def read_record(source: Source, headers: Mapping[str, str], cautions: list[Caution]) -> SiteRecord:
    """The columns with these `headers`, by name. A row is used up to its first missing value."""
    if not 1 <= len(headers) <= _MOST_COLUMNS:
        raise StudyError(
            f"a fit takes 1 to {_MOST_COLUMNS} columns, not {len(headers)}: {', '.join(headers)}. "
            "Choose them, with the one that drives the loads first"
        )
    if "weight" in source.keys:
        raise StudyError("a fit takes no `weight`: each row is one state of the site")
    cautions += source.notes
    source = Source({**source.keys, "columns": headers}, source.table, source.name)
    names = Names([source], (), (), cautions)
    rows, time = _in_order(names, selected_rows(names, cautions), cautions)
    columns: list[SiteColumn] = []
    usable = np.ones(len(rows), dtype=bool)
    for name, column in names.named.items():
        values = np.full(len(rows), np.nan)
        values[usable] = _measured(column, rows[usable], cautions)
        with at(f"{source.file}, column {column.header!r}"):
            columns.append(_classified(name, column.header, values, columns, cautions))
        usable = ~np.isnan(columns[-1].values)
        if not columns[-1].is_direction:
            cautions += _outliers(column, rows[usable], values[usable])
    cautions += _of_length(columns, None if time is None else time[usable])
    steps = np.diff(np.unique(time[usable])) if time is not None else ()
    return SiteRecord(source.file, columns, float(np.median(steps)) if len(steps) else None)


def dated_headers(source: Source) -> list[str]:
    return [h for h, cells in source.table.columns.items() if np.asarray(cells).dtype.kind == "M"]


def _in_order(names: Names, rows: Array, cautions: list[Caution]) -> tuple[Array, Array | None]:
    """The rows by time, without copies, and their seconds if they are dated.

    Unless `time` names another, the clock is the last column of dates. That is the joined one
    where a date and a time of day stand apart.
    """
    source = names.sources[0]
    clock = names.special("time")
    if clock is None and (dated := dated_headers(source)):
        clock = Column(source, dated[-1])
    if clock is None:
        return rows, None
    time, is_dated = clock.times(rows)
    if np.isnan(time).any():  # The file's order is then the best that is known.
        return rows, None
    order = np.argsort(time, kind="stable")
    order = order[distinct_rows([source], clock, rows[order], time[order], cautions)]
    return rows[order], time[order] if is_dated else None


def _measured(column: Column, rows: Array, cautions: list[Caution]) -> Array:
    """Its values, with NaN for those that stand for no measurement."""
    values = column.numbers(rows).copy()
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < len(rows):
        place = column.source.place(rows[np.isnan(values).argmax()])
        message = (
            f"Column {column.header!r} has no value in {len(rows) - len(known):,} of {len(rows):,} "
            f"rows, such as {place}. They were left out of its fit. If the instrument failed in "
            "storms, the tail is too low."
        )
        cautions.append(Caution("rows-left-out", message, False))
    if len(known) and len(filled := known[fill_values(values[known])]):
        listed = " or ".join(f"{value:.10g}" for value in np.unique(values[filled]))
        message = (
            f"Column {column.header!r} is {listed} in {len(filled):,} of {len(rows):,} rows, such "
            f"as {column.source.place(rows[filled[0]])}. That was taken to mean a missing value, "
            "and those rows were left out of its fit."
        )
        cautions.append(Caution("fill-values", message, False))
        values[filled] = np.nan
    return values


def _classified(
    name: str, header: str, values: Array, earlier: Sequence[SiteColumn], cautions: list[Caution]
) -> SiteColumn:
    """The column as a direction, a magnitude or a signed value, if it can be fitted at all."""
    known = values[~np.isnan(values)]
    _require_enough(known)
    if _monotone(known):
        raise StudyError(
            "the rows are sorted by it, so no stretch of them is a fair test of a fit. If it is a "
            "time or a count, leave it out. If not, give the rows in order of time, or shuffled"
        )
    if _is_direction(f"{name} {header}", known):
        cautions.append(_of_direction(name, earlier))
        return SiteColumn(name, header, values % 360, True, False)
    _require_own_scatter(values, earlier)
    cautions += _of_resolution(name, known)
    if known.min() < 0:
        cautions += _of_negatives(name, known[known < 0], len(known))
        return SiteColumn(name, header, values, False, False)
    if share := float(np.mean(known == 0)):
        _require_enough(known[known > 0])
        calms = not earlier and share >= _FEW_CALMS
        cautions.append(_of_zeros(name, int(np.sum(known == 0)), share, calms))
        values = values if calms else np.where(values == 0, np.nan, values)
    return SiteColumn(name, header, values, False, True)


def _require_enough(known: Array) -> None:
    if len(known) < _FEWEST_ROWS:
        raise StudyError(
            f"the record is too short: {len(known)} rows can be used, and a fit needs "
            f"{_FEWEST_ROWS}. A design needs years of them"
        )
    levels = np.unique(known)
    if len(levels) == 1:
        raise StudyError(
            f"it is constant, at {levels[0]:.10g}. Give it in the study as a number instead"
        )
    if len(levels) < _FEWEST_VALUES:
        raise StudyError(
            f"it has only {len(levels)} different values, too few to show a tail. Use values that "
            'are rounded less, or give it in the study as dist = "discrete"'
        )


def _require_own_scatter(values: Array, earlier: Sequence[SiteColumn]) -> None:
    """Refuse a column that only rises, or only falls, with an earlier one."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[:: max(len(rows) // 1000, 1)]  # So many rows show any scatter that matters.
    for parent in earlier:
        if _monotone(values[rows][np.argsort(parent.values[rows])]):
            raise StudyError(
                f"it follows from {parent.name}, with no scatter of its own. Leave it out, and "
                f"give it in the study as an expression in {parent.name}"
            )


def _monotone(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).any() != (steps < 0).any())


def _is_direction(title: str, known: Array) -> bool:
    if not (_DIRECTION.search(title) and rose.on_circle(known)):
        return rose.wraps(known)
    if np.abs(known).max() <= 2 * np.pi + 0.01:  # A rounded 2 pi may be a little above it.
        raise StudyError(
            "it seems to be a direction in radians. Give it in degrees or, if it is no direction, "
            "under another name"
        )
    return True


def _of_direction(name: str, earlier: Sequence[SiteColumn]) -> Caution:
    message = f"{name} was taken as a direction in degrees, and is given by sector, from 0 to 360."
    if earlier:
        message += (
            f" It does not depend on {' or '.join(column.name for column in earlier)}, so their "
            f"extremes come from every side. To let them depend on {name}, list it first."
        )
    return Caution("direction-assumed", message, False)


def _of_resolution(name: str, known: Array) -> Iterator[Caution]:
    levels, counts = np.unique(known, return_counts=True)
    if counts[-1] > _CAPPED * max(counts[-4:-1].max(), 2):
        message = (
            f"{name} has its largest value, {levels[-1]:.10g}, in {counts[-1]:,} rows. If the "
            "instrument's range ends there, the fitted tail is too low."
        )
        yield Caution("capped-column", message, True)
    step = np.median(np.diff(levels))
    if step > _COARSE * known.std():
        message = (
            f"{name} comes in steps of about {step:.3g}, against a standard deviation of "
            f"{known.std():.3g}. It was taken as rounded to the nearest step. If it was cut off "
            "instead, add half a step to it."
        )
        yield Caution("rounded-column", message, False)


def _of_negatives(name: str, negatives: Array, rows: int) -> Iterator[Caution]:
    if len(negatives) < _RARE * rows or np.ptp(negatives) == 0:
        message = (
            f"{name} is below zero in {len(negatives):,} of {rows:,} rows, down to "
            f"{negatives.min():.10g}, so it was fitted as a value of either sign. If it cannot be "
            f'negative, leave those rows out, as with --set "where={name} >= 0".'
        )
        yield Caution("negative-values", message, True)


def _of_zeros(name: str, count: int, share: float, calms: bool) -> Caution:
    found = f"{name} is zero in {count:,} rows ({100 * share:.2g}%)."
    if calms:
        message = (
            f"{found} They were kept as calms, in a part of their own. If they stand for missing "
            f'values, leave them out, as with --set "where={name} > 0".'
        )
        return Caution("zero-values", message, False)
    advice = " If they are calms, list it first." if share >= _FEW_CALMS else ""
    return Caution("zero-values", f"{found} They were left out of its fit.{advice}", share > _RARE)


def _outliers(column: Column, rows: Array, values: Array) -> Iterator[Caution]:
    place, cure = column.source.place, "empty its cell or use --set missing=[...]"
    return outlying_rows(f"Column {column.header!r}", values, lambda k: place(rows[k]), cure)


def _of_length(columns: Sequence[SiteColumn], time: Array | None) -> Iterator[Caution]:
    """Whether the rows that have every column are enough, and stand for a whole year."""
    values = columns[0].values[~np.isnan(columns[-1].values)]
    independent = len(values) // (2 * memory(values) - 1)
    if time is not None and np.ptp(time) < YEAR * (1 - 1 / SEASONS):
        message = (
            f"The record spans {np.ptp(time) / 86_400:,.0f} days, so the fit describes that season "
            "and not the year. Use whole years for a design."
        )
        yield Caution("short-record", message, True)
        return
    if independent < _SHORT:
        message = (
            f"Neighbouring rows are so alike that all {len(values):,} are worth about "
            f"{independent} independent ones, so the tail is a guess. Use a longer record."
        )
        yield Caution("short-record", message, True)
    if time is not None:
        shares = np.bincount(season_of(time / YEAR), minlength=SEASONS) * SEASONS / len(time)
        if shares.min() < _THIN_MONTH:
            message = (
                f"Month {shares.argmin() + 1} of the year has {shares.min():.0%} of its share of "
                "the rows, and all rows count alike. If the thin months are the stormy ones, the "
                "tail is too low. Choose whole, well-covered years."
            )
            yield Caution("uneven-seasons", message, True)
