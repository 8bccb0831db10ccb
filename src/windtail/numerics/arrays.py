"""Array types, and arrays cut into blocks or set side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

Array = np.ndarray
Parameter = float | Array
"""A distribution's parameter: a number, or one value a run where it depends on other inputs."""


def row_blocks(rows: int, width: int, values: int) -> Iterator[slice]:
    """Slices that cover `rows` rows of `width` numbers, with about `values` numbers in each."""
    step = max(values // max(width, 1), 1)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def even_rows(rows: int, most: int) -> Array:
    """At most so many of `rows` row numbers, evenly spaced from the first to the last."""
    return np.linspace(0, rows - 1, min(rows, most)).round().astype(int)


def squared_distances(a: Array, b: Array) -> Array:
    """Between each row of `a`, `(n, d)`, and each row of `b`, `(m, d)`: `(n, m)`."""
    squares = np.einsum("ij,ij->i", a, a)[:, None] + np.einsum("ij,ij->i", b, b) - 2 * a @ b.T
    return np.maximum(squares, 0.0)


def stack(values: Mapping[str, Array], names: Sequence[str]) -> Array:
    """The named values side by side, `(n, d)`; one that is `(n, m)` takes m columns."""
    return np.vstack([values[name].T for name in names]).T


def finite_rows(values: Array) -> Array:
    """Whether each row of `(n,)` or `(n, m)` is finite throughout: `(n,)`."""
    return np.isfinite(values).reshape(len(values), -1).all(axis=1)


class Remembered:
    """A function of points, `(n, d)`, that is asked for each point only once."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        self._known: dict[bytes, Array] = {}

    def __call__(self, points: Array) -> Array:
        rows = np.asarray(points, dtype=float) + 0.0  # The sum turns -0.0 into 0.0.
        keys = [row.tobytes() for row in rows]
        new = {key: row for key, row in zip(keys, rows, strict=True) if key not in self._known}
        if new:
            self._known.update(zip(new, self._function(np.array(list(new.values()))), strict=True))
        return np.array([self._known[key] for key in keys])

    def points(self) -> Array:
        """Every point that has been asked for."""
        return np.array([np.frombuffer(key) for key in self._known])
