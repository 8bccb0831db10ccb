import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from windtail.numerics.stats.intervals import percentile_interval
from windtail.numerics.stats.proportion import Proportion
from windtail.numerics.stats.resampling import folds, resamples
from windtail.numerics.stats.seeded import seeded_normal
from windtail.numerics.stats.streaming import CurveTally, LevelTally


@given(st.integers(1, 500), st.floats(0, 1))
def test_plain_points_get_the_exact_binomial_interval(n, share):
    k, tally = round(n * share), Proportion()
    tally.add(np.arange(n) < k)
    assert tally.interval() == pytest.approx(tuple(stats.binomtest(k, n).proportion_ci()), abs=1e-9)


@pytest.mark.parametrize("probability", [0.9, 0.5, 0.01, 1e-4])
def test_a_streamed_level_is_the_order_statistic_of_the_whole_sample(probability):
    values = np.random.default_rng(1).normal(size=1_500_000)
    tally = LevelTally(probability)
    for piece in np.array_split(values, 23):
        tally.add(piece)
    level = tally.level()
    assert level.value == np.sort(values)[-1 - round(probability * len(values))]
    peer = stats.quantile_test(values, p=1 - probability).confidence_interval()
    assert (level.low, level.high) == tuple(peer)


def test_a_streamed_weighted_level_is_that_of_the_whole_sample():
    values = np.random.default_rng(2).normal(3, 1, size=900_000)
    weights, tally = np.exp(4.5 - 3 * values), LevelTally(1e-3)
    for rows in np.array_split(np.arange(len(values)), 9):
        tally.add(values[rows], weights[rows])
    level = tally.level()
    order = np.argsort(-values)
    assert level.value == values[order][np.searchsorted(np.cumsum(weights[order]), 900)]
    assert level.low < stats.norm.isf(1e-3) < level.high < level.low + 0.01


@pytest.mark.parametrize("grouped", [False, True])
def test_intervals_cover_when_a_few_heavy_events_hide_among_light_ones(grouped):
    rng, covered = np.random.default_rng(4), 0
    weights, chances = np.tile([0.1, 3.0], 1000), np.tile([0.1, 0.002], 1000)
    for _ in range(500):
        order, tally = rng.permutation(2000), Proportion()
        groups = np.arange(2000) // 4 if grouped else None
        tally.add(rng.random(2000) < chances[order], weights[order], groups)
        low, high = tally.interval()
        covered += low < np.mean(weights * chances) < high
    # No heavy event at all is drawn in exp(-2) of the samples, and no interval can know of them.
    assert covered / 500 > 1 - np.exp(-2) - 0.04


@pytest.mark.parametrize("probability", [0.5, 1e-3])
def test_ties_keep_their_level(probability):
    tally = LevelTally(probability)
    for _ in range(12):
        tally.add(np.full(100_000, 7.0))
    level = tally.level()
    assert (level.low, level.value, level.high) == (7, 7, 7)


@pytest.mark.parametrize("n", [50, 1_000_000])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_curve_is_the_empirical_one(n, weighted):
    rng = np.random.default_rng(3)
    values, weights = rng.normal(size=n), rng.uniform(0, 1, n) if weighted else np.ones(n)
    tally = CurveTally()
    for rows in np.array_split(np.arange(n), 10):
        tally.add(values[rows], weights[rows] if weighted else None)
    curve = tally.curve()
    expected = [weights @ (values > level) / n for level in curve["level"]]
    np.testing.assert_allclose(curve["probability"], expected)
    assert np.all(np.diff(curve["level"]) > 0) and curve["level"][-1] == np.sort(values)[-2]


def test_a_resample_leaves_out_the_expected_share_of_the_rows():
    drawn = list(resamples(np.random.default_rng(0), 100, 200))
    assert np.shape(drawn) == (200, 100) and set(np.ravel(drawn)) == set(range(100))
    left_out = np.mean([1 - len(set(rows)) / 100 for rows in drawn])
    assert left_out == pytest.approx(0.99**100, abs=0.01)


def test_folds_hold_out_each_row_once():
    parts = list(folds(np.random.default_rng(0), 13, 5))
    assert sorted(np.concatenate([left for _, left in parts])) == list(range(13))
    assert all(sorted([*kept, *left]) == list(range(13)) for kept, left in parts)


def test_failed_refits_widen_a_percentile_interval():
    assert percentile_interval(np.r_[np.arange(90.0), np.full(10, np.nan)]) == (-np.inf, np.inf)


def test_consecutive_seeds_give_independent_normals():
    seeds = np.arange(1, 50_001)
    first, second = seeded_normal(seeds), seeded_normal(seeds, 1)
    assert stats.kstest(first, "norm").pvalue > 0.001
    assert abs(np.corrcoef([first[1:], first[:-1], second[1:]])[0, 1:]).max() < 0.02
