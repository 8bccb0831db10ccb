"""Fits to site records: the 20-year level of known models, and a real buoy beside virocon."""

import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import virocon
from harness import shared, size, table
from scipy.special import ndtr, ndtri
from site_records import HOURS, SCORES, joint_models, margins, weather

import windtail as wt
from windtail.registry.study.builder import Builder

RECORDS = size(30, 2)
RADIUS = -ndtri(1 / (20 * HOURS))
ANGLES = np.linspace(0, 2 * np.pi, 721)
CIRCLE = RADIUS * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
# Years, and the weather's memory in hours.
KINDS_OF_RECORD = {"10 years": (10, 24.0), "10 years, independent": (10, 0), "3 years": (3, 24.0)}
raised = Counter()
built = Builder(wt.Registry(), Path.cwd()).inputs


def fitted(columns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        tables = wt.fit_inputs(columns)
    raised.update(["fits", *(str(warning.message).partition(":")[0] for warning in caught)])
    return built(tables)


def summary(errors):
    low, high = np.quantile(errors, [0.1, 0.9])
    return f"{np.median(np.abs(errors)):.1%} ({low:+.0%} to {high:+.0%})"


def one_column():
    rows = []
    for number, kind in enumerate(margins(min)):
        rows.append([kind])
        for years, hours in KINDS_OF_RECORD.values():
            errors = []
            for repeat in range(RECORDS):
                rng = np.random.default_rng([100, number, repeat])
                values = margins(rng.uniform)[kind]()
                x = np.interp(weather(years * HOURS, rng, hours), SCORES, values)
                level = fitted({"x": x}).from_normal(np.array([[RADIUS]]))["x"][0]
                errors.append(level / np.interp(RADIUS, SCORES, values) - 1)
            rows[-1].append(summary(errors))
    title = f"20-year level: median size of the error (10% to 90%), {RECORDS} hourly records each"
    table(title, ["model", *KINDS_OF_RECORD], rows)


def two_columns():
    rows = []
    for number, kind in enumerate(joint_models(min)):
        errors = []
        for repeat in range(RECORDS):
            rng = np.random.default_rng([101, number, repeat])
            truth = built(joint_models(rng.uniform)[kind])
            scores = np.column_stack([weather(10 * HOURS, rng), weather(10 * HOURS, rng, 6.0, 0)])
            fit, true = (m.from_normal(CIRCLE) for m in (fitted(truth.from_normal(scores)), truth))
            # The point at -45 degrees is the steep sea, or the smooth storm.
            errors.append(
                [*(fit[k].max() / true[k].max() for k in "xy"), fit["y"][-91] / true["y"][-91]]
            )
        rows.append([kind, *map(summary, np.transpose(errors) - 1)])
    header = ["model", "largest first", "largest second", "low second at a high first"]
    table(f"20-year contour from 10 years, {RECORDS} records each", header, rows)


class Peer:
    """One of virocon's presets, fitted, with the two maps of our own inputs."""

    def __init__(self, preset, record):
        distributions, fitting, _ = preset()
        model = virocon.GlobalHierarchicalModel(distributions)
        model.fit(record.to_numpy(), fitting)
        self.hs, self.tz = model.distributions

    def from_normal(self, points):
        return {"hs": self.hs.icdf(ndtr(points[:, 0]))}

    def to_normal(self, values):
        hs, tz = values["hs"].to_numpy(), values["tz"].to_numpy()
        return ndtri(np.column_stack([self.hs.cdf(hs), self.tz.cdf(tz, given=hs)]))


METHODS = {
    "windtail": fitted,
    "virocon, OMAE2020": lambda record: Peer(virocon.get_OMAE2020_Hs_Tz, record),
    "virocon, DNVGL": lambda record: Peer(virocon.get_DNVGL_Hs_Tz, record),
}


def judged(model, record):
    """Hs at 1e-3 and at 20 years; the rows above that, outside the contour, and impossible."""
    level, top = model.from_normal(np.array([[-ndtri(1e-3), 0], [RADIUS, 0]]))["hs"]
    radii = np.hypot(*model.to_normal({name: record[name] for name in record}).T)
    counts = (record["hs"] > top).sum(), (radii > RADIUS).sum(), (~np.isfinite(radii)).sum()
    return [f"{level:.2f} / {record['hs'].quantile(0.999):.2f}", f"{top:.2f}", *counts]


def buoy():
    path = shared("data/metocean_ec_benchmark/A.txt")
    record = pd.read_csv(path, sep=";", header=0, names=["time", "hs", "tz"])
    year = record.pop("time").str[:4].astype(int)
    header = ["Hs at 1e-3, fitted / observed", "20-year Hs", "above it", "outside", "impossible"]
    rows = []
    for name, method in METHODS.items():
        seconds = []
        for _ in range(size(5, 2)):
            start = time.process_time()
            wt.fit_inputs(record) if method is fitted else method(record)
            seconds.append(time.process_time() - start)
        rows.append([name, *judged(method(record), record), f"{min(seconds):.3f}"])
    table("Buoy A, all ten years", ["fit", *header, "CPU seconds"], rows)
    halves = {
        "early": year <= 2000,
        "late": year > 2000,
        "even": year % 2 == 0,
        "odd": year % 2 == 1,
    }
    rows = [
        [half, name, *judged(method(record[seen]), record[~seen])]
        for half, seen in halves.items()
        for name, method in METHODS.items()
    ]
    table("Buoy A, judged on the five years that were not fitted", ["years", "fit", *header], rows)


if __name__ == "__main__":
    one_column()
    two_columns()
    table("Warnings on these sound records", list(raised), [raised.values()])
    buoy()
