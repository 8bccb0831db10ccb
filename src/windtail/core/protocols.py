"""What each kind of part does.

Rows are runs: points are `(n, d)`, and a named input or output is `(n,)` or, for a field or a time
series, `(n, m)`. A part declares optional abilities by having the attribute. The host asks what a
part can do, never what it is. A study's sampler, surrogate or estimator may have `needs`: the names
of model outputs that it uses besides the question's.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

if TYPE_CHECKING:
    from windtail.core.context import Context
    from windtail.core.inputs.joint import Inputs
    from windtail.core.result import Result

Array = np.ndarray
Values = dict[str, Array]
Parameter = float | Array
"""A distribution's parameter: a number, or one value a run where it depends on earlier inputs."""

Progress = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]
"""`with progress(label, total) as advance`; the total is None where it is not known."""


@runtime_checkable
class Distribution(Protocol):
    """Maps standard normals to values, increasingly, and back.

    Optional:
    - `normals`: the number k of standard normals that a field takes. It then maps `(n, k)`, or
      `(n,)` if k is 1, to `(n, m)`.
    - `autocorrelation(lags)`, which makes it a process: `(k, lags)`, each normal's correlation with
      itself 0 to `lags` - 1 steps later. Its normals are stationary and independent of each other
      at every lag, and their correlation does not depend on other inputs.
    - `step`: the seconds between a process's values. `record_steps`: how many it was fitted to.
    - `cautions`: `Caution` records, which become warnings of the result.
    - `details()`: a table, which the result has under `details["inputs"]`.
    """

    def from_normal(self, u: Array) -> Array: ...

    def to_normal(self, x: Array) -> Array:
        """Values below the support give -inf, and those above it +inf."""


@dataclass(frozen=True)
class Batch:
    """Points in standard normal space, `(n, d)`.

    `weights`, `(n,)`, make the mean of weight x f(point) over all points an unbiased estimate of
    E[f]; None means all ones. `groups`, `(n,)`, are integers from 0 that label independent
    replicates, across batches; None means that every point is independent.
    """

    points: Array
    weights: Array | None = None
    groups: Array | None = None


@runtime_checkable
class Sampler(Protocol):
    """Yields n points in all, in batches of about `context.batch_size` at most.

    An estimator may stop after any batch, so the points so far must always be a fair sample.
    Optional: `check(context)`, which raises to refuse a study before any model call;
    `cost(context)`, the runs that it makes itself, such as a pilot.
    """

    def sample(self, context: Context, n: int) -> Iterator[Batch]: ...


@runtime_checkable
class Surrogate(Protocol):
    """Learns a model from its runs, in scikit-learn's shapes. It is copied before each fit.

    `inputs` is the joint distribution of X's columns, where that is known. `fit` may leave out
    either keyword.

    Optional, before the fit:
    - `runs`: how many training runs to make; None for the default.
    - `minimum_runs(columns)`: the fewest runs that can be fitted.
    - `default_runs(columns)`: how many to make when `runs` is None.
    - `check(context)`: raises to refuse a study before any model call.
    - `design(context, runs)`: its own training points, `(n, context.inputs.dimension)` normals;
      or a `Batch` of them, whose weights become `sample_weight`; or None for the host's.
    - `first_round(context, runs)`: some of the points; the host puts the rest where they matter.
    - `training_seeds(context)`: seeds, with each of which every training point is run. `runs` then
      counts the points, and `fit` gets each run's seed as the keyword `seed`.
    - `needs`: further outputs, such as a series, which `fit` gets by name in the keyword `extra`.
    - `pilot`: a cheaper surrogate, fitted in its place to find where the second round of runs goes.
    - `takes_weights`: false if its `fit` names `sample_weight` but cannot use it.
    - `multi_output`: true if y may be `(n, k)`. Otherwise each output gets a copy of its own.
    - `stochastic`: true if it has `simulate(X, seed)`, a draw for each row that depends on that
      row and its seed alone. `predict` stays the value without noise.

    Optional, after the fit:
    - `held_out()`: for each training run, the prediction of a fit that did not see it, or None.
      Otherwise the host cross-validates.
    - `replicates()`: fitted surrogates whose scatter is this one's own error.
    - `variance(X)`: the variance of that error. `exceedance(X, level)`: P(y > level | X).
    - `quantiles(X, scores)`: its belief at these normal scores, where that is not normal.
    - `updated(X, y)`: a copy fitted to more runs, faster than a fresh fit.
    - `domain(X)`: whether each row lies where it was trained.
    - `with_noise(X, normals)`: what `simulate` draws, but as a function of standard normals,
      `(n, outputs)`, so that an estimator for rare events can steer the noise like any input.
    - `details()`: a table for the result.
    - `review(trial, result)`: its own checks, in place of the host's. It is handed a
      `training.region.Trial` and the estimator's result, may warn, and returns that result, with
      its error in the interval if it can, and figures for the details.
    """

    def fit(
        self, X: Array, y: Array, *, inputs: Any = None, sample_weight: Array | None = None
    ) -> Any: ...

    def predict(self, X: Array) -> Array: ...


@dataclass(frozen=True)
class Takes:
    """The studies that an estimator answers. Any other is refused before the first model call."""

    questions: Collection[str] = ("failure", "response")
    """Kinds of question; see `Question.kind`."""
    model: bool = True
    """It runs on a model or a fitted surrogate."""
    stochastic: bool = True
    """That model may take a seed."""
    data: bool = False
    """It answers from `[data]` with no surrogate between."""
    sampler: bool = True
    """It draws its points from the study's sampler."""
    failed_runs: bool = False
    """Under `on_failure = "bound"` it deals with NaN itself. Otherwise a failed run is an error."""


@runtime_checkable
class Estimator(Protocol):
    """Answers the question, for one block and the inputs as stated.

    The host then applies `operating_fraction` and `period`, adds the surrogate's error, and fills
    in the name, status, warnings, call count and provenance.

    Optional: `takes`, a `Takes`; `check(context)`, which raises to refuse a study and may warn;
    `cost(context)`, about how many points it will evaluate; `budget`, a cap on true-model calls;
    `explain(context)`, the `chosen` method and the `reason`, where it picks among others.
    """

    def run(self, context: Context) -> Result: ...


@dataclass(frozen=True)
class Table:
    """A file's columns by name, all of one length.

    A column of numbers is float64 with NaN for an empty cell, and one of dates is datetime64. Any
    other has dtype object: a float for each cell that is a number or empty, and otherwise its text.
    """

    columns: Mapping[str, Array]
    units: Mapping[str, str] = field(default_factory=dict)
    lines: Array | None = None
    """Each row's line in the file, for messages."""
    problems: Mapping[str, str] = field(default_factory=dict)
    """Why a column cannot be trusted. It is an error only for a study that uses that column."""
    notes: Sequence[str] = ()
    """What was left out or assumed in reading, for a warning."""


@runtime_checkable
class Reader(Protocol):
    def read(self, path: Path) -> Table: ...


@runtime_checkable
class Executor(Protocol):
    """Optional: `workers`, how many tasks it runs at once (None if not known; 1 by default), and
    `close()`, which ends its workers when the study ends or is interrupted."""

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Yield each task's position and result as it finishes, in any order."""


class Host(Protocol):
    """What a factory with a `host` parameter is handed. It can be copied and pickled."""

    @property
    def folder(self) -> Path:
        """Where the study's relative paths start."""

    def create(self, kind: str, table: Any) -> Any:
        """Build a part from a `{ use = ... }` table or a name; a built part is passed through."""

    def reader_name(self, file: PurePath) -> str:
        """The reader that is named as the file's suffix, or else the one for text tables."""

    def inputs(self, table: Mapping[str, Any]) -> Inputs:
        """Build inputs from a study's `[inputs]` table; built inputs are passed through."""
