import copy
import pickle
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import windtail as wt

FEW = {"use": "monte-carlo", "samples": 500}


def linear(u, v):
    return {"y": u + v, "other": u * v}


def seeded(u, seed):
    return {"y": u + seed % 7}


def waves(u, seed):
    noise = np.array([np.random.default_rng(own).standard_normal(60) for own in seed])
    return {"flap": np.where(u[:, None] > 1.5, np.nan, 10 + u[:, None] + noise)}


@pytest.mark.parametrize(
    "sections",
    [
        {"estimator": "form"},
        {"estimator": {"use": "subset", "samples": 2000}},
        {"estimator": {"use": "active-learning", "budget": 14, "verify": False}},
        {"estimator": FEW, "surrogate": {"use": "polynomial", "runs": 20}},
    ],
)
def test_every_true_run_is_a_row_and_aimed_ones_have_no_weight(study, sections):
    result = wt.run(study("y > 3", model=linear, **sections))
    runs = result.runs()
    assert list(runs) == ["u", "v", "seed", "y", "other", "weight"]
    assert len(runs) == result.model_calls and runs.weight.isna().all()
    assert (runs.y == runs.u + runs.v).all() and runs.seed.isna().all()


@pytest.mark.parametrize(
    "sections", [{}, {"sampler": "sobol"}, {"estimator": {"use": "importance", "samples": 3000}}]
)
def test_the_weights_give_the_answer_back(study, sections):
    result = wt.run(study("y > 3", model=linear, **sections))
    runs = result.runs()
    assert (runs.weight * (runs.y >= 3)).mean() == pytest.approx(result.pf, rel=1e-9)


def test_binning_weighs_each_run_by_its_bin(study):
    estimator = {"use": "binning", "by": "u", "edges": [-6, 1, 6], "runs_per_bin": 20, "draws": 100}
    question = {"response": "y", "probability": 0.01}
    runs = wt.run(study(model=seeded, estimator=estimator, question=question)).runs()
    assert (runs.weight * (runs.u > 1)).mean() == pytest.approx(ndtr(-1))
    assert (runs.y == runs.u + runs.seed % 7).all()


def test_failed_runs_are_nan_and_stored_ones_the_same(study, tmp_path):
    def model(u):
        if (u > 2).any():
            raise ValueError("diverged")
        return {"y": u, "twice": 2 * u}

    execution = {"on_failure": "bound", "store": str(tmp_path / "a.runs")}
    tables = study("y > 1", model=model, estimator=FEW, execution=execution)
    runs = wt.run(tables).runs()
    assert runs.y.isna().any() and (runs.y.isna() == (runs.u > 2)).all()
    pd.testing.assert_frame_equal(wt.run(tables).runs(), runs)


def test_questions_that_share_runs_each_have_them_all(study):
    questions = [{"response": "flap", "probability": 1e-3}, {"fatigue": "flap", "slope": 4}]
    tables = study(
        model={"use": "python", "function": waves, "step": 1.0},
        question=questions,
        estimator={"use": "extreme-load", "budget": 40},
        execution={"on_failure": "bound"},
    )
    first, second = wt.run_all(tables).values()
    runs = first.runs()
    pd.testing.assert_frame_equal(runs, second.runs())
    largest = waves(runs.u.to_numpy(), runs.seed)["flap"].max(axis=1)
    np.testing.assert_array_equal(runs["largest(flap)"], largest)
    assert len(runs) == first.model_calls and np.isnan(largest).any()


def test_on_data_they_are_the_rows_that_were_used():
    table = {"x": np.arange(50.0), "weight": np.ones(50), "Seed": np.arange(100, 150)}
    table["file"] = [f"run{k}.out" for k in range(50)]
    data = {"table": table, "where": "x >= 10"}
    question = {"failure": "x + weight > 30"}
    runs = wt.run({"data": data, "question": question, "estimator": "monte-carlo"}).runs()
    assert runs.x.tolist() == list(range(10, 50)) and (runs.weight_ == 1).all()
    assert (runs.seed[0], runs.file[0]) == (110, "run10.out")


def test_a_large_sample_is_kept_only_when_asked(study):
    tables = study(estimator={"use": "monte-carlo", "samples": 100_001})
    with pytest.raises(wt.WindtailError, match=r"100,001 runs were not kept.*keep_runs = 100001"):
        wt.run(tables).runs()
    assert len(wt.run(tables | {"execution": {"keep_runs": 100_001}}).runs()) == 100_001


def test_the_record_has_the_answer_alone(study):
    result = wt.run(study(model=lambda u: u, estimator=FEW))
    assert len(replace(result, status="doubtful").runs()) == 500
    assert asdict(result).keys() == result.to_dict().keys() and "kept" not in repr(result)
    for bare in (wt.Result.load(result.to_dict()), pickle.loads(pickle.dumps(result))):
        assert bare == result == copy.copy(result) == replace(bare) and bare.surrogate is None
        with pytest.raises(wt.WindtailError, match="JSON or a pickle has the answer alone"):
            bare.runs()
