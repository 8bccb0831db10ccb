import re
import textwrap
import tomllib
from pathlib import Path

import pytest

import windtail as wt
from windtail.cli import examples
from windtail.core.hookspecs import KINDS
from windtail.core.options import Options
from windtail.registry.catalog import catalogue
from windtail.registry.study.builder import Builder
from windtail.registry.study.execution_table import build_execution
from windtail.registry.study.question_table import build_question

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
QUOTED = {
    word for span in re.findall(r"`([^`\n]+)`", MANUAL) for word in re.findall(r"[\w-]+", span)
}


def test_every_hook_part_and_option_is_documented(registry):
    names = {f"windtail_{kind}s" for kind in KINDS}
    for entry in catalogue(registry):
        names |= {entry.name, *Options(entry.load())}
    assert not names - QUOTED


def test_every_warning_code_is_documented():
    source = "\n".join(p.read_text(encoding="utf-8") for p in (ROOT / "src").rglob("*.py"))
    codes = set(re.findall(r'(?:\.warn|Caution)\(\s*"([\w-]+)"', source))
    index = (ROOT / "docs/reference/warnings.md").read_text(encoding="utf-8")
    assert "no-failures" in codes
    assert not [c for c in codes if f"`{c}`" not in index or MANUAL.count(f"`{c}`") < 2]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]


def test_the_readmes_study_runs(tmp_path):
    text = re.search(r"```toml\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.S)[1]
    (tmp_path / "study.toml").write_text(text)
    results = wt.compare(tmp_path / "study.toml")
    exact, cheap = results["true model"], results["surrogate without noise"]
    assert cheap.status == "ok" and cheap.beta == pytest.approx(exact.beta, abs=0.02)


def blocks(language):
    pattern = re.compile(rf"^( *)```{language}\n(.*?)^ *```", re.S | re.M)
    return [
        pytest.param(textwrap.dedent(code), id=f"{page.stem}-{number}")
        for page in PAGES
        for number, (_, code) in enumerate(pattern.findall(page.read_text(encoding="utf-8")))
    ]


@pytest.mark.parametrize("text", blocks("toml"))
def test_every_documented_table_builds(registry, inputs, text):
    tables = tomllib.loads(text)
    if "project" in tables:
        assert "windtail" in tables["project"]["entry-points"]
        return
    study = wt.Study(tables)
    builder = Builder(registry, study.folder)
    for kind in tables.keys() & {"sampler", "surrogate", "estimator"}:
        assert builder.create(kind, tables[kind])
    if not re.search(r"\bfile = ", text):  # Otherwise it needs the reader's own files.
        built = inputs(tables.get("inputs", {}), tables.get("correlation"))
        assert "question" not in tables or build_question(tables["question"], built)
    assert build_execution(tables.get("execution", {}), builder)


@pytest.mark.parametrize("page", ["python", "report", "plugins"])
def test_the_documented_python_runs(tmp_path, monkeypatch, page):
    codes = [block.values[0] for block in blocks("python") if block.id.startswith(f"{page}-")]
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    for name in ("blade-root", "binning"):
        examples.copy(name, tmp_path)
    study = tmp_path / "blade-root.toml"
    study.write_text(study.read_text().replace("4_000_000", "100_000"))
    (tmp_path / "my_plugin.py").write_text(codes[0])
    names = {}
    exec("\n".join(codes), names)
    assert names["result"].status == "ok"
