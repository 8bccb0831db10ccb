"""Reading a folder of runs: one file beside pCrunch, and the time and memory of many files.

It needs pCrunch, which the extra `bench` installs.
"""

import json
import os
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pCrunch
from harness import best_time, shared, size, table
from series_loads import GRID, WIND

import windtail as wt
from windtail.core.data.series.formulas import Formulas
from windtail.core.data.series.reducer import Reducer, Subject
from windtail.core.question.expression import Expression
from windtail.registry.study.series_files import Reading, Run, Window

REGISTRY = wt.Registry()
CHANNELS = 10


def write_outb(path, values):
    """Channels C0, C1, ... every 0.1 s, packed as OpenFAST packs them."""
    (steps, count), low = values.shape, values.min(axis=0)
    scales = 65535 / np.ptp(values, axis=0)
    words = ["Time", *(f"C{i}" for i in range(count)), "(s)", *["(kN-m)"] * count]
    parts = (
        struct.pack("<h2i2d", 2, count, steps, 0, 0.1),
        np.r_[scales, -32768 - scales * low].astype("<f4").tobytes() + struct.pack("<i", 0),
        "".join(word.ljust(10) for word in words).encode(),
        np.rint(scales * (values - low) - 32768).astype("<i2").tobytes(),
    )
    path.write_bytes(b"".join(parts))


def make_folder(folder, files):
    """Each run's channels are mixtures of the rotor's two loads."""
    rotor, u = REGISTRY.create("model", "rotor-loads"), np.resize(GRID, files)
    for rows in np.array_split(np.arange(files), files // 500 + 1):
        runs = rotor(u[rows], rows + 1)
        for i, flap, tip in zip(rows, runs["flap_series"], runs["tip_series"], strict=True):
            write_outb(
                folder / f"{i}.outb", flap[:, None] + np.outer(tip, 500 * np.arange(CHANNELS))
            )
    (folder / "cases.csv").write_text(
        "file,u\n" + "".join(f"{i}.outb,{x}\n" for i, x in enumerate(u))
    )
    asked = ('response = "C{}"\nreturn_period = "50 years"', 'fatigue = "C{}"\nslope = 10')
    questions = "".join(f"[[question]]\n{asked[i >= 6].format(i)}\n" for i in range(CHANNELS))
    wind = ", ".join(f"{key} = {json.dumps(value)}" for key, value in WIND.items())
    data = 'data = { series = "*.outb", file = "cases.csv" }'
    (folder / "study.toml").write_text(f"inputs.u = {{ {wind} }}\n{data}\n{questions}")


def whole_folders():
    rows = []
    for files in size((1000, 10_000), (66, 132)):
        with tempfile.TemporaryDirectory() as name:
            make_folder(Path(name), files)
            command = [sys.executable, "-m", "windtail", "run", "study.toml"]
            start = time.perf_counter()
            with subprocess.Popen(command, cwd=name, stdout=subprocess.DEVNULL) as child:
                _, status, usage = os.wait4(child.pid, 0)
            assert status == 0
            rows.append([files, time.perf_counter() - start, usage.ru_maxrss / 1000])
    table("Six 50-year loads and four fatigue loads, in one process", ["files", "s", "MB"], rows)


def one_file(path, names, with_fatigue):
    """The same channels' extremes, and perhaps cycles. pCrunch also gives statistics of all."""
    subjects = {s.name: s for s in (Subject(Expression(n), counted=with_fatigue) for n in names)}
    reducer = Reducer(Formulas({}), {name: Expression(name) for name in subjects}, subjects)
    reading = Reading(reducer, Window(), False)
    run = Run("", (path, REGISTRY.create("reader", "outb")))
    assert not reading([run])[0].fault
    # With no stress, pCrunch counts each channel once, and not again for its damage.
    fatigue = {n: pCrunch.FatigueParams(slope=4, load2stress=0) for n in names if with_fatigue}

    def theirs():
        output = pCrunch.read(str(path))
        output.ec, output.fc = names, fatigue  # `read` drops these as keywords.
        output.process()
        assert output.dels.keys() == fatigue.keys()

    ours = best_time(lambda: reading([run]), 50)
    return [1000 * ours, best_time(theirs, 50) / ours]


if __name__ == "__main__":
    whole_folders()
    files = ("sim_nrel5mw_dlc11/ws12_s1.outb", "sim_openfast/Test1.outb")
    channels = (["RootMyb1", "OoPDefl1", "TwrBsMyt"], ["RootMyc1", "Fair1Ten", "TwrBsMyt"])
    header = ["file", "with fatigue, ms", "times pCrunch's speed", "without, ms", "times pCrunch's"]
    rows = [
        [
            file,
            *(
                x
                for fatigue in (True, False)
                for x in one_file(shared(f"data/{file}"), names, fatigue)
            ),
        ]
        for file, names in zip(files, channels, strict=True)
    ]
    table("Reading a file and reducing three channels", header, rows)
