"""`extreme-load` on time series."""

import numpy as np
import pytest
from gaussian_series import GRID, STEP, WIND, exceedance, level, load
from scipy.special import roots_hermitenorm

import windtail as wt

FIFTY = {"response": "y", "return_period": "50 years"}
TRUTH = level(600 / (50 * 365.25 * 86_400))
SEEDS = 1 + np.arange(66)


def ask(question=FIFTY, table=None, inputs=None, **sections):
    data = {"table": table or {"u": GRID, "y": load(GRID, SEEDS)}, "step": STEP}
    return wt.run(
        {"inputs": {"u": WIND, **(inputs or {})}, "data": data, "question": question, **sections}
    )


def holds(interval, truth):
    return interval[0] < truth < interval[1]


@pytest.fixture(scope="module")
def plain():
    return ask()


def test_auto_takes_the_fifty_year_level_from_the_peaks(plain, codes):
    assert (plain.details["chosen"], plain.status, codes(plain)) == (
        "extreme-load",
        "ok",
        {"more-runs"},
    )
    assert plain.level == pytest.approx(TRUTH, rel=0.06) and holds(plain.level_interval, TRUTH)
    assert np.ptp(plain.level_interval) < 0.25 * TRUTH and plain.details["peaks"]["fitted"] > 1000
    assert plain.details["sampling_density"]["u"]["more_runs_between"][0] > 20
    assert min(plain.details["more_runs_for_width"].values()) > 0


def test_the_observed_peaks_lie_on_the_true_curve(plain):
    levels, seen = map(np.array, plain.details["observed_curve"].values())
    assert (
        seen[seen > 0.2] == pytest.approx(exceedance(levels[seen > 0.2]), rel=0.7)
        and max(seen) > 0.2
    )


def test_another_unit_block_or_spelling_gives_the_same_level(plain):
    other = ask({"response": "2 * y - 5", "return_period": "50 years", "block": "1 hour"})
    assert (other.level + 5) / 2 == pytest.approx(plain.level, rel=0.003)
    turned = ask({"failure": f"y < -{plain.level}"}, {"u": GRID, "y": -load(GRID, SEEDS)})
    assert turned.pf == pytest.approx(600 / (50 * 365.25 * 86_400), rel=0.3)


def test_failure_over_a_year_with_a_lasting_strength():
    strength = {"dist": "normal", "mean": 30, "std": 3, "lasting": True}
    result = ask({"failure": "y > strength", "period": "1 year"}, inputs={"strength": strength})
    z, weights = roots_hermitenorm(100)
    truth = np.average(1 - (1 - exceedance(np.maximum(30 + 3 * z, 16))) ** 52_596, weights=weights)
    assert holds(result.pf_interval, truth) and result.pf == pytest.approx(truth, rel=0.8)


def test_shared_seeds_widen_the_interval_though_no_column_names_them(plain, codes):
    result = ask(table={"u": GRID, "y": load(GRID, 1 + np.arange(66) // 11)})
    assert "shared-seeds" in codes(result) and holds(result.level_interval, TRUTH)
    assert np.ptp(result.level_interval) > 1.3 * np.ptp(plain.level_interval)


def test_turbulence_that_is_no_input_is_doubted_and_one_that_is_is_used(codes):
    rng = np.random.default_rng(0)
    u, t = rng.uniform(3, 25, 132), rng.uniform(0.7, 1.3, 132)
    mean = 10 + u[:, None] / 5
    table = {"u": u, "t": t, "y": mean + t[:, None] * (load(u, 1 + np.arange(132)) - mean)}
    assert "hidden-input" in codes(hidden := ask(table=table)) and hidden.status == "doubtful"
    result = ask(table=table, inputs={"t": {"dist": "uniform", "low": 0.7, "high": 1.3}})
    # Nearly all of the rare loads come at the top of both ranges, a little below that corner's own.
    corner = 15 + 1.3 * (TRUTH - 15)
    assert "hidden-input" not in codes(result) and result.level == pytest.approx(
        0.965 * corner, rel=0.07
    )


def test_a_diverged_run_and_a_clipped_load_are_doubted(codes):
    y = load(GRID, SEEDS)
    assert "tied-values" in codes(ask(table={"u": GRID, "y": np.minimum(y, 19)}))
    y[5, 600] = 40
    assert "outlying-run" in codes(ask(table={"u": GRID, "y": y}))


def test_a_load_that_rests_at_low_wind_is_not_doubted(plain):
    result = ask(table={"u": GRID, "y": np.where(GRID[:, None] < 7, 0, load(GRID, SEEDS))})
    assert result.status == "ok" and holds(result.level_interval, TRUTH)


def test_too_few_cycles_are_refused():
    slow = np.outer(GRID + SEEDS / 9, np.sin(np.linspace(0, 7, 100)))
    with pytest.raises(wt.WindtailError, match="too few to fit their peaks"):
        ask(table={"u": GRID, "y": slow})


def test_real_runs_agree_between_halves_of_the_seeds(shared):
    folder = shared("data/sim_nrel5mw_dlc11")
    data = {"series": str(folder / "*.outb"), "file": str(folder / "cases.csv"), "skip": 60}
    study = {"inputs": {"wind": {"dist": "rayleigh", "mean": 10, "low": 3, "high": 25}}}
    study["question"] = FIFTY | {"response": "RootMyb1"}
    whole, one, other = (
        wt.run(study | {"data": data | {"where": w}}) for w in ("seed > 0", "seed < 4", "seed > 3")
    )
    assert whole.status == "ok" and np.ptp(whole.level_interval) < 0.3 * whole.level
    assert holds(one.level_interval, other.level) and holds(other.level_interval, one.level)
