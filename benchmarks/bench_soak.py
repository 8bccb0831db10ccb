"""Studies that are killed at random moments and resumed, beside the same studies unbroken.

Each attempt is the command line in a fork of this process, which spares its start-up. The model
logs every run that it finishes, and after each blow that log is compared with the store. A full
disk is a limit on the size of the attempt's files. Only this benchmark's descendants are signalled.

A call that ends in the instant of a blow may not have reached the store. Here a call takes about as
long as a commit, so that is common. It is a fault if there are more such calls than were under way.
"""

import json
import logging
import multiprocessing
import os
import resource
import shutil
import signal
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import dask
import numpy as np
import psutil
from distributed import LocalCluster
from harness import size, table

import windtail as wt
from windtail.cli import studies  # noqa: F401  (imported once, for all the forks)
from windtail.cli.app import app

MODEL = """
import os, time
import numpy as np

def load(u, seed):
    seeds = np.atleast_1d(seed)
    time.sleep(float(os.environ.get("SOAK_PAUSE", 0)) * (1 + seeds[0] % 5))
    y = 10 + u - np.log(-np.log((seed + 0.5) / 2**31))
    with open(os.path.join(os.path.dirname(__file__), "finished.log"), "a") as log:
        log.write(" ".join(map(str, [os.getpid(), *seeds])) + "\\n")
    return y
"""
STUDY = """
seed = {seed}
inputs.u = {{ dist = "normal", mean = 0, std = 1 }}
model = {{ use = "python", function = "model.py:load", vectorized = {vectorized} }}
question = {{ response = "y", probability = 0.05 }}
estimator = {{ {estimator} }}
"""
# One commit a run; many runs a commit; and runs whose places depend on earlier ones.
STUDIES = [
    {"vectorized": "false", "estimator": 'use = "monte-carlo", samples = 60'},
    {"vectorized": "true", "estimator": 'use = "monte-carlo", samples = 3200'},
    {"vectorized": "true", "estimator": 'use = "extreme-load", budget = 200, rounds = 2'},
]
STOPS = ["SIGKILL", "SIGKILL of all", "SIGTERM", "Ctrl-C", "full disk"]
WORKERS = 2
# The executor, the most calls that it has under way, its blows, and their number. Those that are
# slow to start get fewer.
PLAN = [
    ("serial", 1, STOPS, size(55, 5)),
    ("threads", WORKERS, STOPS, size(50, 5)),
    ("processes", WORKERS, ["lost worker", *STOPS], size(36, 2)),
    ("dask, own cluster", 4 * WORKERS, [*STOPS, "lost worker"], size(12, 1)),
    ("dask, with an address", 4 * WORKERS, ["lost worker", *STOPS, "lost worker"], size(47, 3)),
]
SECONDS = 60  # Whatever takes longer has hung.
FORKS = multiprocessing.get_context("fork")


def wait_until(condition):
    end = time.monotonic() + SECONDS
    while not condition():
        if time.monotonic() > end:
            return False
        time.sleep(0.004)
    return True


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def send(number, processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def command_line(folder, file_size):
    os.setsid()
    os.environ["SOAK_PAUSE"] = "0.004"
    for stream, name in ((1, "out.json"), (2, "errors.txt")):
        os.dup2(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if file_size:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))
    app(["run", str(folder / "study.toml"), "--json"])


def serve(pipe):
    os.environ["SOAK_PAUSE"] = "0.004"
    dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"})
    dask.config.set({"distributed.deploy.lost-worker-timeout": "1d"})  # Always restart a worker.
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=WORKERS, threads_per_worker=1, **options) as cluster:
        pipe.send(cluster.scheduler_address)
        pipe.recv()


@contextmanager
def executor_table(executor):
    """The executor's table, and the process of a cluster that outlives the studies, if any."""
    if "address" not in executor:
        workers = 1 if executor == "serial" else WORKERS
        yield f'{{ use = "{executor.split(",")[0]}", workers = {workers} }}', None
        return
    ours, theirs = FORKS.Pipe()
    server = FORKS.Process(target=serve, args=(theirs,))
    server.start()
    try:
        yield f'{{ use = "dask", address = "{ours.recv()}" }}', psutil.Process(server.pid)
    finally:
        ours.send("stop")
        server.join()


def digits(result):
    return json.dumps({key: value for key, value in result.items() if key != "provenance"})


class Campaign:
    """One study in a folder of its own, and the attempts to finish it."""

    def __init__(self, folder, seed, executor, server, under_way, tally):
        self.folder, self.server, self.tally, self.done = folder, server, tally, False
        self.under_way = under_way
        folder.mkdir()
        (folder / "model.py").write_text(MODEL)
        study = STUDY.format(seed=seed, **STUDIES[seed % len(STUDIES)])
        (folder / "study.toml").write_text(study)
        self.unbroken = digits(wt.run(folder / "study.toml").to_dict())
        (folder / "finished.log").write_text("")
        execution = f'execution = {{ store = "a.runs", executor = {executor} }}\n'
        (folder / "study.toml").write_text(study + execution)
        self.stored = set()

    def attempt(self, blow=None, rng=None):
        """Run the study, and strike it. Returns whether the blow came before its end."""
        (self.folder / "finished.log").write_text("")
        store, limit = self.folder / "a.runs", None
        if blow == "full disk":  # A new store may fail as it is made, or as it sets space aside.
            limit = store.stat().st_size if store.exists() else rng.integers(4096, 400_000)
            limit = int(max(limit, 4096) + rng.integers(4096))
        child = FORKS.Process(target=command_line, args=(self.folder, limit))
        child.start()
        study = psutil.Process(child.pid)
        family = self.strike(study, blow, rng) if blow not in (None, "full disk") else None
        everyone = [study, *(family or ())]
        if not wait_until(lambda: all(map(has_ended, everyone))):
            self.fault(blow, "a process hung, or outlived the study")
            send(signal.SIGKILL, everyone)
        child.join()
        if self.server and child.exitcode:
            time.sleep(0.3)  # Its runs that were under way go on to their end.
        self.judge(blow, child.exitcode)
        return family is not None or (blow == "full disk" and child.exitcode != 0)

    def strike(self, study, blow, rng):
        """Strike after a few more calls, or as it starts. Returns its children, or None if late."""
        calls = rng.integers(1, 10) if blow == "lost worker" or rng.random() > 0.2 else 0
        wait_until(lambda: len(self.calls()) >= calls or has_ended(study))
        time.sleep(rng.uniform(0, 0.03) if calls else 10 ** rng.uniform(-1.7, 0))
        if has_ended(study):
            return None
        family = study.children(recursive=True)
        if blow == "lost worker":
            workers = self.server.children(recursive=True) if self.server else family
            latest = [call[0] for call in self.calls()[-1:]]
            if not (last := [each for each in workers if each.pid in latest]):
                return None
            send(signal.SIGKILL if rng.integers(2) else signal.SIGTERM, last)
        elif blow in ("Ctrl-C", "SIGKILL of all"):
            send(signal.SIGINT if blow == "Ctrl-C" else signal.SIGKILL, [study, *family])
        else:
            send(signal.Signals[blow], [study])
        return family

    def judge(self, blow, status):
        errors = (self.folder / "errors.txt").read_text()
        before, self.stored = self.stored, self.read_store()
        calls = [tuple(call[1:]) for call in self.calls()]
        if before - self.stored or any(before.intersection(call) for call in calls):
            self.fault(blow, "a stored run was lost, or made again")
        unsaved = sum(not self.stored.issuperset(call) for call in calls)
        again = len(calls) - len(set(calls))
        self.tally["unsaved"] += unsaved + again
        self.tally["most unsaved"] = max(self.tally["most unsaved"], unsaved + again)
        # On a full disk, the call that finds it so goes into the space that was set aside.
        if unsaved > self.under_way - (blow == "full disk") or again > (blow == "lost worker"):
            self.fault(blow, f"{unsaved} finished calls were not stored, and {again} made twice")
        if "Traceback" in errors:
            self.fault(blow, f"a traceback: {errors[-2000:]}")
        if status == 0:
            self.done = True
            self.tally["studies"] += 1
            if digits(json.loads((self.folder / "out.json").read_text())) == self.unbroken:
                self.tally["same"] += 1
        elif not self.may_stop(blow, status, errors):
            self.fault(blow, f"exit status {status}: {errors[-2000:]}")

    def may_stop(self, blow, status, errors):
        if blow == "full disk":
            return status == 1 and "free space" in errors
        if blow == "lost worker":  # Dask must go on.
            return status == 1 and "worker process died" in errors
        return blow is not None and (status < 0 or status == 130)

    def fault(self, blow, text):
        self.tally["faults"] += 1
        print(f"{self.folder.name}, {blow}: {text}", file=sys.stderr)

    def calls(self):
        """For each call that the model finished in this attempt, its process and its seeds."""
        lines = (self.folder / "finished.log").read_text().split("\n")[:-1]
        return [[int(word) for word in line.split()] for line in lines]

    def read_store(self):
        """The seeds of the stored runs, from a copy, so that the study itself must recover it."""
        with tempfile.TemporaryDirectory() as scratch:
            for file in self.folder.glob("a.runs*"):
                shutil.copy(file, scratch)
            with closing(sqlite3.connect(Path(scratch, "a.runs"))) as database:
                tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
                query = "SELECT json_extract(inputs, '$.seed') FROM "
                names = tables & {"runs", "recent"}
                return {seed for name in names for (seed,) in database.execute(query + name)}


def soak(folder, executor, under_way, blows, count, rng):
    tally, campaign, seed = Counter(), None, 0
    with executor_table(executor) as (stated, server):
        while tally["blows"] < count:
            if campaign is None or campaign.done:
                seed += 1
                own = folder / f"{executor} {seed}"
                campaign = Campaign(own, seed, stated, server, under_way, tally)
            blow = blows[tally["blows"] % len(blows)]
            if campaign.attempt(blow, rng):
                tally.update(["blows", blow])
                if not campaign.done and (tally["blows"] % 6 == 0 or tally["blows"] == count):
                    campaign.attempt()  # To its end, so that the next kind of study has a turn.
    kinds = ("blows", "lost worker", "full disk", "unsaved", "most unsaved", "faults")
    return (executor, *(tally[kind] for kind in kinds), f"{tally['same']} of {seed}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [soak(Path(scratch), *plan, np.random.default_rng(0)) for plan in PLAN]
    header = ("executor", "blows", "lost workers", "full disks", "calls that ended unsaved")
    header += ("most in one blow", "faults", "studies with the unbroken digits")
    title = "Faults are runs lost or made again, tracebacks, hangs and orphans (target: 0)"
    table(title, header, rows)
