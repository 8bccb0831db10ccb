"""A stand-in for a turbine simulator. It is shaped like a deflection, but is no physical model."""

import numpy as np

CYCLES = 120


def tip_deflection(u: np.ndarray, sigma: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """The largest in-plane tip deflection of ten minutes, in m: the peak of a Gaussian process."""
    mean, std = 0.45 + 0.03 * u, 0.03 + 0.085 * sigma
    chance = np.array([np.random.default_rng(one).standard_exponential() for one in seed])
    return mean + std * np.sqrt(2 * np.log(CYCLES / chance))
