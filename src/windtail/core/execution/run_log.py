"""The true model's runs for one question, kept in memory for `Result.runs`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from windtail.core.protocols import Array, Batch, Values

# Practical: the runs that are kept unasked, and the numbers in all of them, which take 40 MB.
USUAL_RUNS, _USUAL_NUMBERS = 100_000, 5_000_000


class RunLog:
    """Batches of named columns, in the order in which they were asked for.

    It keeps all or none, since a part of a sample would pass for the whole. `most` is the study's
    `keep_runs`. Weights count only where they make a sample of `inputs`, which are the study's own.
    """

    def __init__(self, most: int | None = None, inputs: object = None) -> None:
        self.most, self.inputs = most, inputs
        self.count = 0
        self.batches: list[Values] | None = []
        """None once there are too many runs."""
        self.data_is_a_sample = False
        """Whether the rows of `[data]` were counted as a sample of the inputs."""
        self.sampled: Batch | None = None
        """The sampler's latest batch, until it is run."""
        self._numbers = 0
        self._weights: list[tuple[int, Array]] = []

    def has_room(self, n: int) -> bool:
        most = USUAL_RUNS if self.most is None else self.most
        return self.batches is not None and self.count + n <= most

    def add(self, n: int, columns: Values) -> None:
        """n more runs. They are copied, since a model or an estimator may use its arrays again."""
        self._numbers += sum(np.size(column) for column in columns.values())
        if not self.has_room(n) or (self.most is None and self._numbers > _USUAL_NUMBERS):
            self.batches, self._weights = None, []
        elif self.batches is not None:
            self.batches.append({name: np.array(column) for name, column in columns.items()})
        self.count += n

    def since(self, count: int) -> "RunLog":
        """The runs after the first `count`, for another question that shares them."""
        later = RunLog()
        later.count, later.batches = self.count - count, None
        if self.batches is not None:
            runs = self.latest(later.count)
            later.batches = [runs] if runs else []
        return later

    def extend(self, other: "RunLog") -> None:
        if other.batches is None:
            self.batches, self.count = None, self.count + other.count
        for batch in other.batches or ():
            self.add(_length(batch), batch)

    def latest(self, n: int) -> Values | None:
        """The last n runs, if they are kept. A column that a batch lacks is NaN there."""
        if not self.batches or not 0 < n <= self.count:
            return None
        return {name: column[-n:] for name, column in stacked(self.batches).items()}

    def weigh_latest(self, weights: Array, inputs: object) -> None:
        """Under these weights, whose mean is about one, the last runs are a sample of `inputs`."""
        if self.batches is not None and inputs is self.inputs:
            self._weights.append((self.count - len(weights), np.array(weights, float)))

    @contextmanager
    def weighing(self, points: Array, inputs: object) -> Iterator[None]:
        """The runs made inside get the sampler's weights, if `points` are its latest batch."""
        before, batch = self.count, self.sampled
        yield
        if batch and batch.points is points and self.batches and self.count - before == len(points):
            weights = np.ones(len(points)) if batch.weights is None else batch.weights
            self.weigh_latest(weights, inputs)
            self.sampled = None

    def weights(self) -> Array:
        """NaN for each run that is part of no sample."""
        weights = np.full(self.count, np.nan)
        for start, own in self._weights:
            weights[start : start + len(own)] = own
        return weights


def stacked(batches: Sequence[Values]) -> Values:
    """One below the other, with NaN where a batch lacks a column."""
    shapes = {name: column.shape[1:] for batch in batches for name, column in batch.items()}
    lengths = [_length(batch) for batch in batches]
    return {
        name: np.concatenate(
            [
                batch[name] if name in batch else np.full((n, *shape), np.nan)
                for batch, n in zip(batches, lengths, strict=True)
            ]
        )
        for name, shape in shapes.items()
    }


def one_number_each(outputs: Values) -> Values:
    """Outputs as a table shows them: a series as its largest value."""
    numbers = {}
    for name, column in outputs.items():
        if column.ndim == 1:
            numbers[name] = column
        else:
            numbers[f"largest({name})"] = column.max(axis=1)
    return numbers


def _length(batch: Values) -> int:
    return len(next(iter(batch.values())))
