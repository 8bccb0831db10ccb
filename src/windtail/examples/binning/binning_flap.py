"""A stand-in for a turbine simulator. It is shaped like a flap load, but is no physical model."""

import numpy as np


def flap_moment(wind: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """The largest blade-root flap moment of ten minutes, in kNm. It peaks above rated wind."""
    typical = 7500 * np.tanh(wind / 8) + 3500 * np.exp(-0.5 * ((wind - 13) / 5) ** 2)
    scatter = 450 - 250 * np.exp(-wind / 6)
    gusts = np.array([np.random.default_rng(one).gumbel() for one in seed])
    return typical + scatter * gusts
