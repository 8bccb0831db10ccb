"""Inputs that are given as objects of scipy, chaospy and OpenTURNS, against closed forms."""

import pickle

import chaospy as cp
import numpy as np
import openturns as ot
import pytest
from scipy import stats
from scipy.special import log_ndtr, ndtr, ndtri

import windtail as wt
from windtail.core.errors import StudyError

U = np.linspace(-9, 9, 37)
EXPONENTIAL = -log_ndtr(-U)
GUMBEL = -np.log(-log_ndtr(U))
ABOVE_ONE = -ndtri(ndtr(-1) * ndtr(-U))


class OnlyADensity(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x)


@pytest.mark.parametrize(
    ("thing", "exact"),
    [
        (stats.lognorm(0.5, scale=2), 2 * np.exp(U / 2)),
        (stats.f(2, 2), np.expm1(EXPONENTIAL)),  # Its own isf works from 1 - p.
        (OnlyADensity(a=0), EXPONENTIAL),
        (stats.Normal(mu=20, sigma=2), 20 + 2 * U),
        (3 * stats.make_distribution(stats.weibull_min)(c=2), 3 * np.sqrt(EXPONENTIAL)),
        (cp.LogNormal(0, 0.5), np.exp(U / 2)),
        (1 - 2 * cp.Weibull(2), 1 - 2 * np.sqrt(EXPONENTIAL[::-1])),
        (cp.J(cp.GeneralizedExtreme(0)), GUMBEL),
        (cp.Uniform(2, 5), 2 + 3 * ndtr(U)),
        (cp.Trunc(cp.Normal(), lower=1), ABOVE_ONE),
        (cp.TruncNormal(lower=1), ABOVE_ONE),
        (ot.WeibullMin(3, 2), 3 * np.sqrt(EXPONENTIAL)),
        (ot.GumbelMuSigma(np.euler_gamma, np.pi / 6**0.5), GUMBEL),
        (ot.GeneralizedExtremeValue(), GUMBEL),  # Its range is given as 1 to -1.
        (ot.Beta(1, 1, 2, 5), 2 + 3 * ndtr(U)),
        (ot.Mixture([ot.Normal(20, 2)] * 2), 20 + 2 * U),
        (ot.TruncatedDistribution(ot.Normal(), 1.0), ABOVE_ONE),
    ],
)
def test_both_tails(inputs, thing, exact):
    marginal = inputs({"x": thing}).variables["x"].marginal
    np.testing.assert_allclose(marginal.from_normal(U), exact, rtol=1e-6, atol=1e-30)
    resolved = np.abs(np.gradient(exact)) > 1e-4 * np.abs(exact)
    np.testing.assert_allclose(marginal.to_normal(exact[resolved]), U[resolved], atol=1e-6)
    assert not getattr(marginal, "cautions", [])


@pytest.mark.parametrize("thing", [2 ** cp.Normal(), ot.MaximumDistribution(ot.Normal(), 2)])
def test_a_tail_that_the_library_cuts_off_is_warned_of(inputs, thing):
    cautions = inputs({"x": thing}).variables["x"].marginal.cautions
    assert cautions[-1].code == "tail-cut-off" and "upper" in cautions[-1].message


@pytest.mark.parametrize(
    ("thing", "twin"),
    [
        (stats.poisson(3, loc=1), stats.poisson(3, loc=1)),
        (ot.Poisson(3), stats.poisson(3)),
        (cp.Binomial(5, 0.3), stats.binom(5, 0.3)),
        (cp.DiscreteUniform(1, 3), stats.randint(1, 4)),
    ],
)
def test_a_discrete_one_jumps(inputs, study, thing, twin):
    marginal = inputs({"x": thing}).variables["x"].marginal
    x = marginal.from_normal(U)
    assert np.all((twin.sf(x) <= ndtr(-U)) & (twin.cdf(x) >= ndtr(U)))
    assert np.all((twin.sf(x - 1) >= ndtr(-U)) & (twin.cdf(x - 1) <= ndtr(U)))
    with pytest.raises(StudyError, match="x is discrete"):
        wt.run(study("y > 2", inputs={"x": thing}, model=lambda x: x, estimator="form"))


def test_listed_values_and_gaps_jump(inputs):
    listed = stats.rv_discrete(values=([1, 7.5], [0.3, 0.7]))(loc=1)
    built = inputs({"a": listed, "b": stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3]))}).variables
    assert built["a"].marginal.jumps.tolist() == [2, 8.5]
    assert built["b"].marginal.jumps == pytest.approx([2], abs=0.02)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (stats.multivariate_normal([0, 0]), "several dimensions"),
        (stats.norm([0, 1]), "several dimensions"),
        (stats.Normal(mu=[0, 1], sigma=1), "several dimensions"),
        (cp.J(cp.Normal(), cp.Normal()), "several dimensions"),
        (ot.Normal(2), "several dimensions"),
        (cp.Normal(cp.Uniform()), "depends on another"),
        (cp.Binomial(3, 0.5) + 1, "discrete"),
        (stats.gamma, r"parameters, as in gamma\(a\)"),
        (stats.gamma(-1), "outside the range"),
        (stats.zipf(1.5), "too many to list"),
        (ot.Normal, "is a class"),
        (ot.Point(1), "not a distribution"),
        ({"dist": stats.norm(), "mean": 3}, "unknown key beside a distribution object 'mean'"),
    ],
)
def test_refusals(inputs, entry, message):
    with pytest.raises(StudyError, match=rf"^inputs\.x: (?!inputs).*{message}"):
        inputs({"x": entry})


def test_bounds_flags_and_our_own_objects(inputs, registry):
    own = registry.create("distribution", "normal", mean=0, std=1)
    for thing in (ot.Normal(), own):
        variable = inputs({"x": {"dist": thing, "low": 1, "lasting": True}}).variables["x"]
        assert variable.lasting and variable.from_normal(U, {}) == pytest.approx(ABOVE_ONE)


NORMALS = {"a": stats.norm(1, scale=2), "b": cp.Normal(0, 1), "c": {"dist": ot.Normal(0, 2)}}


def test_a_study_with_a_correlation_and_a_store(tmp_path):
    study = {
        "inputs": NORMALS,
        "correlation": {"pairs": [["a", "c", 0.5]]},
        "model": {"use": "expression", "outputs": {"y": "a + b + c"}},
        "question": {"failure": f"y > {1 + 8.5 * 13**0.5}"},
        "estimator": "form",
        "execution": {"store": str(tmp_path / "a.runs")},
    }
    first, again = wt.run(study), wt.run(study)
    assert first.beta == pytest.approx(8.5, abs=1e-3)
    assert again.provenance["store"]["reused"] == first.model_calls
    assert first.provenance["study"]["inputs"] == {
        "a": "scipy: norm(1, scale=2)",
        "b": "chaospy: Normal(mu=0, sigma=1)",
        "c": {"dist": "openturns: Normal(mu = 0, sigma = 2)"},
    }


def test_a_pce_takes_them_and_can_be_pickled(registry):
    X = np.random.default_rng(0).normal([1, 0, 0], [2, 1, 2], (40, 3))
    pce = registry.create("surrogate", "pce", degree=2, sparse=False)
    pce.fit(X, X[:, 0] + X[:, 1] * X[:, 2], inputs=NORMALS)
    moments = pickle.loads(pickle.dumps(pce)).moments()
    assert (moments.mean, moments.variance) == pytest.approx((1, 8))
