"""The manual's study for TurbSim and OpenFAST, with stand-ins for the two programs."""

import os
import re
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import windtail as wt
from windtail.registry.workflows.pipeline import Pipeline

MANUAL = Path(__file__).parents[3] / "docs" / "how-to" / "openfast.md"
TURBSIM = """
import random, struct, sys
seed, u, ti = map(float, open(sys.argv[1]).read().split())
draws, gust, wind = random.Random(int(seed)), 0, []
for step in range(1321):
    gust = 0.9 * gust + 0.19**0.5 * draws.gauss(0, u * ti / 100)
    wind.append(u + gust)
open("wind.bts", "wb").write(struct.pack("1321d", *wind))
"""
OPENFAST = """
import math, struct, sys
pitch, rpm, blade = open(sys.argv[1]).read().split()
gain = float(open(blade).read()) * float(rpm) * math.exp(-float(pitch) / 25)
wind = struct.unpack("1321d", open("wind.bts", "rb").read())
rows = [(gain * w, 8 * gain * w) for w in wind[: 200 if wind[0] > 24.5 else None]]
words = "Time RootMyb1 TwrBsMyt (s) (kN-m) (kN-m)".split()
with open("case.outb", "wb") as file:
    file.write(struct.pack("<hiiddi", 3, 2, len(rows), 0, 0.5, 0))
    file.write("".join(word.ljust(10) for word in words).encode())
    file.write(b"".join(struct.pack("<2d", *row) for row in rows))
if len(rows) < len(wind):
    sys.exit("TwrInfl:Tower strike.\\n\\nOpenFAST encountered an error.\\n\\n  Aborting OpenFAST.")
"""


def set_up(folder):
    """The manual's study, its deck, and the two programs beside it."""
    recipe = MANUAL.read_text(encoding="utf-8")
    files = {
        "study.toml": re.search(r"```toml\n(.*?)```", recipe, re.S)[1],
        "turbine/wind.inp": "{{seed}} {{u}} {{ti}}",
        "turbine/case.fst": "{{pitch}} {{rpm}} {{study}}/5MW_Baseline/blade.dat",
        "5MW_Baseline/blade.dat": "60",
        "turbsim": f"#!{sys.executable} -S{TURBSIM}",
        "openfast": f"#!{sys.executable} -S{OPENFAST}",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    return folder / "study.toml"


@pytest.mark.skipif(os.name != "posix", reason="needs executable scripts")
def test_it_makes_whole_runs_and_outlives_an_abort(tmp_path, registry):
    context = Pipeline(wt.Study.load(set_up(tmp_path)), registry).context
    assert not context.cautions
    given = {"u": np.array([9.0, 25.0]), "ti": np.array([15.0, 0.1])}
    values = context.inputs.from_normal(np.zeros((2, 2)), given=given)
    with closing(context.true_model) as model:
        flap = model.run(values, 2, np.array([1, 2]))["largest(flap)"]
    assert np.isfinite(flap[0]).all() and np.isnan(flap[1]).all()
    assert "Tower strike" in model.failures[0] and "pitch = 25.2" in model.failures[0]
