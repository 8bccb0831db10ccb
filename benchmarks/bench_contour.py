"""The contour: reference figures, virocon, the search's error and runs, and a fractile's interval.

The search was tuned on the responses of seed 0, and is reported on those of seed 1. With
`--tuning` it is shown on the former.
"""

import sys
from functools import partial

import numpy as np
from harness import best_time, covers, reference, size, table
from scipy import stats
from scipy.optimize import minimize

import windtail as wt

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
SEA = {
    "hs": {"dist": "weibull", "loc": 0.8888, "scale": 2.776, "shape": 1.471},
    "tz": {
        "dist": "lognormal",
        "log_mean": "0.1 + 1.489 * hs ** 0.1901",
        "log_std": "0.04 + 0.1748 * exp(-0.2243 * hs)",
    },
}
QUESTION = {"response": "y", "return_period": "25 years", "block": "3 hours"}
RADIUS = 4.5


def resonance(hs, tz):
    return hs / np.hypot(1 - (10 / tz) ** 2, 0.2 * 10 / tz)


def sea(model=resonance, **options):
    estimator = {"use": "contour", **options}
    return {"inputs": SEA, "model": model, "question": QUESTION, "estimator": estimator}


def references():
    known, rows = reference("contours")["vanem_bitner_gregersen_2012"], []
    for method in ("IFORM", "ISORM"):
        result, own = wt.run(sea(method=method.lower())), known[method]
        hs, tz = (max(result.details["contour"][name]) for name in SEA)
        ratios = hs / own["Hs_Tz_at_largest_Hs"][0], tz / own["Hs_Tz_at_largest_Tz"][1]
        errors = [f"{r - 1:+.4%}" for r in (*ratios, result.level / own["largest_y"])]
        rows.append([method, *errors, result.model_calls])
    table("Errors on the reference sea", ["", "largest Hs", "largest Tz", "response", "runs"], rows)


def response(kind, rng, dimension):
    """A random response of standard normals, `(n, d)`."""
    a, b = rng.standard_normal((2, dimension))
    a, b, place = a / np.linalg.norm(a), b / np.linalg.norm(b), rng.uniform(-2, 3)
    return {
        "smooth": lambda u: np.exp(0.2 * u @ a) + 0.02 * (u @ b) ** 2,
        "resonance": lambda u: np.exp(0.2 * u @ a) / np.hypot(0.2 * (u @ b - place), 0.2),
        "kink": lambda u: np.exp(0.1 * u @ a - 0.2 * np.abs(u[:, 0] - place)),
    }[kind]


def largest(f, dimension):
    """By a dense sample of the sphere, polished with scipy."""
    u = np.random.default_rng(0).standard_normal((30_000, dimension))

    def on_sphere(u):
        u = np.atleast_2d(u)
        return f(RADIUS * u / np.linalg.norm(u, axis=1, keepdims=True))

    start = u[on_sphere(u).argmax()]
    return -minimize(lambda x: -on_sphere(x)[0], start, method="Nelder-Mead", tol=1e-7).fun


def searches():
    rng, rows = np.random.default_rng(int("--tuning" not in sys.argv)), []
    for dimension in (2, 3, 4):
        for kind in ("smooth", "resonance", "kink"):
            errors, runs = [], []
            for _ in range(size(20, 4)):
                f = response(kind, rng, dimension)
                study = {
                    "inputs": {f"x{i}": NORMAL for i in range(dimension)},
                    "model": partial(lambda f, **x: f(np.column_stack(list(x.values()))), f),
                    "question": {"response": "y", "probability": stats.norm.sf(RADIUS)},
                    "estimator": "contour",
                }
                result = wt.run(study)
                errors.append(1 - result.level / largest(f, dimension))
                runs.append(result.model_calls)
            shortfalls = f"{np.median(errors):.4%}", f"{max(errors):.3%}"
            rows.append([dimension, kind, *shortfalls, int(np.median(runs)), max(runs)])
    header = ["inputs", "response", "median shortfall", "worst", "median runs", "most"]
    table("The search, on a model that may be slow", header, rows)


def fractiles():
    rows, peak = [], reference("contours")["vanem_bitner_gregersen_2012"]["IFORM"]["largest_y"]
    for noise in (stats.gumbel_r(1, 0.08), stats.norm(1, 0.1)):
        for shared in (True, False):

            def model(hs, tz, seed, noise=noise, shared=shared):
                own = seed / 2**31 if shared else (seed / 2**31 + np.sin(seed * hs) * 1e3) % 1
                return resonance(hs, tz) * noise.ppf(own)

            for options in ({}, {"points": 36}):
                truth = peak * noise.ppf(0.9)
                results = [wt.run(sea(model, **options), seed=s) for s in range(size(200, 10))]
                ratios = np.array([result.level / truth for result in results])
                rows.append([
                    noise.dist.name,
                    "alike at all points" if shared else "unrelated",
                    "36 points" if options else "search",
                    f"{ratios.mean() - 1:+.1%}",
                    f"{ratios.std():.1%}",
                    f"{np.mean([covers(result.level_interval, truth) for result in results]):.0%}",
                    int(np.median([result.model_calls for result in results])),
                ])  # fmt: skip
    header = ["noise", "a seed's noise", "", "bias", "scatter", "covered", "runs"]
    table("The 90% fractile of a random simulator", header, rows)


def peer():
    import virocon as v

    def log_mean(h, a=0.1, b=1.489, c=0.1901):
        return a + b * h**c

    def log_std(h, a=0.04, b=0.1748, c=-0.2243):
        return a + b * np.exp(c * h)

    parameters = {"mu": v.DependenceFunction(log_mean), "sigma": v.DependenceFunction(log_std)}
    model = v.GlobalHierarchicalModel([
        {"distribution": v.WeibullDistribution(2.776, 1.471, 0.8888)},
        {"distribution": v.LogNormalDistribution(), "conditional_on": 0, "parameters": parameters},
    ])  # fmt: skip
    rows, p = [], 3 / (25 * 365.25 * 24)
    for method, kind in (("iform", v.IFORMContour), ("isorm", v.ISORMContour)):
        ours, theirs = partial(wt.run, sea(method=method, points=360)), partial(kind, model, p, 360)
        points = np.column_stack(list(ours().details["contour"].values()))
        difference = np.abs(points / theirs().coordinates - 1).max()
        rows.append([method, difference, 1e3 * best_time(ours), 1e3 * best_time(theirs)])
    table("Against virocon", ["", "largest difference", "whole study, ms", "virocon, ms"], rows)


if __name__ == "__main__":
    parts = [references, searches, fractiles, peer]
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
