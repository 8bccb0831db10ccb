import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr
from typer.testing import CliRunner

import windtail as wt
from windtail.cli.app import app
from windtail.report.figures import suited

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
SEA = {
    "hs": {"dist": "weibull", "loc": 0.8888, "scale": 2.776, "shape": 1.471},
    "tz": {
        "dist": "lognormal",
        "log_mean": "0.1 + 1.489 * hs ** 0.1901",
        "log_std": "0.04 + 0.1748 * exp(-0.2243 * hs)",
    },
}


def resonance(hs, tz):
    return hs / np.hypot(1 - (10 / tz) ** 2, 2 / tz)


def sea(model=resonance, **options):
    question = {"response": "y", "return_period": "25 years", "block": "3 hours"}
    estimator = {"use": "contour", **options}
    return {"inputs": SEA, "model": model, "question": question, "estimator": estimator}


def normals(model, names="uv", **options):
    question = {"response": "y", "probability": ndtr(-4)}
    return sea(model, **options) | {"inputs": dict.fromkeys(names, NORMAL), "question": question}


@pytest.mark.parametrize("method", ["IFORM", "ISORM"])
def test_the_reference_sea(reference, method):
    known = reference("contours")["vanem_bitner_gregersen_2012"][method]
    result = wt.run(sea(method=method.lower()))
    contour = result.details["contour"]
    assert result.status == "ok" and result.model_calls < 45
    assert result.details["radius"] == pytest.approx(known["radius"])
    assert result.level == pytest.approx(known["largest_y"], rel=1e-3)
    assert max(contour["hs"]) == pytest.approx(known["Hs_Tz_at_largest_Hs"][0], rel=1e-3)
    assert max(contour["tz"]) == pytest.approx(known["Hs_Tz_at_largest_Tz"][1], rel=1e-3)
    point = list(result.details["design_point"].values())
    assert point == pytest.approx(known["Hs_Tz_at_largest_y"], rel=5e-3)
    assert [plot.title for plot in suited(result)] == [f"{method} contour"]


def test_iec_turbulence_with_no_model(reference):
    known = reference("contours")["iec_turbulence"]
    sigma = {"dist": "iec-turbulence", "wind": "v", "category": "A", "edition": 3}
    result = wt.run(
        {
            "inputs": {"v": {"dist": "rayleigh", "mean": 10}, "sigma": sigma},
            "question": {"response": "v", "return_period": "50 years", "block": "10 min"},
            "estimator": "contour",
        }
    )
    assert result.level == pytest.approx(known["largest_V"], rel=1e-5)
    v, sigma = (np.array(values) for values in result.details["contour"].values())
    for wind, ends in known["lower_upper_sigma_at_V"].items():
        halves = slice(180, None), slice(180, None, -1)
        assert [np.interp(float(wind), v[h], sigma[h]) for h in halves] == pytest.approx(ends, 1e-3)


def test_it_agrees_with_virocon():
    import virocon as v

    def log_mean(h, a=0.1, b=1.489, c=0.1901):
        return a + b * h**c

    def log_std(h, a=0.04, b=0.1748, c=-0.2243):
        return a + b * np.exp(c * h)

    parameters = {"mu": v.DependenceFunction(log_mean), "sigma": v.DependenceFunction(log_std)}
    tz = {"distribution": v.LogNormalDistribution(), "conditional_on": 0, "parameters": parameters}
    hs = {"distribution": v.WeibullDistribution(2.776, 1.471, 0.8888)}
    model = v.GlobalHierarchicalModel([hs, tz])
    for method, peer in (("iform", v.IFORMContour), ("isorm", v.ISORMContour)):
        ours = wt.run(sea(method=method, points=24)).details["contour"]
        theirs = peer(model, 3 / (25 * 365.25 * 24), 24).coordinates
        np.testing.assert_allclose(np.column_stack([ours["hs"], ours["tz"]]), theirs, rtol=1e-8)


def test_a_ridge_in_three_inputs():
    result = wt.run(normals(lambda u, v, w: v + w - 5 * abs(u - 1), "uvw", method="isorm"))
    squared = stats.chi2.isf(ndtr(-4), 3)
    assert result.level == pytest.approx(np.sqrt(2 * (squared - 1)), rel=1e-3)
    assert len(suited(result)) == 3


def test_the_higher_of_two_peaks_is_found_though_it_starts_lower():
    result = wt.run(normals(lambda u, v: np.maximum(u, 4.2 - 9 * abs(np.arctan2(v, u) - 2.23))))
    assert result.level == pytest.approx(4.2, rel=2e-3)


def test_doubts(codes):
    assert codes(wt.run(normals(lambda u, v: u + v, points=36))) == set()
    assert codes(wt.run(sea(points=8))) == {"contour-coarse"}
    assert codes(wt.run(normals(lambda u, v: 0.1 * u - u**2 - v**2))) == {"larger-inside-contour"}


@pytest.mark.parametrize("options", [{}, {"points": 24}, {"fractile": 0.5, "seeds": 200}])
def test_a_fractile_of_the_seeds(codes, options):
    result = wt.run(normals(lambda u, v, seed: u + stats.gumbel_r.ppf(seed / 2**31), **options))
    low, high = result.level_interval
    assert low < 4 + stats.gumbel_r.ppf(options.get("fractile", 0.9)) < high
    assert codes(result) == {"contour-leaves-out-scatter"} and result.status == "doubtful"


def test_the_points_are_load_cases_of_one_round(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text("""
        inputs.u = { dist = "normal", mean = 0, std = 1 }
        inputs.v = { dist = "normal", mean = 0, std = 1 }
        model = { use = "external", stochastic = false }
        question = { response = "y", probability = 1e-4 }
        estimator = { use = "contour" }
    """)
    CliRunner().invoke(app, ["plan", "s.toml", "-o", "cases.csv"])
    cases = pd.read_csv("cases.csv")
    assert len(cases) == 36
    cases.assign(y=cases.v).to_csv("done.csv", index=False)
    CliRunner().invoke(app, ["collect", "s.toml", "done.csv"])
    assert wt.run("s.toml").level == pytest.approx(stats.norm.isf(1e-4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": {"u": NORMAL, "v": 1}}, "2 to 12 random inputs, and there is 1"),
        ({"inputs": {"u": NORMAL, "v": {"dist": "discrete", "values": [1, 2]}}}, "needs smooth"),
        ({"question": {"response": "y", "probability": 0.6}}, "below 0.5"),
        ({"question": {"failure": "y > 1"}}, "cannot give a failure probability"),
        (
            {
                "inputs": {"u": NORMAL, "v": NORMAL | {"std": "5 - u"}},
                "question": {"response": "y", "probability": 1e-8},
            },
            "on the contour: inputs.v: std must be above zero",
        ),
    ],
)
def test_refusals_come_before_any_run(change, message):
    with pytest.raises(wt.WindtailError, match=message):
        wt.run(normals(lambda u, v: 1 / 0) | change)
