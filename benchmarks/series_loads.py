"""Time series whose 50-year level is known exactly: rising functions of a Gaussian process.

A sampled unit Gaussian process passes z upward between two steps with probability
2 T(z, sqrt((1 - r) / (1 + r))), where T is Owen's function and r the correlation of neighbours: the
discrete form of Rice's formula. Crossings of a 50-year level are too rare to come in clumps.

`for_tuning` gives the loads on which the methods' settings were chosen. Of those settings, only the
peak fit's `_LAST_STEP` was chosen with the results on `REPORTED` in view.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, owens_t
from scipy.stats import norm

WIND = {"dist": "rayleigh", "mean": 10, "low": 3, "high": 25}
GRID = np.arange(4.0, 25, 2)
STEP, STEPS = 0.25, 2400
FIFTY_YEARS = 600 / (50 * 365.25 * 86_400)
WINDS = np.linspace(3, 25, 177)
MASSES = WINDS * np.exp(-np.pi / 4 * (WINDS / 10) ** 2) * np.r_[0.5, np.ones(175), 0.5]
MASSES /= MASSES.sum()
_FREQUENCIES = np.fft.rfftfreq(2 * STEPS, STEP)
_TURN = 2 * np.pi * 0.2 * STEP  # Of the periodic part, in one step.


@dataclass(frozen=True)
class Load:
    """`shape(z, u)` rises in z, which is a unit Gaussian process plus a sine of `amplitude`.

    The share `slow` of its variance is turbulence with the time scale `scale` at 12 m/s. The rest
    is a resonance, at `frequency` from 11 m/s up.
    """

    name: str
    shape: Callable
    slow: float = 0.5
    frequency: float = 0.25
    scale: float = 15.0
    damping: float = 0.15
    amplitude: float = 0.0

    def spectrum(self, u):
        u, f = u[:, None], _FREQUENCIES
        ratio, band = f / (self.frequency * np.minimum(0.5 + u / 22, 1)), (f > 0) & (f <= 1)
        gusts = band / (1 + 72 * f * self.scale / u) ** (5 / 3) / (1 + (f / 0.3) ** 4)
        resonance = band * (ratio > 0.3) / ((1 - ratio**2) ** 2 + (2 * self.damping * ratio) ** 2)
        gusts, resonance = (part / part.sum(axis=1)[:, None] for part in (gusts, resonance))
        return self.slow * gusts + (1 - self.slow) * resonance

    def __call__(self, u, seed, turbulence=1.0):
        """The series, `(n, STEPS)`. One seed gives the same random lines at every wind."""
        streams = [np.random.default_rng(int(each)) for each in seed]
        lines = np.array([rng.standard_normal(2 * STEPS + 2).view(complex) for rng in streams])
        winds, index = np.unique(u, return_inverse=True)
        z = np.fft.irfft(np.sqrt(self.spectrum(winds))[index] * lines)[:, :STEPS] * STEPS
        phases = np.array([rng.uniform(0, 2 * np.pi, 1) for rng in streams])
        wave = self.amplitude * np.sin(_TURN * np.arange(STEPS) + phases) if self.amplitude else 0
        return self.shape(np.reshape(turbulence, (-1, 1)) * z + wave, u[:, None])

    def exceedance(self, level, turbulence=(1.0,), shares=(1.0,)):
        """Of a run's largest value, over the wind and any `turbulence` with these `shares`."""
        r = self.spectrum(WINDS) @ np.cos(2 * np.pi * _FREQUENCIES * STEP)
        scores = np.linspace(0, 30, 3001)
        z = np.array([np.interp(level, y, scores) for y in self.shape(scores, WINDS[:, None])])
        crossings = np.array([self._crossings(z, r, t) for t in turbulence])
        return np.dot(shares, -np.expm1(-STEPS * crossings) @ MASSES)

    def level(self, **turbulence):
        ends = [self.shape(np.array([z]), WINDS[:, None]).max() for z in (3.0, 25.0)]
        return brentq(
            lambda y: np.cbrt(self.exceedance(y, **turbulence)) - np.cbrt(FIFTY_YEARS), *ends
        )

    def _crossings(self, z, r, turbulence):
        if not self.amplitude:
            return 2 * owens_t(z / turbulence, np.sqrt((1 - r) / (1 + r)))
        # Rice's formula for a moving level, averaged over the sine's phase.
        phase, speed = np.linspace(0, 2 * np.pi, 64, endpoint=False), np.sqrt(2 * (1 - r))[:, None]
        rise = self.amplitude / turbulence * _TURN * np.cos(phase) / speed
        density = norm.pdf((z[:, None] - self.amplitude * np.sin(phase)) / turbulence)
        return (density * speed * (norm.pdf(rise) + rise * ndtr(rise))).mean(axis=1)


def _ramp(x, width):
    return width * np.logaddexp(0, x / width)


def _thrust(u):
    """A mean that peaks at rated wind."""
    return np.where(u < 11.4, (u / 11.4) ** 1.8, (u / 11.4) ** -0.55)


def _gaussian(z, u):
    return _thrust(u) + 0.012 * (0.75 * u + 5.6) * z


def _pitching(z, u):
    """Two regimes: above a load of 1.2 it rises only 0.6 times as fast."""
    y = _gaussian(z, u)
    return y - 0.4 * _ramp(y - 1.2, 0.04)


def _stalling(z, u):
    """Two regimes: a Gaussian load below 15 m/s, and a hardening one above."""
    return _gaussian(z + 0.06 * np.maximum(z, -5) ** 2 / (1 + np.exp(15 - u)), u)


REPORTED = [
    Load("gaussian", _gaussian, slow=0.6, frequency=0.2),
    Load("hardening", lambda z, u: _gaussian(z + 0.05 * np.maximum(z, -5) ** 2, u), frequency=0.3),
    Load("saturating", lambda z, u: 3 * np.tanh(_gaussian(z, u) / 3), slow=0.7, scale=10),
    Load("periodic", lambda z, u: 0.4 + u / 40 + 0.03 * np.sqrt(u) * z, slow=0.8, amplitude=3.0),
    Load("two regimes, by load", _pitching, slow=0.6, frequency=0.22),
    Load("two regimes, by wind", _stalling, slow=0.4),
]


def for_tuning(seed):
    """Twelve loads with random means, scatters, shapes and spectra."""
    rng = np.random.default_rng(seed)
    return [_random_load(kind, rng) for kind in (*_IN_SCORE, *_IN_LOAD, "periodic")]


_IN_SCORE = {
    "linear": lambda z, u, a: z,
    "quadratic": lambda z, u, a: z + (0.02 + 0.06 * a) * np.maximum(z, -5) ** 2,
    "cubic": lambda z, u, a: z + (0.003 + 0.012 * a) * z**3,
    "exponential": lambda z, u, a: np.expm1((0.04 + 0.08 * a) * z) / (0.04 + 0.08 * a),
    "tanh": lambda z, u, a: (5 + 5 * a) * np.tanh(z / (5 + 5 * a)),
    "kink": lambda z, u, a: z + (a - 0.4) * _ramp(z - 2, 0.3),
    "by wind": lambda z, u, a: np.where(
        u < 13, 4 * np.tanh(z / 4), z + 0.04 * a * np.maximum(z, -5) ** 2
    ),
    "periodic": lambda z, u, a: z / 1.5,
}
_IN_LOAD = {
    "square of the load": lambda y, a, mid, top: y + (0.1 + 0.3 * a) * np.maximum(y, 0) ** 2,
    "tanh of the load": lambda y, a, mid, top: (1 + a) * top * np.tanh(y / top / (1 + a)),
    "kink in the load": lambda y, a, mid, top: y + (1.2 * a - 0.55) * _ramp(y - 0.95 * mid, 0.03),
}


def _random_load(kind, rng):
    rated, fall, size, power, a = rng.uniform([10.5, 0, 0.09, 0.3, 0], [13, 0.5, 0.2, 1.1, 1])
    rises = rng.random() < 0.3

    def plain(z, u):
        above = (u / rated) ** -fall * (1 - fall * (u - rated) / 30)
        mean = 0.3 + u / 25 if rises else np.where(u < rated, (u / rated) ** 1.6, above)
        return mean + size * (u / 14) ** power * z

    def shape(z, u):
        if kind in _IN_SCORE:
            return plain(_IN_SCORE[kind](z, u, a), u)
        return _IN_LOAD[kind](plain(z, u), a, plain(2, WINDS).max(), plain(5.2, WINDS).max())

    slow, scale, damping = map(rng.choice, ([0.1, 0.4, 0.7, 0.95], [5, 15, 30], [0.05, 0.15, 0.3]))
    amplitude = rng.uniform(1, 4) * (kind == "periodic")
    return Load(kind, shape, slow, rng.uniform(0.15, 0.45), scale, damping, amplitude)
