import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import windtail as wt

NORMAL = {"dist": "normal", "mean": 0, "std": 1}


def plane(u, v, gain):
    return {"y": gain * (3 * u + 4 * v), "z": u}


@pytest.fixture(scope="module")
def tables(study):
    inputs = {"u": NORMAL, "v": NORMAL, "gain": 1.0}
    return wt.Study(study("y > 10", model=plane, inputs=inputs))


@pytest.fixture(scope="module")
def fitted(tables):
    return wt.run(tables.replace(surrogate={"use": "pce", "degree": 2, "runs": 30})).surrogate


def test_it_takes_names_passes_on_methods_and_pickles(fitted):
    again = pickle.loads(pickle.dumps(fitted))
    assert again(v=1, u=2, gain=1) == {"y": pytest.approx(10)}
    assert again(u=[0, 1], v=1)["y"] == pytest.approx([4, 7])
    frame = pd.DataFrame({"v": [1, 0], "note": ["a", "b"], "u": [0, 1]})
    for table in (frame, frame.to_dict("list"), [[0, 1], [1, 0]]):
        assert again.predict(table) == pytest.approx([4, 3])
    assert repr(again.sobol()) == repr(fitted.part.sobol())


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"u": 1, "V": 1}, "needs v; it takes u, v"),
        ({"u": 1, "v": 1, "gain": 2}, "fitted at gain = 1"),
        ({"u": [1, 2], "v": [1, 2, 3]}, "equally many"),
    ],
)
def test_it_refuses_what_it_cannot_answer(fitted, values, message):
    with pytest.raises(wt.WindtailError, match=message):
        fitted(**values)


def test_it_is_another_studys_model_and_is_not_stored(tables, fitted, codes, tmp_path):
    sections = {"channels": {"half": "y / 2"}, "question": {"failure": "half > 4"}}
    execution = {"store": str(tmp_path / "a.runs")}
    result = wt.run(tables.replace(model=fitted, execution=execution, **sections))
    assert result.pf_interval[0] < ndtr(-1.6) < result.pf_interval[1]
    assert (result.status, codes(result)) == ("ok", {"rests-on-surrogate"})
    assert result.surrogate is None and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "code"),
    [({"u": NORMAL | {"mean": -12}}, "extrapolation"), ({"gain": 1.2}, "surrogate-input-fixed")],
)
def test_a_study_that_it_was_not_fitted_for_is_doubtful(tables, fitted, codes, change, code):
    result = wt.run(tables.replace(model=fitted, inputs=tables.to_dict()["inputs"] | change))
    assert result.status == "doubtful" and code in codes(result)


def test_with_noise_it_is_a_stochastic_model(study):
    def noisy(u, seed):
        return u + np.array([np.random.default_rng(own).normal() for own in seed])

    surrogate = {"use": "polynomial", "degree": 1, "noise": "normal", "runs": 300}
    fitted = wt.run(study("y > 2", model=noisy, surrogate=surrogate)).surrogate
    draws = fitted(u=0, seed=np.arange(1, 2000))["y"]
    assert fitted.stochastic and draws.std() == pytest.approx(1, abs=0.15)
    assert fitted(u=1)["y"] == pytest.approx(1, abs=0.15)


def test_active_learning_hands_back_what_it_learnt(tables):
    estimator = {"use": "active-learning", "budget": 14, "verify": False}
    fitted = wt.run(
        tables.replace(question={"failure": "y - z > 9"}, estimator=estimator)
    ).surrogate
    assert fitted(u=1, v=1) == pytest.approx({"y": 7, "z": 1}, abs=0.05)
    assert pickle.loads(pickle.dumps(fitted)).part.keys() == {"y", "z"}


def test_one_that_lacks_failed_runs_is_never_ok(study, codes):
    sections = {"surrogate": {"use": "polynomial", "degree": 1, "runs": 30}}
    sections["execution"] = {"on_failure": "bound"}
    fitted = wt.run(study("y > 1", model=lambda u: np.where(u < -1, np.nan, u), **sections))
    assert "failed-runs" in codes(fitted)
    result = wt.run(study("y > 1", model=fitted.surrogate))
    assert result.status == "doubtful" and "surrogate-unchecked" in codes(result)
