"""HAWC2's gtsdf (general time series data format): blocks of steps in an HDF5 file."""

import mmap
import struct
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.data.tables.record import Packed, Steps, as_table, label
from windtail.core.errors import StudyError, at, show_exception
from windtail.core.protocols import Array, Table

_TYPE = "general time series data format"
_LABELS = ("attribute_names", "attribute_units", "attribute_descriptions")
_HEAP, _HEAD = b"GCOL\x01", struct.Struct("<H6xQ")
# Practical: a limit on memory. A compressed dataset may be this many times its stored size.
_MOST_COMPRESSION = 1100


class Gtsdf:
    """HAWC2's results in the general time series data format (.hdf5). It needs the extra `hdf5`."""

    def read(self, path: Path) -> Table:
        try:
            import h5py
        except ImportError:
            raise StudyError(
                "reading HDF5 needs h5py. Install it with: pip install 'windtail[hdf5]'"
            ) from None
        try:
            with h5py.File(path, "r", locking="best-effort") as file, np.errstate(all="ignore"):
                _check_heaps(path)
                return _table(file)
        # h5py raises each of these for a damaged file, by which part of it is damaged.
        except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
            raise StudyError(
                f"it is not HDF5, or is cut short, damaged or in use ({show_exception(error)})"
            ) from None


def _check_heaps(path: Path) -> None:
    """Refuse a damaged global heap, on which the HDF5 library would loop for ever.

    A heap holds the texts of variable length. It and each of its objects have a head that ends in
    a size. That of object 0, the free space, counts its head; the others are padded to 8 bytes.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
        start = -1
        while 0 <= (start := raw.find(_HEAP, start + 1)) <= len(raw) - _HEAD.size:
            place, end = start + _HEAD.size, start + _HEAD.unpack_from(raw, start)[1]
            while place + _HEAD.size <= end <= len(raw):
                number, size = _HEAD.unpack_from(raw, place)
                length = _HEAD.size + size + -size % 8 if number else size
                if not _HEAD.size <= length <= end - place:
                    raise StudyError(f"it is damaged: its texts break off at byte {place:,}")
                place += length


@dataclass(frozen=True)
class _Block:
    """Steps that share their packing. `data` is `(steps, channels)`."""

    time: Array
    data: Array
    gains: Array
    offsets: Array

    def channel(self, index: int) -> Array:
        """Time is index 0. In integer data, the type's greatest value stands for NaN."""
        if index == 0:
            return self.time
        stored = self.data[:, index - 1]
        values = stored.astype(float) * self.gains[index - 1] + self.offsets[index - 1]
        if stored.dtype.kind != "f":
            values[stored == np.iinfo(stored.dtype).max] = np.nan
        return values


def _table(file: Any) -> Table:
    if [text.casefold() for text in _texts(_attribute(file, "type", ""))] != [_TYPE]:
        raise StudyError(f"it is HDF5 but not HAWC2's gtsdf: its `type` is not {_TYPE!r}")
    count = sum(str(name).startswith("block") for name in file)
    if (stated := _one_number(file, "no_blocks", count)) != count:
        raise StudyError(f"it is cut short or damaged: it has {count} blocks, not {stated:g}")
    blocks = []
    for name in (f"block{number:04}" for number in range(count)):
        with at(name):
            blocks.append(_block(file[name]))
    if not (steps := sum(len(block.time) for block in blocks)):
        raise StudyError("it holds no time step")
    channels = blocks[0].data.shape[1]
    if any(block.data.shape[1] != channels for block in blocks):
        raise StudyError("it is damaged: its blocks differ in their number of channels")
    names, units, remarks = (_labels(file, name, channels) for name in _LABELS)
    values = Packed(partial(_joined, blocks), (channels + 1, steps))
    return as_table(Steps(values), ["Time", *names], ["s", *units], ["Time", *remarks])


def _joined(blocks: list[_Block], index: int) -> Array:
    return np.concatenate([block.channel(index) for block in blocks])


def _block(group: Any) -> _Block:
    data = _dataset(group, "data")
    if data.ndim != 2 or data.dtype.kind not in "fiu" or not data.shape[1]:
        raise StudyError("its `data` is not numbers, steps by channels")
    steps, channels = data.shape
    time = _numbers(group, "time", steps) if "time" in group else np.arange(steps)
    time = time * _one_number(group, "time_step", 1) + _one_number(group, "time_start", 0)

    def by_channel(name: str, default: float) -> Array:
        if name in group:
            return _numbers(group, name, channels)
        return np.broadcast_to(default, channels)

    return _Block(time, data, by_channel("gains", 1), by_channel("offsets", 0))


def _dataset(group: Any, name: str) -> Array:
    """A dataset, if the file holds all of it. HDF5 would give zeros for what was never written."""
    import h5py

    if not isinstance(dataset := group.get(name), h5py.Dataset) or dataset.shape is None:
        raise StudyError(f"it is damaged: it has no dataset `{name}`")
    room = min(dataset.id.get_storage_size(), group.file.id.get_filesize())
    written = dataset.id.get_space_status() == h5py.h5d.SPACE_STATUS_ALLOCATED
    most = room * (_MOST_COMPRESSION if dataset.compression else 1)
    if dataset.size and (dataset.nbytes > most or not written):
        raise StudyError(f"it is cut short or damaged: it does not hold all of `{name}`")
    _check_type(dataset.dtype, name)
    return np.asarray(dataset[()])


def _attribute(group: Any, name: str, default: float | str) -> Array:
    if name in group.attrs:
        _check_type(group.attrs.get_id(name).dtype, name)
    return np.asarray(group.attrs.get(name, default))


def _check_type(kind: np.dtype, name: str) -> None:
    """The HDF5 library may crash in reading a value whose type is damaged."""
    import h5py

    if kind.kind not in "fiu" and not h5py.check_string_dtype(kind):
        raise StudyError(f"it is damaged: `{name}` is neither numbers nor text")


def _numbers(group: Any, name: str, count: int) -> Array:
    values = _dataset(group, name).ravel()
    if len(values) != count or values.dtype.kind not in "fiu":
        raise StudyError(f"it is damaged: `{name}` is not {count:,} numbers")
    return values.astype(float)


def _one_number(group: Any, name: str, default: float) -> float:
    """HAWC2 writes a number as an array of one."""
    value = _attribute(group, name, default)
    if value.size != 1 or value.dtype.kind not in "fiu":
        raise StudyError(f"it is damaged: `{name}` is not one number")
    return float(value.item())


def _labels(file: Any, name: str, channels: int) -> list[str]:
    texts = _texts(_dataset(file, name)) if name in file else [""] * channels
    if len(texts) != channels:
        raise StudyError(f"it is damaged: it has {len(texts):,} `{name}` for {channels:,} channels")
    return texts


def _texts(values: Array) -> list[str]:
    texts = (label(v) if isinstance(v, bytes) else str(v) for v in values.ravel().tolist())
    return [text.strip() for text in texts]
