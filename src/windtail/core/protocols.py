"""What each kind of part does.

Rows are runs: points are `(n, d)`, and a named input or output is `(n,)` or, for a field or a time
series, `(n, m)`. The host asks what a part can do, never what it is. An estimator declares that in
`Takes`, and a surrogate in `Capabilities`. Any other optional ability is a small protocol.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, Protocol, TypeGuard, TypeVar, runtime_checkable

from windtail.numerics.arrays import Array as Array
from windtail.numerics.arrays import Parameter as Parameter

if TYPE_CHECKING:
    from windtail.core.context import Context
    from windtail.core.inputs.joint import Inputs
    from windtail.core.results.cautions import Caution
    from windtail.core.results.result import Result

T = TypeVar("T")
Values = dict[str, Array]
Progress = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]
"""`with progress(label, total) as advance`; the total is None where it is not known."""
TIME_STEP = "time step"
"""The output that gives the seconds between the values of a model's series. With its space, it
cannot be a name of the user's."""


@runtime_checkable
class Distribution(Protocol):
    """Maps standard normals to values, increasingly, and back.

    It may be a `Field` or a `Process`, `Timed`, `Recorded`, `Cautious`, `Detailed`, `Classical` or
    `Jumping`.
    """

    def from_normal(self, u: Array) -> Array: ...

    def to_normal(self, x: Array) -> Array:
        """Values below the support give -inf, and those above it +inf."""


class Field(Protocol):
    @property
    def normals(self) -> int:
        """The k normals that it takes. It maps `(n, k)`, or `(n,)` if k is 1, to `(n, m)`."""


class Process(Protocol):
    """Its normals are stationary, independent of each other, and unaffected by other inputs."""

    def autocorrelation(self, lags: int) -> Array:
        """`(k, lags)`: each normal's correlation with itself 0 to `lags` - 1 steps later."""


class Timed(Protocol):
    @property
    def step(self) -> float | None:
        """The seconds between a process's values."""


class Recorded(Protocol):
    @property
    def record_steps(self) -> int | None:
        """How many steps a process was fitted to."""


class Cautious(Protocol):
    @property
    def cautions(self) -> Sequence[Caution]:
        """What a distribution warns of in the result."""


class Detailed(Protocol):
    def details(self) -> Mapping[str, Any]:
        """A distribution's table, which the result has under `details["inputs"]`."""


class Classical(Protocol):
    """A distribution whose orthogonal polynomials chaospy knows in closed form."""

    def chaospy_twin(self) -> tuple[Any, ...]:
        """`(loc, scale, name, *shape)`: it is loc + scale z, for z from `chaospy.name(*shape)`."""


class Jumping(Protocol):
    """A distribution that may not be smooth. Its `to_normal(x)` is the score of P(X <= x)."""

    @property
    def jumps(self) -> Array:
        """Each value with a probability of its own, and the first one beyond each gap. If there are
        any, a method that needs slopes refuses it."""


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
    It may be `Checked`, `Costed` or `Needing`.
    """

    def sample(self, context: Context, n: int) -> Iterator[Batch]: ...


@runtime_checkable
class Surrogate(Protocol):
    """Learns a model from its runs, in scikit-learn's shapes. It is copied before each fit.

    `fit` may take the keywords `sample_weight` and `inputs`, the joint distribution of X's columns
    where that is known. All else that it can do is in its property `capabilities`.
    It may be `Settling`.
    """

    def fit(self, X: Array, y: Array, /, *args: Any, **keywords: Any) -> Any: ...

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
    series: bool = False
    """It uses more of a series than its largest value, so a block need not be one run long."""
    data_and_model: bool = False
    """Given both, it starts from the data and adds runs of the model."""


@runtime_checkable
class Estimator(Protocol):
    """Answers the question, for one block and the inputs as stated.

    The host then applies `operating_fraction` and `period`, adds the surrogate's error, and fills
    in the name, status, warnings, call count and provenance.

    Its attribute `takes`, a `Takes`, says what it answers. It may be `Checked`, `Costed`,
    `Budgeted`, `Choosing` or `Needing`.
    """

    def run(self, context: Context) -> Result: ...


class Checked(Protocol):
    def check(self, context: Context) -> None:
        """Raise to refuse the study before any model call, or warn of it."""


class Settling(Protocol):
    def settle_options(self) -> None:
        """Raise to refuse the options of a surrogate whose constructor only stores them."""


class Costed(Protocol):
    def cost(self, context: Context) -> int | None:
        """About how many points an estimator evaluates; a sampler's own runs, as in a pilot."""


class Budgeted(Protocol):
    @property
    def budget(self) -> int | None:
        """A cap on the true model's runs, which the host enforces."""


class Choosing(Protocol):
    def explain(self, context: Context) -> dict[str, str]:
        """The method that it would choose among others, as `chosen`, and its `reason`."""


class Needing(Protocol):
    @property
    def needs(self) -> Sequence[str]:
        """The model outputs that it uses besides the question's."""


class Identified(Protocol):
    def identity(self) -> Any:
        """The options, paths and functions that decide a model's outputs, for the store to hash."""


class Closing(Protocol):
    def close(self) -> None:
        """End whatever a model or an executor has running, once the study ends or is stopped."""


class Parallel(Protocol):
    @property
    def workers(self) -> int | None:
        """How many tasks an executor runs at once; None if that is not known."""


def has(part: object, ability: type[T]) -> TypeGuard[T]:
    """Whether a part has every member of a protocol, of its own or through `__getattr__`."""
    return all(hasattr(part, name) for name in vars(ability) if not name.startswith("_"))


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
    """Reads a file into a `Table`, or a dict of columns."""

    def read(self, path: Path) -> Table: ...


@runtime_checkable
class Executor(Protocol):
    """It may be `Closing` or `Parallel`; otherwise it is taken to run one task at a time."""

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
