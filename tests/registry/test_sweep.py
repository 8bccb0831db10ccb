import tomllib

import numpy as np
import pytest
from matplotlib.figure import Figure

import windtail as wt
from windtail.report.sweep_plots import of_sweeps

INPUTS = {"u": {"dist": "normal", "mean": 0, "std": 1}, "gamma": 1.0}


@pytest.mark.parametrize("key", ['"inputs.gamma"', "inputs.gamma"])
def test_a_row_for_each_value_and_their_plot(study, key):
    compare = tomllib.loads(f'[[compare]]\nestimator = "form"\nsweep = {{ {key} = [1.5, 1, 2] }}')
    results = wt.compare(study("u > 2 * gamma", inputs=INPUTS, **compare))
    assert list(results)[1:] == ["inputs.gamma = 1.5", "inputs.gamma = 1", "inputs.gamma = 2"]
    [plot] = of_sweeps(results)
    plot.draw(ax := Figure().add_subplot())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[1, 2], [1.5, 3], [2, 4]], rtol=1e-4)


def test_the_rows_and_questions_share_the_models_runs(study):
    calls = []

    def model(u):
        calls.append(len(u))
        return u

    questions = [{"name": "a", "failure": "y > gamma"}, {"response": "y", "probability": 0.1}]
    sweeps = [{"inputs.gamma": np.array([1.0, 2.0])}, {"question.probability": [0.5, 0.01]}]
    tables = study(model=model, inputs=INPUTS, question=questions)
    results = wt.compare(tables | {"compare": [{"sweep": sweep} for sweep in sweeps]})
    assert len(results) == 10 and sum(calls) == 20_000 and len(list(of_sweeps(results))) == 4
    assert results["inputs.gamma = 2: a"].beta == pytest.approx(2, abs=0.06)
    assert list(results.values())[-1].level == pytest.approx(2.326, abs=0.08)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"inputs.gama": [1, 2]}, "Did you mean 'gamma'"),
        ({"input.gamma": [1, 2]}, "Did you mean 'inputs'"),
        ({"gamma": [1, 2]}, "needs the name of its section"),
        ({"inputs.u.sdt": [1, 2]}, "sdt"),
        ({"estimator.sample": [10]}, "Did you mean 'samples'"),
        ({"channels.flap": ["u"]}, "unknown channel"),
        ({"inputs.gamma": 1.1}, "a list of values"),
        ({"inputs.gamma": []}, "a list of values"),
        ({"inputs.gamma": [1, 1]}, "taken by another row"),
        ({"inputs.gamma": [1], "seed": [1]}, "one key"),
        ([1, 2], "a key with its values"),
    ],
)
def test_a_bad_sweep_is_refused(study, sweep, message):
    with pytest.raises(wt.WindtailError, match=message):
        wt.compare(study("u > gamma", inputs=INPUTS, compare=[{"sweep": sweep}]))


def test_an_estimator_that_no_question_uses_is_not_swept(study):
    questions = [{"failure": "u > 1", "estimator": {"use": "monte-carlo", "samples": 100}}]
    tables = study(question=questions, compare=[{"sweep": {"estimator.samples": [200]}}])
    assert wt.compare(tables)["estimator.samples = 200"].model_calls == 200
    with pytest.raises(wt.WindtailError, match="none states this key"):
        wt.compare(tables | {"compare": [{"sweep": {"estimator.precision": [0.1]}}]})
