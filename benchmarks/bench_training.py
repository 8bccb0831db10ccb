"""Answers through a surrogate: how far off they are, and whether the wrong ones say so."""

from pathlib import Path

import numpy as np
from harness import covers, reference, size, table
from scipy.stats import norm

import windtail as wt

REGISTRY = wt.Registry()
BLADE_ROOT = Path(wt.__file__).parent / "examples/blade-root/blade-root.toml"


def blade_root():
    truth = reference("blade-root")["beta"]["noisy"]
    study = wt.Study.load(BLADE_ROOT).replace(estimator={"use": "monte-carlo", "samples": 1e6})
    cubic = {"use": "polynomial", "degree": 3, "noise": "normal"}
    rows = []
    for name, surrogate, seeds in (
        ("cubic with noise", cubic, size(30, 3)),
        ("quadratic with noise", cubic | {"degree": 2}, size(30, 3)),
        ("linear with noise", cubic | {"degree": 1}, size(30, 3)),
        ("cubic without noise", cubic | {"noise": "none"}, size(30, 3)),
        ("bootstrap of the first", {"use": "bootstrap", "member": cubic}, size(10, 0)),
    ):
        variant = study.replace(surrogate=surrogate | {"runs": 2000})
        if results := [wt.run(variant, seed=seed, registry=REGISTRY) for seed in range(seeds)]:
            errors = np.array([result.beta for result in results]) - truth
            doubtful = sum(result.status == "doubtful" for result in results)
            held = sum(covers(result.pf_interval, norm.sf(truth)) for result in results)
            rows.append((name, seeds, errors.mean(), np.abs(errors).max(), doubtful, held))
    header = ("surrogate", "seeds", "mean error", "largest error", "doubtful", "interval holds")
    table("Blade root from 2,000 runs: error of beta", header, rows)


def public_problems():
    problems = [p for p in reference("rare-events")["problems"] if p["pf"] > 1e-5]
    rows = []
    for name, surrogate in (
        ("linear", {"use": "polynomial", "degree": 1}),
        ("quadratic", {"use": "polynomial", "degree": 2}),
        ("pce", {"use": "pce"}),
    ):
        counts = dict.fromkeys([(w, s) for w in (False, True) for s in ("ok", "doubtful")], 0)
        for problem in problems:
            study = {
                "inputs": problem["inputs"],
                "model": {"use": "expression", "outputs": {"g": problem["g"]}},
                "question": {"failure": "g <= 0"},
                "surrogate": surrogate,
                "estimator": "monte-carlo",
            }
            for seed in range(size(3, 1)):
                result = wt.run(study, seed=seed, registry=REGISTRY)
                counts[not 0.5 <= result.pf / problem["pf"] <= 2, result.status] += 1
        rows.append((name, *counts.values()))
    header = ("surrogate", "right, ok", "right, doubtful", "wrong, ok", "wrong, doubtful")
    table(f"{len(problems)} public problems; wrong is over a factor of two in pf", header, rows)


if __name__ == "__main__":
    blade_root()
    public_problems()
