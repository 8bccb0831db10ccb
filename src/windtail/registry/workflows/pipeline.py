"""From a study to its result."""

import os
import platform
from collections.abc import Mapping
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from typing import Annotated, Any

from pydantic import Field

from windtail.core.capabilities import Capabilities
from windtail.core.context import Context, silent
from windtail.core.data.runs import Runs
from windtail.core.data.seeds import with_dependence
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
from windtail.core.execution.store import RunStore
from windtail.core.execution.streams import Streams
from windtail.core.inputs.derived import check_columns
from windtail.core.inputs.joint import Inputs
from windtail.core.inputs.review import input_cautions, input_details
from windtail.core.protocols import Choosing, Needing, Progress, has
from windtail.core.question.question import Question
from windtail.core.results.cautions import Caution, pass_on
from windtail.core.results.result import Result
from windtail.registry.catalog import Registry
from windtail.registry.options import Option
from windtail.registry.study.builder import Builder, Built
from windtail.registry.study.data_table import build_runs, without_values
from windtail.registry.study.execution_table import build_evaluator, build_execution, unused_inputs
from windtail.registry.study.inputs_table import build_inputs
from windtail.registry.study.question_table import build_question
from windtail.registry.study.study import Study, refuse_idle_additions

Source = Study | Mapping[str, Any] | str | os.PathLike[str]

_SEED = Option("seed", Annotated[int, Field(ge=0)])
# Tuned by judgement, to bound memory: the normals in one batch. The size of a batch is where an
# estimator may stop, so a change can move the runs that a study makes.
_BATCH_VALUES = 2**18
_LIBRARIES = ("windtail", "numpy", "scipy", "scikit-learn", "chaospy", "openturns", "numba")


def run(study: Source, *, seed: int | None = None, registry: Registry | None = None) -> Result:
    """Answer a study, given as a path, a dict or a `Study`. `seed` overrides the study's own."""
    return Pipeline(seeded(study, seed), registry or Registry()).run()


def seeded(source: Source, seed: int | None) -> Study:
    study = Study.load(source)
    return study if seed is None else study.replace(seed=seed)


class Pipeline:
    """A study's parts, built and checked against each other. Only `run` calls the model."""

    def __init__(
        self,
        study: Study,
        registry: Registry,
        progress: Progress = silent,
        memory: RunMemory | None = None,
    ) -> None:
        if not isinstance(registry, Registry):
            raise StudyError(
                "registry must be a windtail.Registry; give a plugin to its register()"
            )
        self.study, self.tables = study, study.to_dict()
        self.builder = Builder(registry, study.folder)
        self.seed = _SEED.check(self.tables.get("seed", 0))
        self._cautions = [Caution("plugin-problem", f"{p}.", False) for p in registry.problems]
        correlation = self.tables.get("correlation")
        inputs = build_inputs(self.tables.get("inputs", {}), correlation, self.builder)
        with at("question"):
            question = build_question(self.tables.get("question"), inputs)
        self._cautions += input_cautions(inputs, question)
        self._sampler = self._part("sampler", "random")
        self.estimator = self._part("estimator", "auto")
        self._surrogate = self._part("surrogate") if "surrogate" in self.tables else None
        model, data = self._model_or_data(inputs, question, memory)
        self.store = model.store if model and isinstance(model.store, RunStore) else None
        self.context = Context(
            inputs=inputs,
            question=question,
            evaluator=model,
            true_model=model,
            data=data,
            sampler=self._sampler.part,
            streams=Streams(self.seed),
            host=self.builder,
            batch_size=max(_BATCH_VALUES // max(inputs.dimension, 4), 64),
            progress=progress,
            cautions=self._cautions,
        )
        self.training = self._training(self._surrogate) if self._surrogate else None
        self._held = self.context
        """The context as the estimator will see it: with the surrogate, if there is one."""
        if self.training is not None:
            self._held = self.training.holding(self.training.surrogate)
        self._admit()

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
        with closing(model) if model else nullcontext():
            result = answer(self.estimator.part)
        context.report_failed_runs()
        pass_on(context, model.cautions if model else [])
        if result.pf is None and result.level is None and context.status == "ok":
            context.warn("no-answer", "The estimator gave no answer; try another.")
        details = context.notes | result.details | input_details(context.inputs, context.question)
        if context.data is not None:
            details["data_rows"] = len(context.data)
        if model is not None and model.failed:
            details["failed_runs"] = {"count": model.failed, "first": model.failures}
            if model.repeated:
                details["failed_runs"]["repeated"] = model.repeated
        result = as_asked(replace(result, details=details), context.question)
        doubt_wide_interval(context, result)
        return replace(
            result,
            estimator=self.estimator.name,
            status=context.status,
            model_calls=context.model_calls,
            warnings=context.warnings,
            provenance=self._provenance(),
        )

    def _model_or_data(
        self, inputs: Inputs, question: Question, memory: RunMemory | None
    ) -> tuple[Evaluator | None, Runs | None]:
        """Where the runs come from. `memory` is shared by the variants of a comparison."""
        study, builder, needed = self.study, self.builder, self._needed(question)
        if "model" in self.tables and "data" in self.tables:
            raise StudyError("[data] stands in place of [model]; give one of them")
        with at("execution"):
            execution = build_execution(self.tables.get("execution", {}), builder)
        if "data" in self.tables:
            data = self._data(inputs, question)
            refuse_idle_additions(study, [*needed, *data.columns])
            return None, data
        model = build_evaluator(study, builder, inputs, question, needed, execution, memory)
        model.budget = budget_of(self.estimator.part)
        self._cautions += model.cautions + unused_inputs(model, inputs, question)
        refuse_idle_additions(study, [*needed, *model.takes])
        return model, None

    def _data(self, inputs: Inputs, question: Question) -> Runs:
        wanted = [*question.names, *inputs]
        # An input needs a column unless the question uses it, or it is another's lasting parameter.
        variables, asked = inputs.variables, inputs.ancestry(question.names)
        parents = {parent for variable in variables.values() for parent in variable.parents}
        lasting = {n for n, v in variables.items() if n in parents and (v.lasting or v.epistemic)}
        required = [name for name in variables if name not in {*asked, *lasting}]
        with at("data"):
            table = self.tables["data"]
            data = build_runs(table, wanted, self.builder, self._cautions, inputs, required)
        with at("question"):
            question.expression.require(dict.fromkeys([*data.columns, *inputs]))
        if shadowed := [name for name in inputs.constants if name in data.columns]:
            raise StudyError(f"{shadowed[0]!r} is both a constant and a column; rename one")
        check_columns(inputs.derived, inputs.constants, data.columns)
        return with_dependence(data, inputs.variables, question.names, self._cautions)

    def _needed(self, question: Question) -> list[str]:
        """The inputs and outputs that the question and the parts use."""
        parts = (self._sampler.part, self.estimator.part)
        needs = [name for part in parts if has(part, Needing) for name in part.needs]
        needs += Capabilities.of(self._surrogate.part).needs if self._surrogate else ()
        return [*question.names, *needs]

    def _part(self, kind: str, default: Any = None) -> Built:
        with at(kind):
            return self.builder.build(kind, self.tables.get(kind, default))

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
        }


@cache
def _versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}
