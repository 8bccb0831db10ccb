"""The study's `[model]` and `[execution]`, and the store of its runs.

executor: how runs are made: "serial" by default, or "processes" if `workers` is above 1.
workers: how many runs to make at once.
store: the file in which runs are saved, and from which a study resumes.
on_failure: "error", the default, stops at a failed run. "bound" goes on, and is doubtful.
keep_runs: the most runs that `Result.runs` keeps; 100,000 by default.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from windtail.core.errors import StudyError, at, blaming, nearest
from windtail.core.execution.captured import Captured
from windtail.core.execution.evaluator import Evaluator
from windtail.core.execution.identity import fingerprint, source_file
from windtail.core.execution.memory import RunMemory, Store
from windtail.core.execution.model import Fitted, Model
from windtail.core.execution.store import RunStore
from windtail.core.inputs.derived import written_out
from windtail.core.inputs.joint import Inputs
from windtail.core.options import Option, checked
from windtail.core.paths import within
from windtail.core.protocols import Executor, Identified, has
from windtail.core.question.question import Question
from windtail.core.results.cautions import Caution
from windtail.registry.study.builder import Builder, Built
from windtail.registry.study.study import Study, mentions

_KEYS = {
    "executor": Any,
    "workers": int,
    "store": Path | None,
    "on_failure": Literal["error", "bound"],
    "keep_runs": Annotated[int, Field(ge=0)],
}


@dataclass(frozen=True)
class Execution:
    executor: Executor
    on_failure: str
    store: Path | None
    keep_runs: int | None


def build_execution(table: Any, builder: Builder) -> Execution:
    given = checked(Option("it", dict[str, Any]).check(table), _KEYS)
    executor = given.get("executor", "processes" if given.get("workers", 1) > 1 else "serial")
    if isinstance(executor, str):
        executor = {"use": executor}
    if "workers" in given:
        if not isinstance(executor, Mapping):
            raise StudyError("workers cannot be set on an executor that is already built")
        executor = {**executor, "workers": given["workers"]}
    store = given.get("store") and within(builder.folder, given["store"])
    if store and (store.is_dir() or not store.parent.is_dir()):
        raise StudyError(f"store must be a file in a folder that exists, not {store}")
    on_failure, keep_runs = given.get("on_failure", "error"), given.get("keep_runs")
    return Execution(builder.create("executor", executor), on_failure, store, keep_runs)


def build_model(
    study: Study,
    table: Any,
    builder: Builder,
    inputs: Inputs,
    execution: Execution,
    memory: RunMemory | None,
) -> tuple[Model, Store | None]:
    """The model in `table`, and where its runs are kept: its own store, or else the `memory`."""
    if table is None:
        if not inputs.dimension:
            raise StudyError("the study needs [inputs] with a random input, or [data]")
        model = Model(lambda: {}, outputs=())
        model.cheap = True
        return model, None
    with at("model"):
        built = builder.build("model", table)
        model = built.model()
        model.takes(inputs)
        store = _store(study, execution, built, model) or (None if model.cheap else memory)
    if not inputs.dimension and not model.stochastic:
        raise StudyError("nothing in the study is random: give an input a `dist`")
    return model, store


def unused_inputs(
    evaluator: Evaluator, inputs: Inputs, questions: Sequence[Question]
) -> list[Caution]:
    """An input that nothing uses, beside a parameter left at its default, may be misspelled."""
    if not (defaults := evaluator.model.defaults(inputs)):
        return []
    used = {*evaluator.takes, *(name for question in questions for name in question.names)}
    text = " ".join(question.expression.text for question in questions)
    stated = " ".join(map(str, inputs.values()))  # Other inputs' expressions may name it.
    cautions = []
    for name in inputs:
        if name in used or mentions(stated, name):
            continue
        # A question holds a derived input as its formula.
        if name not in inputs.derived or written_out(name, inputs.derived) not in text:
            near = nearest(name, defaults)
            advice = "Remove it, or give it the model's name."
            if near:
                advice = f"Did you mean {near!r}?"
            message = (
                f"Nothing uses the input {name!r}, while the model takes its defaults for "
                f"{', '.join(defaults)}. {advice}"
            )
            cautions.append(Caution("input-unused", message, doubtful=near is not None))
    return cautions


def _store(study: Study, execution: Execution, built: Built, model: Model) -> RunStore | None:
    path = execution.store
    if path is None and model.external:
        if study.file is None:
            raise StudyError("its runs are made elsewhere, so [execution] must name a store")
        path = study.file.with_suffix(".runs")
    depends = [within(study.folder, name) for name in built.common.get("depends", ())]
    for file in depends:
        if not file.exists():
            raise StudyError(f"depends: there is no file {file}")
    if path is None or has(model.function, Fitted):
        return None
    with blaming("finding its identity", StudyError):
        if has(built.part, Identified):
            own = built.part.identity()
        elif built.factory is None:
            own = built.part
        else:
            own = (built.name, built.options, source_file(built.factory))
        version = built.common.get("version")
        identity = fingerprint(own, model.output, version and str(version), depends)
        function = next(filter(callable, own if isinstance(own, tuple) else [own]), None)
        captured = None if function is None or model.external else Captured(function)
    # A stored NaN that would stop the study is worth another run, where that can be made here.
    retry = execution.on_failure == "error" and not model.external
    return RunStore(path, identity, external=model.external, retry=retry, captured=captured)
