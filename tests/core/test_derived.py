"""An input given as text must act as its formula does when it is written where it is used."""

import csv
import pickle

import numpy as np
import pytest
from scipy.special import ndtr
from typer.testing import CliRunner

import windtail as wt
from windtail.cli.app import app
from windtail.core.errors import StudyError
from windtail.core.inputs.possible import safely_possible
from windtail.registry.study.study import with_setting

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
WIND = {"dist": "rayleigh", "mean": 10, "low": 3, "high": 25}
PITCH = "max(0, 1.8 * (u - 11))"


def test_it_adds_no_dimension_and_follows_what_is_given(inputs):
    table = {"v": NORMAL, "u": NORMAL, "k": 2, "k2": "k**2", "a": "k2 * u", "b": "a + 1"}
    built = pickle.loads(pickle.dumps(inputs(table | {"w": NORMAL | {"mean": "b"}})))
    points = np.array([[9.0, 1, 0.5]])
    values = built.from_normal(points)
    assert [values[name][0] for name in ("k2", "a", "b", "w")] == [4, 4, 5, 5.5]
    assert built.dimension == 3 and built.constants == {"k": 2, "k2": 4}
    assert built.to_normal({name: values[name] for name in "vuw"}) == pytest.approx(points)
    assert built.from_normal(points, given={"u": np.array([2.0])})["b"] == 9
    assert built.ancestry(["b"]) == ("u",) and built.normals_behind(["w"]) == [1, 2]
    assert built.fixing({"u": 3.0}).from_normal(points[:, 1:])["b"] == 13


def test_a_changed_constant_reaches_all_that_was_written_in_it(inputs):
    table = {"k": 1, "k2": "k**2", "u": NORMAL | {"mean": "k2"}, "v": NORMAL, "a": "k * u"}
    built = inputs(table, {"pairs": [["u", "v", 0.6]]})
    values = built.with_constant("k", 3).from_normal(np.array([[1.0, 0]]))
    assert [values[name][0] for name in table] == pytest.approx([3, 9, 10, 0.6, 30])
    assert built.fixing({"v": 1.0}).with_constant("k", 2).constants == {"k": 2, "k2": 4, "v": 1}
    with pytest.raises(StudyError, match="unknown constant 'u'"):
        built.with_constant("u", 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * later", "'later' must be listed before 'a'"),
        ("a + 1", "'a' must be listed before 'a'"),
        ("normal", "unknown name 'normal'.*a table such as"),
        ("1 / 0", "its value must be a number"),
        ("sqrt(u)", "not a finite number when u = -"),
    ],
)
def test_a_bad_formula_is_refused_before_any_run(inputs, text, message):
    with pytest.raises(StudyError, match=rf"^inputs\.a: .*{message}"):
        inputs({"u": NORMAL, "a": text, "later": 1})


def test_a_search_goes_round_far_points_where_it_has_no_value(inputs):
    built = inputs({"u": NORMAL, "a": "sqrt(5 + u)"})
    assert safely_possible(built, np.array([[0.0], [-6]]))[0].tolist() == [True, False]


LEVEL = {"response": "y", "probability": 1e-3}
PERIOD = {"failure": "y > strength", "block": "1 day", "period": "1 year"}


@pytest.mark.parametrize(
    ("noisy", "question", "parts"),
    [
        (False, {"failure": "y > strength"}, {"estimator": "form"}),
        (False, PERIOD, {"estimator": {"use": "importance", "samples": 400}}),
        (False, LEVEL, {"surrogate": {"use": "polynomial", "runs": 20}}),
        (True, {"failure": "y > strength"}, {"estimator": {"use": "binning", "draws": 100}}),
        (True, LEVEL, {"estimator": {"use": "extreme-load", "budget": 100, "rounds": 1}}),
        (True, LEVEL, {"sampler": "sis2", "estimator": {"use": "monte-carlo", "samples": 300}}),
    ],
)
def test_estimators_answer_as_if_it_were_written_out(study, noisy, question, parts):
    def of_speed(speed, seed):
        return speed + 2 * np.sin(seed) * np.cos(seed / 7)

    def of_u(u, seed):
        return of_speed(2 * u + 1, seed)

    models = (of_speed, of_u) if noisy else (lambda speed: speed, lambda u: 2 * u + 1)
    random = {"u": WIND, "r": NORMAL | {"lasting": True}}
    derived = random | {"speed": "2 * u + 1", "strength": "54 + 2 * r"}
    plain = {key: text.replace("strength", "54 + 2 * r") if key == "failure" else text
             for key, text in question.items()}  # fmt: skip
    ours = wt.run(study(inputs=derived, model=models[0], question=question, **parts))
    theirs = wt.run(study(inputs=random, model=models[1], question=plain, **parts))
    assert (ours.pf, ours.level, ours.status) == (theirs.pf, theirs.level, theirs.status)
    if point := ours.details.get("design_point"):
        assert point["speed"] == 2 * point["u"] + 1


def test_one_of_a_lasting_and_a_renewed_input(study):
    table = {"u": NORMAL, "r": NORMAL | {"lasting": True}, "total": "u + r"}
    question = {"failure": "total > 5", "block": "1 day", "period": "100 days"}
    result = wt.run(study(inputs=table, question=question, estimator="importance"))
    r = np.linspace(-8, 8, 1601)
    exact = np.diff(ndtr(r)) @ (1 - ndtr(5 - r[1:] + 0.005) ** 100)
    assert result.pf == pytest.approx(exact, rel=0.1)


def test_on_data_it_follows_from_its_parents_columns(study):
    def pf(**columns):
        u = np.arange(4.0, 24)
        table = {"load": np.full(20, 10.0)} | {k: f(u) for k, f in columns.items()}
        sections = {"inputs": {"u": WIND, "pitch": PITCH}, "data": {"table": table}}
        return wt.run(study("pitch > load", estimator="monte-carlo", **sections)).pf

    assert pf(u=np.abs) == pf(u=np.abs, pitch=lambda u: np.maximum(0, 1.8 * (u - 11))) == 7 / 20
    with pytest.raises(StudyError, match="both a derived input and a column"):
        pf(u=np.abs, pitch=np.abs)
    with pytest.raises(StudyError, match="derives it from u, which is none"):
        pf(pitch=np.abs)


def test_it_can_be_set_and_added(study):
    changed = with_setting(wt.Study(study()), "inputs.w=max(u, v)")
    result = wt.run(with_setting(changed, "question.failure=w > 0"))
    assert result.pf == pytest.approx(0.75, abs=0.01)


def test_planned_cases_hold_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(f"""
        inputs = {{ u = {{ dist = "rayleigh", mean = 10 }}, pitch = "{PITCH}" }}
        model = {{ use = "external", outputs = ["y"] }}
        question.failure = "y > 1"
        estimator = {{ use = "monte-carlo", samples = 10 }}
    """)
    assert CliRunner().invoke(app, ["plan", "s.toml", "-o", "cases.csv"]).exit_code == 0
    for case in csv.DictReader((tmp_path / "cases.csv").read_text().splitlines()):
        assert float(case["pitch"]) == max(0, 1.8 * (float(case["u"]) - 11))
