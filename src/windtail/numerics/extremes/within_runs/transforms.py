"""The two rising functions between a load and its Gaussian score."""

from dataclasses import dataclass

import numpy as np

from windtail.numerics.arrays import Array, Parameter

# Tuned: H is curved within about so many standard deviations of the peaks, and straight beyond.
REACH = 5.0
# Derived: a slope of H must stay above zero, so its bend stays just inside (-1, 1).
_MOST_BEND = 0.98


@dataclass(frozen=True)
class Knots:
    """Even knots in the load. T' is straight between them, and level beyond the outer two."""

    low: float
    step: float
    count: int

    def basis(self, y: Array) -> tuple[Array, Array]:
        """T(y), but for a constant, and T'(y), as weights on T' at the knots: `(..., count)`."""
        place = (y[..., None] - self.low) / self.step
        inside = np.clip(place, 0, self.count - 1)
        offset = np.clip(inside - np.arange(self.count), -1, 1)
        hats = 1 - np.abs(offset)
        return self.step * (offset * (1 + hats) / 2 + (place - inside) * hats), hats

    def apply(self, y: Array, slopes: Array) -> Array:
        """T at y, `(draws, n)`, for each draw's `slopes` T' at the knots."""
        place = (y - self.low) / self.step
        left = np.clip(place, 0, self.count - 1).astype(int)
        rises = np.diff(slopes, append=slopes[:, -1:])
        areas = np.cumsum(slopes + rises / 2, axis=1) - (slopes + rises / 2)
        flat = left + self.count * np.arange(len(slopes))[:, None]
        area, slope, rise = (each.take(flat) for each in (areas, slopes, rises))
        past = place - left
        return self.step * (area + past * (slope + rise * (place > 0) * past / 2))

    def about(self, m: Array) -> tuple[Array, Array]:
        """The loads between which T's slope stands for T'(m), which keeps that smooth in m."""
        return m - self.step / 2, m + self.step / 2


def bend_of(curvature: Parameter) -> Array:
    """The b of H(x) = x + b (sqrt(REACH^2 + x^2) - REACH), so that H''(0) is near `curvature`."""
    return _MOST_BEND * np.tanh(REACH * np.asarray(curvature) / _MOST_BEND)


def bend_slope(bend: Array) -> Array:
    """The derivative of `bend_of`, where that gives `bend`."""
    return REACH * (1 - (bend / _MOST_BEND) ** 2)


def unbend(w: Array, bend: Array) -> Array:
    """The x at which H(x) = w."""
    shifted, flat = w + bend * REACH, 1 - bend**2
    return (shifted - bend * np.sqrt(shifted**2 + flat * REACH**2)) / flat


def rice_exponent(z: Array) -> Array:
    """z^2 / 2. Below z = 1, where Rice's formula says little of a peak, it goes on straight."""
    return np.where(z > 1, z * z / 2, z - 0.5)
