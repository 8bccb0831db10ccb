"""Lost workers, with a real scheduler on loopback. Workers are threads, which start at once."""

import asyncio
import math
import threading
import time
from collections import Counter
from contextlib import closing, nullcontext

import dask
import numpy as np
import pytest
from distributed import LocalCluster, Worker, get_worker

from windtail.core.errors import RunError
from windtail.core.execution.attempts import Outcome
from windtail.plugins.executors.dask import executor, ledger


class Queue:
    """A scheduler that gives a task up as soon as one worker dies with it, and its workers."""

    def __init__(self, cluster):
        self.cluster, self.workers, self.starts = cluster, [], Counter()
        self.dask = executor.Dask(address=cluster.scheduler_address)

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.cluster.loop.asyncio_loop).result()

    def add_worker(self):
        async def start():
            options = {"nthreads": 1, "host": "127.0.0.1", "dashboard_address": None}
            self.workers.append(await Worker(self.cluster.scheduler_address, **options))

        self.call(start())

    def lose(self, worker, replace=True):
        self.call(self.cluster.scheduler.remove_worker(worker.address, stimulus_id="lost"))
        while worker.status.name == "running":
            time.sleep(0.002)
        if replace:
            self.add_worker()

    def map(self, function, tasks):
        with closing(self.dask):
            self.function, Queue.current = function, self
            return dict(self.dask.map(Queue.run, tasks))

    @staticmethod
    def run(task):
        Queue.current.starts[task] += 1
        return Queue.current.function(task)


@pytest.fixture
def queue(monkeypatch):
    monkeypatch.setattr(ledger, "_NEW_WORKER", math.inf)
    monkeypatch.setattr(executor, "_POLL_SECONDS", 0.02)
    # As for a worker in a process of its own, the client does not end with some other worker.
    monkeypatch.setattr("distributed.get_client", lambda: started.dask._cluster._client)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    settings = {"scheduler.allowed-failures": 0, "comm.timeouts.connect": "2s"}
    with (
        dask.config.set({f"distributed.{key}": value for key, value in settings.items()}),
        LocalCluster(n_workers=0, **options) as cluster,
    ):
        started = Queue(cluster)
        yield started
        for worker in started.workers:
            started.call(worker.close())


def test_runs_that_meet_the_wall_time_are_sent_again_and_finished_ones_never(queue):
    """Each worker finishes one run and is lost in the next."""
    seen, finished = set(), []

    def run(task):
        if (worker := get_worker()) in seen:
            queue.lose(worker)
            raise OSError
        seen.add(worker)
        finished.append(task)
        return -task

    queue.add_worker()
    assert queue.map(run, range(6)) == {task: -task for task in range(6)}
    assert sorted(finished) == list(range(6))


@pytest.mark.parametrize("replaced", [3, 99])
def test_a_run_that_ends_every_worker_is_a_clear_error(queue, replaced):
    def run(task):
        queue.lose(get_worker(), replace=queue.starts[task] <= replaced)
        raise OSError

    queue.add_worker()
    with pytest.raises(RunError, match="4 Dask workers in turn ended during one run"):
        queue.map(run, [0])
    assert queue.starts[0] == 4


def test_a_simulator_that_the_queue_ends_before_its_worker_is_not_blamed(queue):
    def run(task):
        if queue.starts[task] > 1:
            return "finished"
        time.sleep(0.5)
        threading.Timer(0.02, queue.lose, [get_worker()]).start()
        return [Outcome(np.arange(1), error=RunError("ended by signal 15"))]

    queue.add_worker()
    assert queue.map(run, [0]) == {0: "finished"}


def test_with_no_workers_it_says_once_that_it_waits(queue, monkeypatch, caplog):
    monkeypatch.setattr(executor, "_SILENT_SECONDS", 0.0)
    threading.Timer(0.4, queue.add_worker).start()
    assert queue.map(abs, [-1]) == {0: 1}
    assert caplog.text.count("has no workers; waiting") == 1


def test_a_lost_scheduler_is_a_clear_error(queue, monkeypatch):
    monkeypatch.setattr(executor, "_CONNECT_SECONDS", 1)
    threading.Timer(0.4, queue.call, [queue.cluster.scheduler.close()]).start()
    with pytest.raises(RunError, match="lost the Dask scheduler"):
        queue.map(abs, [-1])


def test_the_local_cluster_waits_for_a_worker_that_restarts(monkeypatch):
    key = "distributed.deploy.lost-worker-timeout"
    monkeypatch.setattr("distributed.LocalCluster", lambda **options: nullcontext())
    before = dask.config.get(key)
    with closing(executor.Dask(1)) as local:
        local._start_local_cluster()
        assert dask.utils.parse_timedelta(dask.config.get(key)) > 86400
    assert dask.config.get(key) == before
