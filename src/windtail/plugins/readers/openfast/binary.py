"""OpenFAST's and FAST's binary output."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from windtail.core.data.tables.record import Packed, Steps, as_table, label
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Table
from windtail.plugins.readers.openfast.divergence import find_divergence
from windtail.plugins.readers.openfast.text import bare_unit

# Practical: the ids of the binary formats that differ from the usual one, 2.
_PACKED_TIME, _UNPACKED, _NAME_LENGTH = 1, 3, 4


class OpenfastBinary:
    """OpenFAST's or FAST's binary output (.outb), in formats 1 to 4."""

    def read(self, path: Path) -> Table:
        with path.open("rb") as file, np.errstate(all="ignore"):
            return _table(_Fields(file, path.stat().st_size))


class _Fields:
    """Little-endian fields in turn. None is allocated unless the file is long enough for it."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self.file, self.size = file, size

    def take(self, what: str, kind: str, count: int = 1) -> Array:
        length = count * np.dtype(kind).itemsize
        raw = self.file.read(length) if 0 <= length <= self.size - self.file.tell() else None
        if raw is None or len(raw) != length:
            raise StudyError(
                f"it is cut short or damaged: its {self.size:,} bytes cannot hold {what}"
            )
        return np.frombuffer(raw, f"<{kind}")

    def texts(self, what: str, length: int, count: int) -> list[str]:
        raw = self.take(what, "u1", length * count).tobytes()
        return [label(raw[start : start + length]) for start in range(0, len(raw), length)]

    def expect(self, what: str, length: int) -> None:
        """The rest of the file must be at least this long. It may be longer: OpenFAST does not
        truncate a file that it overwrites, so a shorter run keeps the older one's tail."""
        if (gap := self.file.tell() + length - self.size) > 0:
            raise StudyError(
                f"it is cut short: it is {gap:,} byte{'s' * (gap > 1)} short of the {what} that "
                "its header states"
            )


def _table(fields: _Fields) -> Table:
    kind = int(fields.take("a header", "i2")[0])
    if not 1 <= kind <= 4:
        raise StudyError(f"it is not OpenFAST binary output: its format id is {kind}, not 1 to 4")
    width = int(fields.take("a header", "i2")[0]) if kind == _NAME_LENGTH else 10
    channels, steps = fields.take("a header", "i4", 2).tolist()
    if width < 1 or channels < 1 or steps < 1:
        raise StudyError(
            f"it is empty or damaged: its header states {channels:,} channels, {steps:,} time "
            f"steps and names of {width} letters"
        )
    first, second = fields.take("a header", "f8", 2)
    stated = f"the {channels:,} channels that its header states"
    if kind != _UNPACKED:
        scales, offsets = fields.take(stated, "f4", 2 * channels).reshape(2, -1).astype(float)
    fields.take("its description", "u1", int(fields.take("a header", "i4")[0]))
    stored, size = ("f8", 8) if kind == _UNPACKED else ("i2", 2)
    fields.expect(
        f"{steps:,} steps of {channels:,} channels",
        2 * width * (channels + 1) + steps * (channels * size + 4 * (kind == _PACKED_TIME)),
    )
    names = fields.texts(stated, width, channels + 1)
    units = [bare_unit(unit) for unit in fields.texts(stated, width, channels + 1)]
    if kind == _PACKED_TIME:
        time = (fields.take("its times", "i4", steps) - second) / first
    else:
        time = first + second * np.arange(steps)
    codes = fields.take("its values", stored, steps * channels).reshape(steps, -1)
    notes = _stale_tail(fields, names, units)
    if kind == _UNPACKED:
        scales, offsets, faults = np.ones(channels), np.zeros(channels), {}
    else:
        faults = _packed_nan(codes, offsets, time, names)
    if not np.isfinite(time).all() or (steps > 1 and time[-1] <= time[0]):
        faults[0] = "is damaged: its times do not rise"
        time[:] = np.nan
    for i in np.flatnonzero(~np.isfinite(scales + offsets) | (scales == 0)).tolist():
        faults[i + 1] = (
            f"cannot be unpacked: its scale is {scales[i]:g} and its offset is {offsets[i]:g}"
        ).replace("nan", "NaN")
        scales[i] = np.nan
    values = Packed(partial(_channel, time, codes, scales, offsets), (channels + 1, steps))
    return replace(as_table(Steps(values, faults), names, units), notes=notes)


def _stale_tail(fields: _Fields, names: list[str], units: list[str]) -> list[str]:
    """A note of the bytes that are left over, unless the header's counts are what is wrong."""
    if not (extra := fields.size - fields.file.tell()):
        return []
    # A wrong count of channels or letters puts other bytes where the time's name and unit are.
    if (names[0].casefold(), units[0].casefold()) not in (("time", "s"), ("time", "sec")):
        raise StudyError(f"it is damaged: it is {extra:,} bytes longer than its header states")
    return [f"its last {extra:,} bytes were left out, as the rest of an older, longer file."]


def _packed_nan(codes: Array, offsets: Array, time: Array, names: list[str]) -> dict[int, str]:
    """The faults of channels that hold NaN. A run that has diverged is refused whole."""
    faults: dict[int, str] = {}
    for found in find_divergence(codes, offsets):
        how = (
            f"to one end of the packed range at time {time[found.step]:g} and stays there, as NaN "
            "does. To keep the numbers themselves, set OutFileFmt = 4"
        )
        if found.whole:
            raise StudyError(
                f"the run has diverged: channel {names[found.channels[0] + 1]!r}, with "
                f"{len(found.channels) - 1} more, jumps {how}"
            )
        faults = {i + 1: f"jumps {how}" for i in found.channels} | faults
    return faults


def _channel(time: Array, codes: Array, scales: Array, offsets: Array, index: int) -> Array:
    if index == 0:
        return time
    return (codes[:, index - 1].astype(float) - offsets[index - 1]) / scales[index - 1]
