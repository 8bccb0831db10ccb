import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from windtail import WindtailError

U = np.array([-9.0, -5.0, -1.0, 0.0, 0.5, 5.0, 9.0])
PEERS = [
    ({"dist": "normal", "mean": -4, "cov": 0.5}, stats.norm(-4, 2)),
    ({"dist": "normal", "loc": 1, "scale": 3}, stats.norm(1, 3)),
    ({"dist": "lognormal", "log_mean": 1, "log_std": 0.4}, stats.lognorm(0.4, scale=np.e)),
    ({"dist": "gumbel", "loc": 3, "scale": 2}, stats.gumbel_r(3, 2)),
    ({"dist": "weibull", "scale": 11.28, "shape": 2.2}, stats.weibull_min(2.2, scale=11.28)),
    ({"dist": "weibull", "scale": 3, "shape": 6, "loc": -1}, stats.weibull_min(6, -1, 3)),
    (
        {"dist": "exponentiated-weibull", "scale": 0.2, "shape": 0.7, "power": 8},
        stats.exponweib(8, 0.7, scale=0.2),
    ),
    ({"dist": "gamma", "scale": 2, "shape": 3}, stats.gamma(3, scale=2)),
    ({"dist": "rayleigh", "mean": 10}, stats.rayleigh(scale=10 * np.sqrt(2 / np.pi))),
    ({"dist": "exponential", "mean": 4}, stats.expon(scale=4)),
    ({"dist": "gev", "loc": 1, "scale": 2, "shape": 0.2}, stats.genextreme(-0.2, 1, 2)),
    ({"dist": "gev", "loc": 1, "scale": 2, "shape": -0.1}, stats.genextreme(0.1, 1, 2)),
    ({"dist": "gpd", "loc": 0, "scale": 2, "shape": 0.3}, stats.genpareto(0.3, 0, 2)),
    ({"dist": "gpd", "loc": 0, "scale": 2, "shape": 0}, stats.expon(scale=2)),
    ({"dist": "scipy", "name": "t", "df": 5, "scale": 2}, stats.t(5, scale=2)),
]


def quantiles(built, u):
    return built.from_normal(np.reshape(u, (-1, 1)))["x"]


@pytest.mark.parametrize(("table", "peer"), PEERS)
def test_both_tails_match_scipy_and_come_back(inputs, table, peer):
    built = inputs({"x": table})
    x = quantiles(built, U)
    tail = stats.norm.sf(np.abs(U))
    np.testing.assert_allclose(
        x, np.where(U > 0, peer.isf(tail), peer.ppf(tail)), rtol=1e-9, atol=1e-300
    )
    np.testing.assert_allclose(built.to_normal({"x": x})[:, 0], U, atol=1e-8)


@pytest.mark.parametrize("dist", ["normal", "lognormal", "gumbel", "weibull", "gamma"])
@given(mean=st.floats(0.01, 1e5), cov=st.floats(0.005, 1.5))
def test_mean_and_std_are_the_variables_own(inputs, dist, mean, cov):
    u = np.linspace(-10, 10, 801)
    weights = stats.norm.pdf(u) / stats.norm.pdf(u).sum()
    x = quantiles(inputs({"x": {"dist": dist, "mean": mean, "cov": cov}}), u)
    assert weights @ x == pytest.approx(mean, rel=1e-7)
    assert np.sqrt(weights @ (x - mean) ** 2) == pytest.approx(cov * mean, rel=1e-7)


def test_a_weibull_with_a_location_by_its_own_moments(inputs, reference):
    known = reference("contours")["closed_forms"]["weibull_location"]
    table = {"dist": "weibull", "mean": known["mean"], "std": known["sd"], "loc": 0.8888}
    built = inputs({"x": table})
    assert quantiles(built, stats.norm.isf(1e-5)) == pytest.approx(known["x_exceeded_1e-5"])
    assert stats.norm.sf(built.to_normal({"x": [10.0]})) == pytest.approx(known["P(X>10)"])
    assert built.to_normal({"x": [0.8]}) == -np.inf
    with pytest.raises(WindtailError, match="mean must be above loc, not 3"):
        inputs({"x": table | {"loc": 4}})


@pytest.mark.parametrize("power", [0.05, 1, 50])
def test_an_exponentiated_weibull_far_into_both_tails(inputs, power):
    table = {"dist": "exponentiated-weibull", "scale": "k", "shape": 30, "power": "p + 0 * k"}
    built = inputs({"p": power, "k": {"dist": "uniform", "low": 1, "high": 3}, "x": table})
    points = np.column_stack([np.zeros(5), [-20.0, -2.0, 0.0, 2.0, 30.0]])
    values = built.from_normal(points)
    np.testing.assert_allclose(built.to_normal(values), points, atol=1e-9)
    # With H = (x / scale)^shape, P tends to H^power below, and 1 - P to power exp(-H) above.
    log_h = 30 * np.log(values["x"] / 2)
    assert np.log(power) - np.exp(log_h[-1]) == pytest.approx(stats.norm.logsf(30))
    assert power * log_h[0] == pytest.approx(
        stats.norm.logcdf(-20), rel=1e-2 if power > 1 else 1e-9
    )
    assert built.to_normal({"k": [2, 2], "x": [-1, np.inf]})[:, 1].tolist() == [-np.inf, np.inf]


def test_parameter_meaning(inputs):
    built = inputs({"x": {"dist": "lognormal", "mean": 10, "std": 2}})
    assert quantiles(built, 0.0) == pytest.approx(9.80581, abs=1e-5)
    assert stats.norm.sf(built.to_normal({"x": [20.0]})) == pytest.approx(1.5971e-4, rel=1e-4)


def test_sign_convention(inputs):
    built = inputs({"x": {"dist": "gev", "loc": 0, "scale": 1, "shape": 0.2}})
    assert quantiles(built, stats.norm.ppf(0.99)) == pytest.approx(7.5468, abs=1e-4)


def test_far_tail(inputs):
    built = inputs({"x": {"dist": "gumbel", "loc": 0, "scale": 1}})
    assert quantiles(built, 9.0) == pytest.approx(43.62815, abs=1e-5)
    assert built.to_normal({"x": quantiles(built, 9.0)}) == pytest.approx(9, abs=1e-10)


def test_uniform_keeps_its_digits_at_an_end_that_is_zero(inputs):
    built = inputs({"x": {"dist": "uniform", "low": -2, "high": 0}})
    assert quantiles(built, 9.0) / stats.norm.sf(9) == pytest.approx(-2)
    assert built.to_normal({"x": quantiles(built, 9.0)}) == pytest.approx(9)


@given(low=st.floats(-12, 12), width=st.floats(0.1, 20))
def test_truncation_matches_scipy(inputs, low, width):
    table = {"dist": "normal", "mean": 0, "std": 1, "low": low, "high": low + width}
    built, u = inputs({"x": table}), np.linspace(-3, 3, 7)
    x = quantiles(built, u)
    np.testing.assert_allclose(
        x, stats.truncnorm(low, low + width).ppf(stats.norm.cdf(u)), atol=1e-8
    )
    np.testing.assert_allclose(built.to_normal({"x": x})[:, 0], u, atol=1e-6)


def test_the_open_tail_of_a_truncated_input_is_exact(inputs):
    built = inputs({"x": {"dist": "exponential", "mean": 1, "low": 5}})
    assert quantiles(built, 9.0) == pytest.approx(5 - stats.norm.logsf(9), rel=1e-12)


def test_bounds_beyond_the_support_change_nothing(inputs):
    table = {"dist": "gpd", "loc": 1, "scale": 1, "shape": -0.5}
    wide = inputs({"x": table | {"low": -4, "high": 50}})
    np.testing.assert_allclose(quantiles(wide, U), quantiles(inputs({"x": table}), U))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"dist": "normal", "mean": 1, "std": -1}, "std must be above zero"),
        ({"dist": "normal", "mean": 0, "cov": 0.1}, "mean must be other than zero"),
        ({"dist": "normal", "mean": 1, "std": 1, "cov": 0.1}, "either std or cov"),
        ({"dist": "normal", "mean": float("nan"), "std": 1}, "mean must be a number"),
        ({"dist": "normal", "mean": True, "std": 1}, "mean must be a number"),
        ({"dist": "normal", "mean": 1, "sdt": 1}, "Did you mean 'std'"),
        ({"dist": "normal", "mean": "q", "std": 1}, "unknown name 'q'"),
        ({"dist": "normal", "mean": 0, "std": 1, "low": 2, "high": 1}, "high must be above low"),
        ({"dist": "lognormal", "mean": -1, "std": 1}, "mean must be above zero"),
        ({"dist": "weibull", "mean": 10, "shape": 2}, "scale and shape"),
        ({"dist": "rayleigh", "mean": 10, "high": -1}, "keep some probability"),
        ({"dist": "uniform", "low": 1}, "high is missing"),
        ({"dist": "wiebull"}, "Did you mean 'weibull'"),
        ({"dsit": "normal"}, "dist is missing"),
        ({"dist": "scipy", "name": "poisson", "mu": 1}, "unknown continuous distribution"),
        ({"dist": "scipy", "name": "beta", "a": -1, "b": 1}, "scipy's range"),
        ("3 * y", "an input is a number"),
    ],
)
def test_an_impossible_input_is_named(inputs, table, words):
    with pytest.raises(WindtailError, match=rf"^inputs\.x: .*{words}"):
        inputs({"x": table})
