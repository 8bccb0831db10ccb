"""What the commands that take a study do and print. All that is slow to import is imported here."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from rich import progress as rich_progress
from rich.console import Console

from windtail.cli.text import columns, grid, paragraph, printable
from windtail.core.context import silent
from windtail.core.errors import StudyError, at, shorten, trying_to
from windtail.core.protocols import Budgeted, Progress, has
from windtail.core.results import facts, several
from windtail.core.results.headings import asked, heading
from windtail.core.results.result import Result
from windtail.core.results.words import Row
from windtail.registry.catalog import Registry
from windtail.registry.study.questions import is_a_list
from windtail.registry.study.study import Study, with_setting
from windtail.registry.workflows.cases import Cases
from windtail.registry.workflows.comparison import variants
from windtail.registry.workflows.pipeline import Pipeline, answers, pipelines, seeded
from windtail.report.table import SUFFIXES, is_a_table_of_results, write_table


class Job:
    """A study file with the command line's changes, and the files that they name."""

    def __init__(
        self,
        path: Path,
        settings: Sequence[str] | None,
        seed: int | None = None,
        report: Path | None = None,
        table: Path | None = None,
    ) -> None:
        if report:
            check_report(report)
        study = Study.load(path)
        for setting in settings or ():
            with at(f"--set {shorten(setting)}"):
                study = with_setting(study, setting)
        if table:
            _check_table(table)
        self.path, self.report, self.table = path, report, table
        self.study, self.registry = seeded(study, seed), Registry()

    @property
    def has_a_list(self) -> bool:
        return is_a_list(self.study)

    def run(self) -> Iterator[tuple[str, Result]]:
        with _bars() as progress:
            found = pipelines(self.study, self.registry, progress)
            if self.has_a_list:
                yield from answers(found)
            else:
                yield from ((name, pipeline.run()) for name, pipeline in found.items())

    def compare(self) -> Iterator[tuple[str, Result]]:
        with _bars() as progress:
            yield from answers(variants(self.study, self.registry, progress))

    def plan(self, output: Path, for_variants: bool) -> int:
        others = variants(self.study, self.registry, may_run=False).values() if for_variants else ()
        return self.cases().plan(output, others)

    def cases(self) -> Cases:
        with _bars() as progress:
            found = pipelines(self.study, self.registry, progress, may_run=False)
            return Cases(list(found.values()))

    def check(self) -> str:
        """What the study would do and cost."""
        with _bars() as progress:
            found = pipelines(self.study, self.registry, progress, may_run=False)
        parts = []
        for pipeline in found.values():
            question = pipeline.tables["question"]
            named = f"{question['name']}: " if "name" in question else ""
            parts.append(printable(named + heading(question)))
            parts.append(columns(list(_facts(pipeline))))
        if self.study.to_dict().keys() & {"compare", "surrogate"}:
            compared = variants(self.study, self.registry, may_run=False)
            costs = [(name, _cost(pipeline)) for name, pipeline in compared.items()]
            parts.append(f"With `windtail compare`\n{columns(costs)}")
        cautions = (caution for pipeline in found.values() for caution in pipeline.context.cautions)
        parts += warnings_section(dict.fromkeys(f"{c.code}: {c.message}" for c in cautions))
        return "\n\n".join([*parts, "The study is valid. No model run was made."])

    def write_table(self, results: Mapping[str, Result]) -> None:
        if self.table:
            with at("--table"), trying_to(f"write {self.table}"):
                write_table(results, self.table)
            print(f"Wrote {self.table}")

    def write_report(self, results: Mapping[str, Result]) -> None:
        if self.report:
            from windtail.report.page import page, save

            with at("--report"):
                save(page(results, self.path.name), self.report)
            print(f"Wrote {self.report}")


def check_report(path: Path) -> None:
    """Refuse, before any run, a report that could not be written or would replace other work."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise StudyError(f"--report takes a file that ends in .html, not {path}")
    _check_folder("--report", path)


def _check_table(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise StudyError(f"--table takes a file that ends in {' or '.join(SUFFIXES)}, not {path}")
    _check_folder("--table", path)
    if path.is_file() and path.stat().st_size and not is_a_table_of_results(path):
        raise StudyError(f"--table: {path} holds something else than results; name another file")


def _check_folder(option: str, path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise StudyError(f"{option}: cannot write {path}; check its folder")


def _facts(pipeline: Pipeline) -> Iterator[Row]:
    context = pipeline.context
    inputs, model = context.inputs, context.true_model
    data = context.data or context.campaign.in_hand
    derived = f"{len(inputs.derived)} derived, " if inputs.derived else ""
    yield "inputs", f"{len(inputs.variables)} random, {derived}{len(inputs.constants)} constant"
    if model is not None and "model" in pipeline.tables:
        kind = "stochastic" if model.stochastic else "deterministic"
        yield "model", f"{kind}, takes {', '.join(model.takes) or 'no input'}"
        if model.model.outputs is None and model.outputs:
            yield "", f"only a run can confirm that it gives {', '.join(model.outputs)}"
    if pipeline.store is not None:
        with closing(pipeline.store):
            yield "store", f"{pipeline.store.count():,} runs of this model"
    if data is not None:
        yield "data", f"{len(data):,} rows of {', '.join(data.columns)}"
    if context.question.series and (length := pipeline.supply.length):
        yield "series", f"{length:g} s a run"
    yield "estimator", pipeline.estimator.name
    if choice := pipeline.explain():
        yield "it chooses", choice["chosen"]
        yield "because", choice["reason"]
    yield "cost", _cost(pipeline)


def _cost(pipeline: Pipeline) -> str:
    capped = has(pipeline.estimator.part, Budgeted) and not pipeline.context.data
    costs = ", ".join(
        f"{runs:,} {what} runs" if runs is not None else f"as many {what} runs as the search takes"
        for what, runs in pipeline.cost().items()
    )
    return f"at most {costs}" if capped else costs


def summary(result: Result) -> str:
    raised = (f"{warning['code']}: {warning['message']}" for warning in result.warnings)
    rows = columns(facts.summary(result))
    return "\n\n".join([printable(asked(result)), rows, *warnings_section(raised)])


def side_by_side(results: Mapping[str, Result]) -> str:
    tables = [f"{printable(t)}\n\n{grid(rows)}" for t, rows in several.comparison(results).items()]
    return "\n\n".join([*tables, *_warnings_by_name(results)])


def design_loads(results: Mapping[str, Result]) -> str:
    """The answers to several questions, as one table."""
    return "\n\n".join([grid(several.design_table(results)), *_warnings_by_name(results)])


def _warnings_by_name(results: Mapping[str, Result]) -> list[str]:
    return warnings_section(": ".join(row) for row in several.warnings_together(results))


def warnings_section(lines: Iterable[str]) -> list[str]:
    """Their section, or nothing where there is none."""
    paragraphs = [paragraph(line) for line in lines]
    return ["\n".join(["Warnings", *paragraphs])] if paragraphs else []


@contextmanager
def _bars() -> Iterator[Progress]:
    """A `Progress` with a bar for each open task. Nothing is drawn into a file or a pipe."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield silent
        return
    display = rich_progress.Progress(
        rich_progress.TextColumn("{task.description}", markup=False),
        rich_progress.BarColumn(),
        rich_progress.TaskProgressColumn(),
        rich_progress.TimeElapsedColumn(),
        rich_progress.TimeRemainingColumn(),
        console=console,
        transient=True,
    )

    @contextmanager
    def task(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
        handle = display.add_task(printable(label), total=total)
        try:
            yield lambda steps: display.advance(handle, steps)
        finally:
            display.remove_task(handle)

    with display:
        yield task
