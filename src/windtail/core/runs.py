"""Finished runs or measurements, as `[data]` gives them."""

from dataclasses import dataclass

from windtail.core.protocols import Array, Values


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

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))
