"""Profiles at other stations than those where they were given."""

from collections.abc import Mapping, Sequence

import numpy as np

from windtail.core.errors import StudyError
from windtail.core.protocols import Array

_RANGE_KEYS = {"first", "last", "count"}


def positions(name: str, given: Sequence[float] | Mapping[str, float]) -> Array:
    """A list as it is, or a table of `first`, `last` and `count` as evenly spaced positions."""
    if not isinstance(given, Mapping):
        if not given:
            raise StudyError(f"{name} must list at least one position")
        return np.array(given, dtype=float)
    if set(given) != _RANGE_KEYS or given["count"] % 1 or not 2 <= given["count"] <= 1e6:
        raise StudyError(
            f"{name} is a list, or a table such as {{ first = 0.2, last = 1.0, count = 9 }}"
        )
    return np.linspace(given["first"], given["last"], int(given["count"]))


def interpolate(profiles: Array, stations: Array, wanted: Array) -> Array:
    """`(k, stations)` to `(k, wanted)`, along straight lines and never beyond the ends."""
    order = np.argsort(stations)
    low, high = stations[order[[0, -1]]]
    slack = 1e-9 * (high - low)
    if (outside := (wanted < low - slack) | (wanted > high + slack)).any():
        raise StudyError(
            f"`at` has {wanted[outside][0]:g}, but the stations reach only from {low:g} to "
            f"{high:g}, and a field is not extrapolated. Check that both have one origin and unit"
        )
    return np.array([np.interp(wanted, stations[order], profile[order]) for profile in profiles])
