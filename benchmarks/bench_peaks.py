"""The 50-year level from the peaks within each run, beside the ways that use one maximum a run.

Name parts to run only those: grid, rivals, placed, harder, tuning, real.
"""

import sys

import numpy as np
from harness import covers, shared, size, table
from scipy.special import roots_hermitenorm
from series_loads import FIFTY_YEARS, GRID, REPORTED, STEP, WIND, for_tuning

import windtail as wt

REGISTRY = wt.Registry()
ROTOR = REGISTRY.create("model", "rotor-loads")
# From subset simulation over the turbulence's amplitudes, which had to be made Gaussian for that.
# They are good to about 1%.
ROTOR_LEVELS = {"flap": 16_184.0, "tip": 3.030}
REPEATS, FEW = size((100, 20), (2, 1))
QUESTION = {"response": "y", "return_period": "50 years"}
HEADER = ["RMSE, %", "bias, %", "median width, %", "covered, %", "ok, %", "ok and missed, %"]


def loads():
    """Each one's name, series as a function of wind and seed, step and exact level."""
    for name, level in ROTOR_LEVELS.items():
        yield name, lambda u, seed, name=name: ROTOR(u, seed)[f"{name}_series"], ROTOR.step, level
    for load in REPORTED:
        yield load.name, load, STEP, load.level()


def on_grid(series, step, runs, repeat):
    u = np.tile(GRID, runs // len(GRID))
    seeds = 1 + np.arange(runs) + 1000 * repeat + 10**6 * runs
    return {"table": {"u": u, "y": series(u, seeds)}, "step": step}


def answer(question=QUESTION, inputs=None, **sections):
    study = {"inputs": {"u": WIND, **(inputs or {})}, "question": question, **sections}
    return wt.run(study, registry=REGISTRY)


def scores(results, truth):
    errors = np.array([result.level / truth - 1 for result in results])
    ends = [result.level_interval or (np.nan, np.nan) for result in results]
    held = np.array([covers(result.level_interval, truth) for result in results])
    ok = np.array([result.status == "ok" for result in results])
    width = np.median(np.diff(np.array(ends, float))) / truth
    figures = (
        np.sqrt(np.mean(errors**2)),
        errors.mean(),
        width,
        held.mean(),
        ok.mean(),
        np.mean(ok & ~held),
    )
    return [round(100 * float(figure), 1) for figure in figures]


def with_mean(rows):
    return [*rows, ["mean", *np.mean([row[1:] for row in rows], axis=0).round(1).tolist()]]


def grid(repeats=REPEATS):
    for runs in (66, 330):
        rows = [
            [
                name,
                *scores(
                    [answer(data=on_grid(series, step, runs, r)) for r in range(repeats)], level
                ),
            ]
            for name, series, step, level in loads()
        ]
        table(
            f"Peaks of {runs} runs on the grid, {repeats} repeats",
            ["load", *HEADER],
            with_mean(rows),
        )


def rivals(repeats=REPEATS, slow_repeats=FEW // 2 + 1):
    """On the same runs as `grid`. The fit of one maximum a run takes seconds, so it has fewer."""
    rule = {"use": "characteristic", "factor": 1.35}
    ways = {"one maximum a run": "extreme-load", "binning": "binning", "1.35 x mean": rule}
    for runs in (66, 330):
        rows = []
        for name, series, step, level in loads():
            found = {way: [] for way in ways}
            for repeat in range(repeats):
                runs_of = on_grid(series, step, runs, repeat)["table"]
                data = {"table": runs_of | {"y": runs_of["y"].max(axis=1)}}
                for way in list(ways)[repeat >= slow_repeats :]:
                    found[way].append(
                        answer(QUESTION | {"block": "10 min"}, data=data, estimator=ways[way])
                    )
            one, binned, by_rule = (scores(results, level) for results in found.values())
            rows.append([name, one[0], one[2], binned[0], binned[2], by_rule[0]])
        header = [
            "load",
            "one maximum: RMSE, %",
            "width, %",
            "binning: RMSE, %",
            "width, %",
            "1.35 rule: RMSE, %",
        ]
        table(
            f"Rivals from {runs} runs, {slow_repeats} and {repeats} repeats",
            header,
            with_mean(rows),
        )


def placed(repeats=FEW):
    for runs in (66, 330):
        rows = []
        for name, series, step, level in loads():
            model = {
                "use": "python",
                "function": lambda u, seed, f=series: f(u, seed),
                "step": step,
            }
            own = {"model": model, "estimator": {"use": "auto", "budget": runs}}
            rows.append([name, *scores([answer(seed=r, **own) for r in range(repeats)], level)])
        table(f"{runs} placed runs, {repeats} repeats", ["load", *HEADER], with_mean(rows))


def harder(repeats=FEW, runs=132):
    """Runs that are not a tidy grid of independent seeds, for three of the loads."""
    nodes, shares = roots_hermitenorm(31)
    spread = 0.15
    mixed = {"turbulence": np.exp(spread * nodes - spread**2 / 2), "shares": shares / shares.sum()}
    known = {
        "turbulence": {"dist": "lognormal", "mean": 1, "std": float(np.sqrt(np.expm1(spread**2)))}
    }
    winds = REGISTRY.create("distribution", "rayleigh", mean=10)

    def data(load, repeat, kind):
        rng = np.random.default_rng(repeat)
        u, seeds, more = np.tile(GRID, runs // 11), 1 + np.arange(runs) + 1000 * repeat, {}
        if kind == "shared seeds":
            seeds = seeds[0] + np.arange(runs) // 11
        elif kind != "turbulence as an input":
            u = (
                rng.uniform(3, 25, runs)
                if kind == "scattered winds"
                else winds.from_normal(rng.standard_normal(2 * runs))
            )
            u = u[(u > 3) & (u < 25)][:runs]
        if "turbulence" in kind:
            more = {"turbulence": np.exp(spread * rng.standard_normal(runs) - spread**2 / 2)}
        return {"table": {"u": u, "y": load(u, seeds, **more), **more}, "step": STEP}

    rows = []
    for kind in (
        "shared seeds",
        "scattered winds",
        "winds as they fall",
        "turbulence as an input",
        "measured, turbulence unknown",
    ):
        for load in (REPORTED[0], REPORTED[1], REPORTED[4]):
            level, inputs = (
                load.level(**mixed if "turbulence" in kind else {}),
                known if "input" in kind else None,
            )
            results = [answer(inputs=inputs, data=data(load, r, kind)) for r in range(repeats)]
            rows.append([f"{kind}: {load.name}", *scores(results, level)])
    table(f"{runs} runs, {repeats} repeats", ["runs", *HEADER], rows)
    rows = []
    for load in REPORTED:
        question = {"failure": f"y > {load.level()}"}
        results = [answer(question, data=on_grid(load, STEP, 330, r)) for r in range(repeats)]
        held = [covers(result.pf_interval, FIFTY_YEARS) for result in results]
        errors = np.log10([max(result.pf, 1e-30) / FIFTY_YEARS for result in results])
        rows.append(
            [
                load.name,
                np.median(np.abs(errors)),
                np.mean(held),
                np.mean([r.status == "ok" for r in results]),
            ]
        )
    table(
        "pf at the 50-year level, 330 runs",
        ["load", "median error, decades", "covered", "ok"],
        rows,
    )


def tuning(repeats=FEW // 4 + 1):
    for runs in (66, 330):
        found = {}
        for load in (load for seed in range(size(4, 1)) for load in for_tuning(seed)):
            level = load.level()
            for result in (answer(data=on_grid(load, STEP, runs, r)) for r in range(repeats)):
                ends = np.array(result.level_interval) / level
                own = wt.Result(
                    level=result.level / level, level_interval=ends, status=result.status
                )
                found.setdefault(load.name, []).append(own)
        rows = [[name, *scores(results, 1.0)] for name, results in found.items()]
        table(f"The loads for tuning, {runs} runs", ["kind", *HEADER], with_mean(rows))


def real():
    folder = shared("data/sim_nrel5mw_dlc11")
    data = {"series": str(folder / "*.outb"), "file": str(folder / "cases.csv"), "skip": 60}
    channels = [
        "RootMyb1",
        "RootMxb1",
        "OoPDefl1",
        "TwrBsMyt",
        "hypot(TwrBsMxt, TwrBsMyt)",
        "YawBrMyp",
    ]
    study = {
        "inputs": {"u": WIND},
        "question": [QUESTION | {"name": name, "response": name} for name in channels],
    }
    whole, *halves = (
        wt.run_all(study | {"data": data | {"columns": {"u": "wind"}, "where": where}})
        for where in ("seed > 0", "seed <= 3", "seed > 3")
    )
    rows = []
    for name, result in whole.items():
        one, other = (half[name] for half in halves)
        agree = covers(one.level_interval, other.level) and covers(other.level_interval, one.level)
        width = 100 * np.ptp(result.level_interval) / result.level
        rows.append([name, result.level, width, result.status, one.level, other.level, agree])
    header = [
        "channel",
        "level",
        "width, %",
        "status",
        "seeds 1 to 3",
        "4 to 6",
        "each in the other's interval",
    ]
    table("66 OpenFAST runs of the NREL 5 MW turbine", header, rows)


if __name__ == "__main__":
    parts = [grid, rivals, placed, harder, tuning, real]
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
