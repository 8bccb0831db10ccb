"""The report: one HTML file that needs nothing else."""

import base64
import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

import jinja2
from matplotlib.figure import Figure

from windtail.core.results import words
from windtail.core.results.result import Result
from windtail.report.answer_plots import side_by_side
from windtail.report.figures import draw, suited
from windtail.report.style import SIZE, Plot, styled

_COVERS = {
    "sampling": "the scatter of a finite sample",
    "fit": "the uncertainty of the fit",
    "surrogate": "the surrogate's own error",
    "shared-seeds": "the dependence of runs that share a seed",
    "linearisation": "the error of the linearisation",
}
# Practical: a longer list is shown as its length.
_LONGEST_LIST = 12


def page(results: Mapping[str, Result], source: str, *, of_questions: bool = False) -> str:
    """The report of one result, of a comparison, or `of_questions`; `source` names the study."""
    several = len(results) > 1
    sections = [_section(name, result, several) for name, result in results.items()]
    title, tables, plots = sections[0]["question"], {}, []
    if several and of_questions:
        title = "Design loads"
        tables = {title: words.design_table(results)}
    elif several:
        tables, plots = words.comparison(results), images(side_by_side(results))
    return render(
        "page.html", source=source, title=title, tables=tables, plots=plots, sections=sections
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
    return environment.get_template(template).render(**values)


def _section(name: str, result: Result, several: bool) -> dict[str, Any]:
    study = dict(result.provenance.get("study", {}))
    study.pop("compare", None)
    inputs = study.pop("inputs", {})
    plugins = result.provenance.get("plugins", [])
    return {
        "name": name,
        "question": words.heading(words.question_of(result)),
        "result": result,
        "answer": list(words.answer(result)),
        "covers": [_COVERS.get(error, error) for error in result.interval_covers],
        "facts": [row for row in words.facts(result) if row[0] not in ("interval", "status")],
        "plots": images(suited(result, alone=not several)),
        "inputs": [(key, _inline(value)) for key, value in inputs.items()],
        "study": [(key, _inline(value)) for key, value in study.items()],
        "details": [(key, _inline(value)) for key, value in result.details.items()],
        "versions": ", ".join(" ".join(v) for v in result.provenance.get("versions", {}).items()),
        "parts": ", ".join(f"{p['name']} ({p['package']})" for p in plugins),
        "seed": result.provenance.get("seed"),
        "record": json.dumps(result.to_dict(), ensure_ascii=False),
    }


def _inline(value: Any, nested: bool = False) -> str:
    """A table much as a study writes it. A long list is cut; the record holds it whole."""
    if isinstance(value, dict):
        text = ", ".join(f"{key} = {_inline(item, True)}" for key, item in value.items())
        return f"{{ {text} }}" if nested else text
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"[{len(value):,} values]"
        return f"[{', '.join(_inline(item, True) for item in value)}]"
    if isinstance(value, float):
        return f"{value:.7g}"
    return value if isinstance(value, str) and not nested else json.dumps(value, ensure_ascii=False)


def images(plots: Iterable[Plot]) -> list[dict[str, str]]:
    drawn = []
    with styled():
        for plot in plots:
            figure, svg = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
            draw(plot, figure.add_subplot())
            figure.savefig(svg, format="svg", metadata={"Date": None})
            data = base64.b64encode(svg.getvalue()).decode()
            drawn.append({"title": plot.title, "caption": plot.caption, "data": data})
    return drawn
