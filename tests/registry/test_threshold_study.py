import json

import numpy as np
import pytest
from scipy import stats

import windtail as wt
from windtail.registry.workflows.threshold_study import threshold_study

EXPONENTIAL = {
    "inputs": {"x": {"dist": "exponential", "mean": 1}},
    "question": {"failure": "x > 5"},
}


def test_the_record_of_an_exponential_response():
    record = threshold_study(EXPONENTIAL, repeats=30, seed=1)
    json.dumps(record, allow_nan=False)
    assert record["reference"] == pytest.approx(stats.norm.isf(stats.expon.sf(5)), abs=0.03)
    assert record["model_calls"] == 30 * 500
    assert record["response"] == pytest.approx({"r2": 1, "cov": 0.25, "skewness": 2}, rel=0.1)
    assert [row["quantile"] for row in record["thresholds"]][::19] == [0.8, 0.99]
    row = record["thresholds"][0]
    assert abs(row["bias"]) < 0.1
    assert row["rmse"] ** 2 == pytest.approx(row["bias"] ** 2 + row["std"] ** 2)


def test_the_papers_procedure_matches_the_reference(reference):
    problem = reference("tail-problems")["problems"]["cantilever_stress"]
    case = problem["rows"][1]
    study = {
        "inputs": problem["inputs"] | case["constants"],
        "question": {"failure": f"{problem['g']} <= 0"},
    }
    row = threshold_study(study, repeats=400, quantiles=[0.9], reference=case["beta"])
    assert row["thresholds"][0]["share_infinite"] == pytest.approx(
        case["mle_share_infinite"], abs=0.08
    )
    assert row["thresholds"][0]["rmse_finite"] == pytest.approx(case["mle_rmse_finite"], rel=0.3)


def test_a_response_question_is_scored_on_its_level():
    study = EXPONENTIAL | {"question": {"response": "x", "probability": 1e-3}}
    record = threshold_study(study, repeats=20, quantiles=[0.8], method="predictive")
    assert record["quantity"] == "level"
    assert record["reference"] == pytest.approx(6.908, rel=0.05)
    assert abs(record["thresholds"][0]["bias"]) < 0.7


def test_a_slow_model_needs_a_reference():
    model = {"use": "python", "function": lambda x: x}
    with pytest.raises(wt.WindtailError, match="as reference"):
        threshold_study(EXPONENTIAL | {"model": model, "question": {"failure": "y > 5"}})


def test_a_block_is_as_long_as_the_models_series():
    class Plugin:
        @wt.hookimpl
        def windtail_models(self):
            return {"ramp": lambda: lambda x: {"y": np.outer(x, np.linspace(0, 1, 11))}}

    own = wt.Registry()
    own.register(Plugin())
    question = {"response": "y", "return_period": "1000 s"}
    study = EXPONENTIAL | {"model": {"use": "ramp", "step": 1.0}, "question": question}
    level = stats.expon.isf(10 / 1000)
    record = threshold_study(study, repeats=8, quantiles=[0.8], reference=level, registry=own)
    assert abs(record["thresholds"][0]["bias"]) < 0.1 * level
