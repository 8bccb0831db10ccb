"""What a result hands back: the cost of keeping its runs, and its surrogate in other studies.

The peer of the first table is the same study with keep_runs = 0, and that of the second is
importance sampling of the true model.
"""

import time
import tracemalloc

import numpy as np
from harness import size, table

import windtail as wt

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
INPUTS = {"u": NORMAL, "v": NORMAL}
MODELS = {
    "plane": lambda u, v: u + v,
    "exponential": lambda u, v: np.exp(0.5 * u) + 0.5 * v,
    "kink at 4.5": lambda u, v: u + v + 3 * np.maximum(u - 4.5, 0),
    "second mode": lambda u, v: np.maximum(u + 0.3 * v, -2.5 * u - 9),
}
FITS = {
    "pce": {"surrogate": {"use": "pce", "degree": 3, "runs": 60}},
    "kriging": {"surrogate": {"use": "kriging", "runs": 60}},
    "active learning": {"estimator": "active-learning"},
}
# The new study's probability, and its changes to u.
USES = [(1e-3, {}), (1e-2, {}), (1e-7, {}), (1e-3, {"std": 2}), (1e-3, {"mean": -3})]
SAMPLING = {"use": "importance", "samples": 20_000}


def cost(samples, **execution):
    study = {"inputs": INPUTS, "question": {"failure": "y > 4"}, "execution": execution}
    study["model"] = {"use": "expression", "outputs": {"y": "u + v"}}
    study["estimator"] = {"use": "monte-carlo", "samples": samples}
    times = []
    for _ in range(7):
        start = time.process_time()
        wt.run(study)
        times.append(time.process_time() - start)
    tracemalloc.start()
    wt.run(study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e3 * min(times), peak / 1e6


def level(model, probability, change):
    question = {"response": "y", "probability": probability}
    inputs = INPUTS | {"u": NORMAL | change}
    return {"inputs": inputs, "model": model, "question": question, "estimator": SAMPLING}


rows = [(f"{n:,}", *cost(n), *cost(n, keep_runs=0)) for n in (100_000, size(10**7, 10**6))]
table("Monte Carlo", ("samples", "ms", "peak MB", "ms, none kept", "peak MB, none kept"), rows)

rows = []
for name, model in list(MODELS.items())[size(0, 3) :]:
    truths = [wt.run(level(model, *use)).level for use in USES]
    for fit, sections in list(FITS.items())[: size(3, 1)]:
        surrogate = wt.run(level(model, *USES[0]) | sections).surrogate
        results = [wt.run(level(surrogate, *use)) for use in USES]
        pairs = zip(results, truths, strict=True)
        rows.append((name, fit, *(f"{r.level / truth - 1:+.1%} {r.status}" for r, truth in pairs)))
header = ("model", "surrogate", *(f"{p:g} {change or ''}" for p, change in USES))
table("A surrogate fitted for 1e-3 as the model: the level's error and status", header, rows)
