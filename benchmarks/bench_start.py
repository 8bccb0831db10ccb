"""The CPU time of a small study in a fresh process, and what importing scikit-learn would add."""

import subprocess
import sys

from harness import size, table

STUDY = """
import sys, time
import windtail as wt
wt.run({{
    "inputs": {{"x": {{"dist": "normal", "mean": 0, "std": 1}}}},
    "model": lambda x, seed: x + seed % 997 / 997,
    "question": {{"failure": "y > 2"}},
    "surrogate": {{"use": "{name}", "runs": 60}},
    "estimator": {{"use": "monte-carlo", "samples": 2000}},
}})
study, imported = time.process_time(), "sklearn" in sys.modules
import sklearn.base
print(study, time.process_time() - study, imported)
"""


def timed(name):
    command = [sys.executable, "-c", STUDY.format(name=name)]
    study, more, imported = subprocess.check_output(command, text=True).split()
    return float(study), float(more), imported


table(
    "A study's start, in CPU seconds",
    ["surrogate", "study", "sklearn.base would add", "imports scikit-learn"],
    [
        [name, *min(timed(name) for _ in range(size(5, 1)))]
        for name in ("polynomial", "conditional-gev", "pce")
    ],
)
