"""What tells a bad record from its fellows: its length, and a digest of its values.

A simulator that aborts can leave a well-formed file, and one that reads a stale wind file leaves a
whole one. The rules are our own.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windtail.core.data.channels import clock
from windtail.core.protocols import Array, Table

# Tuned by judgement: the steps by which whole records may differ, as the last may not be written.
SPARE_STEPS = 1.5
# Tuned by judgement: the longest length is the one that runs are meant to have once two of them,
# and this share of all, reach it. Otherwise their lengths may vary by design.
_WHOLE_SHARE = 0.25
# Tuned by judgement: a record with so many different values is not repeated by chance.
_DISTINCT_VALUES = 10


class Extent(NamedTuple):
    """A record's `length` on its own clock, and the `slack` within which that is known.

    The fields are numbers, or arrays with one for each of several records.
    """

    length: Array | float
    slack: Array | float
    timed: Array | bool
    """Whether the clock is known to be a time in seconds, and not just a column that rises."""

    def short_of(self, length: float) -> Array:
        return np.asarray(self.length + self.slack < length)


def extent(table: Table, skip: float = 0) -> Extent | None:
    """That of the rows from the time `skip` on; None where no column can be the time."""
    if (found := clock(table)) is None:
        return None
    time, named = found
    start = max(time[0], skip) if skip else time[0]
    step = np.diff(time).max(initial=0)
    return Extent(max(time[-1] - start, 0.0), SPARE_STEPS * step, named or skip > 0)


def have_a_usual_length(short: Array) -> bool:
    """Whether records are meant to be equally long, given which are short of the longest."""
    return bool(np.count_nonzero(~short) >= max(_WHOLE_SHARE * len(short), 2))


def digest(channels: Sequence[Array]) -> int:
    """A number, exact as a float, that two runs share only if these values are the same.

    It is positive if a channel varies, and zero for flags alone, which may well repeat.
    """
    values = np.concatenate(channels)
    number = int.from_bytes(hashlib.blake2b(values.tobytes(), digest_size=6).digest())
    if any(len(np.unique(channel)) >= _DISTINCT_VALUES for channel in channels):
        return number
    return 0 if np.isin(values, (0, 1)).all() else -number
