"""The manual is true: its blocks and the shipped examples run, and no warning is left out.

`make docs` checks the site's links, and that every option and key is explained.
"""

import re
import shlex
import struct
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import windtail as wt
from windtail.cli import examples
from windtail.cli.app import app
from windtail.registry.workflows.comparison import variants

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")
# `make typed` runs the first one's commands from a wheel. test_openfast_recipe.py runs the
# second's study, with stand-ins for the two programs.
TRIED_ELSEWHERE = ["README.md", "docs/how-to/openfast.md"]
# No page or other test runs these examples.
NOT_RUN_ELSEWHERE = ["calibrate", "contour", "turbine-loads"]
# test_nested.py runs the first, and test_runs.py of `gpd-tail` the others.
RUN_BY_THEIR_METHODS = [
    *("uncertain-wind", "branin-hoo", "camelback", "goldstein-price", "sine"),
    *("wu-cantilever", "vibration-absorber", "fortini-clutch", "i-beam"),
]


def test_each_warning_code_has_one_line():
    source = "\n".join(p.read_text(encoding="utf-8") for p in (ROOT / "src").rglob("*.py"))
    raised = set(re.findall(r'(?:\.warn|Caution)\(\s*"([\w-]+)"', source))
    heads = re.findall(r"^- (.*?): ", PAGES["docs/reference/warnings.md"], re.M)
    listed = re.findall(r"`([\w-]+)`", " ".join(heads))
    assert "no-failures" in raised
    assert not sorted(raised - set(listed))
    assert not [code for code in listed if f'"{code}"' not in source]
    assert len(listed) == len(set(listed))
    openings = re.findall(r"^(?:\||-) \**`([\w-]+)`", "\n".join(PAGES.values()), re.M)
    assert not [code for code in listed if openings.count(code) > 1]


def test_the_readmes_links_lead_somewhere():
    for file, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", PAGES["README.md"]):
        assert (ROOT / file).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in PAGES[file].lower()


def test_the_manual_stays_short():
    assert sum(len(text.split()) for text in PAGES.values()) < 29_000


class Reader:
    """Does what a page's blocks say, in the current folder. Each method is a block's language."""

    def __init__(self):
        self.names, self.printed = {}, ""

    def sh(self, text):
        for line in text.splitlines():
            command, _, target = line.partition(" > ")
            program, *words = shlex.split(command, comments=True)
            assert program == "windtail"
            found = [sorted(map(str, Path().glob(w))) if "*" in w else [w] for w in words]
            arguments = [word for matches in found for word in matches]
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert done.exit_code == 0, done.output
            self.printed = done.stdout
            if target:
                Path(target).write_text(done.stdout, encoding="utf-8")

    def text(self, text):
        """The start of what was just printed. Another machine may round a number otherwise."""
        printed = "\n".join(self.printed.splitlines()[: text.count("\n")])
        assert NUMBER.sub("0", text).split() == NUMBER.sub("0", printed).split()
        shown, got = (
            [float(n.replace(",", "")) for n in NUMBER.findall(t)] for t in (text, printed)
        )
        assert shown == pytest.approx(got, rel=0.02)

    def toml(self, text):
        tables = tomllib.loads(text)
        if changed := re.match(r"# in (\S+)\n", text):
            study = wt.Study.load(changed[1]).replace(**tables)
            assert variants(study, wt.Registry(), may_run=False)
        elif not self._saved(text):
            assert all(result.pf or result.level for result in wt.run_all(tables).values())

    def python(self, text):
        if not self._saved(text):
            exec(text, self.names)

    def csv(self, text):
        """The start of a case table. More rows are added, and each gets its run, in dlc11/."""
        text += "".join(f"ws{u}_s{s}.outb,{u},{s}\n" for u in range(6, 25, 2) for s in (1, 2))
        Path("dlc11").mkdir()
        Path("dlc11/cases.csv").write_text(text)
        for seed, file in enumerate(pd.read_csv("dlc11/cases.csv").file):
            Path("dlc11", file).write_bytes(a_run(seed))

    def _saved(self, text):
        if named := re.match(r"# (\w+\.\w+)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        return bool(named)


def a_run(seed):
    """An OpenFAST binary of 660 s, in the format that is not packed."""
    words = ["Time", "RootMyb1", "TwrBsMxt", "TwrBsMyt", "(s)", "(kN-m)", "(kN-m)", "(kN-m)"]
    values = np.random.default_rng(seed).normal(size=(661, 3)).astype("<f8")
    header = struct.pack("<hiiddi", 3, 3, len(values), 0, 1, 0)
    return header + "".join(word.ljust(10) for word in words).encode() + values.tobytes()


def write_buoy():
    dates = pd.date_range("1980", "2020", freq="D")
    heights = np.random.default_rng(0).weibull(1.5, len(dates))
    pd.DataFrame({"date": dates, "hs": heights, "status": "good"}).to_csv("buoy.csv", index=False)


def slurm_cluster(**_):
    """A stand-in for dask-jobqueue's class: one worker, in this process."""
    from distributed import LocalCluster

    cluster = LocalCluster(n_workers=1, processes=False, dashboard_address=None)
    cluster.adapt = lambda minimum_jobs, maximum_jobs: None
    return cluster


@pytest.mark.parametrize(
    "page", [page for page, text in PAGES.items() if "```" in text and page not in TRIED_ELSEWHERE]
)
def test_a_page_can_be_followed(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setitem(sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=slurm_cluster))
    if "buoy.csv" in PAGES[page]:
        write_buoy()
    reader = Reader()
    for language, text in BLOCK.findall(PAGES[page]):
        if language != "diagram":
            getattr(reader, language)(text)


@pytest.mark.parametrize("name", NOT_RUN_ELSEWHERE)
def test_an_example_runs(example, name):
    study = example(name)
    results = wt.compare(study) if "compare" in study.to_dict() else wt.run_all(study)
    assert all(result.pf or result.level for result in results.values())
    assert "ok" in {result.status for result in results.values()}


def test_every_example_is_run_somewhere():
    tests = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    by_tests = re.findall(r'wt\.(?:run|compare)\(example\("([\w-]+)"\)\)', tests)
    by_pages = re.findall(r"^windtail run ([\w-]+)\.toml", "\n".join(PAGES.values()), re.M)
    run = {*by_tests, *by_pages, *RUN_BY_THEIR_METHODS, *NOT_RUN_ELSEWHERE}
    assert not set(examples.names()) - run
