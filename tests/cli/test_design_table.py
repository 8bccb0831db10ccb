"""Several questions on the command line."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import windtail as wt
from windtail.cli.app import app

STUDY = """
inputs.u = { dist = "normal", mean = 0, std = 1 }
estimator = "form"
[[question]]
name = "=1+1"
response = "10 + u"
probability = 0.5
unit = "kN"
[[question]]
failure = "u > 2"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY)


def run(*arguments):
    return CliRunner().invoke(app, ["run", "s.toml", *arguments])


def test_json_maps_names_to_results_and_set_reaches_one_question():
    records = json.loads(run("--json", "--set", "question.2.failure=u > 3").stdout)
    level, failure = map(wt.Result.load, records.values())
    assert list(records) == ["=1+1", "Probability that u > 3"]
    assert (level.level, failure.beta) == pytest.approx((10, 3), abs=1e-4)
    assert "say which" in run("--set", "question.failure=u > 3").output


def test_the_table_keeps_text_as_text():
    assert "kN" in run("--table", "t.csv").output and run("--table", "t.xlsx").exit_code == 0
    table = pd.read_csv("t.csv")
    assert (table.name[0], table.unit[0], table.beta[1]) == (
        "'=1+1",
        "kN",
        pytest.approx(2, abs=1e-4),
    )
    name, level, *_ = openpyxl.load_workbook("t.xlsx").active[2]
    assert (name.value, name.data_type, level.value) == ("=1+1", "s", pytest.approx(10))


def test_the_table_replaces_only_its_own_kind():
    Path("cases.csv").write_text("file,wind\na,4\n")
    assert "something else" in run("--table", "cases.csv").output
    assert [run("--table", name).exit_code for name in ("t.csv", "t.xlsx") * 2] == [0] * 4


def test_answers_are_shown_though_a_later_question_fails():
    result = run("--set", "question.2.failure=sqrt(u - 9) > 2")
    assert result.exit_code != 0 and "=1+1" in result.stdout


def test_run_takes_one_question_and_run_all_any_number():
    with pytest.raises(wt.WindtailError, match="run_all"):
        wt.run("s.toml")
    assert list(wt.run_all(wt.Study.load("s.toml").replace(question={"failure": "u > 1"}))) == [
        "Probability that u > 1"
    ]
