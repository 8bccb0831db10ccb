"""Variants of one study, on common random numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from windtail.core.context import silent
from windtail.core.errors import StudyError, at, check_keys
from windtail.core.execution.memory import RunMemory
from windtail.core.options import Option, Options
from windtail.core.protocols import Progress
from windtail.core.results.cautions import Caution
from windtail.core.results.result import Result
from windtail.core.results.several import Results
from windtail.registry.catalog import Registry, find
from windtail.registry.study.study import SECTIONS, Study, merged, overridden
from windtail.registry.workflows.pipeline import Pipeline, Source, answers, pipelines, seeded
from windtail.registry.workflows.sweep import Sweep

_VARIANT_KEYS = ("name", "sweep", *(section for section in SECTIONS if section != "compare"))


def compare(
    study: Source, *, seed: int | None = None, registry: Registry | None = None
) -> dict[str, Result]:
    """Results by name: the true model, the surrogate with and without noise, and `[[compare]]`."""
    return Results(answers(variants(seeded(study, seed), registry or Registry())))


def variants(
    study: Study, registry: Registry, progress: Progress = silent, *, may_run: bool = True
) -> dict[str, Pipeline]:
    """Every variant, built and checked, so that none fails for its tables after others have run."""
    models: list[Any] = []
    memories: dict[int, RunMemory] = defaultdict(RunMemory)

    def build(variant: Study) -> dict[str, Pipeline]:
        """Variants with the same model share the memory of the first of them."""
        models.append(variant.to_dict().get("model"))
        memory = memories[models.index(models[-1])]
        return pipelines(variant, registry, progress, memory, may_run=may_run)

    own = build(study)
    found: dict[str, Pipeline] = {}
    for name, variant in _standard(study, registry).items():
        try:
            found |= _rows(name, own if variant is study else build(variant))
        except StudyError as error:
            message = f"The comparison has no row for the {name}: {error}."
            for pipeline in own.values():
                pipeline.context.cautions.append(Caution("variant-left-out", message, False))
    for name, (variant, swept) in _written(study, taken=list(found)).items():
        with at(f"compare {name!r}"):
            questions = build(variant)
        found |= _rows(name, questions)
        if swept:  # By the study's own names, since a sweep may change a question's heading.
            names = own if len(own) == len(questions) else questions
            for question, pipeline in zip(names, questions.values(), strict=True):
                named = {"question": question if len(names) > 1 else ""}
                pipeline.context.note("sweep", swept | named)
    return found


def _rows(variant: str, questions: Mapping[str, Pipeline]) -> dict[str, Pipeline]:
    several = len(questions) > 1
    return {f"{variant}: {name}" if several else variant: p for name, p in questions.items()}


def _standard(study: Study, registry: Registry) -> dict[str, Study]:
    tables = study.to_dict()
    truth = "data" if "data" in tables else "true model"
    if "surrogate" not in tables:
        return {truth: study}
    rows = {truth: study.replace(surrogate=None)}
    surrogate = tables["surrogate"]
    noisy, quiet = (_with_noise(surrogate, wanted, registry) for wanted in (True, False))
    if noisy == quiet:
        return rows | {"surrogate": study}
    for name, table in (("surrogate with noise", noisy), ("surrogate without noise", quiet)):
        rows[name] = study if table == surrogate else study.replace(surrogate=table)
    return rows


def _with_noise(table: Any, wanted: bool, registry: Registry) -> Any:
    """The surrogate's table with its `noise` option on or off, here or in a nested surrogate."""
    full = {"use": table} if isinstance(table, str) else table
    if not isinstance(full, Mapping):
        return table
    options = Options(find(registry, "surrogate", full["use"]).load())
    if "noise" not in options or '"normal"' not in options["noise"].allowed:
        nested = [key for key in full if key in options and options[key].part_kind == "surrogate"]
        changed = {**full, **{key: _with_noise(full[key], wanted, registry) for key in nested}}
        return table if changed == full else changed
    if (full.get("noise", "none") != "none") == wanted:
        return table
    if wanted:
        return {**full, "noise": "normal"}
    return {key: value for key, value in full.items() if key.split("_")[0] != "noise"}


def _written(study: Study, taken: list[str]) -> dict[str, tuple[Study, dict[str, Any]]]:
    """Each row of `[[compare]]` by name: its study, and its place in any sweep."""
    written: dict[str, tuple[Study, dict[str, Any]]] = {}
    listed = Option("compare", list[dict[str, Any]]).check(study.to_dict().get("compare", []))
    for number, changes in enumerate(listed, start=1):
        with at(f"compare {number}"):
            for name, variant, swept in _variants(study, changes, f"variant {number}"):
                if name in taken or name in written:
                    raise StudyError(f"the name {name!r} is taken by another row")
                written[name] = variant, swept
    return written


def _variants(
    study: Study, changes: dict[str, Any], usual_name: str
) -> Iterator[tuple[str, Study, dict[str, Any]]]:
    """The rows of one table. Its other changes hold for every value of its sweep."""
    check_keys(changes, _VARIANT_KEYS)
    tables = study.to_dict()
    name = Option("name", str).check(changes.get("name", ""))
    sections = {key: merged(tables.get(key), changes[key]) for key in changes if key in SECTIONS}
    variant = overridden(study, {"compare": None, **sections})
    if "sweep" not in changes:
        yield name or usual_name, variant, {}
        return
    with at("sweep"):
        sweep = Sweep.of(changes["sweep"])
        rows = list(sweep.rows(variant))
    for label, value, row in rows:
        swept = {"key": sweep.key, "value": value, "name": name}
        yield f"{name}, {label}" if name else label, row, swept
