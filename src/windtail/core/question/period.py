"""A period with lasting inputs: which inputs last, and the question at pairs of points."""

from collections.abc import Callable

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.inputs.joint import Inputs
from windtail.core.inputs.possible import impossible
from windtail.core.protocols import Array, Values
from windtail.core.question.severity import StudySeverity
from windtail.numerics.arrays import row_blocks
from windtail.numerics.reliability.period import REPLICATES, Pairs, Period, sample_period

# Tuned on `benchmarks/bench_period.py`: the most outer points; and the most inner ones, beyond
# which the pairs take longer than the precision is worth.
_MOST_OUTER, _MOST_INNER = 512, 10_000
# Tuned by judgement: fewer inner points than this leave the pilot too few to find a failure.
_FEWEST_INNER = 100
# Practical: the pairs that are evaluated at once.
_BLOCK_PAIRS = 2**18


def lasting_inputs(inputs: Inputs) -> list[str]:
    """The inputs that are drawn once for the whole period. None may follow one that is renewed."""
    names = [name for name, v in inputs.variables.items() if v.lasting or v.epistemic]
    if changing := [name for name in inputs.ancestry(names) if name not in names]:
        raise StudyError(
            f"a lasting input depends on {changing[0]}, which changes each block. Mark "
            f"{changing[0]} lasting too, or put that dependence into the question"
        )
    return names


def check_period(context: Context) -> None:
    """Refuse a period that `PeriodStudy` cannot stand for."""
    lasting_inputs(context.inputs)
    if context.stochastic:
        raise StudyError(
            "over a period with lasting inputs it needs a model or a surrogate without noise. Use "
            '"extreme-load"'
        )


class PeriodStudy:
    """A deterministic study's severity at pairs of lasting and renewed standard normals."""

    def __init__(
        self, context: Context, advance: Callable[[int], None] = lambda runs: None
    ) -> None:
        inputs, question, model = context.inputs, context.question, context.evaluator
        assert model is not None and question.period is not None and question.block is not None
        self.context, self.joint = context, StudySeverity(context, advance)
        self.period = Period(question.period / question.block, question.operating_fraction)
        self._lasting = lasting_inputs(inputs)
        self.outer = np.array(inputs.normals_behind(self._lasting))
        self.inner = np.setdiff1d(np.arange(inputs.dimension), self.outer)
        renewed = [name for name in question.names if name not in self._lasting]
        self.separable = not set(inputs.normals_behind([*model.takes, *renewed])) & set(self.outer)
        """Whether the lasting inputs enter only the question, so that a run serves them all."""

    @property
    def fewest_runs(self) -> int:
        return _FEWEST_INNER * (1 if self.separable else REPLICATES)

    def sample(self, runs: int, rng: np.random.Generator) -> Pairs:
        """The period's samples, from at most so many runs of the model."""
        m = _MOST_OUTER
        if not self.separable:  # The inner error is the larger, so it gets most of the runs.
            m = int(np.clip(2 ** int(np.log2(runs) / 2 - 2), REPLICATES, _MOST_OUTER))
        k = min(runs if self.separable else runs // m, _MOST_INNER)
        return sample_period(self, (len(self.outer), len(self.inner)), (m, k), self.period, rng)

    def __call__(self, outer: Array, inner: Array) -> Array:
        """`(inner, outer)`. As in `StudySeverity`, a failed or impossible run is infinite."""
        lasting, renewed = self._placed(outer, self.outer), self._placed(inner, self.inner)
        if self.separable:
            return self._apart(lasting, renewed)
        blocks = []
        for rows in row_blocks(len(inner), len(outer), _BLOCK_PAIRS):
            points = renewed[rows, None] + lasting
            blocks.append(self.joint(points.reshape(-1, points.shape[2])).reshape(-1, len(outer)))
        return np.vstack(blocks)

    def _placed(self, points: Array, columns: Array) -> Array:
        full = np.zeros((len(points), self.context.inputs.dimension))
        full[:, columns] = points
        return full

    def _apart(self, outer: Array, inner: Array) -> Array:
        severity = np.full((len(inner), len(outer)), np.inf)
        columns, rows = self._possible(outer), self._possible(inner)
        self.joint.calls += len(inner)
        lasting = self.context.inputs.from_normal(outer[columns])
        renewed = self.context.evaluate(inner[rows], advance=self.joint.advance)
        for block in row_blocks(len(rows), len(columns), _BLOCK_PAIRS):
            k = len(rows[block])
            values: Values = {}
            for name in self.context.question.names:
                if name in self._lasting:
                    values[name] = np.concatenate([lasting[name]] * k)
                else:
                    values[name] = np.repeat(renewed[name][block], len(columns), axis=0)
            severity[np.ix_(rows[block], columns)] = self.joint.of(values).reshape(k, -1)
        return severity

    def _possible(self, points: Array) -> Array:
        errors = impossible(self.context.inputs, points)
        self.joint.impossible = self.joint.impossible or next(iter(errors.values()), None)
        return np.setdiff1d(np.arange(len(points)), list(errors))
