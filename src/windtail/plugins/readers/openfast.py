"""OpenFAST's and FAST's output, as text or binary."""

import re
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from windtail.core.data.tables.decoding import read_text
from windtail.core.data.tables.record import Packed, Steps, as_table, text_steps
from windtail.core.data.tables.text import TextTable
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Table

_HEADING = re.compile(r"^ *(Time[ \t].*)\n\s*?^ *(\(s(?:ec)?\).*)(?:\n|\Z)", re.MULTILINE)
_UNIT = re.compile(r"\([^()]*\)(?!\S)|\S+")
_RESAVED = re.compile(r'[,;|"]')
# Practical: the characters that are searched for the heading.
_SEARCHED = 1_000_000
# Practical: the ids of the binary formats that differ from the usual one, 2.
_PACKED_TIME, _UNPACKED, _NAME_LENGTH = 1, 3, 4


class OpenfastText(TextTable):
    """OpenFAST's or FAST's text output (.out). Any other text table is read as `csv` reads it.

    encoding: such as "cp1250"; by default it is detected.
    delimiter: as for `csv`. With this or a later option, the file is read as a plain table.
    decimal: as for `csv`.
    date_format: as for `csv`.
    header: as for `csv`.
    missing: as for `csv`.
    """

    def read(self, path: Path) -> Table:
        if self.described:
            return super().read(path)
        text = read_text(path, self.encoding)
        found = _HEADING.search(text, 0, _SEARCHED)
        if found is None or _RESAVED.search(text, found.end(), found.end() + 1000):
            return super().read(path)
        tabs = "\t" in found[1]
        names = [name.strip() for name in found[1].strip().split("\t" if tabs else None)]
        units = found[2].strip().split("\t") if tabs else _UNIT.findall(found[2])
        if len(units) != len(names):
            return super().read(path)
        steps = text_steps(text[found.end() :], len(names), text.count("\n", 0, found.end()) + 1)
        return as_table(steps, names, [_bare_unit(unit) for unit in units])


def _bare_unit(unit: str) -> str:
    return unit.strip().removeprefix("(").removesuffix(")")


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
        return [_decoded(raw[start : start + length]) for start in range(0, len(raw), length)]

    def expect(self, what: str, length: int) -> None:
        """The rest of the file must be just this long."""
        if gap := self.file.tell() + length - self.size:
            state = "cut short" if gap > 0 else "damaged"
            raise StudyError(
                f"it is {state}: it is {abs(gap):,} byte{'s' * (abs(gap) > 1)} "
                f"{'short of' if gap > 0 else 'longer than'} the {what} that its header states"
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
    units = [_bare_unit(unit) for unit in fields.texts(stated, width, channels + 1)]
    if kind == _PACKED_TIME:
        time = (fields.take("its times", "i4", steps) - second) / first
    else:
        time = first + second * np.arange(steps)
    codes = fields.take("its values", stored, steps * channels).reshape(steps, -1)
    if kind == _UNPACKED:
        scales, offsets = np.ones(channels), np.zeros(channels)
    faults = {}
    if not np.isfinite(time).all() or (steps > 1 and time[-1] <= time[0]):
        faults[0] = "is damaged: its times do not rise"
        time[:] = np.nan
    for i in np.flatnonzero(~np.isfinite(scales + offsets) | (scales == 0)).tolist():
        faults[i + 1] = (
            f"cannot be unpacked: its scale is {scales[i]:g} and its offset is {offsets[i]:g}"
        ).replace("nan", "NaN")
        scales[i] = np.nan
    values = Packed(partial(_channel, time, codes, scales, offsets), (channels + 1, steps))
    return as_table(Steps(values, faults), names, units)


def _channel(time: Array, codes: Array, scales: Array, offsets: Array, index: int) -> Array:
    if index == 0:
        return time
    return (codes[:, index - 1].astype(float) - offsets[index - 1]) / scales[index - 1]


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode().strip(" \0")
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip(" \0")
