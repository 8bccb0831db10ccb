import re
from pathlib import Path

import pytest

import windtail as wt
from windtail.core.hookspecs import KINDS
from windtail.registry.options import Options

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
QUOTED = {
    word for span in re.findall(r"`([^`\n]+)`", MANUAL) for word in re.findall(r"[\w-]+", span)
}


def test_every_hook_part_and_option_is_documented(registry):
    names = {f"windtail_{kind}s" for kind in KINDS}
    for entry in registry._entries():
        names |= {entry.name, *Options(entry.load())}
    assert not names - QUOTED


def test_every_warning_code_is_documented():
    source = "\n".join(p.read_text(encoding="utf-8") for p in (ROOT / "src").rglob("*.py"))
    codes = set(re.findall(r'(?:\.warn|Caution)\(\s*"([\w-]+)"', source))
    assert "no-failures" in codes and not codes - QUOTED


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
