import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import windtail as wt
from windtail.core.results import facts
from windtail.plugins.estimators.extreme_load import severity
from windtail.training import critical

FORM = {"use": "form", "starts": 1, "checks": "none"}
SAMPLED = {"use": "monte-carlo", "samples": 20_000}


def normal(mean=0, std=1):
    return {"dist": "normal", "mean": mean, "std": std}


def calibration(failure="y > z", inner=SAMPLED, beta=2, z=1, model=lambda u: u, **sections):
    return {
        "inputs": {"z": z, "u": normal()},
        "model": model,
        "question": {"failure": failure},
        "estimator": {"use": "calibrate", "vary": "z", "beta": beta, "inner": inner},
    } | sections


@pytest.fixture
def small_integral(monkeypatch):
    monkeypatch.setitem(severity._POOL_SIZES, "inner", (2**8,))


def value(result):
    return result.details["calibrated"]["z"]


def covers(result, truth):
    low, high = result.details["calibrated_interval"]["z"]
    return low < truth < high


def test_the_reference_factors(reference):
    def unit(cov, dist="lognormal"):
        return {"dist": dist, "mean": 1, "cov": cov}

    known = reference("calibration")["lognormal_R_minus_S"]
    inputs = {"z": 1.2, "R": unit(0.1), "S": unit(0.25)}
    failure = f"S > 1.35 * z * {known['Sk'] / known['Rk']} * R"
    result = wt.run(calibration(failure, FORM, 3.3, inputs=inputs, model=None))
    assert value(result) == pytest.approx(known["gamma_m_for_beta_3.3"], rel=1e-4)
    assert result.details["calibrated_interval"] == {"z": None}

    known = reference("calibration")["extreme_load"]["parked"]
    inputs = {"z": 1, "R": unit(0.05), "d": unit(0.05), "a": unit(0.05), "b": unit(0.15)}
    inputs |= {"c": unit(0.03), "aero": unit(0.1, "gumbel"), "L": unit(0.2, "gumbel")}
    failure = "a * b * c * aero * L > z * d * R"
    result = wt.run(calibration(failure, FORM, 3.3, inputs=inputs, model=None))
    factor = value(result) * known["Rk"] / known["Lk"] / 1.35
    assert factor == pytest.approx(known["gamma_m_at_gamma_f_1.35"][1], rel=1e-3)


@pytest.mark.parametrize(
    ("failure", "z", "truth"),
    [("y > z", 50, 2), ("y > 1 / z", 1e-3, 0.5), ("y > -z", -1, -2), ("y > z + 5", 0, -3)],
)
def test_runs_are_made_once_from_any_start(failure, z, truth):
    made = []
    result = wt.run(calibration(failure, z=z, model=lambda u: made.append(len(u)) or u))
    assert sum(made) == result.model_calls == 20_000 and result.warnings == []
    assert covers(result, truth) and result.beta == pytest.approx(2, abs=0.005)


def test_the_interval_is_that_of_a_quantile_and_is_shown():
    result = wt.run(calibration())
    error = np.sqrt(ndtr(-2) * ndtr(2) / 20_000) / stats.norm.pdf(2)
    width = np.diff(result.details["calibrated_interval"]["z"])
    assert width == pytest.approx(2 * 1.96 * error, rel=0.2)
    name, text = facts.summary(result)[0]
    assert name == "z" and "95% interval 1.9" in text


def test_beta_is_that_of_the_question_as_asked():
    question = {
        "failure": "u > z",
        "block": "1 day",
        "period": "10 days",
        "operating_fraction": 0.5,
    }
    result = wt.run(calibration(inner=FORM, question=question, model=None))
    assert value(result) == pytest.approx(stats.norm.isf(2 * (1 - ndtr(2) ** 0.1)), rel=1e-3)


def test_a_constant_in_the_model_or_in_a_parameter():
    assert covers(wt.run(calibration("y > 1", model=lambda u, z: u / z)), 2)
    inputs = {"z": 1, "u": normal(std="3 - z")}  # Beyond 3 it cannot be built.
    assert covers(wt.run(calibration("y > 1", inputs=inputs)), 2.5)


@pytest.mark.parametrize(
    ("inner", "most"), [("auto", 90), ({"use": "importance", "samples": 3000}, 3000)]
)
def test_aimed_runs_are_made_once(inner, most):
    inputs = {"z": 0.5, "u": normal(), "v": normal()}
    result = wt.run(
        calibration(
            inner=inner, beta=4, inputs=inputs, model=lambda u, v: np.exp(0.3 * u + 0.4 * v)
        )
    )
    assert result.status == "ok" and result.model_calls <= most
    assert covers(result, np.exp(2)) and value(result) == pytest.approx(np.exp(2), rel=0.02)


def test_extreme_load_keeps_to_its_budget(small_integral):
    def load(u, seed):
        return u + stats.gumbel_r.ppf(seed / 2**31)

    inner = {"use": "extreme-load", "budget": 300, "rounds": 2}
    result = wt.run(calibration(inner=inner, beta=2.5, z=4, model=load))
    u, weights = np.polynomial.hermite_e.hermegauss(40)
    ends = result.details["calibrated_interval"]["z"]
    high, low = (np.average(stats.gumbel_r.sf(end - u), weights=weights) for end in ends)
    assert "inputs-beyond-data" not in str(result.warnings)
    assert result.model_calls == 300 and low < ndtr(-2.5) < high


def test_a_surrogate_is_checked_at_the_final_value(monkeypatch, codes):
    monkeypatch.setattr(critical, "STAGE_SIZE", 1000)
    u = np.linspace(-3, 3, 40)
    sections = {"data": {"table": {"u": u, "y": u}}, "surrogate": {"use": "pce", "degree": 1}}
    inside = wt.run(calibration(z=9, model=None, **sections))
    assert inside.status == "ok" and covers(inside, 2)
    assert "extrapolation" in codes(wt.run(calibration("y > z", FORM, 5, model=None, **sections)))


def test_on_data():
    table = {"y": np.random.default_rng(0).standard_normal(5000)}
    sections = {"inputs": {"z": 1}, "data": {"table": table}}
    result = wt.run(calibration(inner="monte-carlo", model=None, **sections))
    assert value(result) == pytest.approx(np.quantile(table["y"], ndtr(2)), abs=0.02)


def test_failed_runs_are_counted_once_and_never_safe():
    sections = {
        "model": lambda u: np.where(u < -3, np.nan, u),
        "execution": {"on_failure": "bound"},
    }
    result = wt.run(calibration(**sections))
    assert result.status == "doubtful" and 10 < result.details["failed_runs"]["count"] < 50
    assert covers(result, stats.norm.isf(ndtr(-2) - ndtr(-3)))


@pytest.mark.parametrize(
    ("failure", "beta", "message"),
    [
        ("y > z or y < -1.5", 2, "comes no nearer than 1.5"),
        ("y > 1 + 0 * z", 2, "z has no effect"),
        ("y > z", 6, "Beta jumps from 3.89 to inf"),
    ],
)
def test_a_target_that_no_value_meets(failure, beta, message):
    result = wt.run(calibration(failure, beta=beta))
    assert result.status == "doubtful" and value(result) is None and result.pf is None
    assert [message in warning["message"] for warning in result.warnings] == [True]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (calibration("y > 1"), "z has no effect"),
        (calibration(z=normal()), "z is random"),
        (calibration("y > zz", inputs={"zz": 1, "u": normal()}), "Did you mean 'zz'"),
        (calibration(question={"response": "y", "probability": 0.1}), "cannot give the level"),
        (calibration(model=lambda u, z: u / z, surrogate="pce"), "the model takes z"),
    ],
)
def test_refusals(study, message):
    with pytest.raises(wt.WindtailError, match=message):
        wt.run(study)


def on_series(question, inner, **lasting):
    """Each run is 600 s of white noise whose standard deviation is `u`."""

    def model(u, seed):
        return u[:, None] * np.array([np.random.default_rng(s).standard_normal(601) for s in seed])

    inputs = {"z": 1, "u": {"dist": "uniform", "low": 1, "high": 2}, **lasting}
    table = {"use": "python", "function": model, "step": 1.0}
    return calibration(inner=inner, beta=3, inputs=inputs, model=table, question=question)


def test_around_fatigue():
    limit = {"dist": "lognormal", "log_mean": 0, "log_std": 0.3, "lasting": True}
    question = {"fatigue": "y / z", "period": "1 year", "sn_curve": {"slope": 4, "log_k": 6}}
    study = on_series(question | {"damage_limit": "d"}, {"use": "auto", "budget": 30}, d=limit)
    result = wt.run(study)
    # The damage at which beta is 3 is exp(-3 x 0.3), and damage falls as z^-4.
    at_one = wt.run(study | {"estimator": {"use": "fatigue", "budget": 30}}).details["damage"]
    assert value(result) == pytest.approx((at_one / np.exp(-0.9)) ** 0.25, rel=1e-3)
    assert result.model_calls <= 31 and covers(result, value(result))
    with pytest.raises(wt.WindtailError, match="only with a damage_limit"):
        wt.run(on_series(question, "fatigue"))


def test_around_extreme_load_on_series(small_integral):
    inner = {"use": "extreme-load", "budget": 40, "rounds": 2}
    result = wt.run(on_series({"failure": "y > z"}, inner))
    u = np.linspace(1, 2, 200)
    ends = result.details["calibrated_interval"]["z"]
    high, low = (np.mean(1 - ndtr(end / u) ** 601) for end in ends)
    assert result.model_calls <= 41 and low < ndtr(-3) < high
