import base64
import json
import os
import re
import shutil
import subprocess
from datetime import date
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
    order = ["Probability that u > 3.5", f"beta {result.beta:.1f}"[:-1], "doubtful."]
    order += [result.warnings[0]["message"], "Inputs", "versions"]
    positions = [parsed.text.index(words) for words in order]
    assert positions == sorted(positions)
    links = [a[key] for _, a in parsed.tags for key in ("src", "href") if key in a]
    assert links and all(link.startswith("data:") for link in links)
    assert json.loads(base64.b64decode(links[-1].partition(",")[2])) == result.to_dict()
    assert str(date.today()) in parsed.text and str(date.today()) not in str(result.to_dict())


def written(results, path):
    wt.write_report(results, path)
    return Parsed(path.read_text(encoding="utf-8"))


def test_several_questions_open_with_a_linked_table_and_share_the_rest(study, tmp_path):
    asked = [{"response": "u", "probability": 0.01, "unit": "kN"}, {"failure": "u > 2"}]
    results = wt.run_all(study(question=asked))
    parsed = written(results, tmp_path / "r.html")
    targets = [a["href"][1:] for _, a in parsed.tags if a.get("href", "").startswith("#")]
    assert targets == [a["id"] for _, a in parsed.tags if "id" in a] and len(targets) == 3
    assert (
        parsed.text.index("Design loads") < parsed.text.index(" kN") < parsed.text.index("Status")
    )
    assert parsed.text.count("numpy") == parsed.text.count("samples = 20000") == 1
    assert titles(results) == ["u, probability 0.01", "u > 2"]
    assert isinstance(results, dict) and "Design loads" in results._repr_html_()


def test_variants_are_a_comparison_even_where_they_change_the_question(study, tmp_path):
    results = wt.compare(study("u > 1", compare=[{"question": {"failure": "u > 2"}}]))
    for text in (written(results, tmp_path / "r.html").text, Parsed(results._repr_html_()).text):
        assert "Design loads" not in text and "true model" in text and "that u > 2" in text


@pytest.mark.parametrize(
    ("given", "path", "words"),
    [({}, "r.html", "takes a Result"), ({"a": 1}, "r.html", "takes a Result"),
     (wt.Result(), "s.toml", "ends in .html"), (wt.Result(), "none/r.html", "cannot write")],
)  # fmt: skip
def test_write_report_says_what_is_wrong(tmp_path, given, path, words):
    with pytest.raises(wt.WindtailError, match=words):
        wt.write_report(given, tmp_path / path)


def test_the_band_runs_as_far_as_the_interval_and_the_plateau_is_left_out():
    chances = [1, 1, 0.1, 0.01, 0.001]
    band = {"probability_low": [1, 1, 0.05, 0, 0], "probability_high": [1, 1, 0.2, 0.05, 0.02]}
    result = wt.Result(
        level=7.0,
        level_interval=(6.2, 15.0),
        curve={"level": [-90, 5, 6, 7, 8], "probability": chances},
        details={"curve_band": band},
    )
    [ax] = (figure := wt.plot(result)).axes
    matplotlib.pyplot.close(figure)
    [shaded] = (drawn for drawn in ax.collections if drawn.get_label() == "95% band")
    assert shaded.get_paths()[0].contains_point((14.9, 0.0099))
    assert ax.get_xlim() == pytest.approx((5, 15), abs=0.5)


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
    for each in (shown, results._repr_html_()):
        assert HOSTILE in Parsed(each).text and "<script" not in each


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


# The report forbids scripts, so a page of the test's own frames it, and measures it.
PHONE = """<iframe width="375" src="r.html" onload="
const page = this.contentDocument, all = [...page.querySelectorAll('td, p, li, img')];
document.body.textContent = JSON.stringify({
  title: page.title,
  text: page.body.innerText,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  hidden: all.filter(e => e.textContent && !e.checkVisibility()).length,
  plots: [...page.images].filter(image => image.naturalWidth).map(image => image.alt),
})"></iframe>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the path")
def test_a_phone_shows_all_of_it(windtail, tmp_path):
    assert json.loads(windtail("compare", "s.toml", "--json", "--report", "r.html").stdout)
    Path("phone.html").write_text(PHONE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom allow-file-access-from-files"
    flags += " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "phone.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(Parsed(dom).text)
    assert seen["title"].startswith("Level that u exceeds") and HOSTILE in seen["text"]
    assert (seen["overflow"], seen["hidden"]) == (0, 0)
    assert seen["plots"] == ["Side by side", "Exceedance curve", "Exceedance curve"]
