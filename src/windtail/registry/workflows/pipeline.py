"""From a study to its results."""

import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from itertools import groupby
from typing import Any

from windtail.core.context import Context, silent
from windtail.core.data.runs import Runs
from windtail.core.data.seeds import with_dependence
from windtail.core.data.series.units import formula_unit
from windtail.core.errors import StudyError, at, blaming
from windtail.core.estimation import (
    admit,
    as_asked,
    budget_of,
    cost_of,
    doubt_wide_interval,
    estimate,
    takes,
)
from windtail.core.execution.evaluator import Evaluator
from windtail.core.execution.memory import RunMemory
from windtail.core.execution.model import Fitted
from windtail.core.execution.run_log import RunLog
from windtail.core.execution.store import RunStore
from windtail.core.execution.streams import Streams
from windtail.core.inputs.joint import Inputs
from windtail.core.inputs.review import input_cautions, input_details
from windtail.core.protocols import Choosing, Progress, has
from windtail.core.question.question import Question
from windtail.core.results.cautions import Caution, pass_on
from windtail.core.results.result import Result, keeping
from windtail.core.results.run_table import RunTable
from windtail.core.results.several import Results
from windtail.core.steering import Aiming
from windtail.registry.catalog import Registry
from windtail.registry.study.builder import Built
from windtail.registry.study.execution_table import unused_inputs
from windtail.registry.study.questions import singles
from windtail.registry.study.recorded import without_values
from windtail.registry.study.study import Study, refuse_idle_additions
from windtail.registry.workflows.setup import Setup

Source = Study | Mapping[str, Any] | str | os.PathLike[str]

# Tuned by judgement, to bound memory: the normals in one batch, the fewest that a run is counted
# as, and the fewest runs. The size of a batch is where an estimator may stop, so a change can move
# the runs that a study makes.
_BATCH_VALUES, _LEAST_WIDTH, _SMALLEST_BATCH = 2**18, 4, 64
_LIBRARIES = ("windtail", "numpy", "scipy", "scikit-learn", "chaospy", "openturns", "numba")


def run(study: Source, *, seed: int | None = None, registry: Registry | None = None) -> Result:
    """Answer a study, given as a path, a dict or a `Study`. `seed` overrides the study's own."""
    return only_pipeline(seeded(study, seed), registry or Registry()).run()


def run_all(
    study: Source, *, seed: int | None = None, registry: Registry | None = None
) -> dict[str, Result]:
    """Answer each of a study's questions, on one set of runs. The results are by name."""
    return Results(answers(pipelines(seeded(study, seed), registry or Registry())))


def pipelines(
    study: Study,
    registry: Registry,
    progress: Progress = silent,
    memory: RunMemory | None = None,
    *,
    may_run: bool = True,
) -> dict[str, "Pipeline"]:
    """One for each question, by name, all checked before any is run.

    Only a run can show how long a model's series are. Where that matters, one is then made, unless
    `may_run` is false, and the questions are completed.
    """
    setup = Setup(study, registry, progress, memory)

    def built() -> dict[str, Pipeline]:
        found = {}
        for number, single in enumerate(setup.singles):
            with at(setup.place(number)):
                found[single.name] = Pipeline(study, registry, progress, among=(setup, number))
        return found

    checked = built()
    if may_run and setup.supply.make_trial(setup.seed):
        return built()
    return checked


def only_pipeline(study: Study, registry: Registry) -> "Pipeline":
    """That of a study with one question."""
    _require_one_question(study)
    [pipeline] = pipelines(study, registry).values()
    return pipeline


def answers(pipelines: Mapping[str, "Pipeline"]) -> Iterator[tuple[str, Result]]:
    """Each one's name and result, as it finishes. Those that share a model keep it running."""
    for supply, group in groupby(pipelines.items(), key=lambda item: item[1].supply):
        with supply.in_use():
            for name, pipeline in group:
                with at(name), pipeline.context.progress(name, None):
                    result = pipeline.run()
                yield name, result


def _require_one_question(study: Study) -> None:
    if (count := len(singles(study))) > 1:
        raise StudyError(f"the study has {count} questions; use windtail.run_all to answer them")


def seeded(source: Source, seed: int | None) -> Study:
    study = Study.load(source)
    return study if seed is None else study.replace(seed=seed)


class Pipeline:
    """One question's parts, built and checked against each other. Only `run` calls the model.

    `among` gives the `Setup` that the study's questions share, and this one's number. One that is
    to be run should come from `pipelines`, which first finds out how long a model's series are.
    """

    def __init__(
        self,
        study: Study,
        registry: Registry,
        progress: Progress = silent,
        memory: RunMemory | None = None,
        *,
        among: tuple[Setup, int] | None = None,
    ) -> None:
        if among is None:
            _require_one_question(study)
            among = Setup(study, registry, progress, memory), 0
        setup, number = among
        self.tables = setup.singles[number].study.to_dict()
        self.builder, self.seed, self.supply = setup.builder, setup.seed, setup.supply
        self._files = setup.files(number)
        inputs = setup.inputs
        question = self.supply.questions[number]
        parts = setup.parts[number]
        self._sampler, self._surrogate = parts.sampler, parts.surrogate
        self.estimator = parts.estimator
        self._cautions = [Caution("plugin-problem", f"{p}.", False) for p in registry.problems]
        self._cautions += input_cautions(inputs, question)
        model, data = self._model_and_data(inputs, question)
        used = [*self.supply.plan.names, *(model.takes if model else ())]
        refuse_idle_additions(study, [*used, *(data.columns if data else ())])
        self.store = model.store if model and isinstance(model.store, RunStore) else None
        campaign = replace(self.supply.campaign, in_hand=data if model else None)
        self.context = Context(
            inputs=inputs,
            question=question,
            evaluator=model,
            true_model=model,
            data=None if model else data,
            campaign=campaign,
            run_log=model.log if model else RunLog(),
            sampler=self._sampler.part,
            streams=Streams(self.seed),
            host=self.builder,
            batch_size=max(_BATCH_VALUES // max(inputs.dimension, _LEAST_WIDTH), _SMALLEST_BATCH),
            progress=progress,
            cautions=self._cautions,
        )
        self.training = self._training(self._surrogate) if self._surrogate else None
        self._held = self.context
        """The context as the estimator will see it: with the surrogate, if there is one."""
        if self.training is not None:
            self._held = self.training.holding(self.training.surrogate)
        self._admit()
        if has(estimator := self.estimator.part, Aiming) and (aim := estimator.aim(self._held)):
            campaign.aims.append(aim)

    def cost(self) -> dict[str, int | None]:
        """The runs that the study plans to make; None where only running it can tell."""
        estimator = self.estimator.part
        with at("estimator"), blaming("its cost", StudyError):
            points = cost_of(estimator, self._held)
            if points and takes(estimator).sampler:
                points += cost_of(self.context.sampler, self._held) or 0
        on_data = self.context.data is not None
        if self.training is None:
            return {"model": 0 if on_data else points}
        return {"model": 0 if on_data else self.training.runs, "surrogate": points}

    def explain(self) -> dict[str, str]:
        """What an estimator that chooses among others would choose, and why."""
        estimator = self.estimator.part
        return estimator.explain(self._held) if has(estimator, Choosing) else {}

    def run(self) -> Result:
        context, model = self.context, self.context.true_model
        answer = self.training.answer if self.training else partial(estimate, context=context)
        with self.supply.in_use():
            result = answer(self.estimator.part)
        context.report_failed_runs()
        pass_on(context, model.cautions if model else [])
        if result.pf is None and result.level is None and context.status == "ok":
            context.warn("no-answer", "The estimator gave no answer; try another.")
        result = as_asked(replace(result, details=self._details(result)), context.question)
        doubt_wide_interval(context, result)
        return replace(
            keeping(result, runs=self._run_table().frame),
            estimator=self.estimator.name,
            status=context.status,
            model_calls=context.model_calls,
            warnings=context.warnings,
            provenance=self._provenance(),
        )

    def _details(self, result: Result) -> dict[str, Any]:
        """The estimator's own, and those that the host adds."""
        context, model = self.context, self.context.true_model
        details = self._audit(result) | context.notes | result.details
        details |= input_details(context.inputs, context.question)
        if context.data is not None:
            details["data_rows"] = len(context.data)
        if context.campaign.in_hand is not None:
            details["runs_in_hand"] = len(context.campaign.in_hand)
        if context.question.series and context.question.block:
            details["block_seconds"] = context.question.block
        if (result.level is not None or context.question.series) and (unit := self._unit()):
            details["unit"] = unit
        if model is not None and model.failed:
            details["failed_runs"] = {"count": model.failed, "first": model.failures}
            if model.repeated:
                details["failed_runs"]["repeated"] = model.repeated
        return details

    def _audit(self, result: Result) -> dict[str, Any]:
        """The check of a model that is another study's surrogate, at any calibrated constants."""
        context, model = self.context, self.context.true_model
        if model is None or not has(fitted := model.model.function, Fitted):
            return {}
        for name, value in result.details.get("calibrated", {}).items():
            if value is not None:
                context = context.replace(inputs=context.inputs.with_constant(name, value))
        with at("model"):
            return {"surrogate": fitted.audit(context, result)}

    def _run_table(self) -> RunTable:
        context = self.context
        data = context.data or context.campaign.in_hand
        if data:
            data = replace(data, traces={})
        rows = self.training.runs if self.training else None
        return RunTable(context.run_log, tuple(context.inputs), data, rows)

    def _model_and_data(
        self, inputs: Inputs, question: Question
    ) -> tuple[Evaluator | None, Runs | None]:
        # An estimator that reads whole series sees to the block, and to shared seeds, itself.
        by_itself = bool(question.series) and takes(self.estimator.part).series
        by_itself &= self._surrogate is None
        if (data := self.supply.runs(question, self._cautions)) is not None and not by_itself:
            data = with_dependence(data, inputs.variables, question.names, self._cautions)
        if model := self.supply.evaluator(question, None if by_itself else question.block):
            model.budget = budget_of(self.estimator.part)
            self._cautions += model.cautions + unused_inputs(model, inputs, self.supply.questions)
        return model, data

    def _unit(self) -> str:
        """That which the question states, or else that of its response or its one series."""
        context, question = self.context, self.context.question
        if "unit" in self.tables["question"]:
            return self.tables["question"]["unit"]
        if question.fatigue and question.fatigue.split.steps:
            return ""
        source = context.data or context.campaign.in_hand or context.true_model
        with suppress(StudyError):  # Its terms are in different units.
            units = source.units if source else {}
            if question.limit_state and len(question.series) == 1:
                return units.get(question.series[0], "")
            return formula_unit(question.expression.tree, units)
        return ""

    def _training(self, built: Built) -> Any:
        from windtail.training.training import Training

        with at("surrogate"), blaming("it", StudyError):
            return Training(built.part, self.context, **built.common)

    def _admit(self) -> None:
        with at(f"estimator: {self.estimator.name}"):
            admit(self.estimator.part, self._held)
        if "sampler" in self.tables and not takes(self.estimator.part).sampler:
            self.context.warn(
                "sampler-unused",
                f"{self.estimator.name} chooses its own points, so the sampler "
                f"{self._sampler.name} has no effect. Remove [sampler].",
                doubtful=False,
            )

    def _provenance(self) -> dict[str, Any]:
        return {
            "store": self.store and {"model": self.store.identity, "reused": self.store.reused},
            "seed": self.seed,
            "study": without_values(self.tables),
            "versions": {"python": platform.python_version(), **_versions()},
            "plugins": list(self.builder.used.values()),
            **self._files,
        }


@cache
def _versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}
