"""Several results together: the answers to a study's questions, or the variants of a comparison."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from windtail.core.errors import StudyError, shorten
from windtail.core.results import words
from windtail.core.results.facts import basis
from windtail.core.results.headings import asked, heading, question_of, short_heading
from windtail.core.results.result import Result
from windtail.core.results.words import Row

DESIGN_LOADS = "Design loads"
_ADVICE = "more-runs"
"""The code of a warning that never casts doubt, and that nearly every answer from data has."""


class Results(dict[str, Result]):
    """Results by name. It is a plain dict that a notebook shows as a table."""

    def _repr_html_(self) -> str | None:
        from windtail.core.results.notebook import several_as_html

        return several_as_html(self) if _holds_results(self) else None


def by_name(given: Any, taker: str) -> dict[str, Result]:
    """One result or a dict of them, as a user gave it to the function `taker`."""
    if isinstance(given, Result):
        return {given.estimator: given}
    if not _holds_results(given):
        raise StudyError(
            f"{taker} takes a Result, or a dict of them as run_all and compare return, not "
            f"{shorten(given)}"
        )
    return {str(name): result for name, result in given.items()}


def are_questions(results: Mapping[str, Result]) -> bool:
    """Whether each answers a question of its own, and they are not variants of one study."""
    if all(_is_named_for_its_question(name, result) for name, result in results.items()):
        return True
    compared = any(
        "sweep" in result.details or "compare" in result.provenance.get("study", {})
        for result in results.values()
    )
    return not compared and len({asked(result) for result in results.values()}) == len(results)


def labels(results: Mapping[str, Result]) -> dict[str, str]:
    """Each name, with the heading of an unnamed question in short, unless two would then agree."""
    short = {}
    for name, result in results.items():
        question = question_of(result)
        short[name] = name.replace(heading(question), short_heading(question)) if question else name
    counts = Counter(short.values())
    return {name: text if counts[text] == 1 else name for name, text in short.items()}


def labelled(results: Mapping[str, Result]) -> list[tuple[str, Result]]:
    return [(label, results[name]) for name, label in labels(results).items()]


def tables(results: Mapping[str, Result]) -> dict[str, list[Row]]:
    """By title: the table of design loads, or those of a comparison."""
    return {DESIGN_LOADS: design_table(results)} if are_questions(results) else comparison(results)


def design_table(results: Mapping[str, Result]) -> list[Row]:
    """The answers to several questions, header first. A further figure has a row of its own."""
    rows: list[Row] = [("", "value", "95% interval", "method", "based on", "status")]
    for label, result in labelled(results):
        first, *others = words.answer(result)
        value = first.value if first == words.level(result) else f"{first.name} {first.value}"
        method = words.method_of(result)
        rows.append((label, value, first.interval, method, basis(result), result.status))
        rows += [
            ("", f"{name.split()[-1]} {value}", interval, "", "", "")
            for name, value, interval in others
        ]
    return rows


def comparison(results: Mapping[str, Result]) -> dict[str, list[Row]]:
    """A table, header first, for each question that the results answer."""
    found: dict[str, list[Row]] = {}
    methods_differ = len({result.estimator for result in results.values()}) > 1
    for title, group in by_question(results).items():
        stated = [{each.name: each for each in words.answer(result)} for result in group.values()]
        names = list(dict.fromkeys(name for figures in stated for name in figures))
        main = "beta" if names[0] == "pf" else names[0]
        interval = f"95% interval of {main}" if len(names) > 1 else "95% interval"
        method = ["estimator"] if methods_differ else []
        rows = found[title] = [("", *method, *names, interval, "model runs", "status")]
        for (label, result), figures in zip(group.items(), stated, strict=True):
            cells = [figures[name].value if name in figures else "none" for name in names]
            cells.append(figures[main].interval if main in figures else "none")
            method = [result.estimator] if methods_differ else []
            rows.append((label, *method, *cells, f"{result.model_calls:,}", result.status))
    return found


def by_question(results: Mapping[str, Result]) -> dict[str, dict[str, Result]]:
    """For each question in words, its results by their labels.

    A sweep that changes the question is one group.
    """
    groups: dict[str, dict[str, Result]] = {}
    for label, result in labelled(results):
        title, sweep = asked(result), result.details.get("sweep")
        if isinstance(sweep, dict) and str(sweep.get("key")).startswith("question"):
            title = ": ".join(filter(None, (f"Sweep of {sweep['key']}", sweep.get("question"))))
        groups.setdefault(title, {})[label] = result
    return groups


def warnings_together(results: Mapping[str, Result]) -> list[Row]:
    """Each warning once, as its code with whose it is, and its message.

    Those that may cast doubt come first: one that a result with the status "ok" has casts none.
    Of much advice on more runs, only the first is written out.
    """
    whose: dict[tuple[str, str], list[str]] = {}
    harmless = set()
    for label, result in labelled(results):
        for warning in result.warnings:
            key = warning["code"], warning["message"]
            whose.setdefault(key, []).append(label)
            if result.status == "ok" or warning["code"] == _ADVICE:
                harmless.add(key)

    def row(key: tuple[str, str], more: str = "") -> Row:
        everyone = len(whose[key]) == len(results) > 2
        return f"{key[0]} ({'all' if everyone else '; '.join(whose[key])})", key[1] + more

    rows = [row(key) for key in whose if key not in harmless]
    for code in dict.fromkeys(key[0] for key in whose if key in harmless):
        first, *others = (key for key in whose if key in harmless and key[0] == code)
        if code == _ADVICE and len(others) > 1:
            rows.append(row(first, f" The report has such advice for {len(others)} more."))
        else:
            rows += map(row, (first, *others))
    return rows


def _holds_results(given: Any) -> bool:
    values = list(given.values()) if isinstance(given, Mapping) else []
    return bool(values) and all(isinstance(value, Result) for value in values)


def _is_named_for_its_question(name: str, result: Result) -> bool:
    question = question_of(result)
    return name == question.get("name") or name.startswith(heading(question))
