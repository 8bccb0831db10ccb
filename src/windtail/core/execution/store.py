"""The run store: it answers a batch with finished runs, and keeps those that had to be made.

`store_file` has the format, `store_series` compresses long outputs, `store_lock` waits for other
programs, `store_keys` finds a run, and `store_settings` tells apart the runs of a function whose
captured values have changed.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.errors import PendingRuns
from windtail.core.execution.attempts import MARKS, Outcome, rows_of
from windtail.core.execution.captured import Captured
from windtail.core.execution.memory import Make
from windtail.core.execution.store_file import LONGEST_IN_JSON, Record, StoreFile
from windtail.core.execution.store_keys import by_rounded_key, rounded_keys, run_keys
from windtail.core.execution.store_settings import Settings
from windtail.core.protocols import Array, Values


class RunStore:
    """One model's runs in the file at `path`.

    The runs of an `external` model are handed out as cases, and never made here. With `retry`, a
    stored NaN counts as missing, in case its cause has passed. Runs that were made with other
    `captured` values are another model's.
    """

    lasting = True

    def __init__(
        self,
        path: Path,
        identity: str,
        *,
        external: bool = False,
        retry: bool = False,
        captured: Captured | None = None,
    ) -> None:
        self.identity, self.external, self.retry = identity, external, retry
        self.reused = 0
        self._file = StoreFile(path)
        self._settings = captured and Settings(self._file, identity, captured)
        self._claimed = self._has_run = False
        self._earlier: dict[bytes, bytes] | None = None
        self._units: dict[str, str] = {}

    def answer(self, batch: Values, n: int, wanted: Sequence[str], make: Make) -> Iterator[Outcome]:
        """The stored runs first, then the rest, each committed as it finishes.

        A long series is kept only if it is `wanted`. A run that is made again keeps those of its
        stored outputs that it does not bring anew.
        """
        if self._settings and not self._claimed:
            self.identity, self._claimed = self._settings.claim(), True
        keys = self.keys(batch, n)
        found = self._find(batch, keys, wanted)
        if MARKS in wanted:  # A run that was stored without marks still answers.
            found = [run and {MARKS: 0.0} | run for run in found]
        stored = np.array([run is not None and self._answers(run, wanted) for run in found])
        if len(rows := np.flatnonzero(stored)):
            self.reused += len(rows)
            yield from _by_length(rows, found, wanted, self._file.units(self.identity))
        if not len(missing := np.flatnonzero(~stored)):
            return
        if self.external:
            inputs = _records(rows_of(batch, missing), len(missing))
            cases = dict(zip((keys[row] for row in missing), inputs, strict=True))
            raise PendingRuns(self._file.numbered(self.identity, cases))
        self._file.prepare()
        first, self._has_run = not self._has_run, True
        for outcome in make(missing):
            if outcome.error is None:  # A run that raised may well succeed next time.
                runs = _to_keep(outcome, batch, keys, found, wanted)
                self._file.make_room(self._file.save(self.identity, runs))
                self.save_units(outcome.units)
            if first and self._settings:  # Not only on closing, since the study may be killed.
                first = False
                self._settings.forget_logs()
            yield outcome

    def strike(self, batch: Values, outcome: Outcome) -> None:
        """Their outputs become NaN, so that with `retry` they are made again."""
        n, runs = len(outcome.rows), rows_of(batch, outcome.rows)
        void = {y: v if y == MARKS else np.full_like(v, np.nan) for y, v in outcome.outputs.items()}
        outputs = [{y: column[i] for y, column in void.items()} for i in range(n)]
        self.save(list(zip(self.keys(runs, n), _records(runs, n), outputs, strict=True)))

    def keys(self, arguments: Values, n: int) -> list[bytes]:
        return run_keys(self.identity, arguments, n)

    def fetch(self, keys: Sequence[bytes]) -> dict[bytes, Record]:
        return self._file.fetch(keys)

    def save(self, runs: Sequence[tuple[bytes, Record, Record]]) -> None:
        self._file.save(self.identity, runs)

    def save_units(self, units: Mapping[str, str]) -> None:
        if not units.items() <= self._units.items():
            self._units.update(units)
            self._file.save_units(self.identity, units)

    def cases(self) -> dict[int, tuple[bytes, Record]]:
        return self._file.cases(self.identity)

    def count(self) -> int:
        """The stored runs of this model. It checks the file, but never makes one."""
        if not self._file.path.exists():
            return 0
        return self._file.count(self._settings.identity() if self._settings else self.identity)

    def close(self) -> None:
        if self._settings and self._has_run:
            self._has_run = False
            self._settings.forget_logs()
        self._file.close()

    def _find(self, batch: Values, keys: Sequence[bytes], wanted: Sequence[str]) -> list[Any]:
        """Each run's stored outputs, or None.

        A run that an earlier study stored may differ by rounding, so that a store that was filled
        on another machine still answers. Their inputs are read once, on the first miss.
        """
        found = self._file.fetch(keys, wanted)
        if len(found) < len(set(keys)):
            if self._earlier is None:
                self._earlier = {}
                for runs in self._file.inputs(self.identity):
                    self._earlier |= by_rounded_key(self.identity, runs, batch)
            if self._earlier:
                pairs = zip(keys, rounded_keys(self.identity, batch, len(keys)), strict=True)
                keys = [
                    key if key in found else self._earlier.get(near, key) for key, near in pairs
                ]
                # With all their series, since a run that is made again gets its exact key.
                found |= self.fetch([key for key in keys if key not in found])
        return [found.get(key) for key in keys]

    def _answers(self, run: Record, wanted: Sequence[str]) -> bool:
        if not run.keys() >= {*wanted}:
            return False
        # Most outputs are floats, which `math` tests many times faster than numpy.
        return not self.retry or all(
            math.isfinite(run[y]) if isinstance(run[y], float) else np.isfinite(run[y]).all()
            for y in wanted
        )


def _by_length(
    rows: Array, runs: Sequence[Record], wanted: Sequence[str], units: Mapping[str, str]
) -> Iterator[Outcome]:
    """The stored `runs` at these rows: an outcome for each set whose series are equally long."""
    alike = defaultdict(list)
    for row in rows.tolist():
        alike[tuple(getattr(runs[row][y], "shape", ()) for y in wanted)].append(row)
    for own in alike.values():
        outputs = {y: np.array([runs[row][y] for row in own], float) for y in wanted}
        for y in (y for y in runs[own[0]] if y not in wanted):  # For a table of the runs.
            values = [runs[row].get(y) for row in own]
            if all(isinstance(value, float) for value in values):
                outputs[y] = np.array(values)
        yield Outcome(np.array(own), outputs, units=units)


def _to_keep(
    outcome: Outcome,
    batch: Values,
    keys: Sequence[bytes],
    found: Sequence[Record | None],
    wanted: Sequence[str],
) -> list[tuple[bytes, Record, Record]]:
    """The key, inputs and outputs of each run in the outcome, with the outputs `found` for it."""
    rows = outcome.rows.tolist()
    columns = {
        name: column.tolist() if column.ndim == 1 else column
        for name, column in outcome.outputs.items()
        if name in wanted or column[0].size <= LONGEST_IN_JSON
    }
    inputs = _records(rows_of(batch, outcome.rows), len(rows))
    return [
        (keys[row], inputs[i], (found[row] or {}) | {y: columns[y][i] for y in columns})
        for i, row in enumerate(rows)
    ]


def _records(columns: Values, n: int) -> list[Record]:
    """Columns as one record a run."""
    lists = {name: column.tolist() for name, column in columns.items()}
    return [{name: values[row] for name, values in lists.items()} for row in range(n)]
