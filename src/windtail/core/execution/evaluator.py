"""The one place that every model call passes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from windtail.core.errors import BudgetError, RunError, StudyError, at, blaming, show_run, unknown
from windtail.core.execution.attempts import (
    MARKS,
    Outcome,
    attempt,
    failing,
    joined,
    rows_of,
    unasked,
)
from windtail.core.execution.fellows import Faults, Fellows, Simulator
from windtail.core.execution.memory import Store
from windtail.core.execution.model import Model, close
from windtail.core.execution.run_log import RunLog, one_number_each
from windtail.core.execution.streams import draw_seeds
from windtail.core.protocols import TIME_STEP, Array, Executor, Parallel, Values, has
from windtail.core.results.cautions import Caution

# Practical: a model whose outputs are not known gets few runs first, in case a name is misspelled.
_FIRST_CALL = 16
# Practical: the fewest calls that a vectorized batch is cut into, for workers or a store on disk.
_PIECES = 32
# Practical: how many failed runs a result lists.
_LISTED_FAILURES = 20


class Evaluator:
    """Runs a model: batches, counts, keeps the budget, hands out seeds, uses the executor and the
    store, and deals with failed runs. A fitted surrogate has an evaluator of its own.

    A random simulator's runs must last for the `block`, in seconds.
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
        store: Store | None = None,
        label: str = "the model",
        block: float | None = None,
    ) -> None:
        self.model = model
        self.takes = self._arguments = model.takes(inputs)
        self.outputs = self._wanted = tuple(outputs)
        self.on_failure = on_failure
        self.budget = budget
        self.store = store
        self.label = label
        self.calls = self.repeated = self.failed = 0
        self.failures: list[str] = []
        """The first few failed runs, each with its inputs."""
        self.log = RunLog(most=0)
        """Where its runs are kept. A study gives its true model's evaluator one that has room."""
        self._inputs = tuple(inputs)
        self._executor = None if model.cheap else executor
        self._confirmed = model.outputs is not None
        self._check_names(model.outputs)
        self._fellows: Fellows | None = None
        self._foreseen: list[Caution] = []
        if has(simulator := model.function, Simulator):
            with at("model"):
                self._foreseen = simulator.review(inputs)
            block = block if model.stochastic else None
            self._fellows = Fellows(simulator, self._wanted, model.series or (), block)

    @property
    def stochastic(self) -> bool:
        return self.model.stochastic

    @property
    def own_outputs(self) -> tuple[str, ...]:
        """Those that the model itself is asked for."""
        return self._wanted

    @property
    def units(self) -> Mapping[str, str]:
        return self.model.units

    @property
    def cautions(self) -> list[Caution]:
        """What a simulator's set-up, and its runs so far, give cause to warn of."""
        return self._foreseen + (self._fellows.cautions if self._fellows else [])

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
        self.afford(n)
        if n == 0:
            return {name: np.empty(0) for name in self._wanted}
        values = self._seeded(values, n, seeds)
        own = self._own(values, n, advance)
        self.keep(values, own)
        return {name: own[name] for name in self._wanted}

    def keep(self, values: Values, own: Values) -> None:
        """Log runs, from their inputs and any seeds, and the model's own outputs."""
        self._log(values, {name: y for name, y in own.items() if name != TIME_STEP})

    def _log(self, values: Values, outputs: Values) -> None:
        n = len(next(iter((values or outputs).values())))
        self.log.add(n, values | one_number_each(outputs) if self.log.has_room(n) else {})

    def _seeded(self, values: Values, n: int, seeds: Array | np.random.Generator) -> Values:
        """The inputs with `seed`, if the model takes one."""
        if not self.stochastic:
            return values
        drawn = draw_seeds(seeds, n) if isinstance(seeds, np.random.Generator) else seeds
        return values | {"seed": np.asarray(drawn)}

    def _own(self, values: Values, n: int, advance: Callable[[int], None]) -> Values:
        """The outputs that the model is asked for and, for the log, its other single numbers."""
        arguments = {name: values[name] for name in self._arguments}
        if self.stochastic:
            arguments["seed"] = values["seed"]
        self.calls += n
        outcomes = []
        for outcome in self._outcomes(arguments, n):
            self._check_names(outcome.names)
            if self.on_failure == "error":  # Stop now, and spare the runs that are still to come.
                self._inspect(outcome, arguments)
                if self._fellows and outcome.names is not None:  # It is new, and not from a store.
                    self._stop_at(self._fellows.short_of_block(outcome), [outcome], arguments)
            outcomes.append(outcome)
            self.repeated += outcome.repeated
            self.model.found_units.update(outcome.units)
            advance(len(outcome.rows))
        if self._fellows:
            outcomes = self._judged(self._fellows, outcomes, arguments)
        outputs = {name: joined(name, outcomes, n) for name in self._wanted}
        widths = self._fellows.widths if self._fellows else {}
        for name, width in widths.items():
            if width and outputs[name].ndim == 1:  # Every run has failed.
                outputs[name] = np.full((n, width), np.nan)
        if self.log.has_room(n):
            others = unasked(outcomes, self._wanted, n)
            outputs |= {name: y for name, y in others.items() if name not in values}
        if self.on_failure == "error":
            return outputs
        # Failed runs are listed in an order that does not depend on which finished first.
        for outcome in sorted(outcomes, key=lambda outcome: outcome.rows[0]):
            self._inspect(outcome, arguments)
        return {name: np.where(np.isfinite(y), y, np.nan) for name, y in outputs.items()}

    def afford(self, n: int) -> None:
        if self.budget is not None and self.calls + n > self.budget:
            raise BudgetError(
                f"{n:,} more runs would pass the budget of {self.budget:,}, "
                f"of which {self.calls:,} are spent"
            )

    def fail(self, count: int, description: str, cause: BaseException | None = None) -> None:
        """Record failed runs, or stop the study at the first, as `on_failure` says."""
        if self.on_failure == "error":
            raise RunError(
                f'{description}. Mend it, or set on_failure = "bound" under [execution] to get '
                "bounds that allow for failed runs"
            ) from cause
        self.failed += count
        if len(self.failures) < _LISTED_FAILURES:
            self.failures.append(description)

    @contextmanager
    def tolerating(self) -> Iterator[list[str]]:
        """For runs that a study can do without. Inside, a failed run gives NaN whatever
        `on_failure` says, and is described in the list that is yielded and not in `failures`."""
        before = self.on_failure, self.failed, self.failures
        self.on_failure, self.failures = "bound", []
        try:
            yield self.failures
        finally:
            self.on_failure, self.failed, self.failures = before

    def close(self) -> None:
        """End whatever is still running, the model's own processes first."""
        close(self.model.function, self._executor, self.store)

    def _outcomes(self, arguments: Values, n: int) -> Iterator[Outcome]:
        """Outcomes that cover the batch, in the order in which they finish."""

        def make(rows: Array) -> Iterator[Outcome]:
            work = partial(attempt, self.model, self._wanted, self.on_failure == "error")
            pieces = self._pieces(rows)
            return self._map(work, ((rows_of(arguments, p), p) for p in pieces), len(pieces))

        if self.store is None:
            return make(np.arange(n))
        wanted = (*self._wanted, MARKS) if self._fellows else self._wanted
        return self.store.answer(arguments, n, wanted, make)

    def _judged(
        self, fellows: Fellows, outcomes: list[Outcome], arguments: Values
    ) -> list[Outcome]:
        """A batch's outcomes, with the runs that are too short as failures."""
        faults = fellows.add(outcomes, arguments)
        if self.on_failure == "error":
            self._stop_at(faults, outcomes, arguments)
        for outcome in outcomes:
            faults = fellows.short_of_block(outcome) | faults
        if self.on_failure == "error":  # These stay in the store, as `block` may be the mistake.
            self._stop_at(faults, [], arguments)
        return [part for outcome in outcomes for part in failing(outcome, faults)]

    def _stop_at(self, faults: Faults, struck: Sequence[Outcome], arguments: Values) -> None:
        """Raise for the first of any faults. Those among `struck` are made again on a resume."""
        if not faults:
            return
        for outcome in struck:
            if self.store and (bad := np.isin(outcome.rows, list(faults))).any():
                outputs = rows_of(outcome.outputs, np.flatnonzero(bad))
                self.store.strike(arguments, Outcome(outcome.rows[bad], outputs))
        row = min(faults)
        self.fail(1, f"{self.label} {faults[row]} for the run with {show_run(arguments, row)}")

    def _map(
        self, work: Callable[[Any], list[Outcome]], tasks: Iterable[Any], count: int
    ) -> Iterator[Outcome]:
        if self._executor is None:
            for task in tasks:
                yield from work(task)
            return
        waiting = set(range(count))
        with blaming("the executor"):
            for finished in self._executor.map(work, tasks):
                if not isinstance(finished, tuple) or finished[0] not in waiting:
                    raise RunError("an executor must yield (position, result), once for each task")
                waiting.remove(finished[0])
                yield from finished[1]
        if waiting:
            raise RunError(f"the executor never returned {len(waiting):,} of {count:,} tasks")

    def _pieces(self, rows: Array) -> Sequence[Array]:
        """The rows of each call."""
        if not self.model.vectorized:
            return list(rows[:, None])
        workers = (self._executor.workers or _PIECES) if has(self._executor, Parallel) else 1
        if workers > 1 or (self.store and self.store.lasting and not self.model.cheap):
            # Several calls a worker, so that one slow call leaves the others something to do.
            return np.array_split(rows, min(max(_PIECES, 4 * workers), len(rows)))
        probing = not self._confirmed and len(rows) > 2 * _FIRST_CALL
        self._confirmed = True
        return np.split(rows, [_FIRST_CALL]) if probing else [rows]

    def _inspect(self, outcome: Outcome, arguments: Values) -> None:
        """Pass its failed runs to `fail`, in the order of their rows."""
        rows, outputs = outcome.rows, outcome.outputs
        if outcome.error is not None:
            where = f"for a batch of {len(rows)} runs, though not for its halves"
            if len(rows) == 1:
                where = f"for the run with {show_run(arguments, rows[0]) or 'no inputs'}"
            if self.model.vectorized and (len(rows) > 1 or "array" in outcome.reason):
                where += ". If it handles one run at a time, set vectorized = false in [model]"
            self.fail(len(rows), f"{self.label} {outcome.reason} {where}", outcome.error)
        elif faulty := [name for name in self._wanted if not np.isfinite(outputs[name]).all()]:
            finite = np.isfinite(np.column_stack([outputs[name] for name in faulty]))
            failed = np.flatnonzero(~finite.all(axis=1))
            for row in failed[:_LISTED_FAILURES]:
                name = next(name for name in faulty if not np.isfinite(outputs[name][row]).all())
                value = "NaN" if np.isnan(outputs[name][row]).any() else "infinity"
                run = show_run(arguments, rows[row])
                self.fail(0, f"{self.label} gave {value} as {name!r} for the run with {run}")
            self.failed += len(failed)

    def _check_names(self, given: Sequence[str] | None) -> None:
        if given is None:
            return
        for name in self._wanted:
            if name not in given:
                raise StudyError(
                    f"the study uses an {unknown('name', name, [*given, *self._inputs])} "
                    f"The model's outputs are: {', '.join(given) or 'none'}."
                )
        for name in given:
            if name in self._inputs:
                raise StudyError(f"{name!r} is both an input and a model output; rename one")
