"""The report: one HTML file that needs nothing else."""

import base64
import io
import json
import os
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from windtail.core.errors import StudyError, shorten, trying_to
from windtail.core.results import several, words
from windtail.core.results.facts import facts
from windtail.core.results.headings import asked, question_of
from windtail.core.results.result import Result
from windtail.core.results.words import Row
from windtail.report import listing
from windtail.report.figures import draw, of_comparison, suited
from windtail.report.style import SIZE, Plot, styled

_COVERS = {
    "sampling": "the scatter of a finite sample",
    "fit": "the uncertainty of the fit",
    "surrogate": "the surrogate's own error",
    "shared-seeds": "the dependence of runs that share a seed",
    "linearisation": "the error of the linearisation",
}


def write_report(result: Result | Mapping[str, Result], path: str | os.PathLike[str]) -> None:
    """Write the HTML report of one result, or of a dict of them from `run_all` or `compare`."""
    results = several.by_name(result, "write_report")
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    if suffix not in (".html", ".htm"):
        raise StudyError(f"write_report takes a path that ends in .html, not {shorten(path)}")
    save(page(results), Path(path).expanduser())


def save(text: str, path: Path) -> None:
    with trying_to(f"write {path}"):
        path.write_text(text, encoding="utf-8", errors="backslashreplace")


def page(results: Mapping[str, Result], source: str = "") -> str:
    """The report of one result, of several questions or of a comparison; `source` is the study."""
    each, labels = list(results.values()), list(several.labels(results).values())
    compared = len(each) > 1 and not several.are_questions(results)
    study = listing.shared([listing.study_rows(result) for result in each])
    provenance = listing.shared([listing.provenance_rows(result) for result in each])
    tables = several.tables(results) if len(each) > 1 else {}
    titles = list(tables) or [asked(each[0])]
    records = {name: result.to_dict() for name, result in results.items()}
    # A user's text is no markup in the record either, whatever opens it.
    record = json.dumps(records if tables else each[0].to_dict()).replace("<", r"\u003c")
    return render(
        "page.html",
        source=source,
        title=titles[0] if len(titles) == 1 else "Comparison",
        tables=tables,
        anchors={label: f"result-{number}" for number, label in enumerate(labels, 1)},
        doubtful=[label for label, r in zip(labels, each, strict=True) if r.status != "ok"],
        plots=images(of_comparison(results)) if compared else [],
        sections=[
            _section(label, result, [*study, *provenance], alone=not tables)
            for label, result in zip(labels, each, strict=True)
        ],
        inputs=[(k.removeprefix("inputs."), v) for k, v in study if k.startswith("inputs.")],
        study=[row for row in study if not row[0].startswith("inputs.")],
        provenance=[*provenance, *listing.part_rows(each)],
        files=listing.file_rows(each),
        record=_base64(record.encode()),
    )


def render(template: str, **values: Any) -> str:
    """A page from one of the templates here, with every value escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("windtail.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(date=date.today(), **values)


def _section(label: str, result: Result, shared: list[Row], *, alone: bool) -> dict[str, Any]:
    """One result. Of its study and provenance it lists only what is not `shared` by them all."""
    own = [*listing.study_rows(result), *listing.provenance_rows(result)]
    return {
        "label": label,
        "name": question_of(result).get("name"),
        "question": asked(result),
        "result": result,
        "answer": list(words.answer(result)),
        "covers": [_COVERS.get(error, error) for error in result.interval_covers],
        "facts": [row for row in facts(result) if row[0] not in ("interval", "status")],
        "plots": images(suited(result, alone=alone)),
        "settings": [row for row in own if row not in shared],
        "details": list(listing.detail_rows(result.details)),
    }


def images(plots: Iterable[Plot]) -> list[dict[str, str]]:
    drawn = []
    with styled():
        for plot in plots:
            figure, svg = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
            draw(plot, figure.add_subplot())
            figure.savefig(svg, format="svg", metadata={"Date": None})
            data = _base64(svg.getvalue())
            drawn.append({"title": plot.title, "caption": plot.caption, "data": data})
    return drawn


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()
