"""Calibrated factors against exact ones: error, coverage of the interval, and runs.

Name cases on the command line to run only those, and a number for so many seeds.
"""

import sys
import time

import numpy as np
from harness import covers, reference, size, table
from scipy import stats
from scipy.optimize import brentq

import windtail as wt

KNOWN, TARGET = reference("calibration"), 3.3


def unit(dist, cov, **more):
    return {"dist": dist, "mean": 1, "cov": cov, **more}


def blade(state, model=None):
    """The reference problem, with the material factor to be found."""
    known = KNOWN["extreme_load"][state]
    covs = {"delta": 0.05, "R": 0.05, "Xdyn": 0.05, "Xexp": 0.15, "Xstr": 0.03}
    inputs = {name: unit("lognormal", cov) for name, cov in covs.items()}
    inputs["Xaero"] = unit("gumbel", 0.1)
    inputs["L"] = unit("weibull", 0.15) if state == "operating" else unit("gumbel", 0.2)
    inputs |= {"factor": 1.0, "z": f"1.35 * factor * {known['Lk'] / known['Rk']}"}
    load = "y" if model else "Xdyn * Xexp * Xaero * Xstr * L"
    study = {"inputs": inputs, "question": {"failure": f"{load} > z * delta * R"}}
    return study | ({"model": model} if model else {}), known["gamma_m_at_gamma_f_1.35"]


def product(Xdyn, Xexp, Xaero, Xstr, L):
    return Xdyn * Xexp * Xaero * Xstr * L


def in_the_model():
    study, factors = blade(
        "parked", lambda z, Xdyn, Xexp, Xaero, Xstr, L: product(Xdyn, Xexp, Xaero, Xstr, L) / z
    )
    return study | {"question": {"failure": "y > delta * R"}}, factors


def tower(random):
    """A year of ten-minute loads against a lasting strength. The start is far from safe."""
    wind, strength = stats.rayleigh(scale=10 * np.sqrt(2 / np.pi)), unit("lognormal", 0.08)
    v = np.linspace(3, 25, 441)
    shares = wind.pdf(v) * np.r_[0.5, np.ones(439), 0.5]
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    r = np.exp(np.sqrt(np.log1p(0.08**2)) * z - np.log1p(0.08**2) / 2)

    def load(wind, gust):
        return 40 + 2 * wind + (2 + 0.2 * wind) * gust

    def beta(factor):
        gusts = (100 * factor * r[:, None] - 40 - 2 * v) / (2 + 0.2 * v)
        block = stats.gumbel_r.sf(gusts) @ shares / shares.sum()
        return stats.norm.isf(np.average(-np.expm1(52_596 * np.log1p(-block)), weights=weights))

    inputs = {"wind": {"dist": "rayleigh", "mean": 10, "low": 3, "high": 25}, "factor": 1.2}
    inputs["R"] = strength | {"lasting": True}
    if not random:
        inputs["gust"] = {"dist": "gumbel", "loc": 0, "scale": 1}
    question = {"failure": "y > 100 * factor * R", "block": "10 min", "period": "1 year"}
    model = (lambda wind, seed: load(wind, stats.gumbel_r.ppf(seed / 2**31))) if random else load
    truth = brentq(lambda factor: beta(factor) - TARGET, 1.6, 4)
    return {"inputs": inputs, "model": model, "question": question}, [truth]


BOOTSTRAP = {"use": "bootstrap", "size": 10, "runs": 150, "member": {"use": "pce", "degree": 3}}
SAMPLED = {"use": "importance", "samples": 10_000}
CASES = {
    "monte-carlo": (blade("parked", product), {"use": "monte-carlo", "samples": 60_000}, 200, {}),
    "cheap-importance": (blade("operating"), SAMPLED, 100, {}),
    "slow-importance": (blade("parked", product), SAMPLED, 40, {}),
    "slow-auto": (blade("parked", product), "auto", 20, {}),
    "in-the-model": (in_the_model(), SAMPLED, 40, {}),
    "surrogate": (blade("parked", product), SAMPLED, 20, {"surrogate": BOOTSTRAP}),
    "period-auto": (tower(random=False), "auto", 10, {}),
    "extreme-load": (tower(random=True), "extreme-load", 40, {}),
}


def calibrated(study, inner, seed=0):
    estimator = {"use": "calibrate", "vary": "factor", "beta": TARGET, "inner": inner}
    return wt.run(study | {"estimator": estimator}, seed=seed)


def references():
    rows = []
    for state in ("operating", "parked"):
        study, (exact, first_order) = blade(state)
        for inner, known in (("form", first_order), ("auto", exact)):
            found = calibrated(study, inner).details["calibrated"]["factor"]
            rows.append([state, inner, f"{found:.5f}", f"{found / known - 1:+.3%}"])
    table("Against the reference's factor by FORM, or its exact one", ["", "", "factor", ""], rows)


def coverage(name):
    (study, (truth, *_)), inner, seeds, more = CASES[name]
    seeds = next((int(a) for a in sys.argv if a.isdigit()), size(seeds, 1))
    start = time.process_time()
    results = [calibrated(study | more, inner, seed) for seed in range(seeds)]
    errors = np.array([result.details["calibrated"]["factor"] for result in results], float) / truth
    intervals = [result.details["calibrated_interval"]["factor"] for result in results]
    calls = [result.model_calls for result in results]
    return [
        name,
        f"{np.sqrt(np.mean((errors - 1) ** 2)):.2%}",
        f"{np.median(np.diff(np.array(intervals, float))) / truth:.2%}",
        f"{sum(covers(interval, truth) for interval in intervals)} of {seeds}",
        sum(result.status != "ok" for result in results),
        f"{np.median(calls):,.0f} ({max(calls):,})",
        (time.process_time() - start) / seeds,
    ]


if __name__ == "__main__":
    chosen = [name for name in CASES if name in sys.argv]
    if not chosen:
        references()
    header = ["", "RMSE", "interval's width", "covered", "doubtful", "runs (most)", "seconds"]
    table("The factor for beta 3.3", header, [coverage(name) for name in chosen or CASES])
