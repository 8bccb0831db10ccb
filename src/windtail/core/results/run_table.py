"""The runs behind a result, as a table."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from windtail.core.data.runs import Runs
from windtail.core.errors import StudyError
from windtail.core.execution.run_log import USUAL_RUNS, RunLog, stacked
from windtail.core.protocols import Array, Values


@dataclass(frozen=True)
class RunTable:
    """The first `rows` of the `data`, if there is any, and then the model's runs in the `log`."""

    log: RunLog
    inputs: tuple[str, ...]
    data: Runs | None = None
    rows: int | None = None

    def frame(self) -> Any:
        import pandas as pd

        if self.log.batches is None:
            raise StudyError(self._too_many())
        columns = stacked([*self._data_columns(), *self.log.batches])
        weights = np.concatenate([self._data_weights(), self.log.weights()])
        table: dict[str, Any] = {}
        for name in (name for name in self.inputs if name in columns):
            table |= _spread(name, columns.pop(name))
        table["seed"] = columns.pop("seed", np.full(len(weights), np.nan))
        for name, column in columns.items():
            table |= _spread(name, column)
        table[free_name("weight", table)] = weights
        for name, column in self._places().items():
            table[free_name(name, table)] = pd.Series(column[: self.rows])
        return pd.DataFrame(table, index=range(len(weights)))

    def _data_columns(self) -> list[Values]:
        if self.data is None:
            return []
        seeds = {name: cells for name, cells in self.data.origin.items() if name == "seed"}
        return [{name: v[: self.rows] for name, v in (seeds | self.data.columns).items()}]

    def _data_weights(self) -> Array:
        if self.data is None:
            return np.empty(0)
        usual = np.full(len(self.data), 1.0 if self.log.data_is_a_sample else np.nan)
        return (usual if self.data.weights is None else self.data.weights)[: self.rows]

    def _places(self) -> dict[str, Any]:
        """Where each row of the data is from."""
        places: dict[str, Any] = {}
        if self.data and (files := self.data.labels or self.data.origin.get("file")) is not None:
            places["file"] = list(files)
        if self.data and (time := self.data.time) is not None:
            dated = self.data.dated
            places["time"] = np.round(time * 1e3).astype("datetime64[ms]") if dated else time
        return places

    def _too_many(self) -> str:
        most, count = self.log.most, self.log.count
        limit = f"keep_runs is {most:,}" if most is not None else ""
        usual = f"no more than {USUAL_RUNS:,} runs, or 40 MB, are kept unasked"
        return (
            f"the study's {count:,} runs were not kept, since {limit or usual}. To have them, set "
            f"keep_runs = {count} under [execution], and run it again"
        )


def free_name(name: str, taken: Collection[str]) -> str:
    """The name of one of our columns, which gives way to the user's."""
    while name in taken:
        name += "_"
    return name


def _spread(name: str, column: Array) -> Values:
    """A field, as a column for each of its values."""
    if column.ndim == 1:
        return {name: column}
    return {f"{name}[{k}]": values for k, values in enumerate(column.T)}
