"""Every pair of a sampler, a surrogate and an estimator gives the right number, or is refused
before any run for the reason that the manual gives."""

from itertools import product

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri
from scipy.stats import gumbel_r

import windtail as wt
from windtail.registry.workflows.pipeline import Pipeline
from windtail.training import critical
from windtail.training.training import Training

REGISTRY = wt.Registry()
LINE = {"use": "polynomial", "degree": 1}
SMALL = {
    "calibrate": {"vary": "z", "beta": 1.65, "inner": {"use": "monte-carlo", "samples": 4000}},
    "monte-carlo": {"samples": 4000},
    "binning": {"by": "u", "runs_per_bin": 30, "draws": 100, "family": "gev"},
    "gev": {"samples": 1000, "draws": 100},
    "gpd-tail": {"samples": 2000},
    "nested": {"draws": 5, "inner": {"use": "monte-carlo", "samples": 2000}},
    "extreme-load": {"budget": 600, "rounds": 2},
    "subset": {"samples": 3000},
    "importance": {"samples": 2000},
    "auto": {"budget": 2000},
    "bootstrap": {"size": 2, "member": LINE, "runs": 40},
    "phase-pool": {"size": 100, "member": LINE, "runs": 4},
    "polynomial": {"degree": 1, "noise": "normal", "runs": 200},
    "pce": {"degree": 1, "runs": 30},
    "kriging": {"runs": 12},
    "sklearn": {"regressor": "sklearn.linear_model:LinearRegression", "runs": 30},
    "conditional-gev": {"runs": 400},
}
NOISY = {"polynomial", "conditional-gev", "phase-pool"}
OWN_POINTS = {"form", "sorm", "binning", "extreme-load", "subset", "importance", "active-learning"}
NOISE = 0.3

SURROGATES, ESTIMATORS, SAMPLERS = map(REGISTRY.names, ("surrogate", "estimator", "sampler"))
PAIRS = dict.fromkeys(
    [
        *product(["random"], [None, *SURROGATES], ESTIMATORS),
        *product(SAMPLERS, [None], ESTIMATORS),
        *product(SAMPLERS, SURROGATES, ["monte-carlo"]),
    ]
)


def refusal(sampler, surrogate, estimator, seeded):
    """The words of the refusal that is due, or None."""
    noisy = surrogate in NOISY if surrogate else seeded
    if surrogate == "phase-pool" and not seeded:
        return "the model is deterministic"
    if estimator in ("first-passage", "contour", "characteristic", "fatigue"):
        return "cannot give a failure probability"
    if estimator in ("form", "sorm") and noisy:
        return "needs a deterministic model"
    if estimator in ("subset", "importance", "active-learning") and seeded and not surrogate:
        return "needs a deterministic model"
    if estimator == "extreme-load" and not noisy:
        return "this model is deterministic"
    if sampler.startswith("sis") and not noisy and estimator not in OWN_POINTS:
        return "needs a stochastic model"
    return None


def build(sampler, surrogate, estimator, seeded):
    """A study that suits every method, and the list to which its runs are counted.

    The load is a line, with or without noise, in a Gumbel input.
    """
    made = []

    def deterministic(u):
        made.append(len(u))
        return 10 + u

    def stochastic(u, seed):
        return deterministic(u) + NOISE * ndtri(seed / 2**31)

    limit = {"dist": "normal", "mean": 13, "std": 0.1, "epistemic": estimator == "nested"}
    tables = {
        "inputs": {"u": {"dist": "gumbel", "loc": 0, "scale": 1}, "limit": limit, "z": 1},
        "model": stochastic if seeded else deterministic,
        "question": {"failure": "y > z * limit" if estimator == "calibrate" else "y > limit"},
        "sampler": sampler,
        "surrogate": surrogate and {"use": surrogate, **SMALL.get(surrogate, {})},
        "estimator": {"use": estimator, **SMALL.get(estimator, {})},
    }
    return wt.Study(tables), made


@pytest.mark.parametrize(("sampler", "surrogate", "estimator"), PAIRS)
def test_the_right_number_or_the_expected_refusal(monkeypatch, sampler, surrogate, estimator):
    """Both kinds of model are put to each pair. It is run with noise where it can hold that."""
    monkeypatch.setattr(critical, "STAGE_SIZE", 1000)
    repeat = Training._repeat  # Two replicates show the same as thirty.
    monkeypatch.setattr(Training, "_repeat", lambda *given: repeat(*given[:2], given[2][:2]))
    admitted = {}
    for seeded in (False, True):
        study, made = build(sampler, surrogate, estimator, seeded)
        if reason := refusal(sampler, surrogate, estimator, seeded):
            with pytest.raises(wt.WindtailError, match=reason):
                Pipeline(study, REGISTRY)
        else:
            admitted[seeded] = Pipeline(study, REGISTRY), made
        assert not made
    if not admitted:
        return
    seeded = max(admitted) if surrogate in NOISY | {None} else min(admitted)
    pipeline, made = admitted[seeded]
    result = pipeline.run()
    z, weights = hermegauss(20)
    limit = 13 * result.details.get("calibrated", {"z": 1})["z"] - 10
    truth = np.average(gumbel_r.sf(limit + np.hypot(0.1, seeded * NOISE) * z), weights=weights)
    assert result.model_calls == sum(made)
    assert result.pf == pytest.approx(truth, rel=0.25)
