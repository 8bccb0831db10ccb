"""Makes runs/, a folder such as a simulator leaves: six seeds at each of 11 wind speeds.

`windtail example design-loads` runs this once. It never overwrites a file.
"""

from pathlib import Path

import numpy as np

import windtail as wt

folder = Path(__file__).parent / "runs"
folder.mkdir(exist_ok=True)
rotor = wt.Registry().create("model", "rotor-loads")
winds = np.repeat(np.arange(4, 25, 2), 6)
seeds = 1 + np.arange(len(winds))
runs = rotor(winds, seeds)
flap, tip = runs["flap_series"], runs["tip_series"]
time = rotor.step * np.arange(flap.shape[1])

cases = ["file,wind,seed"]
for run, (wind, seed) in enumerate(zip(winds, seeds, strict=True)):
    path = folder / f"wind{wind:02}_seed{seed:02}.out"
    cases.append(f"{path.name},{wind},{seed}")
    if not path.exists():  # In the layout of OpenFAST's text output.
        header = "Time\tRootMyb1\tIPDefl1\n(s)\t(kN-m)\t(m)"
        rows = np.column_stack([time, flap[run], tip[run]])
        np.savetxt(path, rows, "%.1f\t%.0f\t%.3f", header=header, comments="")
if not (folder / "cases.csv").exists():
    (folder / "cases.csv").write_text("\n".join(cases) + "\n")
