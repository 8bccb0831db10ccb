"""Directions, and discrete, empirical and mixed inputs, alone and through the estimators."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

import windtail as wt
from windtail.training import critical


def normal(mean=0, std=1):
    return {"dist": "normal", "mean": mean, "std": std}


def mixture(*parts, **more):
    return {"dist": "mixture", "parts": list(parts), **more}


def discrete(values, probabilities=None, **more):
    return {"dist": "discrete", "values": values, "probabilities": probabilities, **more}


def exceedance(built, x):
    return stats.norm.sf(built.to_normal({"x": np.atleast_1d(x)})[:, 0])


def quantiles(built, u):
    return built.from_normal(np.reshape(u, (-1, 1)))["x"]


FAULT = discrete([0, 5], [0.999, 0.001])
FAULT_PF = stats.norm.sf([4.5, -0.5]) @ [0.999, 0.001]


def noisy(x=FAULT, **sections):
    inputs = {"x": x, "noise": normal()}
    tables = {"inputs": inputs, "question": {"failure": "y > 4.5"}, "seed": 1}
    return tables | {"model": lambda x, noise: x + noise} | sections


def test_von_mises_in_radians_and_in_degrees_across_north(inputs, reference):
    beyond = reference("contours")["closed_forms"]["von_mises"]["P(|d|>pi/2)"] / 2
    plain = inputs({"x": {"dist": "von-mises", "mean": 0, "kappa": 4}})
    assert exceedance(plain, np.pi / 2) == pytest.approx(beyond)
    north = inputs({"x": {"dist": "von-mises", "mean": 350, "kappa": 4, "degrees": True}})
    assert quantiles(north, ndtri([beyond, 1 - beyond])) == pytest.approx([260, 440])
    assert exceedance(north, [169, 531]).tolist() == [1, 0]


def test_von_mises_with_parameters_that_vary(inputs):
    x = {"dist": "von-mises", "mean": "10 * k", "kappa": "k"}
    built = inputs({"k": {"dist": "uniform", "low": 1, "high": 7}, "x": x})
    points = np.array([[0, -2.0], [0, 3.0]])
    values = built.from_normal(points)
    assert values["x"] == pytest.approx(40 + stats.vonmises(4).ppf(stats.norm.cdf([-2, 3])))
    np.testing.assert_allclose(built.to_normal(values), points, atol=1e-8)


def test_a_compass_direction_is_said_not_to_wrap(study, codes):
    north = {"dist": "von-mises", "mean": 350, "kappa": 4, "degrees": True}
    result = wt.run(study("x % 360 < 80", inputs={"x": north}))
    assert codes(result) == {"direction-not-wrapped"}
    assert result.pf == pytest.approx(
        np.diff(stats.vonmises(4).cdf(np.radians([10, 90]))), rel=0.03
    )


def test_discrete_values_in_any_order_keep_rare_ends(inputs):
    built = inputs({"x": discrete([3, -1, 2, 9, 2], [1e-20, 1e-20, 0.5, 0, 0.5])})
    assert quantiles(built, [-np.inf, -9.3, -9.2, 9.2, 9.3, np.inf]).tolist() == [
        -1,
        -1,
        2,
        2,
        3,
        3,
    ]
    assert exceedance(built, [-2, 2, 2.5, 3]) == pytest.approx([1, 1e-20, 1e-20, 0], abs=1e-30)


def test_bounds_keep_the_values_on_them(inputs):
    built = inputs({"x": discrete([1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4], low=2, high=3)})
    assert quantiles(built, ndtri([0.39, 0.41])).tolist() == [2, 3]


def test_a_mixture_far_into_both_tails(inputs, reference):
    built = inputs({"x": mixture(normal(25, 4), normal(40, 6), weights=[0.99, 0.01])})
    known = reference("contours")["closed_forms"]["mixture"]["P(X>45)"]
    assert exceedance(built, 45) == pytest.approx(known)
    u = np.array([-20, -3.3, 0, 2.1, 9, 20])
    x = quantiles(built, u)
    tails = stats.norm.sf(np.sign(u + 0.1)[:, None] * (x[:, None] - [25, 40]) / [4, 6])
    np.testing.assert_allclose(tails @ [0.99, 0.01], stats.norm.sf(abs(u)), rtol=1e-9)
    assert [quantiles(built, one)[0] for one in u] == x.tolist()


def test_a_mixture_gives_its_discrete_values_exactly(inputs):
    built = inputs({"x": mixture(normal(), discrete([0.3]), weights=[0.9, 0.1])})
    start = 0.9 * stats.norm.cdf(0.3)
    x = quantiles(built, ndtri(start + np.array([-1e-6, 1e-6, 0.1 - 1e-6, 0.1 + 1e-6])))
    assert x[0] < x[1] == 0.3 == x[2] < x[3]


def test_an_empirical_input_from_a_file(study, codes, tmp_path):
    rows = [f"{i},{i % 10}" for i in range(50)]
    (file := tmp_path / "site.csv").write_text("\n".join(["n,hs", *rows, "50,", "51,-999"]))
    x = {"dist": "empirical", "file": str(file), "column": "hs"}
    with pytest.raises(wt.WindtailError, match="like a code for a missing one"):
        wt.run(study("x > 7.5", inputs={"x": x}))
    kept = x | {"reader": {"missing": []}}
    assert "outlying-run" in codes(wt.run(study("x > 7.5", inputs={"x": kept})))
    result = wt.run(study("x > 7.5", inputs={"x": x | {"reader": {"missing": [-999]}}}))
    assert result.status == "ok" and "empirical-tail" in codes(result)
    assert result.pf == pytest.approx(0.2, abs=0.01)
    with pytest.raises(wt.WindtailError, match="say which column to take: n, hs"):
        wt.run(study("x > 7.5", inputs={"x": x | {"column": None}}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (discrete([]), "at least one value"),
        (discrete([1, 2], [1]), "one number a value: 2, not 1"),
        (discrete([1, 2], [50, 50]), "add up to 1, not to 100"),
        (discrete([1, 2], [1.5, -0.5]), "at least 0"),
        (discrete([1, float("nan")]), "values must be a list"),
        ({"dist": "empirical"}, "either values, or a file"),
        (mixture(), "at least one part"),
        (mixture(normal(), normal(std=-1)), "part_2: .*std must be above zero"),
        (mixture(normal("a")), "cannot name other inputs"),
        (mixture(normal() | {"lasting": True}), "Mark the mixture itself"),
        ({"dist": "von-mises", "mean": 270, "kappa": 1}, "set degrees = true"),
        ({"dist": "von-mises", "mean": 0, "kappa": -1}, "kappa must be zero or more"),
    ],
)
def test_bad_tables(inputs, table, message):
    with pytest.raises(wt.WindtailError, match=message):
        inputs({"a": 1, "x": table})


@pytest.mark.parametrize("x", [FAULT, mixture(normal(), normal(12))])
@pytest.mark.parametrize(
    "sections",
    [
        {"estimator": "form"},
        {"estimator": "sorm"},
        {"estimator": {"use": "importance", "start": "design-points"}},
        {"estimator": "first-passage", "question": {"failure": "y > 4.5", "horizon": 3}},
        {"surrogate": {"use": "pce", "design": "quadrature"}},
        {"correlation": {"pairs": [["x", "noise", 0.2]]}},
    ],
)
def test_what_needs_slopes_refuses_jumps(x, sections):
    with pytest.raises(wt.WindtailError, match="needs smooth inputs, and x is discrete"):
        wt.run(noisy(x, **sections))


def test_form_takes_a_smooth_mixture_and_ignores_an_unused_jump(study, reference):
    x = mixture(normal(25, 4), normal(40, 6), weights=[0.99, 0.01])
    result = wt.run(study("x > 45", inputs={"x": x, "unused": FAULT}, estimator="form"))
    known = reference("contours")["closed_forms"]["mixture"]["P(X>45)"]
    assert result.pf == pytest.approx(known, rel=1e-3)


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"estimator": "importance"},
        {"surrogate": {"use": "pce", "runs": 20}, "estimator": "importance"},
    ],
)
def test_a_rare_value_that_decides_the_answer_is_found(monkeypatch, sections):
    monkeypatch.setattr(critical, "STAGE_SIZE", 1000)
    result = wt.run(noisy(**sections))
    assert result.status == "ok" and result.pf == pytest.approx(FAULT_PF, rel=0.1)


def test_a_rare_value_between_common_ones_is_doubted(study, codes):
    result = wt.run(study("x > 1", inputs={"x": discrete([0, 1, 2], [0.5, 1e-4, 0.4999])}))
    assert result.status == "doubtful" and codes(result) == {"rare-inner-value"}


def test_a_pce_has_the_exact_moments_of_a_discrete_input(registry):
    x = np.repeat([0.0, 5.0], 5)[:, None]
    pce = registry.create("surrogate", "pce", degree=1)
    assert pce.fit(x, x[:, 0], inputs={"x": FAULT}).moments().mean == pytest.approx(0.005)


@pytest.mark.parametrize(
    "estimator", ["binning", {"use": "extreme-load", "budget": 400, "rounds": 1}]
)
def test_discrete_wind_speeds_and_a_random_simulator(estimator):
    winds, shares = np.array([4, 12, 20]), [0.6, 0.399, 0.001]
    tables = {
        "inputs": {"wind": discrete(winds, shares)},
        "model": lambda wind, seed: wind + stats.gumbel_r.ppf(seed / 2**31),
        "question": {"failure": "y > 21"},
        "estimator": estimator,
    }
    result = wt.run(tables)
    assert result.pf == pytest.approx(stats.gumbel_r.sf(21 - winds) @ shares, rel=0.3)
    assert result.details.get("probability_outside", 0) == 0


@pytest.mark.parametrize(("stated", "warned"), [([0.7, 0.3], False), ([0.4, 0.6], True)])
def test_rows_are_compared_with_a_discrete_input(codes, stated, warned):
    x = np.repeat([1.0, 2.0], [700, 300])
    table = {"x": x, "y": x + np.random.default_rng(0).standard_normal(1000)}
    tables = {"inputs": {"x": discrete([1, 2], stated)}, "data": {"table": table}}
    result = wt.run(tables | {"question": {"failure": "y > 2"}, "estimator": "monte-carlo"})
    assert ("data-not-a-sample" in codes(result)) == warned
