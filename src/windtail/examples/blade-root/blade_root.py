"""A test function shaped like a blade's ten-minute extreme root moment. It is no physical model."""

import numpy as np
from scipy.special import ndtri


def mean_load(u, sigma, alpha):
    """The moment in kNm, from the wind speed, its standard deviation and the shear exponent."""
    storm = 60 * np.maximum(u - 20, 0) ** 2
    return 43_400 + 14_000 * np.tanh(u / 8) + 5_000 * sigma + 250 * u * alpha + storm


def load(u, sigma, alpha, seed):
    """The same with the scatter between seeds. Taking `seed` makes a model stochastic."""
    noise = ndtri(seed / 2**31)  # Each run's seed is uniform on 1 to 2^31 - 1.
    return mean_load(u, sigma, alpha) + 4_000 * noise
