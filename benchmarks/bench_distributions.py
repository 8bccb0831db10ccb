"""Estimators on inputs that jump or have several peaks, against closed forms.

Each load is the input plus standard normal noise. The noise is a second input or, for a random
simulator, comes from the seed. Name methods on the command line to run only those.
"""

import sys

import numpy as np
from harness import covers, size, table
from scipy import stats
from scipy.special import ndtri

import windtail as wt

NOISE = {"dist": "normal", "mean": 0, "std": 1}
SAMPLE = np.random.default_rng(0).gumbel(0, 1, 200)
ANGLES = (np.arange(20_000) + 0.5) / 20_000 * 2 * np.pi - np.pi


def discrete(values, probabilities, limit):
    entry = {"dist": "discrete", "values": values, "probabilities": probabilities}
    return entry, limit, stats.norm.sf(limit - np.array(values)) @ probabilities


def normals(means, stds, weights, limit):
    parts = [{"dist": "normal", "mean": m, "std": s} for m, s in zip(means, stds, strict=True)]
    truth = stats.norm.sf(limit, means, np.hypot(stds, 1)) @ weights
    return {"dist": "mixture", "parts": parts, "weights": weights}, limit, truth


PROBLEMS = {
    "three values": discrete([0, 1, 2], [0.5, 0.3, 0.2], 5),
    "a rare value": discrete([0, 5], [0.999, 0.001], 4.5),
    "a very rare value": discrete([0, 8], [1 - 2e-5, 2e-5], 4.5),
    "empirical": ({"dist": "empirical", "values": SAMPLE}, 7, stats.norm.sf(7 - SAMPLE).mean()),
    "storms": normals([25, 40], [4, 6], [0.99, 0.01], 50),
    "rare storms": normals([0, 5], [1, 1], [1 - 3e-4, 3e-4], 5.5),
    "von Mises": (
        {"dist": "von-mises", "mean": 0, "kappa": 4},
        4.5,
        np.average(stats.norm.sf(4.5 - ANGLES), weights=np.exp(4 * np.cos(ANGLES))),
    ),
}
MODELS = {
    "cheap": {"use": "expression", "outputs": {"y": "x + noise"}},
    "slow": lambda x, noise: x + noise,
    "random": lambda x, seed: x + ndtri(seed / 2**31),
}
LINE = {"use": "polynomial", "degree": 1, "noise": "normal"}
METHODS = {
    "monte-carlo": ("cheap", {"estimator": "monte-carlo"}),
    "sobol": ("cheap", {"estimator": "monte-carlo", "sampler": "sobol"}),
    "lhs": ("cheap", {"estimator": "monte-carlo", "sampler": "lhs"}),
    "subset": ("slow", {"estimator": {"use": "subset", "samples": 30_000}}),
    "importance": ("slow", {"estimator": "importance"}),
    "auto, cheap": ("cheap", {}),
    "auto, slow": ("slow", {}),
    "active-learning": ("slow", {"estimator": "active-learning"}),
    "form": ("slow", {"estimator": "form"}),
    "sorm": ("slow", {"estimator": "sorm"}),
    "pce": ("slow", {"surrogate": "pce"}),
    "kriging": ("slow", {"surrogate": {"use": "kriging", "runs": 40}}),
    "auto, random": ("random", {}),
    "binning": ("random", {"estimator": {"use": "binning", "family": "gev", "draws": 100}}),
    "sis2": ("random", {"estimator": {"use": "monte-carlo", "samples": 20_000}, "sampler": "sis2"}),
    "noisy polynomial": ("random", {"surrogate": LINE}),
}


def answers(problem, method, seeds):
    """Each answer's ratio to the truth, with ? if it is doubted and ! if its interval misses."""
    (entry, limit, truth), (model, sections) = PROBLEMS[problem], METHODS[method]
    inputs = {"x": entry} | ({} if model == "random" else {"noise": NOISE})
    study = {"inputs": inputs, "model": MODELS[model], "question": {"failure": f"y > {limit}"}}
    cells = []
    for seed in range(seeds):
        try:
            result = wt.run(study | sections, seed=seed)
        except wt.WindtailError as error:
            return "refused" if "needs smooth inputs" in str(error) else str(error)
        missed = result.pf_interval is not None and not covers(result.pf_interval, truth)
        cells.append(f"{(result.pf or 0) / truth:.2f}{'?' * (result.status != 'ok')}{'!' * missed}")
    return " ".join(cells)


if __name__ == "__main__":
    usual = size(METHODS, ["sobol", "importance", "auto, slow", "form"])
    chosen = [name for name in METHODS if name in sys.argv] or usual
    rows = ([m, *(answers(p, m, size(5, 1)) for p in PROBLEMS)] for m in chosen)
    table("pf over the truth; ? doubtful, ! the interval misses", ["", *PROBLEMS], list(rows))
