"""Named random streams, and random numbers that follow from a run's seed."""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windtail.core.protocols import Array

LARGEST_SEED = 2**31 - 1


@dataclass(frozen=True)
class Streams:
    """The same seed and names always give the same stream, whatever else has been drawn."""

    seed: int
    scope: tuple[str, ...] = ()

    def within(self, *names: str | int) -> "Streams":
        return Streams(self.seed, (*self.scope, *map(str, names)))

    def rng(self, *names: str | int) -> np.random.Generator:
        path = "\0".join((str(self.seed), *self.within(*names).scope))
        digest = hashlib.blake2b(path.encode(), digest_size=16).digest()
        return np.random.Generator(np.random.SFC64(int.from_bytes(digest, "little")))


def draw_seeds(rng: np.random.Generator, n: int) -> Array:
    """One seed a run, uniform on 1 to 2^31 - 1."""
    return rng.integers(1, LARGEST_SEED, size=n, endpoint=True)


def seeded_uniform(seed: Array, draw: int = 0) -> Array:
    """The `draw`-th uniform on (0, 1) of each seed, by the SplitMix64 mixing function."""
    state = np.atleast_1d(seed).astype(np.uint64) + np.uint64(draw << 32)
    state *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(factor)
    state ^= state >> np.uint64(31)
    return ((state >> np.uint64(12)) + 0.5) * 2.0**-52


def seeded_normal(seed: Array, draw: int = 0) -> Array:
    """The `draw`-th standard normal of each seed."""
    return ndtri(seeded_uniform(seed, draw))
