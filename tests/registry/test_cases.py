import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import windtail as wt
from windtail.cli.app import app

STUDY = """
inputs.u = { dist = "weibull", scale = 11, shape = 2, low = 3, high = 25 }
model = { use = "external" }
question = { response = "load", probability = 0.2 }
estimator = { use = "monte-carlo", samples = 20 }
"""


def load(u, seed):
    return 10 + u - np.log(-np.log(seed / 2**31))


def windtail(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def plan():
    assert windtail("plan", "s.toml", "-o", "cases.csv").exit_code == 0
    cases = pd.read_csv("cases.csv", converters={"u": float})
    return cases.assign(load=load(cases.u.to_numpy(float), cases.seed.to_numpy(float)))


def collect(results, **options):
    results.to_csv("results.csv", index=False, **options)
    return windtail("collect", "s.toml", "results.csv")


def serial():
    model = {"use": "python", "function": load, "output": "load"}
    return wt.run(wt.Study.load("s.toml").replace(model=model))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY)


def test_runs_made_elsewhere():
    cases = plan()
    assert list(cases) == ["case", "u", "seed", "load"] and len(cases) == 20
    back = cases.sample(12, random_state=0)
    assert "8 planned cases remain" in collect(pd.concat([back, back[3:4]])).stdout
    with pytest.raises(wt.WindtailError, match="8 more runs"):
        wt.run("s.toml")
    rest = plan()
    assert set(rest.case) == set(cases.case) - set(back.case)
    collect(rest[["load", "case"]])
    assert plan().empty
    result = wt.run("s.toml")
    assert (result.level, result.curve, result.model_calls) == (serial().level, serial().curve, 20)


def test_an_adaptive_estimator_goes_round_by_round():
    adaptive = STUDY.replace('"monte-carlo", samples = 20', '"extreme-load", budget = 600')
    Path("s.toml").write_text(adaptive.replace("0.2", "1e-5"))
    rounds = 0
    while len(cases := plan()):
        assert collect(cases).exit_code == 0
        rounds += 1
    result, expected = wt.run("s.toml"), serial()
    assert (result.level, result.level_interval) == (expected.level, expected.level_interval)
    assert 1 < rounds < 10


def test_a_file_saved_again_by_a_spreadsheet():
    cases = plan()
    collect(cases[:5])
    resaved = cases.assign(u=cases.u.round(2), seed=cases.seed.map("{:.2E}".format).astype(float))
    resaved = resaved.rename(columns={"case": "Case"})
    done = collect(resaved, sep=";", decimal=",", float_format="%.9g", encoding="utf-16")
    assert "15 new results; 5 rows were known" in done.stdout
    assert wt.run("s.toml").level == pytest.approx(serial().level, rel=1e-8)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (
            lambda c: pd.concat([c, c[:1].assign(load=1.5)]),
            "line 22: .* in conflict with .* line 2",
        ),
        (lambda c: c.assign(u=c.u[::-1].to_numpy()), "line 2: .* sorted together"),
        (lambda c: c.assign(case=c.case + 1), "line 2: .* not one that `plan` wrote"),
        (lambda c: c.assign(load=["n.b.", *c.load[1:]]), "line 2: .* not a number"),
        (lambda c: c.drop(columns="load"), "no column 'load'"),
    ],
)
def test_a_bad_file_is_refused_whole(spoil, words):
    done = collect(spoil(plan()))
    assert done.exit_code == 2 and re.search(words, done.stderr)
    assert len(plan()) == 20


def test_a_conflict_with_an_earlier_collect_is_refused():
    cases = plan()
    collect(cases)
    assert "an earlier collect" in collect(cases.assign(load=cases.load * 1.001)).stderr


def test_empty_cells_wait_and_failed_runs_follow_on_failure():
    cases = plan()
    collect(cases.assign(load=["", "failed", *cases.load[2:]]))
    bound = "execution.on_failure=bound"
    assert "1 more runs" in windtail("run", "s.toml", "--set", bound).stderr
    collect(cases[:1])
    assert "gave NaN" in windtail("run", "s.toml").stderr
    assert "failed-runs" in windtail("run", "s.toml", "--set", bound).stdout
    collect(cases[1:2])
    assert wt.run("s.toml").level == serial().level


def test_plan_never_overwrites_uncollected_results():
    plan().to_csv("cases.csv", index=False)
    filled = Path("cases.csv").read_text()
    assert (
        windtail("plan", "s.toml").exit_code
        == windtail("plan", "s.toml", "-o", "s.toml").exit_code
        == 2
    )
    assert Path("cases.csv").read_text() == filled and Path("s.toml").read_text() == STUDY
    windtail("collect", "s.toml", "cases.csv")
    assert plan().empty


def test_a_wrong_result_can_be_overruled():
    cases = plan()
    collect(cases.assign(load=cases.load + 1))
    assert collect(cases).exit_code == 2
    assert windtail("collect", "s.toml", "results.csv", "--replace").exit_code == 0
    assert wt.run("s.toml").level == serial().level


def test_a_run_at_a_round_number_nearby_is_not_the_planned_one():
    assert "was planned with" in collect(plan().query("6 < u < 9").assign(u=10)).stderr


def test_plan_can_go_on_to_a_comparison():
    Path("s.toml").write_text(STUDY + "compare = [{ seed = 5 }]")
    collect(plan())
    assert plan().empty and "20 cases" in windtail("plan", "s.toml", "--compare").stdout
