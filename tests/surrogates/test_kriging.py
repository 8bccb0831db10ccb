import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import windtail as wt
from windtail.numerics.regression.gp_likelihood import SMOOTHNESS, Problem, deviance
from windtail.numerics.regression.gp_posterior import Trend
from windtail.numerics.regression.warp import Warp
from windtail.surrogates.kriging.selection import Settings, Space
from windtail.surrogates.kriging.surrogate import Kriging
from windtail.testing import check_surrogate


def points(n, d=2, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


def wavy(X):
    return np.sin(1.5 * X[:, 0]) + X[:, 0] * X[:, 1]


def fixed(X, y, kernel="matern-5/2"):
    """Settings under which the trend is a constant of no variance."""
    theta = np.log([0.8, 1.3, 1e-6, 1e-14])
    return Settings(Space.of(X, None), Warp.of(y), Trend(0), kernel, theta)


@pytest.mark.parametrize("kernel", SMOOTHNESS)
def test_likelihood_and_posterior_are_scikit_learns(kernel):
    X, new = points(25), points(40, seed=1)
    chosen = fixed(X, wavy(X), kernel)
    problem, shape = chosen.problem(X, wavy(X)), Matern([0.8, 1.3], nu=SMOOTHNESS[kernel])
    unit = GaussianProcessRegressor(shape, alpha=1e-6, optimizer=None).fit(
        problem.points, problem.y
    )
    s2 = problem.y @ unit.alpha_ / 25
    peer = GaussianProcessRegressor(s2 * shape, alpha=s2 * 1e-6, optimizer=None)
    peer.fit(problem.points, problem.y)
    ours = -deviance(chosen.theta, problem)[0] - 12.5 * (1 + np.log(2 * np.pi))
    assert ours == pytest.approx(peer.log_marginal_likelihood_value_, rel=1e-6)
    process = chosen.process(X, wavy(X))
    new = chosen.space(new)
    (mean, std), (their_mean, their_std) = process(new), unit.predict(new, True)
    assert mean == pytest.approx(their_mean, abs=1e-6)
    assert std**2 / process.amplitude == pytest.approx(their_std**2 + 1e-6, abs=1e-7)


@given(st.sampled_from(list(SMOOTHNESS)), st.integers(0, 1000))
def test_the_gradient_is_the_deviances(kernel, seed):
    X, trend = points(15, 3, seed), Trend(2)
    problem = Problem(X, wavy(X), trend.terms(X), trend.groups(3), kernel)
    theta = problem.start(nugget=1e-2) + 0.3 * points(1, 7, seed)[0]
    numeric = approx_fprime(theta, lambda t: deviance(t, problem)[0], 1e-6)
    assert deviance(theta, problem)[1] == pytest.approx(numeric, abs=1e-3)


def test_held_out_is_a_refit_without_that_run():
    X = points(20)
    y = wavy(X)
    chosen = Settings(
        Space.of(X, None), Warp.of(y), Trend(1), "matern-5/2", np.log([1, 1, 1e-6, 1, 1])
    )
    refits = [
        chosen.process(np.delete(X, i, 0), np.delete(y, i))(chosen.space(X[[i]]))[0][0]
        for i in range(len(X))
    ]
    process = chosen.process(X, y)
    assert process.left_out == pytest.approx(refits, abs=1e-6)
    without = chosen.process(X[1::2], y[1::2]).mean(points(9, seed=3))
    assert process.jackknife(2)[0](points(9, seed=3)) == pytest.approx(without, abs=1e-6)


@pytest.mark.parametrize("trend", ["constant", "linear", "quadratic", "pce"])
def test_it_predicts_within_its_own_error(trend):
    X, new = 1.3 * points(60), points(2000, seed=1)
    model = Kriging(trend=trend).fit(X, wavy(X))
    error = model.predict(new) - wavy(new)
    assert np.median(np.abs(error)) < 0.01
    assert np.mean(error**2 < 4 * model.variance(new)) > 0.85


def test_replicates_scatter_at_least_as_much_as_the_error():
    X, new = points(30), points(500, seed=1)
    model = Kriging().fit(X, wavy(X))
    scatter = np.mean([(r.predict(new) - model.predict(new)) ** 2 for r in model.replicates()], 0)
    assert np.mean((model.predict(new) - wavy(new)) ** 2 < 4 * scatter) > 0.85


def test_an_output_over_many_orders_of_magnitude_is_warped():
    X, new = 1.5 * points(40), points(200, seed=1)
    model = Kriging().fit(X, np.exp(3 * X[:, 0] + X[:, 1]))
    assert model.details()["warp"]
    assert np.median(np.abs(np.log(model.predict(new).clip(1e-9)) - new @ [3, 1])) < 0.02
    high = model.quantiles(new, [1])[:, 0]
    assert model.exceedance(new, high) == pytest.approx(0.1587, abs=1e-3)
    assert Kriging(warp=False).fit(X, np.exp(3 * X[:, 0])).details()["warp"] is None


def test_it_moves_to_normal_space_where_that_is_simpler(registry):
    table = {"dist": "lognormal", "log_mean": 0, "log_std": 1.5}
    u = points(30)
    model = registry.create("surrogate", "kriging")
    model.fit(np.exp(1.5 * u), u @ [1, -2], inputs={"a": table, "b": table})
    assert model.details()["space"] == "normal"
    assert model.predict(np.exp([[6.0, -6.0]])) == pytest.approx([12], rel=1e-3)


def test_noise_is_smoothed():
    X, new = points(200), points(200, seed=1)
    model = Kriging().fit(X, X[:, 0] + 0.3 * points(200, 1, 2)[:, 0])
    assert np.std(model.predict(new) - new[:, 0]) < 0.1


@settings(max_examples=15)
@given(st.sampled_from([1e-12, 1.0, 1e12]), st.sampled_from([0.0, 1e-12, 1e-7]))
def test_units_and_twin_points_do_no_harm(unit, gap):
    X = np.vstack([points(30), points(30)[:10] + gap])
    model = Kriging().fit(np.column_stack([(X + 100) * unit, np.ones(40)]), wavy(X) * unit)
    again = model.predict(np.column_stack([(X + 100) * unit, np.ones(40)]))
    assert again / unit == pytest.approx(wavy(X), abs=0.01)


def test_a_constant_output_has_no_error():
    model = Kriging().fit(points(10), np.full(10, 7.0))
    assert model.predict(points(5, seed=1)) == pytest.approx(7.0)
    assert model.variance(points(5, seed=1)) == pytest.approx(0.0)
    assert model.updated(points(12), wavy(points(12))).held_out().std() > 0


def test_it_conforms_and_pickles():
    check_surrogate("kriging")
    model = Kriging().fit(points(20), wavy(points(20)))
    assert (pickle.loads(pickle.dumps(model)).predict(points(3)) == model.predict(points(3))).all()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Kriging().fit(points(3), np.ones(3)), "too few runs"),
        (lambda: Kriging().fit(points(9), points(9)), "one output at a time"),
        (lambda: wt.Registry().create("surrogate", "kriging", runs=6000), "at most 5,000"),
        (lambda: Kriging().predict(points(3)), "not fitted"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(wt.WindtailError, match=message):
        action()


def test_it_stands_in_for_a_studys_model(study):
    tables = study("y > 2", model=lambda u, v: (u + v) / np.sqrt(2) + 0.0 * u)
    result = wt.run(tables | {"surrogate": {"use": "kriging", "runs": 30}})
    assert result.pf_interval[0] < 0.02275 < result.pf_interval[1]
    assert "surrogate" in result.interval_covers
