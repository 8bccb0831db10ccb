"""The report's rows of names and values: the study, the provenance and a method's details."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from windtail.core.results.result import Result
from windtail.core.results.words import Row

# Practical: the digits of a number in the study, of one read from a run, and of one estimated.
_GIVEN, _READ, _ESTIMATED = 15, 6, 4
# Practical: a longer list is shown as its length, in the study and in the details.
_LONGEST_GIVEN, _LONGEST_FOUND = 200, 30
_SHOWN_ELSEWHERE = {
    *("calibrated", "calibrated_interval", "damage", "damage_interval", "unit"),
    *("block_seconds", "chosen", "data_rows", "reason", "sweep"),
    *("annual_beta_interval", "beta_by_year", "calibration", "contour", "contour_runs"),
    *("curve_band", "draws", "extremes", "load_and_resistance", "observed_curve"),
    *("sampling_density", "spectrum", "trace"),
}
"""Keys of the details whose values are in the answer, among its facts, or in a plot."""


def study_rows(result: Result) -> list[Row]:
    """The study as it was run. Each input has a row, as `inputs.name`."""
    study = dict(result.provenance.get("study") or {})
    study.pop("compare", None)
    inputs = study.pop("inputs", {})
    named = {f"inputs.{key}": v for key, v in inputs.items()} if isinstance(inputs, dict) else {}
    return [(key, _inline(value, _GIVEN)) for key, value in (named | study).items()]


def provenance_rows(result: Result) -> list[Row]:
    record = result.provenance
    store, series = record.get("store"), record.get("series")
    rows = {
        "seed": record.get("seed"),
        "versions": ", ".join(" ".join(pair) for pair in record.get("versions", {}).items()),
        "model in the store": store and store.get("model"),
        "series": series
        and f"{series['files']:,} files, whose joint SHA-256 is {series['sha256']}",
    }
    return [(name, str(text)) for name, text in rows.items() if text not in (None, "")]


def part_rows(results: Sequence[Result]) -> list[Row]:
    """For each package, the parts that any of the results used."""
    names: dict[str, dict[str, None]] = {}
    for part in (part for result in results for part in result.provenance.get("plugins", [])):
        names.setdefault(part["package"], {})[part["name"]] = None
    return [(f"parts of {package}", ", ".join(own)) for package, own in names.items()]


def file_rows(results: Sequence[Result]) -> list[Row]:
    """Each file and its hash. One that changed between two results has a row for each."""
    pairs = (pair for result in results for pair in result.provenance.get("files", {}).items())
    return list(dict.fromkeys(pairs))


def shared(listings: Sequence[Sequence[Row]]) -> list[Row]:
    """The rows that all have."""
    return [row for row in listings[0] if all(row in listing for listing in listings)]


def detail_rows(details: Mapping[str, Any]) -> Iterator[Row]:
    """A list of tables, such as the bins, has a line for each."""
    for key, value in details.items():
        if key in _SHOWN_ELSEWHERE or value in ([], {}):
            continue
        tables = isinstance(value, list) and all(isinstance(item, dict) for item in value)
        lines = value if tables and len(value) <= _LONGEST_FOUND else [value]
        digits = _READ if key in ("governing", "companions") else _ESTIMATED
        yield key, "\n".join(_inline(line, digits) for line in lines)


def _inline(value: Any, digits: int, nested: bool = False) -> str:
    """A value much as a study writes it."""
    if isinstance(value, dict):
        text = ", ".join(f"{key} = {_inline(item, digits, True)}" for key, item in value.items())
        return f"{{ {text} }}" if nested else text
    if isinstance(value, list):
        if len(value) > (_LONGEST_GIVEN if digits == _GIVEN else _LONGEST_FOUND):
            return f"[{len(value):,} values]"
        return f"[{', '.join(_inline(item, digits, True) for item in value)}]"
    if isinstance(value, float):
        return f"{float(f'{value:.{digits}g}'):.{_GIVEN}g}"
    return value if isinstance(value, str) and not nested else json.dumps(value, ensure_ascii=False)
