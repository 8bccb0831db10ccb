"""Finished runs or measurements, as `[data]` gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from windtail.core.data.series.trace import Trace
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Values
from windtail.core.question.durations import YEAR
from windtail.numerics.stats.clusters import design_effect

# Tuned by judgement: a change of the clocks repeats a far smaller share of a record's times.
MANY_REPEATS = 0.01


@dataclass(frozen=True)
class LeftOut:
    """The rows of a record that were measured, but do not meet its `where`."""

    where: str
    time: Array
    by_value: Array
    """Whether each is out only for its value in the question's columns, as a calm one may be."""


@dataclass(frozen=True)
class Runs:
    """Named float columns of one length, with no missing value."""

    columns: Values
    weights: Array | None = None
    """Each row's weight, scaled to a mean of one."""
    time: Array | None = None
    """Each row's time, increasing: seconds since 1970 for dates, else the column's own numbers."""
    dated: bool = False
    """Whether `time` came from dates."""
    left_out: LeftOut | None = None
    groups: Array | None = None
    """Each row's seed, numbered from 0: from a seed column, or from residuals that repeat."""
    correlation: float = 0.0
    """That of the loads within `groups`, as it bears on a fitted tail."""
    rows: Array | None = None
    """Where each run stands in the table that it came from."""
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Sequence[str] | None = None
    """What to call each run: its file, or else its inputs."""
    origin: Mapping[str, Array] = field(default_factory=dict)
    """The table's own cells for each run's `seed` and `file`, where it has them."""
    traces: Mapping[str, Sequence[Trace]] = field(default_factory=dict)
    """What is kept of each run's series, for each name in a question's `series`."""
    constants: Mapping[str, float] = field(default_factory=dict)
    """The constants that went into the series before they were reduced."""

    @property
    def design_effect(self) -> float:
        """How many rows it takes to say as much as one independent run."""
        return 1.0 if self.groups is None else design_effect(self.groups, self.correlation)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def time_scale(data: Runs | None, time_unit: float | None) -> float:
    """The seconds in one unit of `data.time`, given an estimator's `time_unit` in seconds."""
    if data is not None and data.time is not None and not data.dated:
        if time_unit is None:
            raise StudyError(
                f"the time column holds bare numbers, {data.time[0]:g} to {data.time[-1]:g}, and "
                'their unit is never guessed. Give it, as in time_unit = "1 hour"'
            )
        return time_unit
    # A column of years may have been read as dates already.
    if time_unit is not None and not (data is not None and data.dated and time_unit == YEAR):
        raise StudyError("time_unit is for a `time` column of bare numbers; remove it")
    return 1.0
