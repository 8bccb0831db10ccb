import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windtail.numerics.extremes.within_runs.fit import fit_peaks
from windtail.numerics.extremes.within_runs.likelihood import Likelihood
from windtail.numerics.extremes.within_runs.peaks import censor
from windtail.numerics.extremes.within_runs.transforms import REACH, Knots, bend_of, unbend

X = np.tile(np.arange(4.0, 25, 2), 12)[:, None]


def peaks(shape, seed=0):
    """Forty a run, from Rice's formula for three cycles each."""
    rates = np.random.default_rng(seed).exponential(size=(len(X), 40))
    z = np.where(
        rates < 3 * np.exp(-0.5), np.sqrt(2 * np.abs(np.log(3 / rates))), np.log(3 / rates) + 0.5
    )
    return np.repeat(shape(z, X), 2, axis=1)


def line(z, u):
    return u / 5 + (1 + u / 25) * z


@given(st.floats(-1, 1), st.floats(-50, 50))
def test_the_bend_is_undone(curvature, x):
    bend = bend_of(curvature)
    assert unbend(x + bend * (np.hypot(x, REACH) - REACH), bend) == pytest.approx(x, abs=1e-8)


@given(st.lists(st.floats(0.1, 5), min_size=5, max_size=5))
def test_the_warp_is_the_integral_of_its_slopes(slopes):
    knots, slopes, y = Knots(1.0, 0.5, 5), np.array(slopes), np.linspace(-1, 5, 601)
    slope = np.interp(y, 1 + 0.5 * np.arange(5), slopes)
    rises = np.diff(y) * (slope[1:] + slope[:-1]) / 2
    warp, hats = knots.basis(y)
    assert hats @ slopes == pytest.approx(slope)
    for values in (warp @ slopes, knots.apply(y[None], slopes[None])[0]):
        assert np.diff(values) == pytest.approx(rises)


def test_the_scores_are_the_likelihoods_gradient():
    fit, ones = fit_peaks(X, highs := peaks(line), 120, np.ones(len(X))), np.ones(len(X))
    rows, _ = censor(highs[:, ::2] / fit.unit, ones, fit.model.smoother, X, 0.3)
    likelihood = Likelihood(fit.model, X, rows)
    at = fit.posterior.draws(np.random.default_rng(0), 1)[0]
    steps = 1e-6 * np.eye(len(at))
    slopes = [(likelihood(at + step) - likelihood(at - step)) / 2e-6 for step in steps]
    assert rows.count @ likelihood.scores(at)[0] == pytest.approx(slopes, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    "shape",
    [
        line,
        lambda z, u: line(z + 0.05 * z * np.abs(z), u),
        lambda z, u: np.minimum(y := line(z, u), 3 + 0.6 * y),
    ],
    ids=["straight", "hardening", "kinked"],
)
def test_the_draws_hold_the_true_tail(shape):
    fit, site = fit_peaks(X, peaks(shape), 120, np.ones(len(X))), np.array([[22.0]])
    draws = fit.draws(np.random.default_rng(0), 200)(site)
    low, middle, high = np.quantile(draws.rate(shape(4.5, site)[None]), [0.025, 0.5, 0.975])
    truth = 120 * np.exp(-(4.5**2) / 2)
    assert fit.converged and low < truth < high and truth / 4 < middle < 4 * truth


def test_dependence_is_measured():
    def effects(highs):
        posterior = fit_peaks(X, highs, 120, np.ones(len(X))).posterior
        return posterior.within, posterior.across

    z = peaks(lambda z, u: z)
    assert effects(line(z, X)) == pytest.approx((1, 1), abs=0.3)
    assert effects(line(np.repeat(z[:, :20], 4, axis=1), X))[0] == pytest.approx(4, rel=0.3)
    assert effects(line(np.repeat(z[:12], 11, axis=0), X))[1] == pytest.approx(11, rel=0.4)


def test_runs_without_scatter_do_not_disturb_the_severe_ones():
    highs, site, ones = peaks(line), np.array([[24.0]]), np.ones(len(X))
    resting = fit_peaks(X, np.where(X < 9, 0.0, highs), 120, ones)
    rate = resting.best(site).rate(line(4.0, site)[None])
    assert 0.5 < rate / (120 * np.exp(-8)) < 2
