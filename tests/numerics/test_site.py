import numpy as np
import pytest
from scipy import stats

from windtail.numerics.site import rose
from windtail.numerics.site.dependence import Choices, fit_dependence, tail_weights
from windtail.numerics.site.families import Families, Part, tails
from windtail.numerics.site.held_out import FOLDS, folds_of, memory, simplest
from windtail.numerics.site.margin import fit_margin


@pytest.mark.parametrize(
    ("part", "peer"),
    [
        (Part("normal", 2, 3), stats.norm(2, 3)),
        (Part("gumbel", 2, 3), stats.gumbel_r(2, 3)),
        (Part("lognormal", np.log(2), 0.4), stats.lognorm(0.4, scale=2)),
        (Part("gamma", np.log(2), 1, 3), stats.gamma(3, scale=2)),
        (Part("weibull", np.log(2), 0.5, origin=1), stats.weibull_min(2, 1, 2)),
        (Part("weibull", np.log(2), 1.25, 6), stats.exponweib(6, 0.8, scale=2)),
    ],
)
def test_both_tails_agree_with_scipy(part, peer):
    x = np.r_[peer.ppf([1e-9, 0.3]), peer.isf([0.1, 1e-9])]
    np.testing.assert_allclose(tails([part], x), [peer.cdf(x), peer.sf(x)], rtol=1e-6)


@pytest.mark.parametrize(
    "truth",
    [stats.weibull_min(2, scale=9), stats.lognorm(0.5), stats.gamma(3), stats.gumbel_r(-2, 3)],
)
@pytest.mark.parametrize("step", [1e-9, 0.2])
def test_a_known_tail_is_found_whether_or_not_it_is_rounded(truth, step):
    n = 50_000
    x = np.random.default_rng(0).permutation(truth.ppf((np.arange(n) + 0.5) / n))
    x = np.round(x / step) * step
    x = np.where(x == 0, step / 4, x)
    margin = fit_margin(x, Families(x, x.min() > 0).marginal(), folds_of(n, 1))
    within = truth.isf(1e-6) * np.array([0.97, 1.03])
    above = tails(margin.parts, within)[1]
    assert above[0] > 1e-6 > above[1]


def test_memory_is_the_lag_at_which_a_correlation_halves():
    noise = np.random.default_rng(0).standard_normal(100_000)
    assert memory(noise) == 1
    # A moving mean of 100 has the correlation 1 - lag / 100, and 64 is the next lag after 50.
    assert memory(np.convolve(noise, np.ones(100), "valid")) == 64


def test_folds_are_equal_and_made_of_long_stretches():
    folds = folds_of(10_000, 20)
    assert np.bincount(folds).tolist() == [1000] * FOLDS
    assert np.diff(np.flatnonzero(np.diff(folds))).min() >= 20 * 20


def test_a_flexible_candidate_must_win_beyond_its_error():
    gain = np.array([1.0, -1.0] * 5)  # Its mean has a standard error of 1/3.
    for advantage, winner in ((0.3, 0), (0.4, 1)):
        assert simplest(np.array([gain + advantage, 0 * gain]), np.arange(2), 1.0) == winner


def test_the_true_terms_and_their_coefficients_are_found():
    rng = np.random.default_rng(0)
    x = rng.rayleigh(1, 8000)
    z = 1 + 2 * np.log1p(x) + 0.2 * np.exp(-1.5 * x / (1 + x)) * rng.standard_normal(len(x))
    values = np.column_stack([x**2, np.log1p(x), x / (1 + x), np.cos(3 * x)])
    choices = Choices(values, [[np.arange(4)[:, None]]])
    location, spread = fit_dependence(z, choices, choices, tail_weights(x), folds_of(len(x), 1))
    assert (location.terms.tolist(), spread.terms.tolist()) == ([1], [2])
    assert [location.constant, *location.coefficients] == pytest.approx([1, 2], abs=0.02)
    assert spread.coefficients[0] == pytest.approx(-1.5, abs=0.15)


def test_compass_points_fill_the_sectors_evenly():
    points = np.tile(np.arange(16) * 22.5, 100)
    assert rose.wraps(points) and rose.wraps(points - 180)
    np.testing.assert_allclose(rose.sector_shares(points), 1 / 12)
