import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.preprocessing import PolynomialFeatures

import windtail as wt
from windtail.surrogates.pce.surrogate import PCE
from windtail.surrogates.polynomial import Polynomial

SEEDS = np.arange(1, 40_001)


def at(*point):
    return np.tile(point, (len(SEEDS), 1))


def test_weighted_fit_and_held_out_match_scikit_learn():
    rng = np.random.default_rng(1)
    X, y, w = rng.normal(size=(40, 2)), rng.normal(size=40), rng.uniform(0.2, 3, 40)
    fit, features = Polynomial(3).fit(X, y, sample_weight=w), PolynomialFeatures(3).fit_transform(X)
    peer = LinearRegression()
    np.testing.assert_allclose(fit.predict(X), peer.fit(features, y, w).predict(features))
    left_out = cross_val_predict(peer, features, y, cv=LeaveOneOut(), params={"sample_weight": w})
    np.testing.assert_allclose(fit.held_out(), left_out)


def test_a_column_with_two_levels_is_interpolated_linearly():
    X = np.array([[a, b] for a in (1.0, 3.0) for b in range(8)])
    assert Polynomial(3).fit(X, 5 * X[:, 0] + X[:, 1] ** 2).predict([[2, 2]]) == pytest.approx(14)


def test_noise_variance_is_unbiased_with_few_runs():
    rng = np.random.default_rng(2)
    fit = Polynomial(noise="normal").fit(rng.normal(size=(15, 3)), rng.normal(size=(15, 2000)))
    assert np.mean(np.square(fit.details()["noise_std"])) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", [Polynomial, PCE])
@pytest.mark.parametrize("noise", ["normal", "bootstrap"])
def test_noise_keeps_its_size_and_correlation(kind, noise):
    rng = np.random.default_rng(3)
    X = rng.normal(size=(2000, 1))
    Y = X + rng.multivariate_normal([0, 0], [[1, -1.6], [-1.6, 4]], 2000)
    fit = kind(noise=noise).fit(X, Y)
    draws = fit.simulate(at(1.0), SEEDS)
    np.testing.assert_allclose(np.cov(draws.T), [[1, -1.6], [-1.6, 4]], rtol=0.1)
    np.testing.assert_allclose(draws.mean(axis=0), fit.predict([[1.0]])[0], atol=0.04)
    np.testing.assert_allclose(fit.exceedance([[1.0]], 2)[0], (draws > 2).mean(axis=0), atol=0.01)
    np.testing.assert_array_equal(fit.simulate([[1.0]], [78]), draws[77:78])


def test_resampled_noise_keeps_its_skew():
    rng = np.random.default_rng(4)
    X = rng.normal(size=(3000, 1))
    fit = Polynomial(noise="bootstrap").fit(X, X[:, 0] + rng.exponential(size=3000))
    assert fit.exceedance([[0.0]], 3)[0] == pytest.approx(stats.expon.sf(3), abs=0.012)


@pytest.mark.parametrize("spread", [lambda x: 0.2 + x, lambda x: 0.3 + (x - 1) ** 2, np.ones_like])
def test_varying_spread_is_found_and_held_beyond_the_runs(spread):
    rng = np.random.default_rng(5)
    X = rng.uniform(0, 2, (4000, 3))
    y = X[:, 0] + spread(X[:, 1]) * rng.normal(size=4000)
    fit = Polynomial(1, "normal", "varying").fit(X, y)
    for x in (0.2, 1.0, 1.8):
        assert fit.simulate(at(1, x, 1), SEEDS).std() == pytest.approx(spread(x), rel=0.12)
    assert 0.1 < fit.simulate(at(1, 1e3, 1), SEEDS).std() < 3


@pytest.mark.parametrize("noise", ["normal", "bootstrap"])
def test_noise_on_a_constant_output_is_nothing(noise):
    fit = Polynomial(1, noise, "varying").fit(np.arange(40)[:, None], np.full(40, 2.0))
    assert fit.simulate([[3]], 1) == 2
    assert fit.exceedance([[3], [3]], [1, 2]).tolist() == [1, 0]


def test_refusals():
    X = np.random.default_rng(6).normal(size=(3, 1))
    assert not hasattr(Polynomial(), "exceedance")
    with pytest.raises(wt.WindtailError, match="needs noise"):
        wt.Registry().create("surrogate", "polynomial", noise_spread="varying")
    with pytest.raises(wt.WindtailError, match="needs noise"):
        Polynomial().fit(X, X[:, 0]).simulate(X, 1)
    with pytest.raises(wt.WindtailError, match="passes through every run"):
        Polynomial(noise="normal").fit(X, X[:, 0])
    with pytest.raises(wt.WindtailError, match="at most 5,000"):
        Polynomial(30).minimum_runs(50)
