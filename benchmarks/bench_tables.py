"""Reading a clean table: at most 2.5 times pandas' time, at any size."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import size, table

from windtail.plugins.readers.delimited import Delimited

ISO, DOTTED = "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"
# Each form's first column (a date's format, a kind of text or none), and how it is written.
FORMS = {
    "numbers, 5 decimals": (None, {}),
    "numbers, 17 digits": (None, {"float_format": "%.17g"}),
    "numbers between spaces": (None, {"sep": " "}),
    "numbers, Windows line ends": (None, {"lineterminator": "\r\n"}),
    "ISO dates": (ISO, {}),
    "semicolons, decimal commas, day first": (DOTTED, {"sep": ";", "decimal": ","}),
    "text, three states": ("states", {}),
    "text, a file name in each row": ("names", {}),
}


def frame_of(rows, first, rounded):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 4)), columns=[*"abcd"])
    if first == "states":
        frame.insert(0, "state", rng.choice(["run", "idle", "parked"], rows))
    elif first == "names":
        frame.insert(0, "file", [f"runs/case_{row}.outb" for row in range(rows)])
    elif first:
        frame.insert(0, "time", pd.date_range("2000-01-01", periods=rows, freq="10min"))
    return frame.round(dict.fromkeys("abcd", 5)) if rounded else frame


def cpu_time(function):
    """The least of several calls' CPU seconds, which count every thread that pandas may start."""
    times = []
    for _ in range(3):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def measure(path, rows, first, form):
    """Seconds for windtail and for pandas, which is told the format and may leave dates as text."""
    frame = frame_of(rows, first, rounded="float_format" not in form)
    told = {key: value for key, value in form.items() if key in ("sep", "decimal")}
    if "time" in frame:
        form = {**form, "date_format": first}
    frame.to_csv(path, index=False, **form)
    ours, peers = partial(Delimited().read, path), [partial(pd.read_csv, path, **told)]
    if first == ISO:
        peers.append(partial(peers[0], parse_dates=["time"]))
    for name, values in ours().columns.items():
        np.testing.assert_array_equal(values, frame[name])
    return cpu_time(ours), min(map(cpu_time, peers))


def main():
    small = size(100_000, 5_000)
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        for name, form in FORMS.items():
            (ours, peer), (ours_large, peer_large) = (
                measure(Path(folder) / "table.csv", rows, *form) for rows in (small, 10 * small)
            )
            lines.append([name, ours, ours / peer, ours_large, ours_large / peer_large])
    header = [word for n in (small, 10 * small) for word in (f"{n:,} rows, s", "times pandas'")]
    table("Reading a clean table (target: at most 2.5 times pandas')", ["form", *header], lines)


if __name__ == "__main__":
    main()
