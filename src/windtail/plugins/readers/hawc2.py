"""HAWC2's results: a header (.sel), and the values (.dat) as text or binary."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from windtail.core.data.tables.decoding import read_text
from windtail.core.data.tables.record import Packed, Steps, as_table, text_steps
from windtail.core.data.tables.text import TextTable
from windtail.core.errors import StudyError, at, shorten
from windtail.core.protocols import Array, Table

_SIZES = re.compile(r"Scans\s+Channels\b.*\n\s*(\d{1,18})\s+(\d{1,18})[ \t]+\S+[ \t]+(\w+)")
_CHANNEL = re.compile(r"^[ \t]*(\d{1,9})(?:[ \t].*)?$", re.MULTILINE)
_SCALES = "Scale factors:"
# Practical: the columns of a .sel file at which a channel's fields start.
_NAME, _UNIT, _REMARK = 12, 43, 54


class Hawc2:
    """HAWC2's results: a header (.sel), and the text or binary .dat file beside it."""

    def read(self, path: Path) -> Table:
        if path.suffix.lower() == ".dat":
            return _table(_beside(path, ".sel") or path.with_suffix(".sel"), path)
        return _table(path, _beside(path, ".dat") or path.with_suffix(".dat"))


class Hawc2Data(TextTable):
    """HAWC2's results (.dat) if a .sel file lies beside it; else a table, as `csv` reads it.

    encoding: as for `csv`, for a plain table.
    delimiter: as for `csv`. With this or a later option, the file is read as a plain table.
    decimal: as for `csv`.
    date_format: as for `csv`.
    header: as for `csv`.
    missing: as for `csv`.
    """

    def read(self, path: Path) -> Table:
        header = None if self.described else _beside(path, ".sel")
        return _table(header, path) if header else super().read(path)


def _beside(path: Path, suffix: str) -> Path | None:
    candidates = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _table(header: Path, data: Path) -> Table:
    for path in (header, data):
        if not path.is_file():
            raise StudyError(f"HAWC2 results are two files, but there is no {path.name} beside it")
    text = read_text(header).replace("\xa0", " ")
    sizes = _SIZES.search(text)
    if sizes is None:
        raise StudyError(f"{header.name} is not a HAWC2 header: it states no Scans and Channels")
    scans, channels, form = int(sizes[1]), int(sizes[2]), sizes[3].upper()
    if form not in ("ASCII", "BINARY"):
        raise StudyError(
            f"its format is {shorten(form)}; have HAWC2 write hawc_ascii, hawc_binary or gtsdf"
        )
    listing, _, factors = text[sizes.end() :].partition(_SCALES)
    found = list(_CHANNEL.finditer(listing))
    if not found or len(found) != channels or any(int(m[1]) != i for i, m in enumerate(found, 1)):
        raise StudyError(
            f"{header.name} is cut short or damaged: it does not list channels 1 to {channels:,}"
        )
    if found[-1].end() == len(listing):
        raise StudyError(f"{header.name} is cut short: it ends within its last channel's line")
    names, units, remarks = zip(*(_fields(m[0], m[1]) for m in found), strict=True)
    if form == "BINARY":
        line = text.count("\n", 0, len(text) - len(factors)) + 1
        with at(f"the scale factors in {header.name}"):
            scales = text_steps(factors, 1, line).values[0] if factors.strip() else np.empty(0)
            if len(scales) != channels:
                raise StudyError(f"there are {len(scales):,} for {channels:,} channels")
        with at(data.name):
            steps = _unpacked(data, scans, scales)
    else:
        with at(data.name):
            steps = text_steps(read_text(data), channels)
            if (count := steps.values.shape[1]) != scans:
                state = "cut short" if count < scans else "not the one that its header describes"
                raise StudyError(f"it is {state}: it has {count:,} time steps, not {scans:,}")
    return as_table(steps, names, units, remarks)


def _fields(line: str, number: str) -> tuple[str, str, str]:
    """A channel's name, unit and description: in fixed columns, or else between wide spaces."""
    if line[:_NAME].strip() == number and "\t" not in line:
        name, unit, remark = line[_NAME:_UNIT], line[_UNIT:_REMARK], line[_REMARK:]
    else:
        rest = line.strip().removeprefix(number).strip()
        name, unit, remark, *_ = *re.split(r"\s{2,}|\t", rest, maxsplit=2), "", ""
    return name.strip(), unit.strip(), " ".join(remark.split())


def _unpacked(data: Path, scans: int, scales: np.ndarray) -> Steps:
    """16-bit integers, channel by channel; a value is the integer times its channel's scale."""
    size, expected = data.stat().st_size, 2 * scans * len(scales)
    if size != expected or not scans:
        state = "cut short" if size < expected else "empty or damaged"
        raise StudyError(
            f"it is {state}: it has {size:,} bytes, but {scans:,} time steps of {len(scales):,} "
            f"channels take {expected:,}"
        )
    stored = np.fromfile(data, "<i2").reshape(len(scales), scans)
    bad = ~np.isfinite(scales) | ((scales == 0) & (stored != stored[:, :1]).any(axis=1))
    faults = {
        i: f"cannot be unpacked: its scale is {scales[i]:g}".replace("nan", "NaN")
        for i in np.flatnonzero(bad).tolist()
    }
    values = Packed(partial(_scaled, stored, np.where(bad, np.nan, scales)), (len(scales), scans))
    return Steps(values, faults)


def _scaled(stored: Array, scales: Array, index: int) -> Array:
    return stored[index] * scales[index]
