"""The surrogates are scikit-learn estimators, by its own checks and in its tools."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from sklearn import clone, config_context
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import windtail as wt
from windtail.surrogates import conditional_gev
from windtail.surrogates.phase_pool.surrogate import PhasePool

LINE = {"use": "polynomial", "degree": 1}
TABLES = {
    "polynomial": {"degree": 1},
    "pce": {"degree": 2},
    "sklearn": {"regressor": "sklearn.linear_model:LinearRegression"},
    "bootstrap": {"member": LINE, "size": 2},
    "kriging": {"trend": "linear", "kernel": "gaussian", "warp": False},
    "conditional-gev": {"shape": "constant"},
    "phase-pool": {"member": LINE, "size": 2},
}
RNG = np.random.default_rng(0)
X = pd.DataFrame({"u": RNG.uniform(4, 24, 90), "ti": RNG.uniform(0, 1, 90)})
Y = (X.u - 10) ** 2 + X.ti + RNG.normal(0, 0.1, 90)
SEEDS = np.arange(90) % 2


def expected_failed_checks(name):
    """The checks that a surrogate does not pass, each with the reason.

    Two more things are needed to run them at all. `phase-pool` is given a seed, which no check
    passes and without which it refuses a fit. `conditional-gev` has its limits lifted: it wants
    20 runs and 10 more an input, in at most 8 inputs, which refuses the data of half the checks.
    """
    repeats = "check_sample_weight_equivalence_on_dense_data"
    few_points = {repeats: "too few runs: it refuses 9 different points in 30 inputs"}
    few_runs = {"check_regressor_multioutput": "too few runs: it refuses 11 runs in 10 inputs"}
    column = {"check_supervised_y_2d": "DataConversionWarning: none, as an (n, 1) y stays (n, 1)"}
    weights = "cannot give them weights: it passes through its runs, so refuses unequal ones"
    return {
        "polynomial": few_points,
        "pce": few_points | few_runs,
        "sklearn": {},
        "bootstrap": few_points | few_runs,
        "kriging": column | {repeats: weights, "check_sample_weights_not_overwritten": weights},
        "conditional-gev": column | {repeats: "at most 10 inputs: it refuses 30"},
        "phase-pool": few_points,
    }[name]


class PoolOfOneSeed(PhasePool):
    def fit(self, X, y, *, sample_weight=None):
        return super().fit(X, y, sample_weight=sample_weight, seed=1)


@pytest.mark.filterwarnings("ignore:.*does not inherit from", "ignore:Skipping check")
@pytest.mark.parametrize("name", TABLES)
def test_scikit_learns_own_checks(registry, monkeypatch, name):
    surrogate = registry.create("surrogate", name, **TABLES[name])
    if name == "phase-pool":
        surrogate = PoolOfOneSeed(**surrogate.get_params(deep=False))
    monkeypatch.setattr(conditional_gev, "fewest_runs", lambda inputs: 2)
    monkeypatch.setattr(conditional_gev, "MOST_INPUTS", 10)
    expected = expected_failed_checks(name)
    results = check_estimator(surrogate, expected_failed_checks=expected)
    failed = {r["check_name"]: str(r["exception"]) for r in results if r["status"] == "xfail"}
    assert failed.keys() == expected.keys()
    for check, reason in expected.items():  # Each fails for the reason that is given.
        assert reason.partition(":")[0] in failed[check]


@pytest.mark.parametrize("name", TABLES)
def test_before_and_after_a_fit(registry, name):
    surrogate = registry.create("surrogate", name, **TABLES[name])
    with pytest.raises(NotFittedError) as caught:
        surrogate.predict(X)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), wt.WindtailError)
    more = {"seed": SEEDS} if name == "phase-pool" else {}
    surrogate.fit(X, Y, **more)
    assert (surrogate.n_features_in_, list(surrogate.feature_names_in_)) == (2, ["u", "ti"])
    unexplained = np.mean((Y - surrogate.predict(X)) ** 2) / np.var(Y)
    assert surrogate.score(X[["ti", "u"]], Y) == pytest.approx(1 - unexplained)
    restored = pickle.loads(pickle.dumps(surrogate))
    np.testing.assert_array_equal(restored.predict(X), surrogate.predict(X))
    assert not hasattr(clone(surrogate), "n_features_in_")
    assert not hasattr(surrogate.fit(X.to_numpy(), Y, **more), "feature_names_in_")


@pytest.mark.parametrize("name", ["bootstrap", "phase-pool"])
def test_a_search_reaches_the_default_member_through_a_pipeline(registry, name):
    pipeline = make_pipeline(StandardScaler(), registry.create("surrogate", name, size=2))
    step = pipeline.steps[-1][0]
    search = GridSearchCV(pipeline, {f"{step}__member__degree": np.arange(1, 3)}, cv=2)
    search.fit(X, Y, **({f"{step}__seed": SEEDS} if name == "phase-pool" else {}))
    assert search.best_estimator_[-1].member.degree == 2 and search.best_score_ > 0.999
    assert pipeline[-1].member.degree is None


def test_a_member_may_be_set_as_a_table_or_a_regressor(registry):
    bootstrap = registry.create("surrogate", "bootstrap", size=2)
    assert bootstrap.set_params(member={"use": "polynomial"}).fit(X, Y).score(X, Y) > 0.999
    ridge = registry.create("surrogate", "sklearn", regressor=Ridge())
    bootstrap.set_params(member__regressor__alpha=1e12, member=ridge)
    assert repr(bootstrap).startswith("Bootstrap(member=Regressor(regressor=Ridge(alpha=1")
    assert bootstrap.fit(X, Y).score(X, Y) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("routing", [False, True])
def test_cross_validation_hands_on_the_inputs(registry, routing):
    inputs = {
        "u": {"dist": "uniform", "low": 4, "high": 24},
        "ti": {"dist": "uniform", "low": 0, "high": 1},
    }
    pce = registry.create("surrogate", "pce", degree=1, space="normal")
    with config_context(enable_metadata_routing=routing):
        scores = cross_val_score(pce, X, ndtri(X.ti), cv=2, params={"inputs": inputs})
    assert scores == pytest.approx(1)


def test_a_changed_option_changes_what_it_can_do(registry):
    pce = registry.create("surrogate", "pce", degree=2, noise="normal").fit(X, Y)
    pce.set_params(noise="none", design="quadrature").fit(X, Y)
    assert not hasattr(pce, "simulate") and "noise" not in pce.details()
    assert clone(pce).capabilities.design and not hasattr(pce, "design")


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("pce", {"degree": -1}, "degree must be a whole number"),
        ("kriging", {"kernel": "gauss"}, "Did you mean 'gaussian'"),
        ("polynomial", {"noise_spread": "varying"}, "needs noise"),
        ("bootstrap", {"member__space": "plain"}, "member: unknown space"),
        ("phase-pool", {"weights": [1, 2]}, "one number for each"),
    ],
)
def test_a_bad_option_is_refused_by_a_fit_and_by_a_study(registry, study, name, params, message):
    surrogate = registry.create("surrogate", name).set_params(**params)
    with pytest.raises(wt.WindtailError, match=message):
        surrogate.fit(X, Y)
    with pytest.raises(wt.WindtailError, match=message):
        wt.run(study("y > 3", model=lambda u: pytest.fail("it ran"), surrogate=surrogate))


def test_a_misspelled_option_is_refused(registry):
    with pytest.raises(ValueError, match="Did you mean 'member__degree'"):
        registry.create("surrogate", "bootstrap").set_params(member__degre=2)


def test_building_a_surrogate_does_not_import_scikit_learn():
    code = (
        "import sys, windtail as wt\n"
        f"for n in {sorted(set(TABLES) - {'sklearn'})}: wt.Registry().create('surrogate', n)\n"
        "sys.exit('sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
