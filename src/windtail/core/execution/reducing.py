"""An evaluator whose outputs are worked out from the model's, which may be time series."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from windtail.core.data.series.reducer import Reduced, Reducer
from windtail.core.errors import RunError, StudyError, show_run
from windtail.core.execution.attempts import rows_of
from windtail.core.execution.evaluator import Evaluator
from windtail.core.execution.model import Model
from windtail.core.protocols import TIME_STEP, Array, Values
from windtail.numerics.arrays import finite_rows

# Practical: the runs whose series are in memory at once.
_AT_ONCE = 512

Seeds = Array | np.random.Generator
Advance = Callable[[int], None]


class ReducingEvaluator(Evaluator):
    """Its outputs are the `reducer`'s quantities. The store holds the model's own.

    `step` is the seconds between a series' values, unless each run gives them.
    """

    def __init__(
        self, model: Model, inputs: Sequence[str], reducer: Reducer, step: float | None, **rest: Any
    ) -> None:
        own = [name for name in reducer.needs if name not in inputs]
        if TIME_STEP in (model.outputs or ()):
            own.append(TIME_STEP)
        super().__init__(model, inputs, own, **rest)
        self.reducer, self.step = reducer, step
        self.outputs = tuple(reducer.quantities)
        self.takes = tuple(name for name in inputs if name in (*self.takes, *reducer.needs))

    @property
    def units(self) -> Mapping[str, str]:
        return self.reducer.units(self.model.units)

    def run(
        self, values: Values, n: int, seeds: Seeds, advance: Advance = lambda runs: None
    ) -> Values:
        if n == 0:
            return {name: np.empty(0) for name in self.outputs}
        parts = [self._logged(*piece) for piece in self._pieces_of(values, n, seeds, advance)]
        return {name: np.concatenate([part[name] for part in parts]) for name in self.outputs}

    def unreduced(self, values: Values, n: int, seeds: Seeds) -> tuple[Values, Values]:
        """The inputs with any seeds, and the model's own outputs."""
        values = self._seeded(values, n, seeds)
        return values, self._own(values, n, lambda runs: None)

    def keep(self, values: Values, own: Values) -> None:
        with self.tolerating():  # The run is only shown, so it cannot stop the study.
            self._logged(values, own)

    def traced(self, values: Values, seeds: Array, advance: Advance) -> Iterator[Reduced | None]:
        """Each run on its own, with its traces; None for one that failed."""
        for given, own in self._pieces_of(values, len(seeds), seeds, advance):
            sound = _sound(self._logged(given, own))
            used = self._used(given, own)
            for row in range(len(sound)):
                yield self._traces(rows_of(used, np.array([row]))) if sound[row] else None

    def _pieces_of(
        self, values: Values, n: int, seeds: Seeds, advance: Advance
    ) -> Iterator[tuple[Values, Values]]:
        """The inputs with seeds, and own outputs, of some runs at a time. A plan needs them all."""
        self.afford(n)
        values = self._seeded(values, n, seeds)
        has_series = self.step is not None or TIME_STEP in self._wanted
        size = _AT_ONCE if has_series and not self.model.external else n
        for rows in np.split(np.arange(n), range(size, n, size)):
            given = rows_of(values, rows)
            yield given, self._own(given, len(rows), advance)

    def _logged(self, given: Values, own: Values) -> Values:
        """The quantities of these runs, which go into the log with the model's single numbers."""
        columns = self._columns(self._used(given, own))
        # Where every run has failed, a series too is one NaN a run.
        numbers = {k: y for k, y in own.items() if y.ndim == 1 and not np.isnan(y).all()}
        numbers.pop(TIME_STEP, None)
        self._log(given, numbers | columns)
        return columns

    def _used(self, given: Values, own: Values) -> Values:
        return self._inputs_of(given) | {name: own[name] for name in self._wanted}

    def _columns(self, own: Values) -> Values:
        if not (sound := _sound(own)).any():  # A failed run's shape says nothing.
            return {name: np.full(len(sound), np.nan) for name in self.outputs}
        columns = self.reducer.columns(own)
        for name, column in columns.items():
            failed = sound & ~finite_rows(column)
            if failed.any():
                run = show_run(self._inputs_of(own), int(failed.argmax()))
                self.fail(int(failed.sum()), f"{name} is not finite for the run with {run}")
                sound &= ~failed
        return {name: np.where(sound, column.T, np.nan).T for name, column in columns.items()}

    def _traces(self, run: Values) -> Reduced:
        step = float(run[TIME_STEP][0]) if TIME_STEP in run else self.step
        if step is None and self.reducer.subjects:
            raise StudyError("the model's series have no time step; give it as `step` in [model]")
        series = {name: run[name][0] for name in self._wanted if run[name].ndim > 1}

        def companions(_: int, row: int) -> dict[str, float]:
            return {name: float(v[row]) for name, v in series.items() if row < len(v)}

        try:
            return self.reducer.reduce(run, 0.0, step or 1.0, companions)
        except StudyError as error:
            inputs = show_run(self._inputs_of(run), 0)
            raise RunError(f"{error}, in the run with {inputs}") from None

    def _inputs_of(self, values: Values) -> Values:
        return {name: values[name] for name in (*self.takes, "seed") if name in values}


def _sound(columns: Values) -> Array:
    """Which runs have not failed."""
    return np.all([finite_rows(column) for column in columns.values()], axis=0)
