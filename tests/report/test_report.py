import base64
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import windtail as wt
from windtail.cli.app import app
from windtail.report.page import page

matplotlib.use("agg")

HOSTILE = """=1+1 <script>document.title="run"</script> $\\frac{$ "q" {{ 7 * 7 }}"""


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def plots(self):
        return [attributes["alt"] for tag, attributes in self.tags if tag == "img"]


def titles(result):
    figure = wt.plot(result)
    figure.canvas.draw()
    matplotlib.pyplot.close(figure)
    return [ax.get_title("left") for ax in figure.axes]


LEVEL = {"response": "u", "return_period": "1 day", "block": "10 min"}


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({"question": {"failure": "u > 3 + v"}}, ["Load against resistance"]),
        ({"question": LEVEL}, ["Exceedance curve"]),
        ({"estimator": "form"}, ["Importance factors"]),
        ({"estimator": "gpd-tail"}, ["Exceedance curve", "Stability over thresholds"]),
        (
            {"model": lambda u: u, "question": {"failure": "y > 2"}, "surrogate": "polynomial"},
            ["Load against resistance", "Surrogate against its runs", "Held-out residuals"],
        ),
    ],
)
def test_the_plots_suit_the_method_and_are_those_of_plot(study, sections, expected):
    result = wt.run(study(**sections))
    assert Parsed(page({"a": result}, "s.toml")).plots() == titles(result) == expected


def test_it_opens_with_the_answer_and_needs_no_other_file(study):
    result = wt.run(study("u > 3.5"))
    parsed = Parsed(page({"a": result}, "s.toml"))
    order = [f"{result.beta:.3f}", "doubtful.", result.warnings[0]["message"], "Inputs", "versions"]
    positions = [parsed.text.index(words) for words in order]
    assert positions == sorted(positions)
    links = [a[key] for _, a in parsed.tags for key in ("src", "href") if key in a]
    assert links and all(link.startswith("data:") for link in links)


@pytest.mark.parametrize(
    "fields",
    [{}, {"pf": 0.0}, {"level": 3.0, "level_interval": (None, None)},
     {"pf": 0.1, "details": {"bins": 7, "thresholds": [{}], "draws": 5, "surrogate": "mine"}}],
)  # fmt: skip
def test_any_estimators_result_gets_a_report(fields):
    result = wt.Result(estimator="mine", **fields)
    assert Parsed(page({"a": result}, "s.toml")).plots() == titles(result) == ["The answer"]
    assert "mine" in result._repr_html_()


def test_users_text_stays_text(study):
    results = wt.compare(study(compare=[{"name": HOSTILE}]))
    html = page(results, HOSTILE)
    assert HOSTILE in Parsed(html).text and "<script" not in html
    assert not any(b"<script" in base64.b64decode(svg) for svg in re.findall('base64,(.*?)"', html))
    assert titles(results) == ["Side by side"]
    shown = wt.Result(warnings=[{"code": "x", "message": HOSTILE}])._repr_html_()
    assert HOSTILE in Parsed(shown).text and "<script" not in shown


def test_a_saved_result_loads_back(study, tmp_path):
    result = wt.run(study(question=LEVEL))
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "r.json").write_text(json.dumps(result.to_dict()), encoding=encoding)
        assert wt.Result.load(tmp_path / "r.json") == result
    for text, words in (('{"format": 2}', "format 2"), ("{", "not a result"), ("{}", "not one")):
        (tmp_path / "r.json").write_text(text)
        with pytest.raises(wt.WindtailError, match=words):
            wt.Result.load(tmp_path / "r.json")


STUDY = f"""
inputs.u = {{ dist = "normal", mean = 0, std = 1 }}
question = {{ response = "u", probability = 0.01 }}
estimator.use = "monte-carlo"
compare = [{{ name = '{HOSTILE}' }}]
"""


@pytest.fixture
def windtail(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.mark.parametrize("target", ["s.toml", "none/r.html"])
def test_a_report_that_cannot_be_written_is_refused_first(windtail, target):
    done = windtail("run", "s.toml", "--report", target)
    assert (done.exit_code, done.stdout) == (2, "") and Path("s.toml").read_text() == STUDY


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the path")
def test_a_browser_shows_it(windtail, tmp_path):
    assert json.loads(windtail("compare", "s.toml", "--json", "--report", "r.html").stdout)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "r.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>Level that u exceeds" in dom and HOSTILE in Parsed(dom).text
    assert Parsed(dom).plots() == ["Side by side", "Exceedance curve", "Exceedance curve"]
