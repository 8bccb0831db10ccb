"""Bladed's time series as a table: one group, or all the groups of a run."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from windtail.core.data.tables.decoding import read_text
from windtail.core.data.tables.record import Packed, Steps, as_table, text_steps
from windtail.core.errors import StudyError, at, shorten, trying_to
from windtail.core.protocols import Array, Table
from windtail.plugins.readers.bladed.header import Header

_FORMATS = {"R*4": "<f4", "R*8": "<f8", "I*4": "<i4"}
# Tuned by judgement: the share of a channel's largest size by which rounding may move its mean.
_MEAN_ROUNDING = 0.01


class Bladed:
    """Bladed's time series: a whole run's from its project (.$PJ), or one group's (.$NN, .%NN)."""

    def read(self, path: Path) -> Table:
        whole_run = path.suffix.upper() == ".$PJ"
        groups = []
        with np.errstate(all="ignore"):
            for file in _headers(path) if whole_run else [_with_mark(path, "%")]:
                with at(file.name), trying_to("read it"):
                    header = Header(read_text(file))
                if header.last_axis.casefold() == "time":
                    groups.append(_group(header, file))
                elif not whole_run:
                    raise StudyError(
                        f"it is not a time series: its last axis is {shorten(header.last_axis)}"
                    )
        if not groups:
            raise StudyError(
                f"a project holds no results, and no time series ({path.stem}.%NN with "
                f"{path.stem}.$NN) lies beside it"
            )
        return _table(groups)


@dataclass(frozen=True)
class _Channel:
    variable: str
    name: str
    """The variable's name, and its station where there are several."""
    unit: str
    stored: Array
    fault: str | None


@dataclass(frozen=True)
class _Group:
    file: str
    title: str
    time: Array
    channels: list[_Channel]


def _headers(project: Path) -> list[Path]:
    """Paired by name, since a header's FILE is stale once the run is renamed."""
    pattern = re.compile(re.escape(project.stem) + r"\.%[0-9]{2,3}")
    with trying_to("list its folder"):
        files = [file for file in project.parent.iterdir() if pattern.fullmatch(file.name)]
    return sorted(files, key=lambda file: int(file.suffix[2:]))


def _with_mark(path: Path, mark: str) -> Path:
    return path.with_suffix(f".{mark}{path.suffix[2:]}")


def _group(header: Header, file: Path) -> _Group:
    data = _with_mark(file, "$")
    with at(data.name), trying_to("read it"):
        values = _values(header, data)  # First, since it shows that the stated sizes are real.
    with at(file.name):
        variables, stations, time = header.variables(), header.stations(), header.time()
        faults = _mean_faults(values, header.means(len(stations)), file.name)
    channels: list[_Channel] = []
    for station in stations:
        for variable, unit in variables:
            name = f"{variable} at {station}" if len(stations) > 1 else variable
            index = len(channels)
            channels.append(_Channel(variable, name, unit, values[:, index], faults.get(index)))
    return _Group(data.name, header.keys.text("GENLAB"), time, channels)


def _values(header: Header, data: Path) -> Array:
    """`(steps, channels)`. The variable varies fastest, then the station."""
    access, form = header.keys.text("ACCESS"), header.keys.text("FORMAT")
    if access == "S":
        text = read_text(data)
        width = len(text.lstrip().partition("\n")[0].split())
        values = np.asarray(text_steps(text, width).values).T.ravel()
    elif access == "D" and form in _FORMATS:
        raw = data.read_bytes()
        values = np.frombuffer(raw, _FORMATS[form], len(raw) // int(form[-1]))
    else:
        raise StudyError(
            f"its header gives ACCESS {shorten(access)} and FORMAT {shorten(form)}, not text (S) "
            f"or binary (D) of {', '.join(_FORMATS)}"
        )
    if len(values) != (stated := math.prod(header.sizes)) or not stated:
        state = "cut short" if len(values) < stated else "empty, damaged or of another run"
        raise StudyError(
            f"it is {state}: it has {len(values):,} values, and its header states {stated:,}"
        )
    return values.reshape(header.sizes[-1], -1)


def _mean_faults(values: Array, stated: Array | None, header: str) -> dict[int, str]:
    """The channels whose mean is not the header's, by more than rounding and one step can do."""
    if stated is None:
        return {}
    means = values.mean(axis=0, dtype=float)
    low, high = values.min(axis=0).astype(float), values.max(axis=0).astype(float)
    slack = _MEAN_ROUNDING * np.maximum(-low, high) + (high - low) / len(values)
    return {
        i: f"has the mean {means[i]:g}, but {header} states {stated[i]:g}: its files are damaged, "
        "or of different runs"
        for i in np.flatnonzero(np.abs(means - stated) > slack).tolist()
    }


def _table(groups: list[_Group]) -> Table:
    """The groups on the time axis that most channels have. The others must be read apart."""
    by_time = defaultdict(list)
    for group in groups:
        by_time[group.time.astype(np.float32).tobytes()].append(group)
    kept = max(by_time.values(), key=lambda same: sum(len(group.channels) for group in same))
    channels = [_Channel("Time", "Time", "s", kept[0].time, None)]
    channels += [channel for group in kept for channel in group.channels]
    values = Packed(partial(_unpacked, channels), (len(channels), len(kept[0].time)))
    table = as_table(
        Steps(values, {i: channel.fault for i, channel in enumerate(channels) if channel.fault}),
        [channel.name for channel in channels],
        [channel.unit for channel in channels],
        ["Time", *(group.title for group in kept for _ in group.channels)],
    )
    problems = _without_station(channels)
    for group in (group for same in by_time.values() if same is not kept for group in same):
        advice = f"has other time steps than the rest of the run. Read {group.file} on its own"
        for channel in group.channels:
            problems |= {name: f"{name!r} {advice}" for name in (channel.variable, channel.name)}
    problems = {name: problem for name, problem in problems.items() if name not in table.columns}
    return replace(table, problems={**problems, **table.problems})


def _unpacked(channels: list[_Channel], index: int) -> Array:
    return channels[index].stored.astype(float)


def _without_station(channels: list[_Channel]) -> dict[str, str]:
    """What to tell a user who names a variable that is given at several stations."""
    names = defaultdict(list)
    for channel in channels:
        if channel.name != channel.variable:
            names[channel.variable].append(channel.name)
    return {
        variable: f"{variable!r} is given at {len(stations)} stations. Ask for one, from "
        f"{stations[0]!r} to {stations[-1]!r}"
        for variable, stations in names.items()
    }
