"""The pure methods behind `subset` and `importance`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from windtail.core.chains import Population, walk
from windtail.plugins.estimators.rare_events.adapting import importance_sampling
from windtail.plugins.estimators.rare_events.climbing import climb, subset_simulation
from windtail.plugins.estimators.rare_events.mixture import Normal
from windtail.plugins.estimators.rare_events.weighted import Weighted


def plane(u):
    return u[:, 0] - 3.5


def test_chains_keep_the_truncated_normal():
    rng = np.random.default_rng(0)
    start = Population.at(np.full((4000, 2), 5.0), plane)
    *_, last = walk(plane, start, -1.5, 200, rng)
    mills = np.exp(-2) / np.sqrt(2 * np.pi) / ndtr(-2)
    np.testing.assert_allclose(last.points.mean(axis=0), [mills, 0], atol=0.05)


@pytest.mark.parametrize(
    ("method", "samples"), [(subset_simulation, 8000), (importance_sampling, 1500)]
)
def test_intervals_cover(method, samples):
    runs = [method(plane, 3, samples, np.random.default_rng(seed)) for seed in range(100)]
    estimates = [run.sample.exceedance(0) for run in runs]
    assert np.mean([e.low <= ndtr(-3.5) <= e.high for e in estimates]) >= 0.9
    assert np.mean([e.value for e in estimates]) == pytest.approx(ndtr(-3.5), rel=0.08)


@given(st.integers(2, 1500), st.floats(-3, 8), st.sampled_from([1e-6, 0.5, 3, 100]))
def test_no_method_passes_its_samples(samples, beta, stair):
    for method in (subset_simulation, importance_sampling):
        calls = []

        def severity(u, calls=calls):
            calls.append(len(u))
            return np.floor((u[:, 0] - beta) / stair)

        estimate = method(severity, 2, samples, np.random.default_rng(0)).sample.exceedance(0)
        assert sum(calls) <= samples
        assert 0 <= estimate.low <= estimate.value <= estimate.high <= 1


@given(st.integers(20, 400), st.integers(0, 3))
def test_a_climbs_weights_sum_to_one_despite_ties(size, digits):
    rng = np.random.default_rng(0)
    climbed = climb(lambda u: plane(u).round(digits), 2, size, 10_000, rng)
    assert climbed.sample.weights.sum() == pytest.approx(1)


def test_a_normals_density():
    axes, points = np.array([[0.6, 0.8, 0]]), np.random.default_rng(0).normal(size=(5, 3))
    normal = Normal(np.array([1.0, 2, 3]), axes, np.array([0.3]))
    own = multivariate_normal(normal.mean, np.eye(3) + (0.09 - 1) * axes.T @ axes)
    expected = own.logpdf(points) - multivariate_normal(np.zeros(3)).logpdf(points)
    np.testing.assert_allclose(normal.log_ratio(points), expected)


def test_copies_within_a_family_add_no_precision():
    values = np.random.default_rng(0).normal(size=1000)
    plain = Weighted.independent(values, np.ones(1000)).exceedance(1)
    copied = Weighted(values.repeat(5), np.full(5000, 1 / 5000), np.arange(1000).repeat(5), 1000)
    assert copied.exceedance(1).high == pytest.approx(plain.high)
