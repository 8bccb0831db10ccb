"""`[data]` for all of a study's questions: read once, with its series reduced and checked."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from windtail.core.data.runs import Runs
from windtail.core.data.series import review
from windtail.core.data.series.reducer import Reducer
from windtail.core.errors import StudyError, listed
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Closing, Progress, Table, Values, has
from windtail.core.question.expression import Expression
from windtail.core.question.question import Question
from windtail.core.results.cautions import Caution
from windtail.registry.study.data_columns import Names, Source
from windtail.registry.study.data_rows import selected_rows
from windtail.registry.study.data_table import runs_from
from windtail.registry.study.execution_table import Execution
from windtail.registry.study.series_files import (
    Read,
    Reading,
    describe_faults,
    faults_among,
    read_all,
)
from windtail.registry.study.series_plan import Plan, is_reduction
from windtail.registry.study.series_table import SeriesTable


@dataclass(frozen=True, eq=False)
class _Reductions(Source):
    """What was worked out for each run, which a message calls by its file."""

    labels: Sequence[str] = ()

    def place(self, row: int | np.integer) -> str:
        return self.labels[int(row)]


class Data:
    """`length` and `step` are those of the series, if there are any."""

    def __init__(
        self,
        table: SeriesTable,
        plan: Plan,
        inputs: Inputs,
        execution: Execution,
        progress: Progress,
    ) -> None:
        self.table, self._inputs, self._sources = table, inputs, table.sources
        self.length: float | None = None
        self.step: float | None = None
        self.own_units: Mapping[str, str] = {}
        """Those of the runs' own channels."""
        self._cautions: list[Caution] = []
        self._reads: list[Read] = []
        self._labels: list[str] = []
        self._constants: dict[str, float] = {}
        if plan.is_plain and not table.has_series:
            return
        names = [*plan.names, *inputs, *_names_in_where(table.sources)]
        own = [name for name in names if name in plan.formulas.channels or is_reduction(name)]
        self._reducer = plan.reducer(plan.formulas, own)
        if table.has_series:
            characteristic = any(question.kind == "characteristic" for question in plan.draft)
            self._read(Reading(self._reducer, table.window, characteristic), execution, progress)
        else:
            known, units = self._known(self._reducer, np.arange(len(table.sources[0])))
            labels = [table.sources[0].place(row) for row in range(len(table.sources[0]))]
            self._add(self._reducer.columns(known), self._reducer.units(units), labels)

    @property
    def digests(self) -> dict[str, str]:
        """The SHA-256 of each file of a series that is used."""
        return {name: digest for read in self._reads for name, digest in read.digests.items()}

    def runs(self, question: Question, needs: Collection[str], cautions: list[Caution]) -> Runs:
        """The complete rows for one question, with the traces that it uses."""
        inputs = self._inputs
        # An input needs a column unless the question uses it, or it is another's lasting parameter.
        variables, asked = inputs.variables, inputs.ancestry(question.names)
        parents = {parent for variable in variables.values() for parent in variable.parents}
        lasting = {n for n, v in variables.items() if n in parents and (v.lasting or v.epistemic)}
        required = [name for name in variables if name not in {*asked, *lasting, *needs}]
        wanted = [*question.names, *inputs, *needs]
        cautions += self._cautions
        runs = runs_from(self._sources, wanted, cautions, inputs, required)
        if not self._reads:
            return replace(runs, constants=self._constants)
        assert runs.rows is not None
        labels = [self._labels[i] for i in runs.rows]
        reduced = [self._reads[i].reduced for i in runs.rows]
        traces = {
            name: [r.traces[name][0] for r in reduced if r] for name in self._reducer.subjects
        }
        runs = replace(runs, labels=labels, traces=traces, constants=self._constants)
        for name, subject in self._reducer.subjects.items():
            if name in question.names:
                cautions += review.faults(runs, name, subject.series.source, [*variables, *needs])
        return runs

    def _read(self, reading: Reading, execution: Execution, progress: Progress) -> None:
        rows = self._rows_to_read()
        known, known_units = self._known(reading.reducer, rows)
        runs = [
            replace(run, known={name: column[i] for name, column in known.items()})
            for i, run in enumerate(self.table.runs(rows))
        ]
        executor, stop = execution.executor, execution.on_failure == "error"
        with closing(executor) if has(executor, Closing) else nullcontext():
            reads = read_all(reading, runs, execution.executor, progress, stop)
        labels, faults = [run.label for run in runs], faults_among(reads)
        if len(faults) == len(runs) or (faults and len(reads) < len(runs)):
            raise StudyError(describe_faults(faults, labels))
        if faults and stop:
            raise StudyError(
                f"{describe_faults(faults, labels)}. Mend each such run, leave it out with "
                '`where`, or set on_failure = "bound" under [execution] to go on without it'
            )
        if faults:
            message = (
                f"{len(faults):,} of {len(runs):,} runs were left out, and one of them may be the "
                f"worst. {describe_faults(faults, labels)}."
            )
            self._cautions.append(Caution("failed-runs", message, True))
        kept = [i for i in range(len(runs)) if i not in faults]
        self._reads, self._labels = [reads[i] for i in kept], [labels[i] for i in kept]
        self._sources = [source.with_rows(rows[kept]) for source in self._sources]
        first = self._reads[0]
        self.length, self.step = max(read.length for read in self._reads), first.step
        self.own_units = first.units
        self._cautions += _notes(self._reads, self._labels)
        reduced = [read.reduced.columns for read in self._reads if read.reduced]
        columns = {name: np.concatenate([r[name] for r in reduced]) for name in reduced[0]}
        self._add(columns, reading.reducer.units({**known_units, **first.units}), self._labels)

    def _rows_to_read(self) -> Array:
        """Those that meet `where`, so that it can leave out a bad file; all, if it needs them."""
        cautions: list[Caution] = []
        try:
            rows = selected_rows(_names(self._sources, ()), cautions)
        except StudyError:  # Any real fault in it shows when the rows of a question are chosen.
            return np.arange(len(self._sources[0]))
        self._cautions += cautions
        self._sources = [
            replace(source, keys={key: v for key, v in source.keys.items() if key != "where"})
            for source in self._sources
        ]
        return rows

    def _known(self, reducer: Reducer, rows: Array) -> tuple[Values, dict[str, str]]:
        """The columns and constants that go into the formulas, and their units."""
        inputs, table = self._inputs, self.table
        needs = [name for name in reducer.needs if name in inputs or not table.is_series(name)]
        self._constants = {
            name: inputs.constants[name] for name in needs if name in inputs.constants
        }
        known = {name: np.full(len(rows), value) for name, value in self._constants.items()}
        units = {}
        if wanted := [name for name in needs if name not in known]:
            names = _names(self._sources, wanted)
            for name in wanted:
                if name in inputs and name not in names.named:
                    raise StudyError(
                        f"the series is mixed with the random {name}, which the data lacks. Let it "
                        'multiply the whole series, as in "factor * load > strength"; for fatigue '
                        "it must also have lasting = true"
                    )
                column = names.lookup(name)
                known[name] = column.numbers(rows)
                units[name] = column.source.table.units.get(column.header, "")
        return known, units

    def _add(self, columns: Values, units: dict[str, str], labels: Sequence[str]) -> None:
        for name, column in columns.items():
            if column.ndim > 1:
                raise StudyError(
                    f"{name} is a series, where one number a run is needed. Reduce it under "
                    f'[channels], as in {name} = "mean(...)"'
                )
        if columns:
            keys = {"columns": {name: name for name in columns if not is_reduction(name)}}
            worked_out = _Reductions(keys, Table(columns, units), "the runs", labels=labels)
            self._sources = [*self._sources, worked_out]


def _names(sources: Sequence[Source], wanted: Collection[str]) -> Names:
    return Names(sources, [*wanted, *sources[0].table.columns], (), [])


def _names_in_where(sources: Sequence[Source]) -> list[str]:
    names: list[str] = []
    for text in (source.keys["where"] for source in sources if "where" in source.keys):
        with suppress(StudyError):
            names += Expression(text, lambda name, quoted, ordered: np.zeros(1)).names
    return names


def _notes(reads: Sequence[Read], labels: Sequence[str]) -> list[Caution]:
    """What the reader assumed, once for all the files of which it said the same."""
    files: dict[str, list[str]] = {}
    for read, label in zip(reads, labels, strict=True):
        for note in read.notes:
            files.setdefault(note, []).append(label)
    return [Caution("data-read", f"{listed(own)}: {note}", False) for note, own in files.items()]
