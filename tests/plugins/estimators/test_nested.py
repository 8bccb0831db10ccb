import numpy as np
import pytest
from scipy import stats

import windtail as wt

INPUTS = {
    "m": {"dist": "normal", "mean": 0, "std": 0.3, "epistemic": True},
    "u": {"dist": "normal", "mean": "m", "std": 1},
}


def nested(inner="monte-carlo", draws=60, samples=20_000):
    table = {"use": inner} | ({"samples": samples} if inner == "monte-carlo" else {})
    return {"use": "nested", "inner": table, "draws": draws}


@pytest.mark.parametrize("inner", ["monte-carlo", "form"])
def test_an_uncertain_mean_has_a_normal_beta(study, inner):
    result = wt.run(study("u > 2", inputs=INPUTS, estimator=nested(inner)))
    assert result.details["mean_beta"] == pytest.approx(2, abs=0.02)
    assert result.details["std_beta"] == pytest.approx(0.3, abs=0.04)
    assert result.beta == pytest.approx(2 / np.sqrt(1.09), abs=0.03)
    assert result.pf_interval[0] < stats.norm.sf(2 / np.sqrt(1.09)) < result.pf_interval[1]
    assert result.status == "ok"


@pytest.mark.parametrize("period", [{}, {"block": "1 h", "period": "2 days"}])
def test_a_parameter_keeps_its_value_through_a_period(study, period):
    question = {"failure": "u > 2", "operating_fraction": 0.5, **period}
    result = wt.run(study(inputs=INPUTS, question=question, estimator=nested()))
    blocks = 48 if period else 1
    exact = stats.norm(0, 0.3).expect(lambda m: 1 - (1 - 0.5 * stats.norm.sf(2 - m)) ** blocks)
    assert result.pf == pytest.approx(exact, rel=0.05)


def test_the_uncertain_weibull_example(example, reference):
    expected = reference("blade-root")["uncertain_weibull"]["0.10"]
    result = wt.run(example("uncertain-wind").replace(estimator=nested(draws=100, samples=100_000)))
    error = expected["std_beta"] / np.sqrt(100)
    assert result.details["mean_beta"] == pytest.approx(expected["mean_beta"], abs=2 * error)
    assert result.details["std_beta"] == pytest.approx(expected["std_beta"], abs=2 * error)
    assert (
        result.pf_interval[0] < stats.norm.sf(expected["beta_of_mean_pf"]) < result.pf_interval[1]
    )


def test_draws_without_a_failure_are_named(study, codes):
    result = wt.run(study("u > 3.5", inputs=INPUTS, estimator=nested(samples=1000)))
    assert result.status == "doubtful" and "beta-censored" in codes(result)


def test_it_needs_an_epistemic_input(study):
    with pytest.raises(wt.WindtailError, match="epistemic = true"):
        wt.run(study(estimator=nested()))


def test_the_inner_estimator_refuses_before_any_run(study):
    tables = study("y > 0", inputs=INPUTS, model=lambda u, seed: 1 / 0, estimator=nested("form"))
    with pytest.raises(wt.WindtailError, match="needs a deterministic model"):
        wt.run(tables)


def test_an_inner_results_own_doubt_is_kept(study, codes):
    class Unsure:
        def run(self, context):
            return wt.Result(pf=0.1, status="doubtful", warnings=[{"code": "mine", "message": "m"}])

    result = wt.run(study(inputs=INPUTS, estimator={"use": "nested", "inner": Unsure()}))
    assert result.status == "doubtful" and "mine" in codes(result)


def test_failed_runs_keep_their_lower_bound(study):
    tables = study("y > 9", inputs=INPUTS, model=lambda u: np.where(u > 1, np.nan, u))
    tables |= {"execution": {"on_failure": "bound"}, "estimator": nested(draws=10, samples=500)}
    assert wt.run(tables).pf_interval[0] == 0
