"""A fitted surrogate as a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windtail.core.errors import RunError, blaming
from windtail.core.protocols import Array, Values
from windtail.core.training.fitting import predict


def stack(values: Mapping[str, Array], names: Sequence[str]) -> Array:
    """The named values side by side, `(n, d)`; a field takes a column for each station."""
    return np.vstack([values[name].T for name in names]).T


@dataclass(frozen=True)
class StandIn:
    """The surrogate as a model function: its prediction or, if it is stochastic, a draw."""

    fitted: Any
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    stochastic: bool
    coordinates: Callable[[Mapping[str, Array]], Values] = dict
    cheap = True

    def columns(self, values: Mapping[str, Array]) -> Array:
        """The surrogate's X."""
        return stack(self.coordinates(values), self.inputs)

    def __call__(self, /, **values: Array) -> Values:
        return self.split(predict(self.fitted, self.columns(values), values.get("seed")))

    @property
    def noise_normals(self) -> int:
        """How many standard normals `with_noise` takes; 0 where only a seed gives the noise."""
        return len(self.outputs) if self.stochastic and hasattr(self.fitted, "with_noise") else 0

    def with_noise(self, values: Values, normals: Array) -> Values:
        with blaming("the surrogate"):
            y = self.fitted.with_noise(self.columns(values), normals)
            return self.split(np.asarray(y, dtype=float).reshape(len(normals), -1))

    def split(self, y: Array) -> Values:
        if y.shape[1] != len(self.outputs):
            raise RunError(f"the surrogate gave {y.shape[1]} outputs, not {len(self.outputs)}")
        return dict(zip(self.outputs, y.T, strict=True))
