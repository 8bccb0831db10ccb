"""The arrays that a surrogate is handed: checked, cast, and taken a block at a time.

Some messages hold a phrase of scikit-learn's, which its estimator checks look for.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from windtail.core.errors import RunError, StudyError, shorten, unknown
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Host
from windtail.numerics.arrays import row_blocks

# Practical: 16 MB of points and values at a time.
_BLOCK_VALUES = 2**21
_RESHAPE = ". Reshape your data: X.reshape(-1, 1) for one input, X.reshape(1, -1) for one run"
T = TypeVar("T")


class ArgumentError(StudyError, ValueError, TypeError):
    """A surrogate cannot use an argument. It is also what a caller from scikit-learn expects."""


@dataclass(frozen=True)
class Shapes:
    """What a fit saw: X's number of columns, and the shape of one run's y."""

    columns: int
    output: tuple[int, ...]
    names: tuple[str, ...] | None = None
    """The columns' names, where a DataFrame or `inputs` gave them."""
    order: tuple[int, ...] | None = None
    """Where each stood in the fit's X, and so stands in an array, if `inputs` orders them anew."""
    labels: tuple[str, ...] | None = None
    """The names in the fit's own X, in its order, if it was a DataFrame."""

    def points(self, X: Any) -> Array:
        """X as an array of the right shape, its columns matched by name; not yet cast."""
        labels = _labels(X)
        order = _positions(self.names, labels) if self.names and labels else self.order
        X = _numbers("X", X)
        if X.ndim != 2 or X.shape[1] != self.columns:
            hint = _RESHAPE if X.ndim == 1 else ""
            if X.ndim == 2:
                hint = (
                    f": X has {X.shape[1]} features, but it is expecting {self.columns} features "
                    "as input"
                )
            raise ArgumentError(
                f"X must have shape (rows, {self.columns}), as in the fit, not {X.shape}{hint}"
            )
        return X if order is None else X[:, order]

    def giving(self, *output: int) -> "Shapes":
        """For a function of the same X with another shape of result."""
        return replace(self, output=output)

    def apply(self, function: Callable[..., Array], X: Any, *beside: Array, held: int = 0) -> Array:
        """`function`, in y's shape, on blocks of the rows of X and of those `beside` it.

        `held` is how many further values it keeps in memory for each row.
        """
        X = self.points(X)
        result = np.empty((len(X), *self.output))
        for rows in row_blocks(len(X), self.columns + result[:1].size + held, _BLOCK_VALUES):
            block = function(_finite("X", X[rows], rows.start), *(array[rows] for array in beside))
            result[rows] = np.reshape(block, result[rows].shape)
            if (row := _first_bad_row(result[rows])) is not None:
                raise RunError(
                    f"the surrogate has no finite value at X = {shorten(X[rows][row].tolist())}; "
                    "keep X near the training runs"
                )
        return result

    def exceedance(
        self, function: Callable[..., Array], X: Any, level: Any, held: int = 0
    ) -> Array:
        """`function(X, levels)`, with one level for each row and output."""
        levels = per_row("level", level, (len(self.points(X)), *self.output))
        return self.apply(lambda x, own: function(x, own.reshape(len(x), -1)), X, levels, held=held)

    def shaped(self, values: Array) -> Any:
        """`(..., k)` without its last axis where y had none."""
        return values.reshape(values.shape[:-1] + self.output)[()]


@dataclass(frozen=True)
class Sample:
    """Training runs: `X` is `(n, d)`, `Y` is `(n, k)`, and `weights`, `(n,)`, have mean 1."""

    X: Array
    Y: Array
    weights: Array
    shapes: Shapes

    @classmethod
    def of(cls, X: Any, y: Any, sample_weight: Any = None, inputs: Any = None) -> "Sample":
        """The columns of a DataFrame are put in the order of the `inputs`."""
        if y is None:
            raise ArgumentError("a fit requires y to be passed, but the target y is None")
        labels, X, y = _labels(X), _numbers("X", X), _numbers("y", y)
        if X.ndim != 2 or X.size == 0:
            hint = _RESHAPE if X.ndim == 1 else ""
            if X.shape[1:] == (0,):
                hint = f": it has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required."
            raise ArgumentError(
                f"X must have a row for each run and a column for each input, not shape "
                f"{X.shape}{hint}"
            )
        n = len(X)
        if y.ndim not in (1, 2) or len(y) != n or y.size == 0:
            raise ArgumentError(
                f"y must have shape ({n},) or ({n}, outputs), like X, not {y.shape}"
            )
        if n == 1:
            raise ArgumentError("too few runs: no surrogate can be fitted to one sample")
        Y = _finite("y", y).reshape(n, -1).copy()
        names = _input_names(inputs, labels, X.shape[1]) or labels
        order = _positions(names, labels) if names and labels else None
        if order is not None:
            X = X[:, order]
        shapes = Shapes(X.shape[1], y.shape[1:], names, order, labels)
        return cls(_finite("X", X).copy(), Y, _weights(sample_weight, n), shapes)

    @property
    def used(self) -> Array:
        """Whether each run has any weight."""
        return self.weights > 0

    @property
    def varying(self) -> int:
        """How many columns take more than one value."""
        return int((self.levels() > 1).sum())

    def require(self, fewest: int, needer: str, advice: str) -> None:
        """Refuse fewer than `fewest` runs."""
        if (runs := int(self.used.sum())) < fewest:
            raise ArgumentError(
                f"too few runs: {needer} needs at least {fewest:,}, and has {runs:,}. {advice}"
            )

    def levels(self) -> Array:
        """How many values each column takes, `(d,)`; those equal to within rounding are one."""
        ordered = np.sort(self.X[self.used], axis=0)
        rounding = 8 * np.spacing(np.maximum(np.abs(ordered[1:]), np.abs(ordered[:-1])))
        return 1 + (np.diff(ordered, axis=0) > rounding).sum(axis=0)


def fitted(state: T | None) -> T:
    if state is None:
        from windtail.surrogates.not_fitted import NotFittedError

        raise NotFittedError("the surrogate is not fitted yet; call fit(X, y) first")
    return state


def built_inputs(inputs: Any, host: Host | None) -> Inputs | None:
    """The `inputs=` of a fit, which may be a study's table."""
    if inputs is None or isinstance(inputs, Inputs):
        return inputs
    if not isinstance(inputs, Mapping):
        raise ArgumentError(f"inputs must be a study's [inputs] table, not {shorten(inputs)}")
    if host is None:
        raise ArgumentError("to take inputs as a table, build the surrogate with Registry.create")
    return host.inputs(inputs)


def scores(inputs: Inputs, X: Array) -> Array:
    """The standard normals of X, a column for each random input; not finite outside their range."""
    return inputs.to_normal(dict(zip(inputs.variables, X.T, strict=True)))


def whole_seeds(seed: Any, n: int) -> Array:
    seeds = per_row("seed", seed, (n,))
    if seeds.dtype.kind == "f" and np.any((np.abs(seeds) >= 2**53) | (seeds != seeds.round())):
        raise ArgumentError(f"seed must be a whole number for each row, not {shorten(seed)}")
    return seeds.astype(np.int64, copy=False)


def per_row(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    """One number, or one for each row, as an array of `shape`."""
    array = _numbers(name, values)
    if np.isnan(array).any():
        raise ArgumentError(f"{name} must not be NaN")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ArgumentError(
            f"{name} must be one number or have shape {shape}, not {array.shape}"
        ) from None


def _labels(X: Any) -> tuple[str, ...] | None:
    """A DataFrame's column names; None for an array, and for columns that are merely numbered."""
    labels = list(getattr(X, "columns", ()))
    return None if all(isinstance(x, int | np.integer) for x in labels) else tuple(map(str, labels))


def _input_names(inputs: Any, labels: tuple[str, ...] | None, width: int) -> tuple[str, ...] | None:
    """The inputs that X's columns stand for: the random ones, and any others that it has."""
    if not isinstance(inputs, Mapping):
        return None
    present = labels or (inputs if width == len(inputs) else ())
    names = tuple(
        n for n, v in inputs.items() if n in present or not isinstance(v, int | float | str)
    )
    return names if labels or len(names) == width else None


def _positions(names: tuple[str, ...], labels: tuple[str, ...]) -> tuple[int, ...] | None:
    """Where each of the `names` stands among X's `labels`; None if they are in order."""
    if labels == names:
        return None
    for label in labels:
        if label not in names:
            raise ArgumentError(f"X has an {unknown('column', label, names)}")
        if labels.count(label) > 1:
            raise ArgumentError(f"X has two columns named {label!r}")
    if missing := [name for name in names if name not in labels]:
        raise ArgumentError(f"X lacks the column {missing[0]!r}; it needs {', '.join(names)}")
    return tuple(map(labels.index, names))


def _numbers(name: str, values: Any) -> Array:
    if hasattr(values, "toarray"):
        raise ArgumentError(f"{name} must be dense, not sparse; pass {name}.toarray()")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
        if array.dtype.kind in "fiub":
            return array
        cause = ". Complex data not supported" if array.dtype.kind == "c" else ""
    except (TypeError, ValueError) as error:
        cause = f" ({error})"
    raise ArgumentError(f"{name} must be an array of real numbers, not {shorten(values)}{cause}")


def _first_bad_row(values: Array) -> int | None:
    finite = np.isfinite(values)
    return None if finite.all() else int(np.argwhere(~finite)[0, 0])


def _finite(name: str, values: Array, start: int = 0) -> Array:
    values = np.asarray(values, dtype=float)
    if (row := _first_bad_row(values)) is not None:
        raise ArgumentError(
            f"{name} has NaN or an infinite value in row {start + row} (counting from 0); "
            "remove or mend that row"
        )
    return values


def _weights(sample_weight: Any, n: int) -> Array:
    if sample_weight is None:
        return np.ones(n)
    weights = _finite("sample_weight", per_row("sample_weight", sample_weight, (n,)))
    if weights.min() < 0 or weights.max() == 0:
        raise ArgumentError("sample_weight must have no negative value, and not be all zero")
    weights = weights / weights.max()
    return weights / weights.mean()
