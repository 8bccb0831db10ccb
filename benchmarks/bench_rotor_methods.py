"""Three methods, at 3,250 runs, on loads that were not designed for them: `rotor-loads` at 1e-5.

The first call simulates for about six minutes of CPU; see rotor_runs.py. Name methods or loads on
the command line to run only those.
"""

import sys
import time
from collections import Counter

import numpy as np
from harness import covers, size, table
from rotor_runs import WIND, all_runs

import windtail as wt

PROBABILITY = size(1e-5, 1e-3)
REACH = 0.05
"""A repeat's run is a cached one whose wind is within this many m/s of the wind asked for."""
LOADS = ("flap", "tip")
METHODS = {
    "extreme-load": (size(120, 1), {"estimator": {"use": "extreme-load", "budget": 3250}}),
    "sis2": (
        size(300, 1),
        {
            "sampler": {"use": "sis2", "pilot": 250},
            "estimator": {"use": "monte-carlo", "samples": 3000},
        },
    ),
    "binning": (size(40, 1), {"estimator": {"use": "binning", "runs_per_bin": 147}}),
    "binning-gev": (
        size(40, 1),
        {"estimator": {"use": "binning", "runs_per_bin": 147, "family": "gev", "draws": 200}},
    ),
}
REGISTRY = wt.Registry()


def true_level(values, weights):
    """The level, its standard error by resampling whole batches, and the runs that pass it."""
    batches = len(values)
    order = np.argsort(-values, axis=None)
    top = order[np.cumsum(weights.flat[order]) / values.size < 20 * PROBABILITY]
    largest, mass, batch = values.flat[top], weights.flat[top] / values.size, top // values.shape[1]

    def level(counts):
        own = mass * counts[batch]
        return np.interp(PROBABILITY, (np.cumsum(own) - own / 2)[own > 0], largest[own > 0])

    draws = np.random.default_rng(1).multinomial(batches, np.full(batches, 1 / batches), 1000)
    found = level(np.ones(batches))
    return found, np.std([level(counts) for counts in draws], ddof=1), values > found


def replay(winds, values):
    """A model that answers from the cached runs."""
    order = np.argsort(winds, axis=None)
    winds, values = winds.flat[order], values.flat[order]

    def load(u, seed):
        first, last = np.searchsorted(winds, [u - REACH, u + REACH])
        return values[first + np.asarray(seed, int) % (last - first)]

    return load


def repeats(load, method):
    count, parts = METHODS[method]
    study = {
        "inputs": {"u": WIND},
        "model": {"use": "python", "function": load},
        "question": {"response": "y", "probability": PROBABILITY},
    }
    return [wt.run(study | parts, seed=seed, registry=REGISTRY) for seed in range(count)]


def scores(results, truth):
    """Error and width are over the repeats that give a level; the shares are over all."""
    errors = np.array([r.level / truth - 1 for r in results if r.level is not None])
    closed = [r.level_interval for r in results if None not in (r.level_interval or [None])]
    widths = [(high - low) / truth for low, high in closed]
    covered = np.array([covers(r.level_interval, truth) for r in results])
    ok = np.array([r.status == "ok" for r in results])
    codes = Counter(code for r in results for code in {w["code"] for w in r.to_dict()["warnings"]})
    return [
        len(results),
        max(r.model_calls for r in results),
        len(errors),
        f"{errors.mean():+.1%}" if len(errors) else "",
        f"{np.sqrt(np.mean(errors**2)):.1%}" if len(errors) else "",
        f"{np.median(widths):.1%} ({len(widths)})" if widths else "open",
        *(f"{share.mean():.0%}" for share in (covered, ~ok, ok & ~covered)),
        ", ".join(f"{code} {count}" for code, count in codes.most_common()),
    ]


def main():
    runs, rows, truths = all_runs(), [], {}
    for name in LOADS:
        truths[name], error, passing = true_level(runs[name], runs["weight"])
        low, high = np.quantile(
            runs["u"][passing], [0.1, 0.9], weights=runs["weight"][passing], method="inverted_cdf"
        )
        winds = f"{low:.1f} to {high:.1f}"
        rows.append([name, f"{truths[name]:.5g}", f"{error:.2g}", int(passing.sum()), winds])
    table(
        f"Levels at {PROBABILITY:g} from {runs['u'].size:,} runs, of mean weight "
        f"{runs['weight'].mean():.4f}",
        ["load", "level", "standard error", "runs above it", "80% of them from, m/s"],
        rows,
    )
    rows = []
    for name in [name for name in LOADS if name in sys.argv] or LOADS:
        load = replay(runs["u"], runs[name])
        for method in [method for method in METHODS if method in sys.argv] or METHODS:
            start = time.process_time()
            results = repeats(load, method)
            seconds = f"{(time.process_time() - start) / len(results):.2f}"
            rows.append([name, method, *scores(results, truths[name]), seconds])
    header = ["load", "method", "repeats", "runs", "with a level", "bias", "RMSE"]
    header += ["median width (closed)", "covered", "doubtful", "ok but missed", "warnings", "CPU s"]
    table("The methods, with runs drawn from those", header, rows)


if __name__ == "__main__":
    main()
