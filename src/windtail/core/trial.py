"""A study as its surrogate sees it, which is what a surrogate's `review` is handed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windtail.core.context import Context
from windtail.core.protocols import Array, Values
from windtail.numerics.arrays import stack


@dataclass(frozen=True)
class Trial:
    """X holds the inputs `columns`, and y the `outputs`."""

    context: Context
    columns: tuple[str, ...]
    outputs: tuple[str, ...]
    others: Callable[[Array], Values] = lambda X: {}
    """The question's other outputs at X, where each output has a surrogate of its own."""

    def place(self, points: Array) -> tuple[Values, Array]:
        """Every input's values at standard-normal points, and the X among them."""
        values = self.context.inputs.from_normal(points)
        X = stack(self.context.inputs.coordinates(values), self.columns)
        return values | self.others(X), X

    def responses(self, values: Values, Y: Array) -> Array:
        """The question's response, `(n, m)`, to m surrogates' outputs, `(n, m, k)`."""
        n, m, _ = Y.shape
        question = self.context.question
        named = {k: np.repeat(values[k], m, axis=0) for k in question.names if k in values}
        named |= dict(zip(self.outputs, Y.reshape(n * m, -1).T, strict=True))
        response = question.response(named).reshape(n, m)
        # A response that is no number counts as the most severe.
        return np.nan_to_num(response, nan=1e300, posinf=1e300, neginf=-1e300)
