"""How often NaN packed into an .outb file is found, and how often a sound file is taken for one.

A sound record is cut at a random step and packed anew. It is then read as it is, and with NaN from
a random step on. The first part's records are made up here; the others are real.
"""

import numpy as np
from harness import shared, size, table
from scipy.signal import lfilter

import windtail as wt
from windtail.plugins.readers.openfast.divergence import find_divergence

TRIALS = size(1000, 100)


def packed(values, nan_code):
    """Codes and offsets as OpenFAST finds them, in 32 bits."""
    values = values.astype(np.float32)
    low, span = np.nanmin(values, 0), np.nanmax(values, 0) - np.nanmin(values, 0)
    scale = np.float32(65535) / np.where(span > 1e-30, span, np.float32(65535))
    offset = -32768 - scale * low
    codes = np.rint(np.clip(scale * values + offset, -32768, 32767))
    return np.where(np.isnan(codes), nan_code, codes).astype(np.int16), offset.astype(float)


def made_up(rng):
    """Loads, with a pitch that rests at its stop and a torque at its rating. Half shut down."""
    noise = rng.normal(size=(1000, 7))
    x = lfilter([1], np.poly(rng.uniform(0.3, 0.98, 2)), noise, axis=0)
    x /= x.std(axis=0)
    pitch, torque = np.maximum(4 * x[:, 0], rng.choice([0, -1])), np.minimum(40 + 5 * x[:, 0], 43)
    power, brake = torque * (120 + x[:, 1]), np.zeros(1000)
    if rng.random() < 0.5:
        stop = rng.integers(100, 900)
        pitch[stop:] = np.minimum(pitch[stop] + 0.8 * np.arange(1000 - stop), 90)
        torque[stop:], power[stop:], brake[stop:] = 0, 0, 28
    return np.c_[8000 + 900 * x[:, 1:], pitch, pitch, pitch, torque, power, brake]


def spoilt(values, rng, steps=None, channels=None, growth=1.0):
    """With NaN in the last `steps` of some `channels`, after ten steps in which errors grow."""
    values = values.copy()
    start = len(values) - (steps or rng.integers(2, len(values) - 20))
    varying = np.flatnonzero(np.ptp(values[:start], axis=0) > 1e-3 * np.abs(values).max(axis=0))
    hit = rng.permutation(varying)[:channels]
    error = (growth ** np.linspace(0, 1, 10) - 1)[:, None] * rng.normal(size=(10, len(hit)))
    values[start - 10 : start, hit] += error * values[:, hit].std(axis=0)
    values[start:, hit] = np.nan
    return values


KINDS = {
    "sound": lambda values, rng: values,
    "NaN in every varying channel": spoilt,
    "the same, in the last step only": lambda values, rng: spoilt(values, rng, steps=1),
    "the same, after errors grow 1e12 times": lambda values, rng: spoilt(values, rng, growth=1e12),
    "NaN in three channels": lambda values, rng: spoilt(values, rng, channels=3),
    "NaN in one channel": lambda values, rng: spoilt(values, rng, channels=1),
}


def shares_refused(draw):
    rng, refused = np.random.default_rng(0), dict.fromkeys(KINDS, 0)
    for _ in range(TRIALS):
        whole = draw(rng)
        values = whole[: rng.integers(30, len(whole) + 1)]
        for kind, change in KINDS.items():
            codes, offsets = packed(change(values, rng), rng.choice([32767, -32768]))
            refused[kind] += bool(find_divergence(codes, offsets))
    return [[kind, count, count / TRIALS] for kind, count in refused.items()]


def real(folder):
    """Draws up to 1,500 steps of one of the folder's files."""
    records = []
    for path in sorted(shared(folder).glob("*.out*")):
        columns = wt.Registry().create("reader", path.suffix[1:]).read(path).columns
        values = np.array([c for c in columns.values() if np.isfinite(c).all()][1:]).T
        records += [values] * (len(values) > 100)

    def draw(rng):
        values = records[rng.integers(len(records))]
        start = rng.choice([0, rng.integers(len(values) - 100)])
        return values[start : start + 1500]

    return draw


if __name__ == "__main__":
    header = ["record", "refused", "share"]
    table(f"{TRIALS} made-up records of 12 channels", header, shares_refused(made_up))
    for folder in ("data/sim_nrel5mw_dlc11", "data/sim_openfast"):
        table(f"{TRIALS} records from {folder}", header, shares_refused(real(folder)))
