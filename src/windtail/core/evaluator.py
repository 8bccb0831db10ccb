"""The one place that every model call passes."""

import hashlib
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.errors import (
    BudgetError,
    RunError,
    StudyError,
    show_exception,
    show_run,
    unknown,
)
from windtail.core.model import Model
from windtail.core.protocols import Array, Executor, Values
from windtail.core.streams import draw_seeds

FIRST_TASK = 16
"""Runs in a model's first call. Calls then grow, so a mistake shows before much is spent."""
LISTED_FAILURES = 20


@dataclass
class _Outcome:
    """What one call of the model gave."""

    rows: int
    outputs: Values = field(default_factory=dict)
    names: tuple[str, ...] | None = None
    error: BaseException | None = None
    reason: str = ""


class RunMemory:
    """Finished batches of one model, so that the variants of a comparison pay for them once."""

    def __init__(self, capacity: int = 50_000_000) -> None:
        self._room = capacity
        self._batches: dict[bytes, Values] = {}

    def answer(self, arguments: Values, wanted: Sequence[str], run: Callable[[], Values]) -> Values:
        digest = hashlib.blake2b(repr((list(arguments), wanted)).encode())
        for column in arguments.values():
            digest.update(column.tobytes())
        key = digest.digest()
        if key in self._batches:
            return dict(self._batches[key])
        outputs = run()
        size = sum(column.nbytes for column in outputs.values())
        # A batch with failed runs is made again, so that each result lists them.
        if size <= self._room and all(np.isfinite(c).all() for c in outputs.values()):
            self._room -= size
            self._batches[key] = dict(outputs)
        return outputs


class Evaluator:
    """Runs a model: batches, counts, keeps the budget, hands out seeds and deals with failures.

    A fitted surrogate is a model too, and has an evaluator of its own.
    """

    def __init__(
        self,
        model: Model,
        inputs: Sequence[str],
        outputs: Sequence[str],
        *,
        executor: Executor | None = None,
        on_failure: str = "error",
        budget: int | None = None,
        memory: RunMemory | None = None,
        label: str = "the model",
    ) -> None:
        self.model = model
        self.takes = model.takes(inputs)
        self.outputs = tuple(outputs)
        self.on_failure = on_failure
        self.budget = budget
        self.label = label
        self.calls = 0
        self.failed = 0
        self.failures: list[str] = []
        """The first few failed runs, each with its inputs."""
        self._inputs = tuple(inputs)
        self._map = executor.map if executor else _in_turn
        self._memory = memory
        self._task_size = FIRST_TASK
        self._check_names(model.outputs)

    @property
    def stochastic(self) -> bool:
        return self.model.stochastic

    def run(
        self,
        values: Values,
        n: int,
        seeds: Array | np.random.Generator,
        advance: Callable[[int], None] = lambda runs: None,
    ) -> Values:
        """The outputs for the n rows of `values`, with the given seeds or ones from that stream.

        A run that raises or is not finite is an error, or NaN under `on_failure = "bound"`.
        """
        if self.budget is not None and self.calls + n > self.budget:
            raise BudgetError(
                f"{n:,} more runs would pass the budget of {self.budget:,}, "
                f"of which {self.calls:,} are spent"
            )
        if n == 0:
            return {name: np.empty(0) for name in self.outputs}
        arguments = {name: values[name] for name in self.takes}
        if self.stochastic:
            drawn = isinstance(seeds, np.random.Generator)
            arguments["seed"] = draw_seeds(seeds, n) if drawn else np.asarray(seeds)  # type: ignore[arg-type]
        self.calls += n
        execute = partial(self._execute, arguments, n, advance)
        if self._memory is None or self.model.cheap or not arguments:
            return execute()
        return self._memory.answer(arguments, self.outputs, execute)

    def fail(self, count: int, description: str, cause: BaseException | None = None) -> None:
        """Record failed runs, or stop the study at the first, as `on_failure` says."""
        if self.on_failure == "error":
            raise RunError(
                f'{description}. Mend it, or set on_failure = "bound" under [execution] to get '
                "bounds that allow for failed runs"
            ) from cause
        self.failed += count
        if len(self.failures) < LISTED_FAILURES:
            self.failures.append(description)

    def _execute(self, arguments: Values, n: int, advance: Callable[[int], None]) -> Values:
        spans = list(pairwise(self._cuts(n)))
        tasks = (({k: v[a:b] for k, v in arguments.items()}, b - a) for a, b in spans)
        work = partial(_attempt, self.model, self.outputs, self.on_failure == "error")
        finished: dict[int, list[_Outcome]] = {}
        for position, outcomes in self._map(work, tasks):
            start, stop = spans[position]
            for outcome in outcomes:
                self._inspect(outcome, arguments, start)
                start += outcome.rows
            finished[position] = outcomes
            advance(stop - spans[position][0])
        ordered = [outcome for position in range(len(spans)) for outcome in finished[position]]
        return {name: _join(name, ordered) for name in self.outputs}

    def _cuts(self, n: int) -> list[int]:
        """Where a batch is cut into calls. It never depends on the executor or a clock."""
        if not self.model.vectorized:
            return list(range(n + 1))
        cuts = [0]
        while not self.model.cheap and n - cuts[-1] >= 2 * self._task_size:
            cuts.append(cuts[-1] + self._task_size)
            self._task_size *= 4
        return [*cuts, n]

    def _inspect(self, outcome: _Outcome, arguments: Values, start: int) -> None:
        if outcome.error is not None:
            where = f"for a batch of {outcome.rows} runs, though not for its halves"
            if outcome.rows == 1:
                where = f"for the run with {show_run(arguments, start) or 'no inputs'}"
            if self.model.vectorized and (outcome.rows > 1 or "array" in outcome.reason):
                where += ". If it handles one run at a time, set vectorized = false"
            self.fail(outcome.rows, f"{self.label} raised {outcome.reason} {where}", outcome.error)
            return
        self._check_names(outcome.names)
        bad = np.zeros(outcome.rows, dtype=bool)
        for name, column in outcome.outputs.items():
            finite = np.isfinite(column)
            if finite.all():
                continue
            rows = ~finite.reshape(outcome.rows, -1).all(axis=1)
            for row in np.flatnonzero(rows & ~bad)[:LISTED_FAILURES]:
                value = "NaN" if np.isnan(column[row]).any() else "infinity"
                run = show_run(arguments, start + row)
                self.fail(0, f"{self.label} gave {value} as {name!r} for the run with {run}")
            bad |= rows
            outcome.outputs[name] = np.where(finite, column, np.nan)
        self.failed += int(bad.sum())

    def _check_names(self, given: Sequence[str] | None) -> None:
        if given is None:
            return
        for name in self.outputs:
            if name not in given:
                raise StudyError(
                    f"the question has an {unknown('name', name, [*given, *self._inputs])} "
                    f"The model's outputs are: {', '.join(given) or 'none'}."
                )
        for name in given:
            if name in self._inputs:
                raise StudyError(f"{name!r} is both an input and a model output; rename one")


def _in_turn(function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    return enumerate(map(function, tasks))


def _attempt(
    model: Model, wanted: Sequence[str], stop: bool, task: tuple[Values, int]
) -> list[_Outcome]:
    """Call the model. If it raises, halve the batch to find the runs that make it do so."""
    arguments, n = task
    try:
        with np.errstate(all="ignore"):
            result = model.call(arguments)
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        reason = f"{show_exception(error)} ({Path(frame.filename).name}, line {frame.lineno})"
        raised = _Outcome(n, error=error, reason=reason)
    else:
        outputs, names = model.named(result, n, wanted)
        return [_Outcome(n, outputs, names)]
    if n == 1:
        return [raised]
    outcomes: list[_Outcome] = []
    for a, b in ((0, n // 2), (n // 2, n)):
        half = {name: column[a:b] for name, column in arguments.items()}
        outcomes += _attempt(model, wanted, stop, (half, b - a))
        if stop and any(outcome.error is not None for outcome in outcomes):
            return outcomes
    return [raised] if stop else outcomes


def _join(name: str, outcomes: Sequence[_Outcome]) -> Array:
    """One output over all calls, with NaN for the runs that raised."""
    shapes = {outcome.outputs[name].shape[1:] for outcome in outcomes if outcome.error is None}
    if len(shapes) > 1:
        raise RunError(f"the model's output {name!r} changes its shape from run to run")
    shape = shapes.pop() if shapes else ()
    pieces = [
        o.outputs[name] if o.error is None else np.full((o.rows, *shape), np.nan) for o in outcomes
    ]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
