import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, ndtri

from windtail.numerics.stats.exceedance import exceedance, exceedance_curve, level_at
from windtail.numerics.stats.intervals import BETA, LOG, combine, poisson_interval
from windtail.numerics.stats.resampling import skewed_mean_interval
from windtail.numerics.stats.weights import effective_size, kolmogorov_test, systematic_rows

SEEDS = st.integers(0, 10**6)


def weighted(seed, shape=50):
    """Rounded values, so that some are tied, and masses that sum to one."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape).round(1), rng.dirichlet(np.ones(50))


@given(SEEDS)
def test_exceedance_is_the_mass_above(seed):
    (values, masses), levels = weighted(seed, (50, 3)), np.array([-9, -0.5, 0, 0.3, 9])
    expected = np.einsum("n,nml->ml", masses, values[:, :, None] > levels)
    np.testing.assert_allclose(exceedance(values, masses, levels), expected, atol=1e-12)
    np.testing.assert_allclose(exceedance(values[:, 0], masses, levels), expected[0], atol=1e-12)


@given(SEEDS, st.floats(0.001, 0.999))
def test_a_level_is_numpys_weighted_quantile(seed, p):
    values, masses = weighted(seed)
    expected = np.quantile(values, 1 - p, weights=masses, method="inverted_cdf")
    assert level_at(values, masses, p) == expected


def test_a_shifted_sample_gives_the_normal_tail():
    x = np.random.default_rng(0).normal(3, 2, 200_000)
    curve = exceedance_curve(x, stats.norm.pdf(x) / stats.norm.pdf(x, 3, 2) / len(x), 1e-9)
    assert 1e-10 < curve["probability"][-1] < 2e-9
    np.testing.assert_allclose(curve["probability"], ndtr(-curve["level"]), rtol=0.06)


def test_each_side_adds_in_quadrature():
    assert combine(10, [7, 15], [96, 112], centre=100).tolist() == [5, 23]
    np.testing.assert_allclose(
        ndtri(combine(ndtr(-3), ndtr([-3.3, -3]), ndtr([-3.4, -2]), scale=BETA)), [-3.5, -2]
    )


def test_an_open_end_stays_open_and_a_probability_stays_one():
    assert combine(1, [0, np.inf], [1, 2]).tolist() == [0, np.inf]
    assert combine(0.5, [0, 0.9], [0.4, 0.9], scale=LOG).tolist() == [0, 1]
    assert combine(0, [0, 0], [0, 0], scale=LOG).tolist() == [0, 0]


def test_a_poisson_interval_leaves_its_tails():
    low, high = poisson_interval(7)
    assert [stats.poisson.sf(6, low), stats.poisson.cdf(7, high)] == pytest.approx([0.025, 0.025])


@given(SEEDS, st.integers(1, 300))
def test_systematic_rows_are_within_one_of_their_share(seed, n):
    masses = weighted(seed)[1]
    rows = systematic_rows(masses, n, np.random.default_rng(seed))
    assert np.abs(np.bincount(rows, minlength=50) - n * masses).max() < 1 + 1e-9


def test_effective_size():
    assert [effective_size(np.array(w)) for w in ([2.0, 2, 2], [1.0, 0, 0], [0.0])] == [3, 1, 0]


def test_kolmogorovs_test_of_equal_weights_is_scipys():
    values = np.random.default_rng(0).random(200) ** 1.1
    peer = stats.kstest(values, "uniform", method="asymp")
    assert kolmogorov_test(values, np.full(200, 3.0)) == pytest.approx(tuple(peer))


def test_the_interval_of_a_skewed_mean_is_near_the_exact_one_for_exponentials():
    rng = np.random.default_rng(0)
    values = stats.expon.ppf((np.arange(200) + 0.5) / 200)
    exact = values.sum() / stats.gamma.ppf([0.975, 0.025], 200)
    assert skewed_mean_interval(values, rng, 2000) == pytest.approx(exact, rel=0.03)
