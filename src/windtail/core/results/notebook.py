"""Results as HTML for a notebook, in the notebook's own colours."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from windtail.core.results import several
from windtail.core.results.facts import summary
from windtail.core.results.headings import asked
from windtail.core.results.result import Result
from windtail.core.results.words import Row

_LEFT = "text-align: left; vertical-align: top; padding: .3em .6em"
_DOUBTFUL = f"{_LEFT}; color: #c8551b; font-weight: bold"


def as_html(result: Result) -> str:
    warnings = [(warning["code"], warning["message"]) for warning in result.warnings]
    return _table(asked(result), [*summary(result), *warnings])


def several_as_html(results: Mapping[str, Result]) -> str:
    parts = [_table(title, rows[1:], rows[0]) for title, rows in several.tables(results).items()]
    if warnings := several.warnings_together(results):
        parts.append(_table("Warnings", warnings))
    return "".join(parts)


def _table(caption: str, rows: Iterable[Row], header: Sequence[str] = ()) -> str:
    """The classes keep dollar signs from being typeset."""
    lines = [[_cell("th", text) for text in header]] if header else []
    lines += [[_cell("th", first), *(_cell("td", text) for text in rest)] for first, *rest in rows]
    style = f"{_LEFT}; caption-side: top; font-weight: bold"
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f'<caption style="{style}">{escape(caption)}</caption>'
        + "".join(f"<tr>{''.join(cells)}</tr>" for cells in lines)
        + "</table>"
    )


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="{_DOUBTFUL if text == "doubtful" else _LEFT}">{escape(text)}</{tag}>'
