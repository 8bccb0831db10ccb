import numpy as np
import pytest

import windtail as wt

TABLE = {"wind": [4, 4, 4, 8, 8, 8, 8, 8], "y": [9.0, 1, 1, 2, 7, 4, 6, 1]}


def ask(table=TABLE, response="y", **options):
    estimator = {"use": "characteristic", "by": "wind", **options}
    return wt.run(
        {"data": {"table": table}, "question": {"response": response}, "estimator": estimator}
    )


@pytest.mark.parametrize(
    ("options", "level", "run"),
    [
        ({}, 4, "row 5"),
        ({"factor": 1.35}, 5.4, "row 5"),
        ({"rule": "upper-half"}, 9, "row 1"),
        ({"rule": "upper-half", "edges": [6, 10]}, 6.5, "row 5"),
        ({"rule": "max"}, 9, "row 1"),
        ({"edges": [0, 10]}, 31 / 8, "row 1"),
    ],
)
def test_the_rule_in_the_worst_bin(options, level, run):
    result = ask(**options)
    assert (result.level, result.details["governing"]["file"]) == (pytest.approx(level), run)


@pytest.mark.parametrize("options", [{}, {"by": "wind"}, {"by": "wind", "edges": [0, 10]}])
def test_a_run_of_weight_zero_is_left_out(options, codes):
    data = {"table": TABLE | {"w": [0, 1, 1, 1, 1, 1, 1, 1]}, "weight": "w"}
    estimator = {"use": "characteristic", "rule": "max", **options}
    result = wt.run({"data": data, "question": {"response": "y"}, "estimator": estimator})
    assert (result.level, result.details["governing"]["file"]) == (7, "row 5")
    assert "rows-outside-edges" not in codes(result)


def test_a_factor_on_a_negative_load_is_doubted(codes):
    assert codes(ask(response="y - 20", factor=1.35)) == {"negative-load"}


def test_on_a_model_it_makes_six_runs_a_bin():
    inputs = {"u": {"dist": "uniform", "low": 3, "high": 25}}
    model = lambda u, seed: np.ceil((u - 3) / 2)  # noqa: E731
    result = wt.run(
        {
            "inputs": inputs,
            "model": model,
            "question": {"response": "y"},
            "estimator": "characteristic",
        }
    )
    assert result.level == 11 and [row["runs"] for row in result.details["by_bin"]] == [6] * 11


def test_the_iea_15_mw_blade(shared, reference):
    case = reference("calibration")["iea15mw_flap"]
    data = {"file": str(shared("data/loads_iea15mw_dlc11/derived_hawc2_runs.csv"))}
    expected = {
        ("mean", 1): case["mean"]["value"],
        ("upper-half", 1): case["upper_half_mean"]["value"],
        ("max", 1): case["single_worst"]["value"],
        ("mean", 1.35): case["characteristic_1.35_x_mean"],
        ("mean", 1.35 * 1.25): case["design_1.25_x_characteristic"],
    }
    for (rule, factor), value in expected.items():
        estimator = {"use": "characteristic", "by": "wind_nominal", "rule": rule, "factor": factor}
        result = wt.run(
            {"data": data, "question": {"response": "-blade_flap_kNm_min"}, "estimator": estimator}
        )
        assert result.level == pytest.approx(-value, rel=1e-6)
        assert np.mean(result.details["governing"]["bin"]) == 12


def test_measured_winds_are_not_cut_into_bins_of_one_run(codes):
    wind = np.r_[
        np.repeat([4.0, 8, 12], 6) + np.arange(18) / 99, 15, 17, 17.01, 17.02, 17.03, 17.04
    ]
    table = {"wind": wind, "y": np.r_[np.ones(18), 7, np.ones(5)]}
    assert ask(table).level == 2
    assert codes(ask(table, edges=[0, 6, 10, 14, 16, 20])) == {"thin-bin"}
