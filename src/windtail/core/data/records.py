"""Rows in time: when they were observed, and the weights that make up for the gaps."""

from calendar import month_abbr
from functools import cached_property

import numpy as np

from windtail.core.context import Context
from windtail.core.data.runs import MANY_REPEATS
from windtail.core.errors import shorten
from windtail.core.protocols import Array
from windtail.core.question.durations import YEAR
from windtail.numerics.extremes import seasons
from windtail.numerics.extremes.coverage import Clock, bridged, in_long_absence
from windtail.numerics.extremes.peaks import cluster_ends

# Tuned by judgement: a block below this share of the step between rows is clearly shorter than
# it. Months differ in length by less.
_SHORT_BLOCK = 0.85
# Tuned by judgement: the shares of gaps, and of improbable silences in a list of events, that put
# a record in doubt.
_MANY_GAPS, _MANY_SILENCES = 0.5, 0.1
# Tuned by judgement: the highest values stand for storms: this share of the rows, but no fewer
# than this many. Seasons that were never observed may hold this share of a year's storms before the
# answer is in doubt.
_STORM_SHARE, _FEWEST_STORM_ROWS, _MOST_GUESSED = 0.02, 30, 0.125
# Tuned by judgement: weather changes from day to day, and keeps no state for four weeks. A shorter
# gap is a dropout.
_DAY, _LONG_GAP = 86_400.0, 28 * 86_400.0


class Record:
    """When a record was observed, from the seconds of the rows `kept`, two or more different ones.

    Its `time` also has the rows that `where` left out, as far as they count as observed.
    """

    def __init__(self, context: Context, kept: Array, unit: float) -> None:
        self.context, self.kept = context, kept
        self.time = np.sort(np.append(kept, _observed_besides(context, kept, unit)))
        self.clock = Clock(self.time)
        self.starts, self.ends = self.clock.stretches(0.0 if self.clock.regular else YEAR)

    @cached_property
    def by_season(self) -> Array:
        return seasons.time_by_season(self.starts / YEAR, self.ends / YEAR)

    @property
    def seasonal(self) -> bool:
        """Whether the record, or the question, spans a year."""
        question = self.context.question
        asked = question.return_period or question.period or question.block or 0.0
        return bool(max(asked, self.ends[-1] - self.starts[0]) >= YEAR)

    def observed_time(self) -> float:
        """The seconds that the rows cover, gaps excluded."""
        context, clock, block = self.context, self.clock, self.context.question.block
        if repeats := len(self.time) - len(clock.stamps):
            context.warn(
                "repeated-times",
                f"{repeats:,} of {len(self.time):,} rows repeat another row's time, which is "
                "counted once. Delete duplicate rows, or give the times in full.",
                doubtful=repeats > MANY_REPEATS * len(self.time),
            )
        observed = float((self.ends - self.starts).sum())
        if not clock.regular:
            context.warn(
                "irregular-record",
                "The rows have no regular step, so they are taken as every event in "
                f"{observed / YEAR:.4g} years; {clock.gaps(YEAR).sum()} silences of over a year "
                "were left out as gaps. If the instrument was off at other times, the rate is too "
                "low: give the full record.",
                doubtful=bool(clock.steps[clock.long].sum() > _MANY_SILENCES * clock.steps.sum()),
            )
            return observed
        if (share := observed / (self.ends[-1] - self.starts[0])) < 1 - _MANY_GAPS:
            context.warn(
                "record-mostly-gaps",
                f"The rows cover only {share:.1%} of the time from the first to the last, and the "
                "rate of peaks is for that part alone. If calm rows were left out, put them back.",
            )
        if block is not None and block < _SHORT_BLOCK * np.median(clock.usual):
            return block * len(clock.stamps)  # Each row is one block, logged now and then.
        return observed

    def worth(self, values: Array, gap: float | None) -> Array:
        """What an event counts for at each kept row, in a rate over the observed time.

        It is more in a season that was observed less. It is less where storms, which are clusters
        with this `gap`, outlast the dropouts, and so were watched for longer than the rows cover.
        """
        watched = self.by_season
        if gap is not None:
            missing = self.starts[1:] - self.ends[:-1]
            first, last = cluster_ends(self.kept, values, _storm_level(values), gap)
            extra = bridged(missing, self.kept[last] - self.kept[first]) * (missing < _LONG_GAP)
            starts = self.ends[:-1] / YEAR
            watched = watched + seasons.time_by_season(starts, starts + extra / YEAR)
        weights = self.season_weights(values, self.kept, watched)
        return weights * self.by_season.sum() / watched.sum()

    def season_weights(self, values: Array, time: Array, observed: Array) -> Array:
        """At each `time`, what makes up for the years `observed` of each season, if they differ."""
        if not (self.seasonal and seasons.differ(self._storms(values), self.by_season)):
            return np.ones(len(time))
        weights = seasons.season_weights(observed)
        if np.ptp(weights) and not seasons.unseen(self.by_season).any():
            self.context.warn(
                "seasons-weighted",
                "Some months were observed less than others, so each month's values were weighted, "
                f"by {weights.min():.2g} to {weights.max():.2g}, to stand for whole years.",
                doubtful=False,
            )
        return weights[seasons.season_of(time / YEAR)]

    def storm_shares(self, values: Array) -> Array:
        """Each season's share of a year's highest values."""
        return seasons.event_shares(self._storms(values), self.by_season)

    def doubt_unseen_seasons(self, values: Array) -> None:
        if not (self.seasonal and (unseen := seasons.unseen(self.by_season)).any()):
            return
        guessed = self.storm_shares(values)[unseen].sum()
        data = self.context.plain_data
        months = ", ".join(np.array(month_abbr[1:])[unseen])
        self.context.warn(
            "season-not-observed",
            f"The record has little or nothing of {unseen.sum()} of the year's months"
            f"{f' ({months})' if data and data.dated else ''}. They are taken to be like the "
            f"nearest months that it has, which gives them {guessed:.0%} of the storms. If they "
            "are rougher, the answer is too low: add data from that season.",
            doubtful=bool(guessed > _MOST_GUESSED or unseen.mean() >= _MANY_GAPS),
        )

    def _storms(self, values: Array) -> Array:
        """The times of the highest values, in years."""
        return self.kept[values >= _storm_level(values)] / YEAR


def _storm_level(values: Array) -> float:
    count = max(int(_STORM_SHARE * len(values)), _FEWEST_STORM_ROWS)
    return float(np.sort(values)[-count - 1 :][0])


def _observed_besides(context: Context, kept: Array, unit: float) -> Array:
    """The seconds of the rows that `where` left out, but for long stretches of them."""
    if context.plain_data is None or (others := context.plain_data.left_out) is None:
        return np.empty(0)
    time = others.time * unit
    step = np.median(np.diff(np.union1d(kept, time)))
    marks = np.union1d(kept, time[others.by_value])
    gaps = in_long_absence(time, marks, max(step, _DAY), _LONG_GAP) & ~others.by_value
    question = context.question
    if question.block or question.return_period:
        twice = question.operating_fraction < 1 and not gaps.all()
        message = (
            f"Of the rows without {shorten(others.where)}, {(~gaps).sum():,} count as time that "
            f"was observed and held no event, and {gaps.sum():,}, in long stretches, as gaps. So "
            "the answer is for such events in calendar time. If the rows are faulty readings, "
            "delete them from the file instead."
        )
        if twice:
            message += " If they are the idle time, operating_fraction counts it twice: remove it."
        context.warn("where-assumed", message, doubtful=twice)
    return time[~gaps]
