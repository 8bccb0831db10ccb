"""Monte Carlo's speed beside OpenTURNS, its memory, its intervals, and the start-up time."""

import json
import os
import subprocess
import sys

import numpy as np
import openturns as ot
from harness import best_time, covers, reference, size, table
from scipy.stats import norm

import windtail as wt

RP8 = next(p for p in reference("rare-events")["problems"] if p["name"] == "RP8")
STUDY = {
    "inputs": RP8["inputs"],
    "model": {"use": "expression", "outputs": {"g": RP8["g"]}},
    "question": {"failure": "g <= 0"},
}
PEAK = """
import json, sys, windtail
windtail.run(json.loads(sys.argv[1]))
print(next(int(l.split()[1]) for l in open("/proc/self/status") if l.startswith("VmHWM")) / 1024)
"""


def with_samples(samples, **sections):
    return STUDY | {"estimator": {"use": "monte-carlo", "samples": samples}} | sections


def openturns_monte_carlo(samples, block):
    marginals = [
        ot.LogNormalMuSigma(table["mean"], table["std"]).getDistribution()
        for table in RP8["inputs"].values()
    ]
    g = ot.SymbolicFunction(list(RP8["inputs"]), [RP8["g"]])
    output = ot.CompositeRandomVector(g, ot.RandomVector(ot.JointDistribution(marginals)))
    event = ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)
    algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(samples // block)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()


def speed():
    ot.TBB.SetThreadsNumber(os.cpu_count())
    samples = size(10_000_000, 1_000_000)
    fewer = samples // 5
    peer = max(
        fewer / best_time(lambda block=block: openturns_monte_carlo(fewer, block), 2)
        for block in (1_000, 10_000, 100_000)
    )
    rows = [("OpenTURNS, at its best block size", peer / 1e6, 1.0)]
    for sampler in ("random", "sobol", "lhs"):
        study = with_samples(samples, sampler=sampler)
        rate = samples / best_time(lambda study=study: wt.run(study))
        rows.append((f"windtail, {sampler}", rate / 1e6, rate / peer))
    table("Monte Carlo on RP8 (target: 5 times)", ("", "million samples a second", "ratio"), rows)


def memory():
    samples, rows = size(10**8, 10**7), []
    for name, question in (
        ("pf", STUDY["question"]),
        ("level at 3.8e-7", {"response": "-g", "probability": 3.8e-7}),
        ("level at 0.5", {"response": "-g", "probability": 0.5}),
    ):
        command = [sys.executable, "-c", PEAK, json.dumps(with_samples(samples, question=question))]
        rows.append((name, float(subprocess.check_output(command))))
    table(f"Peak memory for {samples:.0e} samples (target: 500 MB)", ("", "MB"), rows)


def start_up():
    def seconds(*arguments):
        command = [sys.executable, *arguments]
        return best_time(lambda: subprocess.run(command, check=True, capture_output=True), 5)

    ours, peer = seconds("-m", "windtail", "--help"), seconds("-c", "import scipy.stats")
    rows = [("windtail --help", ours, ours / peer), ("import scipy.stats", peer, 1.0)]
    table("Start-up (target: under half)", ("", "seconds", "ratio"), rows)


def coverage():
    registry, repeats, rows = wt.Registry(), size(500, 30), []
    inputs = {name: {"dist": "normal", "mean": 0, "std": 1} for name in "abcd"}
    for response in ("a", "(a + b + c + d) / 2"):
        for p in (0.2, 0.02, 0.002):
            cells = []
            for sampler in ("random", "lhs", "sobol"):
                study = with_samples(3000, inputs=inputs, model=None, sampler=sampler)
                held = []
                for question, field, truth in (
                    ({"failure": f"{response} > {norm.isf(p)}"}, "pf_interval", p),
                    ({"response": response, "probability": p}, "level_interval", norm.isf(p)),
                ):
                    asked = study | {"question": question}
                    results = (wt.run(asked, seed=s, registry=registry) for s in range(repeats))
                    held.append(np.mean([covers(getattr(r, field), truth) for r in results]))
                cells.append("{:.1%}, {:.1%}".format(*held))
            rows.append((response, p, *cells))
    title = f"Coverage for pf, then level: 3,000 samples, {repeats} repeats"
    table(title, ("response", "probability", "random", "lhs", "sobol"), rows)


if __name__ == "__main__":
    speed()
    memory()
    start_up()
    coverage()
