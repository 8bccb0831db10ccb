"""Any distribution, held between two bounds."""

import numpy as np
from scipy.special import ndtr

from windtail.core.inputs.jumps import jumps_of, score_below
from windtail.core.inputs.parameters import require
from windtail.core.protocols import Array, Distribution, Parameter
from windtail.numerics.stats.normal import normal_mass, normal_score


class Truncated:
    """Truncation is done on the normal scores, where both tails keep their precision."""

    def __init__(self, whole: Distribution, low: Parameter | None, high: Parameter | None) -> None:
        self.whole = whole
        self.low = -np.inf if low is None else low
        self.high = np.inf if high is None else high
        require("high", self.high, np.greater(self.high, self.low), "above low")
        self._a = -np.inf if low is None else score_below(whole, low)
        self._b = np.inf if high is None else whole.to_normal(np.asarray(high, dtype=float))
        self._mass = normal_mass(self._a, self._b)
        name, bound = ("high", self.high) if low is None else ("low", self.low)
        require(name, bound, self._mass > 1e-280, "such that the bounds keep some probability")

    @property
    def jumps(self) -> Array:
        return jumps_of(self.whole)

    def from_normal(self, u: Array) -> Array:
        below = ndtr(self._a) + self._mass * ndtr(u)
        above = ndtr(-self._b) + self._mass * ndtr(-u)
        return np.clip(self.whole.from_normal(normal_score(below, above)), self.low, self.high)

    def to_normal(self, x: Array) -> Array:
        z = np.clip(self.whole.to_normal(x), self._a, self._b)
        below, above = normal_mass(self._a, z), normal_mass(z, self._b)
        return normal_score(below / self._mass, above / self._mass)
