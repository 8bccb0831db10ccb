"""A series of float64 as compressed bytes, and back, bit for bit. The format is our own.

The bytes are `low` and `step`, as little-endian float64, and then a zlib stream of unsigned 64-bit
words. It has the lowest byte of every word first, then the second byte of every word, and so on, so
that the bytes which are always zero, such as those that a float32 does not fill, lie together.

With a `step` of zero there is a word for each value: its bits, XOR those of the value before it.

Otherwise the values lie near the grid `low + step * k`, as do those that were unpacked from 16-bit
integers or rounded to a few decimals. The first half of the words are then the changes in k, and
the second half are the bits of each value minus those of its grid point. Both are signed, and are
written as 0, 1, 2, 3, ... for 0, -1, 1, -2, ... (zigzag coding).
"""

import struct
import zlib

import numpy as np

from windtail.core.protocols import Array

_HEADER = struct.Struct("<dd")
# Practical: a grid with more points than this saves no space.
_GRID_POINTS = 2**32


def packed(series: Array) -> bytes:
    """The shorter of the two forms."""
    values = np.ascontiguousarray(series, dtype="<f8")
    bits = values.view("<i8")
    forms = [_HEADER.pack(0, 0) + _compressed(bits ^ np.r_[0, bits[:-1]])]
    if grid := _grid(values):
        low, step = grid
        k = np.rint((values - low) / step).astype("<i8")
        signed = np.r_[np.diff(k, prepend=0), bits - _grid_bits(low, step, k)]
        forms.append(_HEADER.pack(low, step) + _compressed((signed << 1) ^ (signed >> 63)))
    return min(forms, key=len)


def unpacked(data: bytes) -> Array:
    low, step = _HEADER.unpack_from(data)
    planes = np.frombuffer(zlib.decompress(data[_HEADER.size :]), np.uint8).reshape(8, -1)
    words = planes.T.copy().view("<u8")[:, 0]
    if not step:
        return np.bitwise_xor.accumulate(words).view(float)
    changes, residuals = np.split(((words >> 1) ^ -(words & 1)).view(np.int64), 2)
    return (_grid_bits(low, step, np.cumsum(changes)) + residuals).view(float)


def _grid(values: Array) -> tuple[float, float] | None:
    """The `low` and `step` of the grid that the two closest values suggest, if it is of use."""
    levels = np.unique(values)
    if len(levels) < 2:
        return None
    with np.errstate(all="ignore"):
        span = levels[-1] - levels[0]
        points = np.rint(span / np.diff(levels).min())
    # NaN and infinite values fail this test too.
    return (levels[0], span / points) if points <= _GRID_POINTS else None


def _grid_bits(low: float, step: float, k: Array) -> Array:
    """A product and then a sum, each of which every processor rounds alike."""
    with np.errstate(over="ignore"):
        return (low + step * k).view(np.int64)


def _compressed(words: Array) -> bytes:
    # Looking only for runs of one byte is several times as fast as zlib's search for repeats.
    stream = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = words.astype("<i8").view(np.uint8).reshape(-1, 8).T
    return stream.compress(planes.tobytes()) + stream.flush()
