"""A model's series, and the runs that a study's questions share."""

import numpy as np
import pandas as pd
import pytest
from gaussian_series import GRID, STEP, WIND, level, load
from scipy.special import ndtri
from scipy.stats import norm
from typer.testing import CliRunner

import windtail as wt
from windtail.cli.app import app
from windtail.numerics.fatigue.rainflow import equivalent_load

FIFTY = {"name": "extreme", "response": "y", "return_period": "50 years"}
FATIGUE = {"name": "fatigue", "fatigue": "y", "slope": 10}
TRUTH = level(600 / (50 * 365.25 * 86_400))
IN_HAND = {"table": {"u": GRID[:33], "y": load(GRID[:33], 1 + np.arange(33))}, "step": STEP}


def study(question, function=load, budget=80, **sections):
    model = {"use": "python", "function": function, "step": STEP}
    tables = {"inputs": {"u": WIND}, "model": model, "question": question}
    return tables | {"estimator": {"use": "auto", "budget": budget}} | sections


def counted(made, fails=lambda u: u < 0):
    def function(u, seed):
        made.extend(u)
        return np.where(fails(u)[:, None], np.nan, load(u, seed))

    return function


def test_all_questions_share_one_budget_which_goes_where_they_want_it():
    made, rule = [], {"name": "rule", "response": "y", "estimator": "characteristic"}
    results = wt.run_all(study([rule, FIFTY, FATIGUE], counted(made)))
    assert [result.model_calls for result in results.values()] == [len(made)] * 3 == [80] * 3
    low, high = results["extreme"].level_interval
    assert low < TRUTH < high and np.mean(np.array(made) > 19) > 0.4 and min(made) < 5


def test_a_store_resumes_to_the_same_digits(tmp_path):
    model = {"use": "rotor-loads"}
    tables = study(
        FATIGUE | {"fatigue": "flap"}, budget=40, model=model, channels={"flap": "flap_series"}
    )
    first, again = (
        wt.run(tables | {"execution": {"store": str(tmp_path / "s")}}) for _ in range(2)
    )
    assert first.level == again.level and again.provenance["store"]["reused"] == 40
    assert again.details["unit"] == "kNm" and (tmp_path / "s").stat().st_size < 40 * 6000 * 8


def test_runs_in_hand_are_used_and_only_the_budget_is_made():
    made = []
    result = wt.run(study(FIFTY, counted(made), 30, data=IN_HAND))
    assert (len(made), result.model_calls, result.details["peaks"]["runs"]) == (30, 30, 63)
    assert np.median(made) > 18 and result.level == pytest.approx(TRUTH, rel=0.08)


def test_a_union_of_very_rare_failures_is_their_sum():
    question = {"failure": "y > 40 or y > 41"}
    result = wt.run({"inputs": {"u": WIND}, "data": IN_HAND, "question": question})
    each = [member["pf"] for member in result.details["members"].values()]
    assert 0 < sum(each) < 1e-16 and result.pf == pytest.approx(sum(each), rel=1e-9, abs=0)


def test_weights_of_series_in_hand_are_refused_before_any_run():
    made, data = [], IN_HAND | {"table": IN_HAND["table"] | {"w": np.arange(33.0)}, "weight": "w"}
    with pytest.raises(wt.WindtailError, match="Remove `weight`"):
        wt.run(study(FATIGUE, counted(made), 30, data=data))
    assert not made


def test_maxima_in_hand_are_used_too():
    def maxima(u, seed):
        return u + ndtri(seed / 2**31)

    rng = np.random.default_rng(0)
    u = rng.uniform(3, 25, 200)
    data = {"table": {"u": u, "y": u + rng.standard_normal(200)}}
    result = wt.run(study({"failure": "y > 27"}, budget=200, model=maxima, data=data))
    truth = (norm.pdf(2) - 2 * norm.sf(2)) / 22
    assert (result.model_calls, result.details["runs_in_hand"]) == (200, 200)
    assert result.pf_interval[0] < truth < result.pf_interval[1]


def test_aborted_runs_stop_the_study_or_are_listed(codes):
    tables = study([FIFTY, FATIGUE], counted([], lambda u: (u > 20) & (u < 20.5)))
    with pytest.raises(wt.WindtailError, match="NaN"):
        wt.run_all(tables)
    for result in wt.run_all(tables | {"execution": {"on_failure": "bound"}}).values():
        assert result.status == "doubtful" and "failed-runs" in codes(result)
        assert "u = 20." in result.details["failed_runs"]["first"][0]
        assert result.level is not None


def test_a_surrogate_and_any_estimator_work_on_a_reduction():
    def wave(u):
        return np.outer(u, np.cos(np.pi * np.arange(21)))

    question = {"failure": "equivalent_load(y, 4, 10) > 40"}  # Ten cycles of the range 2 u.
    assert wt.run(study(question, wave, estimator="form")).pf == pytest.approx(5 / 22, rel=1e-3)
    cheap = wt.run(
        study(
            question,
            wave,
            estimator="form",
            surrogate={"use": "polynomial", "degree": 1, "runs": 20},
        )
    )
    assert (cheap.pf, cheap.model_calls) == (pytest.approx(5 / 22, rel=1e-3), 20)


def test_a_trial_run_tells_series_from_numbers():
    def both(u):
        return {"y": np.outer(u, [0, 1, 0]), "half": u / 2}

    questions = [{"failure": "y > 20", "period": "2 s"}, {"failure": "half > 10"}]
    over_two, plain = wt.run_all(study(questions, both, estimator="form")).values()
    assert (over_two.pf, plain.pf) == pytest.approx((1 - (17 / 22) ** 2, 5 / 22), rel=1e-3)


def test_a_series_needs_its_step():
    with pytest.raises(wt.WindtailError, match="`step` in"):
        wt.run(study(FATIGUE, model=load))


def test_planned_runs_come_back_as_files(tmp_path, monkeypatch):
    def write(name, u, seed):
        y = load(np.array([u]), [seed])[0]
        pd.DataFrame({"time": STEP * np.arange(len(y)), "y": y}).to_csv(name, index=False)
        return equivalent_load(y, 1, 599.5)

    monkeypatch.chdir(tmp_path)
    loads = [write(f"old{i}.csv", u, i) for i, u in enumerate(GRID[:22])]
    pd.DataFrame({"file": [f"old{i}.csv" for i in range(22)], "u": GRID[:22]}).to_csv("have.csv")
    (tmp_path / "s.toml").write_text(
        'inputs.u = { dist = "uniform", low = 3, high = 25 }\nmodel.use = "external"\n'
        'data = { series = "old*.csv", file = "have.csv" }\n'
        'question = { fatigue = "y", slope = 1, estimator = { use = "fatigue", budget = 8 } }'
    )
    assert "Wrote 8 cases" in CliRunner().invoke(app, ["plan", "s.toml"]).output
    cases = pd.read_csv("cases.csv").assign(file=[f"new{i}.csv" for i in range(8)])
    for case in cases.itertuples():
        write(case.file, case.u, case.seed)
    cases.assign(file=["failed", *cases.file[1:]]).to_csv("done.csv", index=False)
    assert "Collected 8 new" in CliRunner().invoke(app, ["collect", "s.toml", "done.csv"]).output
    bounded = wt.Study.load("s.toml").replace(execution={"on_failure": "bound"})
    assert wt.run(bounded).details["failed_runs"]["count"] == 1
    cases.to_csv("done.csv", index=False)
    assert "Collected 1 new" in CliRunner().invoke(app, ["collect", "s.toml", "done.csv"]).output
    result = wt.run("s.toml")
    assert result.model_calls == 8 and result.level == pytest.approx(np.mean(loads), rel=0.03)


def test_runs_in_hand_serve_questions_on_different_series():
    questions = [FIFTY, FIFTY | {"name": "lowest", "response": "-y"}]
    results = wt.run_all(study(questions, budget=20, data=IN_HAND))
    assert [result.details["peaks"]["runs"] for result in results.values()] == [53, 53]


def test_runs_in_hand_of_another_load_or_unit_are_not_mixed_in_silence(codes):
    same = wt.run(study(FATIGUE, budget=30, data=IN_HAND))
    other = wt.run(study(FATIGUE, lambda u, seed: 1.15 * load(u, seed), 30, data=IN_HAND))
    assert codes(other) - codes(same) == {"runs-disagree"}
    data = {"table": {"u": GRID[:33], "M [MNm]": IN_HAND["table"]["y"]}, "step": STEP}
    tables = study(FATIGUE | {"fatigue": "flap_series"}, model="rotor-loads", data=data)
    with pytest.raises(wt.WindtailError, match=r"MNm in \[data\], but in kNm"):
        wt.run(tables | {"channels": {"flap_series": "M [MNm]"}})
