import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma, ndtr, roots_genlaguerre

import windtail as wt
from windtail.numerics.fatigue.damage import Curve, log_damage_by_factor, log_damage_of_runs
from windtail.numerics.fatigue.life import Lives
from windtail.numerics.fatigue.rainflow import Cycles
from windtail.numerics.fatigue.scatter import ratio_interval

YEAR = 365.25 * 86_400
WIND = {"dist": "rayleigh", "mean": 10}
RUNNING = WIND | {"low": 3, "high": 25}
GRID = np.arange(4.0, 25, 2)
BILINEAR = {"slope": 3, "log_k": 12.164, "knee_cycles": 1e7, "second_slope": 5}


def ask(y, question, step=1.0, inputs=None, estimator=None, **columns):
    data = {"table": {"y": np.atleast_2d(y), **columns}, "step": step}
    study = {"inputs": inputs or {}, "data": data, "question": {"fatigue": "y", **question}}
    return wt.run(study | {"estimator": estimator})


def waves(ranges, cycles=5):
    """Smooth ones, with so many whole cycles in 20 times as many steps."""
    return np.outer(ranges, np.cos(2 * np.pi * np.arange(20 * cycles + 1) / 20)) / 2


@pytest.mark.parametrize("slope", [4, 10])
def test_the_lifetime_equivalent_load(reference, slope):
    case, time = reference("fatigue")["lifetime_1Hz_DEL"], np.arange(6001) / 10
    u = np.r_[GRID, 12, 2, 26]
    amplitudes, frequencies = (
        np.r_[10 * GRID, 180, 200, 200],
        np.r_[np.where(u[:12] < 11, 0.25, 0.5), 0.5, 0.5],
    )
    y = amplitudes[:, None] * np.cos(2 * np.pi * np.outer(frequencies, time))

    def level(wind, runs=12, edges=None, **more):
        estimator = {"use": "fatigue", "edges": edges}
        return ask(
            y[:runs], {"slope": slope, **more}, 0.1, {"u": wind}, estimator, u=u[:runs]
        ).level

    idle, rescaled, parked = case[f"m{slope}"]
    assert level(WIND) == pytest.approx(idle, rel=1e-6)
    assert level(RUNNING, operating_fraction=case["sum_p"]) == pytest.approx(idle, rel=1e-6)
    assert level(RUNNING, period="20 years") == pytest.approx(rescaled, rel=1e-6)
    assert level(WIND, 14, [0, *range(3, 26, 2), 100]) == pytest.approx(parked, rel=1e-6)
    more = level(RUNNING, period="1 year", cycles=YEAR / 2**slope)
    assert more == pytest.approx(2 * rescaled, rel=1e-6)


def test_a_real_run(shared, reference):
    expected = reference("fatigue")["openfast"]["DEL"]
    questions = [
        {"name": n, "fatigue": n.split()[0], "slope": int(n.split(" m")[1])} for n in expected
    ]
    data = {"series": str(shared("data/sim_openfast/Test1.outb"))}
    results = wt.run_all({"data": data, "question": questions})
    assert {name: r.level for name, r in results.items()} == pytest.approx(expected, rel=1e-6)


def test_miners_sum_on_a_bilinear_curve(reference):
    case = reference("fatigue")["miner_bilinear"]
    ranges, counts = np.array(case["counts"]).T
    question = {"sn_curve": BILINEAR, "period": f"{20 * counts.sum()} s"}
    data = {"table": {"y": waves(ranges), "n": counts}, "step": 1, "weight": "n"}
    result = wt.run({"data": data, "question": {"fatigue": "y", **question}})
    assert result.details["damage"] == pytest.approx(case["damage"], rel=1e-6)


def test_goodmans_correction(reference):
    case, y = (
        reference("fatigue")["goodman"],
        40 * np.array(reference("fatigue")["astm_e1049"]["signal"]) + 10,
    )
    curve, question = {"slope": 4, "log_k": 12}, {"period": "8 s", "cycles": 1}
    result = ask(y, question | {"sn_curve": curve | {"ultimate": 500}})
    assert (result.details["damage"], result.level) == pytest.approx(
        (case["damage"], case["DEL_Neq1"]), rel=1e-6
    )
    plain = ask(y, question | {"sn_curve": curve})
    assert plain.details["damage"] == pytest.approx(case["damage_uncorrected"], rel=1e-6)


@pytest.mark.parametrize("kind", ["linear", "bilinear"])
def test_reliability_by_year(reference, kind):
    """Each run has one range, and their weights make those exponential."""
    case, (nodes, weights) = reference("fatigue")["reliability"][kind], roots_genlaguerre(60, 0)
    inputs = {
        "delta": {"dist": "lognormal", "mean": 1, "cov": 0.3, "lasting": True},
        "x": {"dist": "lognormal", "mean": 1, "cov": 0.15, "lasting": True},
        "e": {"dist": "normal", "mean": 0.4, "std": 0.2, "lasting": True},
    }
    knee = {"knee_range": reference("fatigue")["miner_bilinear"]["Sk"], "second_slope": 5}
    curve = {"slope": 3, "log_k": "12.164 + e", **(knee if kind == "bilinear" else {})}
    question = {
        "fatigue": "x * y",
        "sn_curve": curve,
        "damage_limit": "delta",
        "period": "25 years",
    }
    data = {"table": {"y": waves(8 * nodes), "w": weights}, "step": YEAR / 1e7 / 20, "weight": "w"}
    result = wt.run({"inputs": inputs, "data": data, "question": question})
    assert result.beta == pytest.approx(case["beta_cumulative"], abs=0.01)
    assert result.details["annual_beta"][24] == pytest.approx(
        case["beta_annual_conditional"], abs=0.01
    )
    assert ndtr(-result.details["beta_by_year"][23]) == pytest.approx(case["P24"], rel=0.03)
    fixed = wt.run({"inputs": {"x": 1, "e": 0, "delta": 1}, "data": data, "question": question})
    assert fixed.details["damage"] == pytest.approx(case["design_damage"], rel=0.005)
    assert (fixed.pf, fixed.status) == (0, "doubtful")


def test_the_seeds_error_reaches_pf():
    ranges = np.exp(0.1 * np.random.default_rng(0).standard_normal(20))
    delta = {"dist": "lognormal", "log_mean": 0, "log_std": 0.5, "lasting": True}
    question = {"sn_curve": {"slope": 4, "log_k": 7}, "period": "2 years", "damage_limit": "delta"}
    result = ask(waves(ranges), question, inputs={"delta": delta})
    damages = np.array([result.details["damage"], *result.details["damage_interval"]])
    assert damages[0] == pytest.approx(np.mean(ranges**4) * 2 * YEAR / 20 / 1e7)
    assert [result.pf, *result.pf_interval] == pytest.approx(ndtr(np.log(damages) / 0.5), rel=0.01)
    assert damages[1] < damages[0] < damages[2]


def test_the_interval_covers_lognormal_damage_from_six_seeds():
    rng, bins, weights = np.random.default_rng(0), np.repeat([0, 1, 2], 6), np.full(18, 1 / 18)
    held = 0
    for damage in np.exp(1.2 * rng.standard_normal((60, 18)) - 0.72):
        low, high = damage.mean() * ratio_interval(damage, weights, bins, rng)
        held += low < 1 < high
    assert held >= 53


def test_a_further_input_counts_by_its_distribution_and_not_by_its_runs(codes):
    u, t = (grid.ravel() for grid in np.meshgrid(GRID, [0.4, 1, 1.6, 2.4, 3.2]))
    inputs = {
        "u": {"dist": "uniform", "low": 3, "high": 25},
        "t": {"dist": "weibull", "scale": 1, "shape": 2},
    }
    result = ask(waves(u * t), {"slope": 4}, 0.05, inputs, u=u, t=t)
    assert result.level == pytest.approx((np.mean(GRID**4) * gamma(3)) ** 0.25, rel=0.02)
    alike = ask(waves(u + t / 9), {"slope": 4}, 0.05, inputs, u=u, t=np.ones(55))
    assert "range-not-covered" in codes(alike) - codes(result)


@given(st.floats(0.2, 5), st.floats(1, 20))
def test_damage_by_factor_is_that_of_the_scaled_cycles(factor, knee):
    rng, curve = np.random.default_rng(0), Curve(3, knee, 5, 400)
    runs = [Cycles(rng.exponential(5, 50), rng.normal(20, 5, 50), np.ones(50))]
    found = log_damage_by_factor(curve, runs, np.ones(1), np.array([0.2, factor, 5]))[1]
    scaled = [Cycles(factor * runs[0].ranges, factor * runs[0].means, runs[0].counts)]
    assert found == pytest.approx(log_damage_of_runs(curve, scaled)[0], abs=0.002)


def test_a_life_that_is_short_on_both_sides_or_has_no_value():
    rng = np.random.default_rng(0)
    assert Lives(lambda z: 3 - np.abs(z[:, 0]), 1, rng).shorter_than(np.ones(1)) == pytest.approx(
        2 * ndtr(-2)
    )
    undefined = Lives(lambda z: np.where(z[:, 0] > 2, np.nan, 5), 1, rng)
    assert undefined.shorter_than(np.ones(1)) == pytest.approx(ndtr(-2), rel=0.2)


@pytest.mark.parametrize(
    ("u", "wind", "words"),
    [
        (GRID[:5], RUNNING, "cover u from 3 to 13"),
        (GRID, WIND, "outside that 7.56%"),
        (np.delete(GRID, [4, 5]), RUNNING, "between u = 10 and 16"),
    ],
)
def test_a_range_without_runs_is_named(u, wind, words):
    u = np.repeat(u, 2)
    result = ask(waves(u + np.arange(len(u)) / 99), {"slope": 4}, inputs={"u": wind}, u=u)
    assert result.status == "doubtful" and any(words in w["message"] for w in result.warnings)


def test_a_coarse_step_and_a_single_seed_are_told(codes):
    def wave(steps):
        return ask(np.sin(2 * np.pi * np.arange(2000) / steps), {"slope": 4})

    assert codes(wave(4.3)) - codes(wave(20.3)) == {"step-too-coarse"}
    assert "one-seed" in codes(wave(20.3)) and wave(20.3).level_interval is None


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({}, "slope is missing"),
        ({"slope": -4}, "slope must be"),
        ({"slope": 4, "cycles": 1e7}, "needs the life"),
        ({"slope": 4, "damage_limit": 1}, "needs an sn_curve"),
        ({"slope": 4, "block": "1 h"}, "does not go with fatigue"),
        ({"fatigue": "mean(y)", "slope": 4}, "not a time series"),
        ({"fatigue": "y - y", "slope": 4}, "no cycles"),
        ({"fatigue": "x * y", "slope": 4}, "lasting = true"),
        ({"sn_curve": {"slope": 4, "log_k": 1e12}}, "logarithm of K"),
        ({"sn_curve": {"slope": 4, "log_k": "k"}}, "unknown name 'k'"),
        ({"sn_curve": {"slope": 4, "log_k": 12, "knee_range": 5}}, "needs second_slope"),
        ({"sn_curve": BILINEAR | {"second_slope": 2}}, "cannot be below slope"),
        ({"sn_curve": BILINEAR | {"log_k": "x"}}, "knee_range"),
        (
            {"fatigue": "y + 9", "sn_curve": BILINEAR | {"ultimate": 5}, "period": "1 y"},
            "ultimate strength",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(question, message):
    factor = {"x": {"dist": "normal", "mean": 1, "std": 0.1}}
    with pytest.raises(wt.WindtailError, match=message):
        ask(waves([1, 2]), question, inputs=factor if "x" in str(question.values()) else None)


def test_a_discrete_input_counts_by_its_probabilities():
    u, yaw = (grid.ravel() for grid in np.meshgrid(GRID, [-8, 0, 8]))
    turns = {"dist": "discrete", "values": [-8, 0, 8], "probabilities": [0.1, 0.8, 0.1]}
    inputs = {"u": {"dist": "uniform", "low": 3, "high": 25}, "yaw": turns}
    result = ask(waves(u * (1 + np.abs(yaw) / 16)), {"slope": 4}, 0.05, inputs, u=u, yaw=yaw)
    assert result.level == pytest.approx(
        (np.mean(GRID**4) * (0.8 + 0.2 * 1.5**4)) ** 0.25, rel=0.005
    )


def test_a_coarse_grid_is_doubted_and_an_uncertain_mean_wind_refused(codes):
    def level(grid, inputs):
        u = np.repeat(grid, 2)
        return ask(waves(u**1.5 + np.arange(len(u)) / 99), {"slope": 4}, inputs=inputs, u=u)

    assert codes(level([6.5, 14, 21.5], {"u": RUNNING})) - codes(level(GRID, {"u": RUNNING})) == {
        "range-not-covered"
    }
    mean = {"dist": "normal", "mean": 10, "std": 0.5, "lasting": True}
    with pytest.raises(wt.WindtailError, match="u depends on m"):
        level(GRID, {"m": mean, "u": RUNNING | {"mean": "m"}})


def test_runs_in_hand_that_share_seeds_widen_the_interval_beside_a_model():
    def load(u, seed):
        factors = [np.exp(0.1 * np.random.default_rng(s).standard_normal()) for s in seed]
        return waves(u * factors)

    def run(seed):
        u = np.repeat(GRID, 6)
        study = {
            "inputs": {"u": RUNNING},
            "data": {"table": {"y": load(u, seed), "u": u, "seed": seed}, "step": 1},
            "model": {"use": "python", "function": load, "step": 1},
            "question": {"fatigue": "y", "slope": 4, "estimator": {"use": "fatigue", "budget": 4}},
        }
        return wt.run(study)

    shared, own = run(np.arange(66) % 6), run(np.arange(66))
    assert "shared-seeds" in shared.interval_covers and "shared-seeds" not in own.interval_covers
    assert np.ptp(shared.level_interval) > 1.5 * np.ptp(own.level_interval)
