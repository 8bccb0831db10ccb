"""The maxima of a record's blocks, with those blocks left out that were not observed enough."""

from dataclasses import dataclass, replace

import numpy as np

from windtail.core.context import Context
from windtail.core.data.records import Record
from windtail.core.data.runs import time_scale
from windtail.core.errors import StudyError
from windtail.core.protocols import Array
from windtail.core.question.durations import YEAR
from windtail.numerics.extremes import seasons
from windtail.numerics.extremes.coverage import ONE_A_BLOCK, block_coverage

# Tuned by judgement: the share of a block that must be observed for its maximum to count.
_LEAST_COVERAGE = 0.8
# Tuned by judgement: rows so many blocks apart are clearly sparser than the blocks.
_SPARSE = 1.5
# Practical: how many blocks a message names, and the most blocks that are made for each row.
_NAMED, _MOST_BLOCKS_A_ROW = 12, 100


@dataclass(frozen=True)
class Maxima:
    values: Array
    weights: Array
    block: float | None
    """One block's duration in seconds, where it is known."""
    timed: bool = False
    """Whether the values are in order of time."""
    share: float = 1.0
    """The share of the observed blocks in which any row meets `where`."""


def maxima_of(
    context: Context,
    loads: Array,
    weights: Array | None,
    time_unit: float | None,
    first_month: int = 1,
) -> Maxima:
    """The loads that have any weight, if each is one block's maximum; else the blocks' maxima."""
    data, block = context.plain_data, context.question.block
    weights = np.ones(len(loads)) if weights is None else weights
    rows = Maxima(loads[weights > 0], weights[weights > 0], block)
    if data is None or data.time is None or len(loads) < 2:
        return rows
    if data.time[0] == data.time[-1]:
        raise StudyError("every row has the same time; check the `time` column")
    unit = time_scale(data, time_unit)
    record = Record(context, data.time * unit, unit)
    record.doubt_unseen_seasons(loads)
    steps, length = np.diff(record.time), block or YEAR
    if (step := float(np.median(steps))) < ONE_A_BLOCK * length or not steps.all():
        if data.weights is not None:
            raise StudyError(
                "the maximum of a block of weighted rows means nothing; remove `weight`"
            )
        blocks = _blocks(record.time, length, unit, first_month, dated=data.dated)
        return _block_maxima(record, loads, length, *blocks)
    if block is None and step > _SPARSE * YEAR:
        length = step
    if block is not None and step > _SPARSE * block:
        context.warn(
            "rows-sparser-than-blocks",
            f"The rows are about {step / block:.3g} blocks apart, yet each is taken as the "
            "maximum of one block. If it is the maximum since the row before, lengthen block.",
        )
    rows = replace(rows, block=length, timed=True, share=len(loads) / len(record.time))
    if data.weights is None and length < YEAR:
        weights = record.season_weights(loads, record.kept + length / 2, record.by_season)
        return replace(rows, weights=weights / weights.mean())
    return rows


def _block_maxima(
    record: Record, loads: Array, length: float, edges: Array, names: Array
) -> Maxima:
    context = record.context
    if context.question.block is None and context.question.kind != "return-period":
        context.warn(
            "block-assumed",
            "The question gives no block, so its probability is that of one year's maximum.",
            doubtful=False,
        )

    def block_of(time: Array) -> Array:
        return np.searchsorted(edges, time + 1e-9 * length, side="right") - 1

    index = block_of(record.time)

    def covered(weights: Array) -> Array:
        """Each block's observed share, with a weight for each season."""
        return block_coverage(
            record.time, edges, index, lambda time: seasons.weighted_time(time / YEAR, weights)
        )

    highest = np.full(len(names), -np.inf)
    np.maximum.at(highest, block_of(record.kept), loads)
    seen = ~seasons.unseen(record.by_season)
    if length >= YEAR and (storms := record.storm_shares(loads) * seen).any():
        coverage = covered(1.0 * seen)
        coverage = np.where(coverage < _LEAST_COVERAGE, coverage, covered(storms))
    else:
        coverage = block_coverage(record.time, edges, index)
    observed = (coverage >= _LEAST_COVERAGE) & np.isin(np.arange(len(names)), index)
    if not observed.all():
        _report_left_out(context, names, coverage, highest, observed)
    kept = observed & np.isfinite(highest)
    weights = np.ones(kept.sum())
    if length < YEAR and kept.any():
        starts, ends = edges[:-1], edges[1:]
        by_season = seasons.time_by_season(starts[observed] / YEAR, ends[observed] / YEAR)
        weights = record.season_weights(loads, (starts + ends)[kept] / 2, by_season)
        weights /= weights.mean()
    return Maxima(highest[kept], weights, length, timed=True, share=kept.sum() / observed.sum())


def _blocks(
    time: Array, length: float, unit: float, first_month: int, *, dated: bool
) -> tuple[Array, Array]:
    """The blocks' edges in seconds, and a name for each. Months and years follow the calendar."""
    if (time[-1] - time[0]) / length > _MOST_BLOCKS_A_ROW * len(time):
        raise StudyError("the record is nearly all gaps; check its times, and time_unit")
    months = round(12 * length / YEAR)
    if dated and months and abs(12 * length / YEAR - months) < 1e-9:
        first, last = time[[0, -1]].astype("datetime64[s]").astype("datetime64[M]").astype(int)
        if months % 12 == 0 or 12 % months == 0:  # Then blocks are counted from `first_month`.
            first -= (first - (first_month - 1)) % min(months, 12)
        starts = np.arange(first, last + months + 1, months).astype("datetime64[M]")
        whole_years = months % 12 == 0 and first_month == 1
        names = starts[:-1].astype("datetime64[Y]" if whole_years else "datetime64[M]")
        return starts.astype("datetime64[s]").astype(float), names.astype(str)
    if first_month != 1:
        raise StudyError("first_month is for blocks of whole months or years; remove it")
    start = time[0]
    if unit == YEAR and length >= YEAR:
        start = np.floor(start / YEAR + 1e-9) * YEAR
    edges = start + length * np.arange(int((time[-1] - start) / length + 1e-9) + 2)
    if dated:
        return edges, edges[:-1].astype("datetime64[s]").astype(str)
    return edges, np.char.mod("%.10g", edges[:-1] / unit)


def _report_left_out(
    context: Context, names: Array, coverage: Array, highest: Array, kept: Array
) -> None:
    out = np.flatnonzero(~kept)
    listing = ", ".join(f"{names[i]} ({coverage[i]:.0%})" for i in out[:_NAMED])
    message = (
        f"{len(out):,} of {len(kept):,} blocks were left out, as under {_LEAST_COVERAGE:.0%} of "
        f"each, or of its storm season, was observed: {listing}"
        f"{', ...' if len(out) > _NAMED else ''}"
    )
    if not kept.any():
        raise StudyError(f'{message}. Shorten the block, or use "gpd-tail"')
    holds_highest = bool(highest[out].max() > highest[kept].max())
    if holds_highest:
        message += f". One of them holds the record's highest value, {highest[out].max():g}"
    context.warn(
        "blocks-left-out", f'{message}. Fill the gaps, or use "gpd-tail".', doubtful=holds_highest
    )
