"""`windtail fit`: a site record to the text of a study's inputs."""

import sys
from collections.abc import Sequence
from pathlib import Path

from windtail.cli.studies import check_report, warnings_section
from windtail.core.data.site import SiteFit
from windtail.core.errors import StudyError, at, shorten
from windtail.core.options import Options
from windtail.registry.catalog import Registry
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_table import read_sources
from windtail.registry.study.study import Study, with_setting
from windtail.registry.workflows.fit import fit_site
from windtail.registry.workflows.fit_tables import study_text


def fit(file: Path, columns: Sequence[str], settings: Sequence[str], report: Path | None) -> str:
    """The study text. Warnings go to standard error, and the report is written if one is named."""
    if report:
        check_report(report)
    builder = Builder(Registry(), Path.cwd())
    headers = _headers(columns)
    (source,) = read_sources(_section(file, settings, builder), builder)
    if not headers:
        raise StudyError(
            'name the columns to fit, as in --column hs="wave height". Those of '
            f"{file} are: {', '.join(list(source.table.columns)[:30])}"
        )
    fitted = fit_site(source, headers, builder)
    text = study_text(fitted)
    for section in warnings_section(f"{c.code}: {c.message}" for c in fitted.cautions):
        print(section, end="\n\n", file=sys.stderr)
    if report:
        _write_report(fitted, text, builder.files, report)
    return text


def _headers(columns: Sequence[str]) -> dict[str, str]:
    """By name. A header that is a name already may stand alone."""
    headers = {}
    for column in columns:
        name, equals, header = (part.strip() for part in column.partition("="))
        if name in headers:
            raise StudyError(f"--column: the name {shorten(name)} is given twice")
        headers[name] = header if equals else name
    return headers


def _section(file: Path, settings: Sequence[str], builder: Builder) -> dict[str, object]:
    """The file with its settings, as a study's `[data]`."""
    study = Study({"data": {}})
    for setting in settings:
        with at(f"--set {shorten(setting)}"):
            study = with_setting(study, f"data.{setting.removeprefix('data.')}")
    section = study.to_dict()["data"]
    if section.keys() & {"file", "table", "columns"}:
        raise StudyError(
            "--set takes `where`, `time` and a reader's options; use FILE and --column"
        )
    reader = builder.entry("reader", str(section.get("use", builder.reader_name(file))))
    if "missing" in Options(reader.load()):
        section.setdefault("missing", [])  # The fit finds fill values itself, column by column.
    return {**section, "file": file}


def _write_report(fitted: SiteFit, text: str, files: dict[str, str], path: Path) -> None:
    from windtail.report.page import save
    from windtail.report.site import site_page

    with at("--report"):
        save(site_page(fitted, text, files), path)
    print(f"Wrote {path}", file=sys.stderr)
