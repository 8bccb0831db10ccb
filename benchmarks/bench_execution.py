"""Two workers beside one, how a store scales, and the room that it takes for a series."""

import json
import tempfile
import time
import zlib

import numpy as np
from harness import size, table

import windtail as wt
from windtail.core.execution.store_series import packed


def busy(u):
    return u + 0 * sum(k * k for k in range(2_000_000))


def study(function, samples, vectorized=True, **execution):
    return {
        "inputs": {"u": {"dist": "normal", "mean": 0, "std": 1}},
        "model": {"use": "python", "function": function, "vectorized": vectorized},
        "question": {"failure": "y > 1"},
        "estimator": {"use": "monte-carlo", "samples": samples},
        "execution": execution,
    }


def seconds(tables):
    start = time.perf_counter()
    wt.run(tables)
    return time.perf_counter() - start


def workers():
    runs = size(240, 20)
    serial = seconds(study(busy, runs, False))
    rows = [("serial", serial, "", "", "")]
    for executor in ("processes", "dask"):
        one, two = (seconds(study(busy, runs, False, executor=executor, workers=n)) for n in (1, 2))
        rows.append((executor, one, two, one / two, serial / two))
    header = ("executor", "one worker, s", "two, s", "ratio", "against serial")
    table(f"{runs} CPU-bound runs, start-up included (target: 1.8)", header, rows)


def costs(runs, repeats):
    """The mean seconds, and seconds of CPU, to fill a new store and to resume from it."""
    total = np.zeros((2, 2))
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            tables = study(lambda u, seed: u, runs, store=f"{folder}/a.runs")
            for step in range(2):
                start = time.process_time()
                total[:, step] += seconds(tables), time.process_time() - start
    return total.ravel() / repeats


def store():
    costs(100, 1)  # The imports.
    runs = size(100_000, 10_000)
    before, large, after = costs(runs, 2), costs(10 * runs, 1), costs(runs, 2)
    small = (before + after) / 2
    rows = [(runs, *small), (10 * runs, *large), ("ratio", *(large / small))]
    header = ("runs", "fill, s", "resume, s", "fill, CPU s", "resume, CPU s")
    table("A store (targets: 100,000 resume in 5 s; ratios of at most 12)", header, rows)
    with tempfile.TemporaryDirectory() as folder:
        each = seconds(study(lambda u: u, 1000, False, store=f"{folder}/single.runs"))
    print(f"\nCommitting runs one at a time takes {each:.2f} ms each.")


def series():
    load = 8000 + 30 * np.cumsum(np.random.default_rng(0).normal(size=12_000))
    scale = 65535 / np.ptp(load)
    kinds = {
        "float64": load,
        "float32": load.astype("f4").astype(float),
        "16-bit": np.rint(load * scale) / scale,
        "3 decimals": load.round(3),
    }
    rows = []
    for kind, y in kinds.items():
        forms = (packed(y), zlib.compress(y.tobytes()), json.dumps(y.tolist()))
        rows.append((kind, *(len(form) / len(y) for form in forms)))
    table("Bytes for a value of a series", ("values", "the store", "zlib alone", "JSON"), rows)


if __name__ == "__main__":
    workers()
    store()
    series()
