"""Where a study's runs come from: its data, its model, or both. All its questions share them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from windtail.core.data.runs import Runs
from windtail.core.data.series.formulas import Formulas
from windtail.core.errors import StudyError, at
from windtail.core.execution.campaign import Campaign
from windtail.core.execution.evaluator import Evaluator
from windtail.core.execution.memory import RunMemory
from windtail.core.execution.model import close
from windtail.core.inputs.derived import check_columns
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Progress
from windtail.core.question.expression import Expression
from windtail.core.question.question import Question
from windtail.core.results.cautions import Caution
from windtail.registry.study.builder import Builder
from windtail.registry.study.execution_table import build_execution
from windtail.registry.study.series_data import Data
from windtail.registry.study.series_model import Simulation
from windtail.registry.study.series_plan import Asked, Plan
from windtail.registry.study.series_table import SeriesTable
from windtail.registry.study.study import Study


class Supply:
    """The `table` or the `simulation` tells which names are series. From that follows the `plan`,
    which says what to keep of each run. The `data` are then read, and the `questions` completed
    with the length of a run.

    `needs` are the names that the parts use. `memory` is shared by a comparison's variants.
    """

    def __init__(
        self,
        study: Study,
        builder: Builder,
        inputs: Inputs,
        asked: Asked,
        needs: Collection[str],
        progress: Progress,
        memory: RunMemory | None,
    ) -> None:
        tables = study.to_dict()
        self._inputs, self._asked, self._needs = inputs, asked, needs
        self.campaign = Campaign()
        self._users = 0
        with at("execution"):
            self._execution = build_execution(tables.get("execution", {}), builder)
        self.simulation: Simulation | None = None
        self.data: Data | None = None
        self.table: SeriesTable | None = None
        if "model" in tables or "data" not in tables:
            if memory is None and len(asked) > 1:
                memory = RunMemory()
            self.simulation = Simulation(study, builder, inputs, self._execution, memory)
        self._formulas = Formulas.parse(tables.get("channels", {}))
        if "data" in tables:
            with at("data"):
                self.table = SeriesTable(tables["data"], builder)
            aliases = Formulas.parse(self.table.aliases)
            self._formulas = Formulas(aliases.channels | self._formulas.channels)
        self.plan = self._plan()
        if self.table:
            with at("data"):
                self.data = Data(self.table, self.plan, inputs, self._execution, progress)
            if self.simulation and self.simulation.model.external:
                self.simulation.step = self.simulation.step or self.data.step
        self.questions = self._questions()

    @property
    def length(self) -> float | None:
        """That of a run's series, where it is known."""
        lengths = (part.length for part in (self.data, self.simulation) if part)
        return next(filter(None, lengths), None)

    def make_trial(self, seed: int) -> bool:
        """Run the model once, if the questions cannot be completed without. True if it was."""
        if self.data or not (self.simulation and self.simulation.needs_trial(self.plan)):
            return False
        with self.in_use():
            self.simulation.make_trial(self.plan, seed)
        self.plan = self._plan()
        self.questions = self._questions()
        self.campaign = Campaign()  # The old one holds the aims of the incomplete questions.
        return True

    def runs(self, question: Question, cautions: list[Caution]) -> Runs | None:
        """Those of `[data]` for one question."""
        if self.data is None:
            return None
        inputs = self._inputs
        with at("data"):
            # An input that only another question uses needs no column for this one.
            others = inputs.ancestry([n for other in self.questions for n in other.names])
            # Beside a model, each question aims the new runs by these, so they serve them all.
            needs = self.plan.names if self.simulation else self._needs
            data = self.data.runs(question, [*needs, *others], cautions)
        with at("question"):
            question.expression.require(dict.fromkeys([*data.columns, *inputs]))
        if shadowed := [name for name in inputs.constants if name in data.columns]:
            raise StudyError(f"{shadowed[0]!r} is both a constant and a column; rename one")
        check_columns(inputs.derived, inputs.constants, data.columns)
        return data

    def evaluator(self, question: Question, block: float | None) -> Evaluator | None:
        """One question's own count of the model's runs, which must last for the `block`."""
        if self.simulation is None:
            return None
        if (outputs := self.simulation.model.outputs) is not None:
            with at("question"):
                known = [*outputs, *self._inputs, *self._formulas.channels]
                if unknown := [n for n in question.expression.leaves if n not in known]:
                    # A question on series was rewritten, and the message must not quote that.
                    shown = Expression(unknown[0]) if question.series else question.expression
                    shown.require(known)
        return self.simulation.evaluator(self.plan, block)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """When the outermost use ends, so does whatever the model has running."""
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1
            if not self._users and self.simulation:
                simulation = self.simulation
                close(simulation.model.function, self._execution.executor, simulation.store)

    @property
    def source(self) -> SeriesTable | Simulation:
        """That which tells the series from the other names."""
        source = self.table or self.simulation
        assert source is not None
        return source

    def _plan(self) -> Plan:
        is_series, has_series = self.source.is_series, self.source.has_series
        return Plan(self._asked, self._inputs, self._formulas, is_series, self._needs, has_series)

    def _questions(self) -> list[Question]:
        external = self.simulation is not None and self.simulation.model.external
        if self.plan.needs_length and external and not self.length:
            raise StudyError(
                'question: give the length of a run as its block, as in block = "10 min"'
            )
        return self.plan.questions(self.length)
