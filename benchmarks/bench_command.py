"""What the `command` model adds to a run, beside starting the same program by hand."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import best_time, size, table

import windtail as wt

RUNS = size(50, 10)
TARGET = 20.0


def study(folder, output, execution):
    return {
        "inputs": {"u": {"dist": "normal", "mean": 0, "std": 1}},
        "model": {
            "use": "command",
            "template": str(folder / "template"),
            "commands": [["cp", "case.in", output["file"]]],
            "outputs": {"y": output},
            "work": str(folder / "work"),
            "timeout": 60,
        },
        "question": {"failure": "y > 1"},
        "estimator": {"use": "monte-carlo", "samples": RUNS},
        "execution": execution,
    }


def row(label, text, output, files=0, store=False, **execution):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "template").mkdir()
        (folder / "template" / "case.in").write_text(text)
        for i in range(files):
            (folder / "template" / f"part{i}.dat").write_text("0.123456789\n" * 1000)
        if store:
            execution["store"] = str(folder / "s.runs")

        def by_hand():
            for _ in range(RUNS):
                subprocess.run(["cp", "template/case.in", "copy"], cwd=folder, check=True)

        def by_study():
            for old in folder.glob("s.runs*"):
                old.unlink()
            wt.run(study(folder, output, execution))

        bare, whole = (1e3 * best_time(f, size(3, 1)) / RUNS for f in (by_hand, by_study))
        start = time.process_time()
        by_study()
        cpu = 1e3 * (time.process_time() - start) / RUNS
    return label, bare, whole, whole - bare, cpu, "met" if whole - bare < TARGET else "missed"


if __name__ == "__main__":
    if shutil.which("cp") is None:
        print("skipped: there is no program cp to stand in for a simulator")
        sys.exit(0)
    number = "{{u}}\n", {"file": "y.txt"}
    steps = "0\t{{u}}\n" + "".join(f"{i}\t-1.000E+01\n" for i in range(1, 1000))
    out = f"Time\tF\n(s)\t(N)\n{steps}", {"file": "a.out", "channel": "F"}
    table(
        f"Milliseconds a run, over {RUNS} runs; the overhead must be under {TARGET:g}",
        ["case", "the program alone", "in a study", "overhead", "CPU of the study", "target"],
        [
            row("one number", *number),
            row("one number, with a store", *number, store=True),
            row("one number, one worker process", *number, executor="processes", workers=1),
            row("a template of 30 more files", *number, files=30),
            row("an .out file of 1,000 steps", *out),
            row("a CSV file of 1,000 steps", f"t\tF\n{steps}", {"file": "a.csv", "channel": "F"}),
        ],
    )
