"""The model's runs over all the values that are tried, so that no batch is made twice."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from windtail.core.errors import RunError
from windtail.core.execution.evaluator import Evaluator
from windtail.core.execution.run_log import stacked
from windtail.core.protocols import Array, Values
from windtail.numerics.arrays import finite_rows

# Practical: the bytes that are kept. Later batches are made again.
_CAPACITY = 500_000_000


class NewRuns(RunError):
    """An estimator asked for a batch that was not made before, and none was allowed."""


@dataclass(frozen=True)
class _Batch:
    inputs: Values
    outputs: Values
    failed: int
    failures: list[str]


class Record:
    """Each batch of the `model`, with those of its inputs that are `kept`."""

    def __init__(self, model: Evaluator, kept: tuple[str, ...]) -> None:
        self.model, self._kept = model, kept
        self._batches: dict[bytes, _Batch] = {}
        self._room, self._allowed = _CAPACITY, np.inf

    @contextmanager
    def allowing(self, batches: int) -> Iterator[None]:
        """Inside, any new batch after so many raises `NewRuns`."""
        self._allowed = batches
        try:
            yield
        finally:
            self._allowed = np.inf

    def runs(self) -> Values:
        """The inputs and outputs of all that did not fail."""
        batches = [b.inputs | b.outputs for b in self._batches.values()]
        if not batches:
            return {}
        runs = stacked(batches)
        sound = finite_rows(np.column_stack(list(runs.values())))
        return {name: column[sound] for name, column in runs.items()}

    def batch(
        self, values: Values, n: int, seeds: Array, tolerant: bool, advance: Callable[[int], None]
    ) -> _Batch:
        model, digest = self.model, hashlib.blake2b(repr((n, tolerant)).encode())
        for column in (*(values[name] for name in model.takes), seeds):
            digest.update(np.ascontiguousarray(column).data)
        if (key := digest.digest()) in self._batches:
            return self._batches[key]
        if self._allowed < 1:
            raise NewRuns("it needs runs that have not been made")
        self._allowed -= 1
        with ExitStack() as stack:
            failures = stack.enter_context(model.tolerating()) if tolerant else []
            before = model.failed
            outputs = model.run(values, n, seeds, advance)
            inputs = {name: values[name] for name in self._kept}
            batch = _Batch(inputs, outputs, model.failed - before, failures)
        self._room -= sum(column.nbytes for column in (inputs | outputs).values())
        if self._room >= 0:
            self._batches[key] = batch
        return batch


class Replay(Evaluator):
    """The model as the estimator sees it at one value: unused so far, with runs from the record."""

    def __init__(self, record: Record) -> None:
        model = record.model
        vars(self).update(vars(model))
        self._record = record
        self.calls, self.failed, self.failures = 0, 0, []
        self.budget = None if model.budget is None else model.budget - model.calls

    def run(
        self,
        values: Values,
        n: int,
        seeds: Array | np.random.Generator,
        advance: Callable[[int], None] = lambda runs: None,
    ) -> Values:
        self.afford(n)
        seeds = self._seeded({}, n, seeds).get("seed", np.empty(0))
        batch = self._record.batch(values, n, seeds, self.on_failure != "error", advance)
        self.calls += n
        for description in batch.failures:
            self.fail(0, description)
        self.failed += batch.failed
        return dict(batch.outputs)
