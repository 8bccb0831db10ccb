"""From a run's channels to all that the study's questions need of it, in one pass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from windtail.core.data.series.formulas import Formulas
from windtail.core.data.series.trace import Trace, kept_cycles, trace_of
from windtail.core.data.series.units import formula_unit
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array, Values
from windtail.core.question.expression import Expression

# Derived: single precision, in which a trace is kept, ends a little above this.
_LARGEST = 1e38


@dataclass(frozen=True)
class Subject:
    """A series that a question is about. Its `sign` is -1 where smaller is worse."""

    series: Expression
    sign: int = 1
    counted: bool = False
    """Whether its rainflow cycles are wanted."""
    with_means: bool = False

    @property
    def name(self) -> str:
        """That of its worst value in a run."""
        extreme = "largest" if self.sign > 0 else "smallest"
        return Expression(f"{extreme}({self.series.source})").names[0]

    @classmethod
    def named(cls, name: str) -> "Subject":
        """The reverse of `name`."""
        extreme, _, rest = name.partition("(")
        return cls(Expression(rest.removesuffix(")")), 1 if extreme == "largest" else -1)


@dataclass(frozen=True)
class Reduced:
    """Some runs: the `Reducer`'s quantities, and a trace of each subject for each run."""

    columns: Values
    traces: dict[str, list[Trace]]


@dataclass(frozen=True)
class Reducer:
    """`quantities` are names, each of a channel, of a reduction or of a run's own value."""

    formulas: Formulas
    quantities: Mapping[str, Expression]
    subjects: Mapping[str, Subject] = field(default_factory=dict)

    @property
    def needs(self) -> list[str]:
        """The names that a run, or the inputs, must supply."""
        leaves = [name for quantity in self.quantities.values() for name in quantity.leaves]
        return self.formulas.behind([*leaves, *self.formulas.channels])[1]

    def columns(self, own: Mapping[str, Array]) -> Values:
        values = self.formulas.values(own)
        return {name: quantity(values) for name, quantity in self.quantities.items()}

    def reduce(
        self,
        own: Mapping[str, Array],
        start: float,
        step: float,
        others: Callable[[int, int], Mapping[str, float]] = lambda run, row: {},
    ) -> Reduced:
        """Of runs whose series are `(n, m)`. `others` gives further companions at a run's row."""
        values = self.formulas.values(own)
        columns = {name: quantity(values) for name, quantity in self.quantities.items()}
        channels = {name: values[name] for name in self.formulas.channels}
        traces: dict[str, list[Trace]] = {}
        for name, subject in self.subjects.items():
            traces[name] = []
            for run, series in enumerate(subject.sign * subject.series(values)):
                _require_finite(subject, series, start, step)
                row = int(series.argmax())
                beside = {k: float(v[run, row]) for k, v in channels.items() if v.ndim > 1}
                trace = trace_of(series, start, step, {**others(run, row), **beside})
                if subject.counted:
                    cycles, coarseness = kept_cycles(series, subject.with_means)
                    trace = replace(trace, cycles=cycles, coarseness=coarseness)
                traces[name].append(trace)
        return Reduced(columns, traces)

    def units(self, own: Mapping[str, str]) -> dict[str, str]:
        """Of the channels and the quantities, given the run's `own`."""
        units = self.formulas.units(own)
        return units | {name: formula_unit(q.tree, units) for name, q in self.quantities.items()}


def _require_finite(subject: Subject, series: Array, start: float, step: float) -> None:
    if not (sound := np.abs(series) < _LARGEST).all():
        row = int(sound.argmin())
        raise StudyError(
            f"{shorten(subject.series.source)} is {str(series[row]).replace('nan', 'NaN')} at time "
            f"{start + step * row:g}, where a finite number must be"
        )
