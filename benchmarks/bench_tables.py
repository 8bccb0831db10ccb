"""Reading tables: ten times the rows should cost about ten times as much. Beside plain pandas."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import best_time, size, table

from windtail.plugins.readers.delimited import Delimited

ISO, DOTTED = "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"
FORMS = {
    "commas, ISO dates": ({"sep": ","}, ISO),
    "semicolons, decimal commas, day first": ({"sep": ";", "decimal": ","}, DOTTED),
    "spaces, no dates": ({"sep": " "}, None),
}


def measure(path, rows, form, spelling):
    """Seconds for windtail and for pandas, which is told the format."""
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 4)).round(5), None, [*"abcd"])
    dates = {}
    if spelling:
        frame.insert(0, "time", pd.date_range("2000-01-01", periods=rows, freq="10min"))
        dates = {"parse_dates": ["time"], "date_format": spelling}
    frame.to_csv(path, index=False, date_format=spelling, **form)
    ours, peer = partial(Delimited().read, path), partial(pd.read_csv, path, **form, **dates)
    for name, values in ours().columns.items():
        np.testing.assert_array_equal(values, frame[name])
    return best_time(ours, size(2, 1)), best_time(peer, size(2, 1))


def main():
    small = size(100_000, 2_000)
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        for name, form in FORMS.items():
            (ours, peer), (ours_large, peer_large) = (
                measure(Path(folder) / "table.csv", rows, *form) for rows in (small, 10 * small)
            )
            lines.append([name, ours, ours_large, ours_large / ours, peer_large, peer_large / peer])
    header = ["form", f"{small:,} rows, s", f"{10 * small:,} rows, s", "ratio"]
    table("Reading a table (target: a ratio of about 10)", [*header, "pandas, s", "ratio"], lines)


if __name__ == "__main__":
    main()
