"""With real processes, and a real Dask scheduler and two workers on loopback."""

import multiprocessing
import resource
import signal
import sqlite3
import subprocess
import sys
import time
import types
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import windtail as wt
from windtail.core.execution.workers import holding_ctrl_c

MODEL = """
import os, time
from pathlib import Path

def load(u, seed, pause=0.0):
    with Path(__file__).with_name("started.log").open("a") as log:
        log.write(f"{seed} {os.getpid()}\\n")
    if Path(__file__).with_name(f"{seed}.stall").exists():
        time.sleep(600)
    time.sleep(pause)
    return u + seed % 3
"""
STUDY = """
inputs = {{ u = {{ dist = "normal", mean = 0, std = 1 }}, pause = {pause} }}
model = {{ use = "python", function = "m.py:load", vectorized = false }}
question = {{ response = "y", probability = 0.3 }}
estimator = {{ use = "monte-carlo", samples = {samples} }}
execution = {{ store = "a.runs", executor = "{executor}", workers = {workers} }}
"""
EXECUTORS = ["serial", "threads", "processes", "dask"]

# Its processes are copies of one that has imported windtail, so they start at once.
FORKS = multiprocessing.get_context("forkserver")
PLUGINS = ["estimators.monte_carlo", "models.python"]
FORKS.set_forkserver_preload(
    ["pytest", "scipy.stats", wt.run.__module__, *(f"windtail.plugins.{p}" for p in PLUGINS)]
)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as started:
        yield started


@pytest.fixture
def executors(cluster):
    tables = [{"use": name, "workers": 2} for name in ("threads", "processes")]
    return [*tables, {"use": "dask", "address": cluster.scheduler_address}]


class Folder:
    """A study on disk whose model logs each run that it starts."""

    def __init__(self, path, executor="serial", samples=40, pause=0.0):
        self.path, self.workers = path, 1 if executor == "serial" else 2
        (path / "m.py").write_text(MODEL)
        text = STUDY.format(executor=executor, samples=samples, pause=pause, workers=self.workers)
        (path / "s.toml").write_text(text)
        self.study = wt.Study.load(path / "s.toml")

    def expected(self):
        tables = self.study.to_dict()["inputs"] | {"pause": 0}
        model = {"use": "python", "function": lambda u, seed: u + seed % 3}
        return numbers(
            wt.run(self.study.replace(execution=None, inputs=tables, model=model)).to_dict()
        )

    def start(self, **options):
        command = [sys.executable, "-m", "windtail", "run", "s.toml", "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.path, **pipes, **options)

    def fork(self):
        process = FORKS.Process(target=wt.run, args=(self.path / "s.toml",))
        process.start()
        return process

    def finish(self, **sections):
        return numbers(wt.run(self.study.replace(**sections)).to_dict())

    def stored(self):
        with closing(sqlite3.connect(self.path / "a.runs", timeout=60)) as store:
            return store.execute("SELECT count(*) FROM runs").fetchone()[0]

    def started(self):
        log = self.path / "started.log"
        return [line.split() for line in log.read_text().splitlines()] if log.exists() else []

    def wait_for(self, runs):
        eventually(lambda: len(self.started()) >= runs)


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def numbers(result):
    return {key: value for key, value in result.items() if key != "provenance"}


def assert_ended(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    eventually(lambda: not any(map(alive, processes)))


@pytest.mark.parametrize(
    "estimator",
    [{"use": "monte-carlo", "samples": 500}, {"use": "extreme-load", "budget": 600, "rounds": 2}],
)
def test_every_executor_gives_the_same_numbers_with_a_plugins_model(
    study, registry, executors, estimator
):
    def gumbel_load():
        return lambda u, seed: 10 + u - np.log(-np.log(seed / 2**31))

    plugin = types.ModuleType("only_in_this_process")
    plugin.windtail_models = wt.hookimpl(lambda: {"gumbel-load": gumbel_load})
    registry.register(plugin)
    question = {"response": "y", "probability": 0.01}
    tables = study(model="gumbel-load", question=question, estimator=estimator)
    serial, *others = (
        numbers(wt.run(tables | {"execution": {"executor": e}}, registry=registry).to_dict())
        for e in ("serial", *executors)
    )
    assert serial["level"] and others == [serial] * 3


def test_failed_runs_are_listed_alike_by_every_executor(study, executors):
    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(first)

    def model(u):
        if u > 1:
            raise Awkward("diverged", None)
        return np.nan if u < -1 else u

    tables = study("y > 0", model={"use": "python", "function": model, "vectorized": False})
    tables["estimator"] = {"use": "monte-carlo", "samples": 40}
    serial, *others = (
        wt.run(tables | {"execution": {"executor": e, "on_failure": "bound"}}).details
        for e in ("serial", *executors)
    )
    listed = [[run.split("for the run")[1] for run in d["failed_runs"]["first"]] for d in others]
    assert listed == [[run.split("for the run")[1] for run in serial["failed_runs"]["first"]]] * 3
    for details in (serial, *others):
        for run in details["failed_runs"]["first"]:
            assert ("NaN" if "u = -" in run else "diverged") in run
        assert any("diverged" in run for run in details["failed_runs"]["first"])


def test_a_model_may_use_multiprocessing(study, tmp_path, executors):
    (tmp_path / "m.py").write_text(
        "import multiprocessing\n"
        "def half(u):\n    return u / 2\n"
        "def load(u):\n"
        "    with multiprocessing.Pool(1) as pool:\n"
        "        return pool.apply_async(half, [u]).get(30)\n"
    )
    question = {"response": "y", "probability": 0.5}
    tables = study(question=question, estimator={"use": "monte-carlo", "samples": 4})
    expected = wt.run(tables | {"model": {"use": "expression", "outputs": {"y": "u / 2"}}}).level
    tables["model"] = {"use": "python", "function": "m.py:load", "vectorized": False}
    for executor in executors[1:]:
        stated = wt.Study(tables | {"execution": {"executor": executor}}, tmp_path)
        assert wt.run(stated).level == expected


def test_a_process_that_is_still_starting_is_deaf_to_ctrl_c():
    with holding_ctrl_c():
        process = subprocess.Popen([sys.executable, "-Sc", "input()"], stdin=subprocess.PIPE)
    process.send_signal(signal.SIGINT)
    process.communicate(b"\n")
    assert process.returncode == 0
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_a_worker_process_that_crashes_is_a_clear_error(study):
    tables = study("y > 0", model=lambda u: psutil.Process().kill(), execution={"workers": 2})
    with pytest.raises(wt.WindtailError, match="worker process died"):
        wt.run(tables)


@pytest.mark.parametrize(("executor", "kills"), [("serial", 20), ("processes", 3)])
def test_a_killed_study_resumes_and_redoes_only_runs_in_flight(tmp_path, executor, kills):
    samples, rng = 15 * kills, np.random.default_rng(0)
    folder = Folder(tmp_path, executor, samples, pause=0.01)
    for _ in range(kills):
        target, process = len(folder.started()) + rng.integers(1, 8), folder.fork()
        folder.wait_for(target)
        children = psutil.Process(process.pid).children(recursive=True)
        time.sleep(rng.uniform(0, 0.008))
        process.kill()
        process.join()
        assert_ended(children)
    assert folder.finish() == folder.expected()
    assert len(folder.started()) <= samples + kills * folder.workers


@pytest.mark.parametrize("executor", EXECUTORS)
def test_ctrl_c_stops_cleanly_and_leaves_no_child(tmp_path, executor):
    folder = Folder(tmp_path, executor, pause=600)
    process = folder.start(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    folder.wait_for(folder.workers)
    children = psutil.Process(process.pid).children(recursive=True)
    for each in (*children, process):  # As a terminal does.
        each.send_signal(signal.SIGINT)
    _, errors = process.communicate(timeout=100)
    assert process.returncode == 130 and "Traceback" not in errors
    assert_ended(children)


def test_a_dask_worker_killed_midway_loses_no_finished_run(tmp_path, cluster):
    """The kill waits until the study has fetched every result and the workers have let it go."""
    folder = Folder(tmp_path)
    expected = folder.finish(execution=None)
    seed = folder.started()[10][0]
    (tmp_path / "started.log").unlink()
    (tmp_path / f"{seed}.stall").touch()

    def kill_the_stalled_worker():
        try:
            eventually(lambda: seed in dict(folder.started()))
            eventually(lambda: folder.stored() == len(folder.started()) - 1)
            eventually(lambda: not any(w.has_what for w in cluster.scheduler.workers.values()))
        finally:
            (tmp_path / f"{seed}.stall").unlink()
            psutil.Process(int(dict(folder.started())[seed])).kill()

    executor = {"use": "dask", "address": cluster.scheduler_address}
    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_the_stalled_worker)
        assert folder.finish(execution={"executor": executor, "store": "a.runs"}) == expected
        killed.result()
    starts = Counter(each for each, _ in folder.started())
    assert starts.pop(seed) == 2 and list(starts.values()) == [1] * 39


def test_a_full_disk_loses_no_finished_run(tmp_path):
    folder = Folder(tmp_path, samples=200)
    wt.run(folder.study.replace(estimator={"use": "monte-carlo", "samples": 5}))
    limit = (tmp_path / "a.runs").stat().st_size + 8192
    process = folder.start(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit,) * 2)
    )
    _, errors = process.communicate(timeout=200)
    assert process.returncode == 1 and "free space" in errors and "Traceback" not in errors
    assert folder.finish() == folder.expected() and len(folder.started()) == 200


def test_two_studies_share_one_store(tmp_path):
    folder = Folder(tmp_path, samples=60, pause=0.02)
    with ProcessPoolExecutor(2, FORKS) as pool:
        for result in pool.map(wt.run, [tmp_path / "s.toml"] * 2):
            assert numbers(result.to_dict()) == folder.expected()
    assert len({pid for _, pid in folder.started()}) == 2
    before = Counter(seed for seed, _ in folder.started())
    assert folder.finish() == folder.expected()
    assert len(before) == 60 and len(folder.started()) == before.total()
