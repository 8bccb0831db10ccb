"""A stand-in for a turbine simulator: the largest of 60 Rayleigh peaks about a mean thrust."""

import numpy as np

RATED = 11.4


def base_moment(wind: np.ndarray, sigma: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """The largest fore-aft tower-base moment of ten minutes, in MNm."""
    mean = 70 * np.minimum((wind / RATED) ** 2, RATED / wind)
    peaks = np.array([np.random.default_rng(one).rayleigh(size=60).max() for one in seed])
    return mean + 5 * sigma * peaks
