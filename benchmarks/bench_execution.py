"""Two workers beside one, and how a store scales."""

import tempfile
import time

from harness import best_time, size, table

import windtail as wt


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


def store():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for runs in (10_000, 100_000, *size([1_000_000], [])):
            tables = study(lambda u, seed: u, runs, store=f"{folder}/{runs}.runs")
            rows.append((runs, seconds(tables), best_time(lambda t=tables: wt.run(t), 1)))
        table("A store (target: 100,000 resume in 5 s)", ("runs", "fill, s", "resume, s"), rows)
        each = seconds(study(lambda u: u, 1000, False, store=f"{folder}/single.runs"))
        print(f"\nCommitting runs one at a time takes {each:.2f} ms each.")


if __name__ == "__main__":
    workers()
    store()
