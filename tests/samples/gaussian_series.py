"""A Gaussian load whose extremes are known by Rice's formula."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import owens_t

WIND = {"dist": "uniform", "low": 3, "high": 25}
GRID = np.tile(np.arange(4.0, 25, 2), 6)
STEP, STEPS = 0.5, 1200
_FREQUENCIES = np.fft.rfftfreq(STEPS, STEP)
_SPECTRUM = 1.0 * ((_FREQUENCIES > 0.02) & (_FREQUENCIES < 0.3))
_SPECTRUM /= _SPECTRUM.sum()


def load(u, seed):
    lines = [np.random.default_rng(s).standard_normal(STEPS + 2).view(complex) for s in seed]
    z = np.fft.irfft(np.sqrt(_SPECTRUM) * np.array(lines)) * STEPS / 2
    return 10 + u[:, None] / 5 + (1 + u[:, None] / 25) * z


def exceedance(level):
    """Of ten minutes' largest value. It is exact only where that is rare."""
    u, r = np.linspace(3, 25, 441)[1::2], _SPECTRUM @ np.cos(2 * np.pi * _FREQUENCIES * STEP)
    z = (np.asarray(level)[..., None] - 10 - u / 5) / (1 + u / 25)
    return -np.expm1(-STEPS * 2 * owens_t(z, np.sqrt((1 - r) / (1 + r)))).mean(axis=-1)


def level(probability):
    return brentq(lambda y: np.log(exceedance(y) / probability), 15, 40)
