import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from windtail.numerics.reliability import sis
from windtail.numerics.reliability.cells import CellDensity, Grid, mixture


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=40), st.integers(0, 5000))
def test_an_allocation_spends_the_budget_exactly_and_in_proportion(shares, spare):
    shares = np.array(shares)
    counts = sis.allocate(shares, len(shares) + spare)
    assert counts.sum() == len(shares) + spare and counts.min() >= 1
    if shares.any():
        assert np.abs(counts - 1 - spare * (shares / shares.sum())).max() < 1


@given(st.lists(st.floats(1e-9, 1), min_size=1, max_size=20), st.integers(1, 10**5))
def test_the_general_allocation_is_eq_7_under_the_density_of_eq_6(s, runs):
    s = np.array(s)
    general = sis.optimal_shares(s[None], np.ones(1), 1 / sis.sis1_ratio(s, runs))
    np.testing.assert_allclose(general, sis.published_shares(s, runs))


def test_a_site_that_the_fit_rules_out_keeps_its_defensive_runs():
    shares = sis.defended_shares(np.array([0, 3.0, 1]), np.array([9, 0.5, 0.5]), 0.1)
    np.testing.assert_allclose(shares, [0.09, 0.68, 0.23])


@given(st.integers(0, 10**6), st.floats(0, 0.99))
def test_a_mixture_is_a_density_that_is_positive_wherever_f_is(seed, defensive):
    rng = np.random.default_rng(seed)
    masses = rng.dirichlet(np.ones(12))
    ratios = rng.random((3, 12)) * (rng.random((3, 12)) < 0.2)
    mixed = mixture(masses, ratios, rng.dirichlet(np.ones(3)), defensive)
    assert mixed @ masses == pytest.approx(1, abs=1e-12)
    assert mixed.min() > 0 and mixed.min() >= defensive * (1 - 1e-9)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 6])
def test_weights_are_exact_for_the_density_drawn_from(d):
    rng = np.random.default_rng(d)
    grid = Grid.following(rng.normal(2, 1, (500, d)), np.ones(500))
    assert grid.masses.sum() == pytest.approx(1, abs=1e-12)
    s = grid.cell_means(stats.norm.sf(4 - grid.vertices().sum(axis=1) / np.sqrt(d), scale=0.5))
    ratios = mixture(grid.masses, np.sqrt(s)[None], np.ones(1), 0.1)
    points, weights = CellDensity(grid, ratios, range(1, d + 1), d + 1).draw(100_000, rng)
    along = points[:, 1:].sum(axis=1) / np.sqrt(d)
    for terms, truth in (
        (weights, 1),
        (weights * points[:, 1] ** 2, 1),
        (weights * (along > 4), stats.norm.sf(4)),
        (weights * (along < -1), stats.norm.sf(1)),
    ):
        assert abs(terms.mean() - truth) < 4 * stats.sem(terms)
    assert stats.kstest(points[:, 0], "norm").pvalue > 1e-3


def test_draws_in_a_far_cell_are_truncated_normals():
    grid = Grid((np.array([-6.0, 0, 5.5, 6]),))
    points = grid.inside(np.full(5000, 2), np.random.default_rng(0))[:, 0]
    assert stats.kstest(points, stats.truncnorm(5.5, np.inf).cdf).pvalue > 1e-3
