"""The runs that a study's questions share. `training/placer.py` places them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from windtail.core.data.runs import Runs
from windtail.core.execution.run_log import RunLog
from windtail.core.protocols import Array, Values
from windtail.numerics.extremes.long_term.pool import Pool


@dataclass(frozen=True, kw_only=True)
class Aim:
    """What one question wants of the campaign."""

    budget: int | None = None
    """The new runs, if the study says."""
    rounds: int | None = None
    by: str | None = None
    edges: Sequence[float] | None = None
    """The input along which the runs are spread, and its bins, if the study says."""
    shares: Callable[[Runs, Values, Pool], Array] | None = None
    """From the runs so far, and the inputs at a pool of candidate points: the share of all
    runs that it would have at each. None is content with runs that are spread evenly."""


@dataclass(frozen=True)
class Finished:
    """The runs in hand and the new ones, but for those that failed."""

    runs: Runs
    by: str | None = None
    edges: Array | None = None
    ratios: Array | None = None
    """Weights under which the runs of any one bin are a sample of the inputs within it."""
    rounds: tuple[int, ...] = ()
    failures: tuple[str, ...] = ()
    failed: int = 0


@dataclass
class Campaign:
    """Each question has a copy with its own `in_hand`, and the same lists as the others'."""

    in_hand: Runs | None = None
    """The `[data]` beside a `[model]`."""
    aims: list[Aim] = field(default_factory=list)
    finished: dict[bytes, Finished] = field(default_factory=dict)
    """By a digest of the model's inputs, which an estimator such as `nested` may change."""
    logs: dict[bytes, RunLog] = field(default_factory=dict)
    """The same runs as they were made, with those that failed."""
    charged: set[tuple[bytes, int]] = field(default_factory=set)
    """The evaluators that have counted those runs."""
