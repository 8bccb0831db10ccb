"""`[model]` for all of a study's questions: which outputs are series, and their evaluators."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windtail.core.data.series.formulas import Formulas
from windtail.core.errors import StudyError, at, unknown
from windtail.core.execution.evaluator import Evaluator
from windtail.core.execution.memory import RunMemory
from windtail.core.execution.model import Model
from windtail.core.execution.reducing import ReducingEvaluator
from windtail.core.execution.run_log import RunLog
from windtail.core.execution.streams import Streams
from windtail.core.inputs.joint import Inputs
from windtail.core.options import Option, Options
from windtail.core.protocols import TIME_STEP, Values
from windtail.registry.study.builder import Builder
from windtail.registry.study.execution_table import Execution, build_model
from windtail.registry.study.series_plan import Plan
from windtail.registry.study.series_table import Step
from windtail.registry.study.study import Study


class Simulation:
    """`series` are the outputs that are time series; None until a trial run has shown them."""

    def __init__(
        self,
        study: Study,
        builder: Builder,
        inputs: Inputs,
        execution: Execution,
        memory: RunMemory | None,
    ) -> None:
        self._inputs, self._execution = inputs, execution
        table, step = _without_step(study.to_dict().get("model"), builder)
        self.model, self.store = build_model(study, table, builder, inputs, execution, memory)
        self.series = _series_of(self.model, step)
        self.step = step or (self.model.step if self.series else None)
        self.length = self.model.duration if self.series and not step else None
        self.trial_runs = 0
        self._trial: tuple[Values, Values] | None = None

    @property
    def has_series(self) -> bool:
        return self.series is None or bool(self.series)

    def is_series(self, name: str) -> bool:
        return self.series is None or name in self.series

    def needs_trial(self, plan: Plan) -> bool:
        """Whether only a run can tell which outputs are series, or how long they are."""
        if self.model.external or self.trial_runs:
            return False
        about_extremes = any(question.series and not question.fatigue for question in plan.draft)
        return (self.series is None and about_extremes) or (plan.needs_length and not self.length)

    def make_trial(self, plan: Plan, seed: int) -> None:
        """One run at the inputs' medians, which counts toward the budget."""
        evaluator = self.evaluator(plan, None)
        assert isinstance(evaluator, ReducingEvaluator)
        values = self._inputs.from_normal(np.zeros((1, self._inputs.dimension)))
        self._trial = evaluator.unreduced(values, 1, Streams(seed).rng("trial"))
        _, outputs = self._trial
        if evaluator.failed:
            raise StudyError(
                "the trial run, which shows how long the series are, failed: "
                f"{evaluator.failures[0]}"
            )
        self.series = [name for name, column in outputs.items() if column.ndim > 1]
        step = outputs[TIME_STEP][0] if TIME_STEP in outputs else self.step
        if self.series and step:
            self.length = float(step * (outputs[self.series[0]].shape[1] - 1))
        self.trial_runs = 1

    def evaluator(self, plan: Plan, block: float | None) -> Evaluator:
        """It gives what any of the questions needs, so that they can share their runs."""
        execution, inputs = self._execution, self._inputs
        outputs = [name for name in plan.names if name not in inputs]
        settings: dict[str, Any] = {
            "store": self.store,
            "block": block,
            "executor": execution.executor,
            "on_failure": execution.on_failure,
        }
        if plan.is_plain:
            evaluator = Evaluator(self.model, [*inputs], outputs, **settings)
        else:
            reducer = plan.reducer(self._formulas(plan, outputs), outputs)
            evaluator = ReducingEvaluator(self.model, [*inputs], reducer, self.step, **settings)
        evaluator.calls = self.trial_runs
        evaluator.log = RunLog(execution.keep_runs, inputs)
        if self._trial:
            evaluator.keep(*self._trial)
        return evaluator

    def _formulas(self, plan: Plan, outputs: list[str]) -> Formulas:
        """The channels that the model can supply. Any other may be one of its own outputs."""
        given = self.model.outputs
        formulas = plan.formulas.only([n for n in plan.formulas.channels if n not in self._inputs])
        if given is None and self.model.external:
            return formulas
        asked = plan.reducer(Formulas({}), outputs).needs
        if given is None:  # Only a run can tell what it supplies, so keep just those asked for.
            channels, _ = formulas.behind(asked)
            return formulas.only(channels)
        known = {*given, *self._inputs}
        kept = []
        for name, channel in formulas.channels.items():
            if known.issuperset(channel.leaves):
                known.add(name)
                kept.append(name)
        for name in asked:
            if name in formulas.channels and name not in known:
                _, leaves = formulas.behind([name])
                lacking = next(leaf for leaf in leaves if leaf not in known)
                raise StudyError(
                    f"channels.{name}: the model has an {unknown('output', lacking, given)}"
                )
        return formulas.only(kept)


def _series_of(model: Model, step: float | None) -> list[str] | None:
    """Those that the model declares. Failing that, a `step` says that it has some, not which."""
    declared = model.series
    if isinstance(declared, list | tuple) and all(isinstance(name, str) for name in declared):
        return list(declared)
    return None if step else []


def _without_step(table: Any, builder: Builder) -> tuple[Any, float | None]:
    """`step` is the host's key, unless the model's factory has an option of that name."""
    if not (isinstance(table, Mapping) and "step" in table):
        return table, None
    with at("model"):
        name = builder.chosen("model", dict(table), "use")
        options = Options(builder.entry("model", name).load())
        if "step" in options or options.rest:
            return table, None
        step = Option("step", Step).check(table["step"])
    return {key: value for key, value in table.items() if key != "step"}, step
