"""Fatigue: the speed of counting, how often the interval covers, and what placing the runs gains.

Name parts to run only those: counting, coverage, placed, tuning.
"""

import sys
from functools import cache

import numpy as np
import rainflow
import rustfatigue
from harness import best_time, covers, size, table
from series_loads import GRID, MASSES, REPORTED, STEP, WIND, WINDS, Load, for_tuning

import windtail as wt
from windtail.numerics.fatigue.rainflow import count_cycles, equivalent_load
from windtail.numerics.fatigue.scatter import ratio_interval

REGISTRY = wt.Registry()
ROTOR = REGISTRY.create("model", "rotor-loads")
REPEATS, FEW, MANY_SEEDS = size((200, 60, 2000), (4, 2, 40))
SLOPES = (4, 10)
BINS = -np.diff(np.exp(-np.pi / 4 * (np.arange(3, 26, 2) / 10) ** 2))
BINS /= BINS.sum()
GAUSSIAN = REPORTED[0]
HEAVY = Load("heavy-tailed", lambda z, u: GAUSSIAN.shape(4 * np.expm1(z / 4), u), frequency=0.2)
LOADS = {
    "flap": (lambda u, seed: ROTOR(u, seed)["flap_series"], ROTOR.step),
    "tip": (lambda u, seed: ROTOR(u, seed)["tip_series"], ROTOR.step),
    "gaussian": (GAUSSIAN, STEP),
    "heavy-tailed": (HEAVY, STEP),
}
QUESTIONS = [{"name": str(slope), "fatigue": "y", "slope": slope} for slope in SLOPES]


def damages(series, step, u, first_seed):
    """Each run's damage in a second, `(slopes, runs)`."""
    found = []
    for rows in np.array_split(np.arange(len(u)), len(u) // 500 + 1):
        y = series(u[rows], first_seed + rows)
        found.append([equivalent_load(y, m, step * (y.shape[1] - 1)) ** m for m in SLOPES])
    return np.hstack(found)


@cache
def truth(name, on_grid):
    """The equivalent loads from many seeds: at the grid's winds, or over all winds."""
    winds, masses = (GRID, BINS) if on_grid else (WINDS, MASSES)
    u = np.tile(winds, MANY_SEEDS * len(GRID) // len(winds))
    each = damages(*LOADS[name], u, 10**8).reshape(len(SLOPES), -1, len(winds))
    return (each.mean(axis=1) @ masses) ** (1 / np.array(SLOPES))


@cache
def grid_results(name, runs, repeats):
    (series, step), u = LOADS[name], np.tile(GRID, runs // len(GRID))
    tables = ({"u": u, "y": series(u, 1 + np.arange(runs) + 1000 * r)} for r in range(repeats))
    studies = ({"inputs": {"u": WIND}, "data": {"table": t, "step": step}} for t in tables)
    return [wt.run_all(study | {"question": QUESTIONS}, registry=REGISTRY) for study in studies]


def scores(results, level):
    errors = np.array([result.level / level - 1 for result in results])
    width = np.median([np.ptp(result.level_interval) for result in results]) / level
    held = np.mean([covers(result.level_interval, level) for result in results])
    ok = np.mean([result.status == "ok" for result in results])
    return [round(100 * float(x), 2) for x in (np.sqrt(np.mean(errors**2)), width, held, ok)]


def counting():
    signals = {
        "rotor's flap": ROTOR(np.array([14.0]), np.array([1]))["flap_series"][0],
        "white noise": np.random.default_rng(0).standard_normal(6000),
    }
    rows = []
    for name, values in signals.items():
        y = np.append(values, values[0])

        def each(function, count):
            return best_time(lambda: [function() for _ in range(count)], 7) / count

        counted, ours = (
            each(lambda y=y: count_cycles(y), 300),
            each(lambda y=y: equivalent_load(y, 4, 600), 300),
        )
        rust = each(lambda y=y: rustfatigue.damage_equiv_load(y, 4, 600), 300)
        python = each(lambda y=y: rainflow.count_cycles(y), 5)
        rows.append([name, 1e6 * counted, 1e6 * ours, rust / ours, python / counted])
    header = [
        "6,001 steps",
        "counting, us",
        "equivalent load, us",
        "times rust-fatigue's speed",
        "times rainflow's",
    ]
    table("Rainflow counting", header, rows)


def coverage():
    rows = [
        [
            name,
            slope,
            *scores([each[str(slope)] for each in grid_results(name, 66, REPEATS)], level),
        ]
        for name in LOADS
        for slope, level in zip(SLOPES, truth(name, True), strict=True)
    ]
    header = ["load", "slope", "RMSE, %", "median width, %", "covered, %", "ok, %"]
    table(f"Six seeds a bin, {REPEATS} repeats", header, rows)


def placed(runs=198):
    """Each is held against its own truth, which leaves the grid's error between winds out."""
    rows = []
    for name, (series, step) in LOADS.items():
        model = {"use": "python", "function": lambda u, seed, f=series: f(u, seed), "step": step}
        for k, question in enumerate(QUESTIONS):
            study = {"inputs": {"u": WIND}, "model": model, "question": question}
            study["estimator"] = {"use": "fatigue", "budget": 2 * runs // 3}
            own = [wt.run(study, seed=seed, registry=REGISTRY) for seed in range(FEW)]
            even = [each[question["name"]] for each in grid_results(name, runs, FEW)]
            rows.append(
                [
                    name,
                    SLOPES[k],
                    *scores(even, truth(name, True)[k])[:2],
                    *scores(own, truth(name, False)[k]),
                ]
            )
    header = [
        "load",
        "slope",
        "grid: RMSE, %",
        "width, %",
        "placed: RMSE, %",
        "width, %",
        "covered, %",
        "ok, %",
    ]
    table(f"{runs} runs on the grid, and {2 * runs // 3} placed; {FEW} repeats", header, rows)


def tuning():
    """The interval alone, on six seeds a bin that are drawn from many."""
    rng, rows, bins = np.random.default_rng(0), [], np.tile(np.arange(len(GRID)), 6)
    for load in for_tuning(0)[:: size(1, 6)]:
        pools = damages(load, STEP, np.tile(GRID, MANY_SEEDS // 4), 1).reshape(2, -1, len(GRID))
        row = [load.name]
        for pool in pools:
            samples = pool[rng.integers(len(pool), size=(REPEATS // 2, len(bins))), bins]
            ends = [y @ BINS[bins] / 6 * ratio_interval(y, BINS[bins], bins, rng) for y in samples]
            row.append(100 * np.mean([covers(each, pool.mean(axis=0) @ BINS) for each in ends]))
        rows.append(row)
    table("The loads for tuning", ["load", "covered at slope 4, %", "at slope 10, %"], rows)


if __name__ == "__main__":
    parts = [counting, coverage, placed, tuning]
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
