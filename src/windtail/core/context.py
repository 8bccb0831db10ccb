"""What a running part is handed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from windtail.core.data.runs import Runs
from windtail.core.errors import RunError, StudyError, shorten, show_run
from windtail.core.estimation import estimate_within
from windtail.core.execution.campaign import Campaign
from windtail.core.execution.evaluator import Evaluator
from windtail.core.execution.run_log import RunLog
from windtail.core.execution.streams import Streams
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Batch, Host, Progress, Sampler, Values
from windtail.core.question.question import Question
from windtail.core.results.cautions import TOO_FEW_SAMPLES, Caution
from windtail.core.results.result import Result


@contextmanager
def silent(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """The `Progress` that shows nothing."""
    yield lambda steps: None


@dataclass(frozen=True, kw_only=True)
class Context:
    """One study as its parts see it. `replace` and `within` derive a context for a sub-task."""

    inputs: Inputs
    """Has `dimension`, `from_normal(points)` and `to_normal(values)`."""
    question: Question
    """Has `kind`, and the `probability` of a response question."""
    evaluator: Evaluator | None
    """Runs the model that is held: the true one or a fitted surrogate. None on plain data."""
    true_model: Evaluator | None
    """Runs the true model, and counts toward `model_calls`. None where `[data]` stands for it."""
    data: Runs | None
    """The `columns`, `weights` and `time` of `[data]`."""
    sampler: Sampler
    streams: Streams
    host: Host
    batch_size: int
    """About how many points to hold at once."""
    progress: Progress = silent
    cautions: list[Caution] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)
    tolerates_failures: bool = False
    with_noise: Callable[[Values, Array], Values] | None = None
    """A noisy surrogate's outputs, from the inputs and a standard normal for each output."""
    campaign: Campaign = field(default_factory=Campaign)
    """The runs that the study's questions share, and those of `[data]` beside a model."""
    run_log: RunLog = field(default_factory=RunLog)
    """The host's record of the true model's runs, for `Result.runs`."""

    @property
    def stochastic(self) -> bool:
        """Whether the model that is held takes a seed."""
        return self.evaluator is not None and self.evaluator.stochastic

    @property
    def plain_data(self) -> Runs | None:
        """The data, where no surrogate stands between it and the estimator."""
        return self.data if self.evaluator is None else None

    @property
    def cheap(self) -> bool:
        """Whether the model that is held can be run millions of times."""
        return self.evaluator is not None and self.evaluator.model.cheap

    @property
    def model_calls(self) -> int:
        """The true model's runs so far."""
        return self.true_model.calls if self.true_model else 0

    @property
    def status(self) -> str:
        return "doubtful" if any(caution.doubtful for caution in self.cautions) else "ok"

    @property
    def warnings(self) -> list[dict[str, str]]:
        """The warnings so far, as a result holds them."""
        shown = (caution for caution in self.cautions if caution.code != TOO_FEW_SAMPLES)
        return [{"code": caution.code, "message": caution.message} for caution in shown]

    def replace(self, **changes: Any) -> "Context":
        """A changed copy. Its seeds start again, so it runs on common random numbers."""
        return replace(self, **changes)

    def within(self, *names: str | int) -> "Context":
        """A copy whose streams, points and seeds are independent of this one's."""
        return replace(self, streams=self.streams.within(*names))

    def quiet(self) -> "Context":
        """A copy whose warnings and notes are its own, and which shows no progress."""
        return replace(self, cautions=[], notes={}, progress=silent)

    def rng(self, *names: str | int) -> np.random.Generator:
        """The stream of that name, from its start."""
        return self.streams.rng(*names)

    def create(self, kind: str, table: Any) -> Any:
        """Another part, from its name or its table."""
        return self.host.create(kind, table)

    def estimate(self, table: Any) -> Result:
        """Another estimator's answer to this study, from its name, its table or a built one.

        It is checked first, and its runs count toward the study's budget. Its warnings are in the
        result and become the study's too, unless it is asked through `quiet()`. Two calls use the
        same random numbers unless one is made `within` another name.
        """
        return estimate_within(self, table)

    def warn(self, code: str, message: str, *, doubtful: bool = True) -> None:
        """Add a warning to the result. The message should say what to do."""
        if (caution := Caution(code, message, doubtful)) not in self.cautions:
            self.cautions.append(caution)

    def note(self, key: str, table: Any) -> None:
        """Put a table into the result's details. It is for parts other than the estimator."""
        self.notes.setdefault(key, table)

    def sample(self, n: int) -> Iterator[Batch]:
        """n points from the study's sampler, each batch checked against the protocol."""
        drawn = 0
        for batch in self.sampler.sample(self, n):
            _check_batch(batch, self.inputs.dimension)
            drawn += len(batch.points)
            if len(batch.points):
                self.run_log.sampled = batch
                yield batch
        self.run_log.sampled = None
        if drawn != n:
            raise RunError(f"the sampler gave {drawn:,} points when asked for {n:,}")

    def evaluate(
        self,
        points: Array,
        *,
        seeds: Array | None = None,
        advance: Callable[[int], None] = lambda runs: None,
    ) -> Values:
        """The inputs and the model's outputs at standard-normal `points`, `(n, d)`.

        Each run gets the next seed of this context unless `seeds` are given.
        """
        if self.evaluator is None:
            raise StudyError("this study has [data] but no model or surrogate to run")
        values = self.inputs.from_normal(points)
        chosen = self._seeds if seeds is None else seeds
        failed_before = self.evaluator.failed
        with self.run_log.weighing(points, self.inputs):
            outputs = self.evaluator.run(values, len(points), chosen, advance)
        if self.evaluator.failed > failed_before:
            self._tolerate(self.evaluator)
        return values | outputs

    def response(self, values: Values) -> Array:
        """The response, or minus the margin, which fails at or above 0. NaN is a failed run."""
        response = self.question.response(values)
        if not np.isfinite(response).all():
            if self.question.limit_state is None:
                response = np.where(np.isfinite(response), response, np.nan)
            self._record_failures(values, np.isnan(response))
        return response

    def report_failed_runs(self) -> None:
        """Warn of the runs of the held model that have failed so far."""
        if self.evaluator is not None and self.evaluator.failed:
            self.warn(
                "failed-runs",
                f"{self.evaluator.failed:,} of {self.evaluator.calls:,} runs failed; for one, "
                f"{self.evaluator.failures[0]}. Mend them: an aborted run may be the worst one, "
                "yet a fit has to leave it out, and sampling has to count it as a failure.",
            )

    def _record_failures(self, values: Values, failed: Array) -> None:
        used = {name: values[name] for name in self.question.names}
        # Runs with a NaN output have been reported by the evaluator.
        fresh = failed & ~np.isnan(np.column_stack(list(used.values()))).any(axis=1)
        if fresh.any():
            description = (
                f"the question, {shorten(self.question.expression.source)}, gave NaN or infinity "
                f"for the run with {show_run(used, int(fresh.argmax()))}"
            )
            if self.evaluator is None:
                raise StudyError(f"{description}. Mend it, or leave such rows out with `where`")
            self.evaluator.fail(int(fresh.sum()), description)
            self._tolerate(self.evaluator)

    def _tolerate(self, evaluator: Evaluator) -> None:
        if not self.tolerates_failures:
            raise RunError(
                f"{evaluator.failures[-1]}, and this estimator cannot bound failed runs. Mend it, "
                'or use = "monte-carlo"'
            )

    @cached_property
    def _seeds(self) -> np.random.Generator:
        return self.rng("seeds")


def _check_batch(batch: Batch, dimension: int) -> None:
    if not isinstance(batch, Batch) or np.shape(batch.points)[1:] != (dimension,):
        raise RunError(f"a sampler must yield Batch records with points of shape (n, {dimension})")
    n, weights, groups = len(batch.points), batch.weights, batch.groups
    if weights is not None and not (
        weights.shape == (n,) and np.all(np.isfinite(weights) & (weights >= 0))
    ):
        raise RunError("a sampler's weights must be one finite number a point, none negative")
    if groups is not None and not (
        groups.shape == (n,) and groups.dtype.kind == "i" and np.all(groups >= 0)
    ):
        raise RunError("a sampler's groups must be one integer a point, from 0")
