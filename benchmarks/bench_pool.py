"""Phase pools on the wave oscillator: accuracy, coverage, pool size, and speed beside chaospy.

Name the parts to run, of `indicator`, `accuracy`, `sizes`, `memory` and `speed`; by default all.
"""

import resource
import subprocess
import sys
import time
import timeit

import numpy as np
from harness import QUICK, covers, reference, size, table
from scipy.special import ndtri

import windtail as wt
from windtail.plugins.models.sdof_waves import SdofWaves
from windtail.surrogates.phase_pool.pool import max_over_mean

CASE = reference("sdof-waves")
FIFTY = CASE["definition"]["probability_50_years"]
TRUTH = {1e-3: CASE["levels"]["1e-3"]["value"], FIFTY: CASE["levels"]["50yr"]["value"]}
INPUTS = {
    "hs": {"dist": "weibull", "scale": 2.82, "shape": 1.547},
    "tp": {
        "dist": "lognormal",
        "log_mean": "1.59 + 0.42 * log(hs + 2)",
        "log_std": "sqrt(0.005 + 0.09 * exp(-0.13 * hs**1.34))",
    },
}
SIXTH = {"use": "pce", "degree": 6, "sparse": False}
HERMITE = SIXTH | {"space": "normal"}
HEADER = ["repeats", "bias %", "RMSE %", "covers", "doubtful", "ok but missed"]


class Widened:
    """Importance sampling from a wider normal: the pool's level, as from 1e8 plain draws."""

    def sample(self, context, n, spread=2.2):
        points = spread * context.rng("widened").standard_normal((n, 2))
        squares = (points**2).sum(axis=1)
        yield wt.Batch(points, spread**2 * np.exp(-squares * (1 - spread**-2) / 2))


def study(probability, samples=400_000, **pool):
    return {
        "inputs": INPUTS,
        "model": {"use": "sdof-waves"},
        "question": {"response": "y", "probability": probability},
        "surrogate": {"use": "phase-pool"} | pool,
        "estimator": {"use": "monte-carlo", "samples": samples},
    }


def repeated(probability, repeats, **pool):
    tables, truth = study(probability, **pool) | {"sampler": Widened()}, TRUTH[probability]
    results = [wt.run(tables, seed=100 + seed) for seed in range(size(repeats, 1))]
    errors = 100 * (np.array([result.level for result in results]) / truth - 1)
    covered = np.array([covers(result.level_interval, truth) for result in results])
    doubtful = np.array([result.status == "doubtful" for result in results])
    shares = (covered.mean(), doubtful.mean(), (~covered & ~doubtful).mean())
    return [len(results), errors.mean(), np.sqrt((errors**2).mean()), *shares]


def sea_states(hs, normal):
    log_std = np.sqrt(0.005 + 0.09 * np.exp(-0.13 * hs**1.34))
    return np.column_stack([hs, np.exp(1.59 + 0.42 * np.log(hs + 2) + log_std * normal)])


def indicator():
    hs, quantile = np.meshgrid(np.arange(1.0, 10), np.arange(1, 9) / 10)
    X = np.repeat(sea_states(hs.ravel(), ndtri(quantile.ravel())), 100, axis=0)
    y = SdofWaves()(*X.T, 1 + np.arange(len(X)))["y"]
    found = max_over_mean(y.reshape(-1, 100)).mean()
    table("Max/mean of 100 seeds, over 72 sea states", ["found", "target"], [[found, "1.387"]])


def accuracy():
    cases = [
        ("degree 6, 1e-3", 1e-3, 40, {"member": SIXTH}),
        ("default, 1e-3", 1e-3, 20, {}),
        ("default, 50 years", FIFTY, 30, {}),
        ("quadrature, degree 6, 50 years", FIFTY, 6, {"member": HERMITE, "design": "quadrature"}),
    ]
    rows = [[name, *repeated(p, repeats, **pool)] for name, p, repeats, pool in cases]
    table("Pools of 100 (targets: RMSE 2.5% at 1e-3, 8% at 50 years)", ["case", *HEADER], rows)


def sizes():
    rows = [[m, *repeated(FIFTY, repeats, size=m)] for m, repeats in ((10, 12), (500, 5))]
    table("The 50-year level by pool size", ["size", *HEADER], rows)


def draws():
    """In a process of its own, so that the peak memory is this study's."""
    start = time.perf_counter()
    result = wt.run(study(1e-6, size(10**8, 10**6), member=HERMITE), seed=1)
    seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    row = [result.details["samples"], seconds, time.process_time(), megabytes]
    table("A whole study (target: 500 MB)", ["draws", "seconds", "CPU seconds", "peak MB"], [row])


def memory():
    subprocess.run([sys.executable, __file__, "draws", *["--quick"] * QUICK], check=True)


def cpu_time(function):
    """Summed over threads, so that the pool gains nothing from a second core."""
    return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=3))


def speed():
    import chaospy

    registry, rng, members = wt.Registry(), np.random.default_rng(0), 100
    normal = {"dist": "normal", "mean": 0, "std": 1}
    physical = registry.create("surrogate", "pce").host.inputs(INPUTS)

    def place(points):
        return np.column_stack(list(physical.from_normal(points).values()))

    design, seeds = 2 * rng.standard_normal((120, 2)), np.repeat(1 + np.arange(members), 120)
    U = np.tile(design, (members, 1))
    y = SdofWaves()(*place(U).T, seeds)["y"]
    pools = [
        registry.create("surrogate", "phase-pool", member=HERMITE).fit(X, y, inputs=own, seed=seeds)
        for X, own in ((U, {"a": normal, "b": normal}), (place(U), INPUTS))
    ]
    basis = chaospy.generate_expansion(6, chaospy.Iid(chaospy.Normal(), 2), normed=True)
    peers = [chaospy.fit_regression(basis, design.T, own) for own in y.reshape(members, -1)]
    mean = np.mean([peer(*design.T) for peer in peers], axis=0)
    assert np.allclose(mean, pools[1].predict(place(design)), atol=1e-6)

    n = size(10**6, 10**5)
    points, drawn = rng.standard_normal((n, 2)), rng.integers(1, 2**31, n)
    X = place(points)

    def through_chaospy():
        which, values = drawn % members, np.empty(n)
        groups = np.split(np.argsort(which), np.cumsum(np.bincount(which))[:-1])
        for peer, rows in zip(peers, groups, strict=True):
            values[rows] = peer(*points[rows].T)

    peer = cpu_time(through_chaospy)
    times = {
        "chaospy, from standard normals": peer,
        "pool, from standard normals": cpu_time(lambda: pools[0].simulate(points, drawn)),
        "pool, from hs and tp": cpu_time(lambda: pools[1].simulate(X, drawn)),
    }
    rows = [[name, n / seconds, peer / seconds] for name, seconds in times.items()]
    table("100 degree-6 members (target: 20 times)", ["", "draws a CPU second", "ratio"], rows)


if __name__ == "__main__":
    named = [name for name in sys.argv[1:] if not name.startswith("-")]
    parts = {part.__name__: part for part in (indicator, accuracy, sizes, memory, speed, draws)}
    for name in named or list(parts)[:-1]:
        parts[name]()
