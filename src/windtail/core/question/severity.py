"""A study's question as a deterministic severity of standard normal points."""

import math
from collections.abc import Callable

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import ParameterError
from windtail.core.execution.streams import LARGEST_SEED
from windtail.core.inputs.possible import impossible
from windtail.core.protocols import Array, Values

# Practical: severities are kept finite, so that infinity can mark a failed run.
_LARGEST = 1e300
# Practical: margins are held within this, and a spread is above its inverse, so that one divided by
# the other stays finite.
_LARGEST_MARGIN = 1e150
# Practical: the study's batches that are evaluated at once.
_BATCHES = 8
# Tuned by judgement: fewer points than this show no spread to scale a branch by.
_FEWEST_TO_SCALE = 8


class StudySeverity:
    """The response or, for a failure question, a value that is >= 0 where failure happens.

    A point has the inputs' normals and then those of a surrogate's noise. A failed run is infinite,
    as is a point at which an input's parameters are impossible, which costs no run.
    """

    def __init__(self, context: Context, advance: Callable[[int], None]) -> None:
        assert context.evaluator is not None
        self.context, self.advance = context, advance
        self.calls = 0
        self.impossible: ParameterError | None = None
        noise = len(context.evaluator.outputs) if context.with_noise else int(context.stochastic)
        self.dimension = context.inputs.dimension + noise
        self._scales: Array | None = None

    def __call__(self, points: Array) -> Array:
        count = math.ceil(len(points) / (_BATCHES * self.context.batch_size))
        pieces = np.array_split(points, count or 1)
        return np.concatenate([self._where_possible(piece) for piece in pieces])

    def _where_possible(self, points: Array) -> Array:
        first = self.calls == 0
        self.calls += len(points)
        try:
            return self._run(points)
        except ParameterError as error:
            if first:
                raise
            self.impossible = self.impossible or error
        severity, inputs = np.full(len(points), np.inf), self.context.inputs
        possible = np.ones(len(points), dtype=bool)
        possible[list(impossible(inputs, points[:, : inputs.dimension]))] = False
        if possible.any():
            severity[possible] = self._run(points[possible])
        return severity

    def _run(self, points: Array) -> Array:
        return self.of(self._evaluate(*np.split(points, [self.context.inputs.dimension], axis=1)))

    def of(self, values: Values) -> Array:
        """The severity of finished runs."""
        severity = self.context.response(values)
        failed, limit_state = np.isnan(severity), self.context.question.limit_state
        if limit_state is not None and len(limit_state.branches) > 1:
            margins = np.broadcast_arrays(*(b.margin(values) for b in limit_state.branches))
            severity = -limit_state.system.margin(list(self._comparable(np.array(margins))))
        return np.where(failed, np.inf, np.clip(severity, -_LARGEST, _LARGEST))

    def _evaluate(self, points: Array, noise: Array) -> Values:
        if self.context.with_noise:
            values = self.context.inputs.from_normal(points)
            outputs = self.context.with_noise(values, noise)
            self.advance(len(points))
            return values | outputs
        seeds = None
        if noise.size:  # A normal's last digits are uniform, and as good as a fresh seed.
            seeds = 1 + (np.abs(noise[:, 0]) * 2.0**48).astype(np.int64) % LARGEST_SEED
        return self.context.evaluate(points, seeds=seeds, advance=self.advance)

    def _comparable(self, margins: Array) -> Array:
        """Each branch in units of its spread in the first batch, and with its sign unchanged.

        Otherwise the branch in the smallest units would lead every search, whatever its risk.
        """
        margins = np.clip(np.nan_to_num(margins), -_LARGEST_MARGIN, _LARGEST_MARGIN)
        if self._scales is None and margins.shape[1] >= _FEWEST_TO_SCALE:
            low, middle, high = np.quantile(margins, [0.1, 0.5, 0.9], axis=1)
            spread = np.where(high > low, high - low, np.abs(middle))
            self._scales = np.where(spread > 1 / _LARGEST_MARGIN, spread, 1.0)[:, None]
        scaled = margins if self._scales is None else margins / self._scales
        return np.where(margins > 0, np.maximum(scaled, np.finfo(float).tiny), scaled)
