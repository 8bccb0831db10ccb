"""From the tables of `[data]` to the finished runs that one question uses."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

import numpy as np

from windtail.core.data.outliers import outlying_rows
from windtail.core.data.runs import Runs
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Values
from windtail.core.results.cautions import Caution
from windtail.registry.study.data_columns import Column, Names, Source
from windtail.registry.study.data_rows import (
    complete_rows,
    distinct_rows,
    selected_rows,
    warn_of_copies,
)
from windtail.registry.study.data_where import left_out

# Derived: the years 1950 and 2100, as a spreadsheet counts days.
_SERIAL_DAYS = (18_264, 73_051)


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
        cells = _cells(column, rows)
        labels, _ = pd.factorize(cells)
        labels[labels < 0] = labels.max() + 1 + np.arange((labels < 0).sum())
        found.append((labels, {"seed": cells}))
    # A constant column's largest label is 0.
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
