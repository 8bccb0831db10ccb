"""Which rows of `[data]` are used: those that meet `where`, have no gap and are no copy."""

from collections.abc import Sequence

import numpy as np

from windtail.core.data.runs import MANY_REPEATS
from windtail.core.errors import StudyError, at, shorten
from windtail.core.protocols import Array
from windtail.core.results.cautions import Caution
from windtail.registry.study.data_columns import Column, Names, Source
from windtail.registry.study.data_where import Condition, conditions_of


def selected_rows(names: Names, cautions: list[Caution]) -> Array:
    """The rows that meet every `where`."""
    rows = np.arange(len(names.sources[0]))
    for text in conditions_of(names.sources):
        with at("where"):
            condition = Condition(text, names, rows)
            holds, unknown = condition.holds, np.isnan(condition.holds)
            gaps = [(column, np.isnan(v) & unknown) for column, v in condition.read.items()]
            known = complete_rows(rows, gaps, cautions)
            if unknown[known].any():
                place = names.sources[0].place(rows[known[unknown[known].argmax()]])
                raise StudyError(f"{shorten(text)} has no value at {place}")
            rows = rows[known][holds[known] == 1]
            if not len(rows):
                raise StudyError(". ".join([f"no row has {shorten(text)}", *condition.unmatched]))
            cautions += [Caution("data-read", note, False) for note in condition.unmatched]
    return rows


def complete_rows(
    rows: Array, gaps: Sequence[tuple[Column, Array]], cautions: list[Caution]
) -> Array:
    """The positions in `rows` where no column has a gap; the others are warned of."""
    missing = np.zeros(len(rows), dtype=bool)
    example = ""
    for column, gap in gaps:
        if gap.any():
            missing |= gap
            example = example or f"{column.header!r} at {column.source.place(rows[gap.argmax()])}"
    if missing.all():
        raise StudyError(f"every row has a missing value, such as {example}")
    if missing.any():
        message = (
            f"{missing.sum():,} of {len(rows):,} rows were left out for a missing value, such "
            f"as {example}. If those runs failed because they were severe, the answer is too "
            "low: fill them in, or delete the rows if they are missing by chance."
        )
        cautions.append(Caution("rows-left-out", message, True))
    return np.flatnonzero(~missing)


def distinct_rows(
    sources: Sequence[Source], clock: Column, rows: Array, time: Array, cautions: list[Caution]
) -> Array:
    """Which rows of a sorted record to keep: a copy of a row, time and all, is one measurement."""
    keep = np.ones(len(rows), dtype=bool)
    same = np.diff(time) == 0
    if not same.any():
        return keep
    shared = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    keep[shared[_copies(sources, rows[shared])]] = False
    if not keep.all():
        message = (
            f"{(~keep).sum():,} of {len(rows):,} rows were left out as exact copies of others, "
            f"time included, such as {clock.source.place(rows[keep.argmin()])}. Delete them."
        )
        cautions.append(Caution("duplicate-rows", message, False))
    if (same := np.diff(time[keep]) == 0).any():
        message = (
            f"{same.sum():,} of {len(rows):,} rows have the time of another row but other values, "
            f"such as {clock.source.place(rows[keep][same.argmax() + 1])}. All were kept. If the "
            "file holds several records, choose one with `where`; if the clocks changed, use UTC."
        )
        cautions.append(Caution("duplicate-times", message, bool(same.mean() > MANY_REPEATS)))
    return keep


def warn_of_copies(sources: Sequence[Source], rows: Array, cautions: list[Caution]) -> None:
    """Warn of repeated rows, unless the values are so coarse that rows agree by chance."""
    columns = [column for column in _cells(sources, rows) if column.dtype.kind in "fM"]
    if len(columns) < 2:
        return
    variety = np.array([len(np.unique(column)) for column in columns])
    # n rows make about n^2 / 2 pairs, so some agree by chance among fewer than n^2 combinations.
    if variety.max() == len(rows) or np.log(variety).sum() < 2 * np.log(len(rows)):
        return
    if (copies := _copies(sources, rows)).any():
        message = (
            f"{copies.sum():,} of {len(rows):,} rows are exact copies of others, such as "
            f"{sources[0].place(rows[copies.argmax()])}. All were kept. Delete them if a run is "
            "listed twice, which makes the interval too narrow."
        )
        cautions.append(Caution("duplicate-rows", message, False))


def _copies(sources: Sequence[Source], rows: Array) -> Array:
    """Which of `rows` repeat an earlier one in every column of every file."""
    import pandas as pd

    return pd.DataFrame(dict(enumerate(_cells(sources, rows)))).duplicated().to_numpy()


def _cells(sources: Sequence[Source], rows: Array) -> list[Array]:
    return [np.asarray(column)[rows] for s in sources for column in s.table.columns.values()]
