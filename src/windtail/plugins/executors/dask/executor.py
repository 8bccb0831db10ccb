"""The study's side of a Dask cluster: it sends runs, and sends again those that were lost."""

import logging
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import count, islice
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

import cloudpickle

from windtail.core.errors import RunError, StudyError, show_exception
from windtail.core.execution.window import Workers, cores
from windtail.core.execution.workers import holding_ctrl_c, leave_ctrl_c_to_study
from windtail.core.limits import MOST_PROCESSES, check_size
from windtail.plugins.executors.dask.ledger import Ledger, Starts, make_run

# Practical: in seconds, the wait for a scheduler to answer, the time between two counts of the
# workers, and how long there may be none before we say so.
_CONNECT_SECONDS = 15
_POLL_SECONDS = 1.0
_SILENT_SECONDS = 5.0
# Practical: with several, no thread stands idle, and a cluster that scales sees a queue.
_TASKS_A_THREAD = 4


class Dask:
    """Makes the runs on Dask workers: a local cluster of its own, or your scheduler's.

    workers: the local cluster's size (one for each core by default) or, with an address, the most
      runs at once (by default as many as the cluster has threads).
    address: your scheduler, as in "tcp://node1:8786".
    """

    def __init__(self, workers: Workers = None, address: str | None = None) -> None:
        if find_spec("distributed") is None:
            raise StudyError("it needs dask.distributed: install windtail with the extra [dask]")
        self.workers = workers or (None if address else cores())
        if not address:
            check_size("workers", self.workers or 0, MOST_PROCESSES)
        self.address = address
        self._cluster: _Cluster | None = None
        self._open = ExitStack()

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        cluster = self._cluster = self._cluster or self._connect()
        work, waiting = cloudpickle.dumps(function), enumerate(tasks)
        running: set[_Run] = set()
        ended: SimpleQueue[_Run] = SimpleQueue()
        try:
            while True:
                threads = cluster.threads()
                width = (self.address and self.workers) or max(_TASKS_A_THREAD * threads, 1)
                for position, task in islice(waiting, max(width - len(running), 0)):
                    running.add(cluster.start(position, work, cloudpickle.dumps(task), ended.put))
                if not running:
                    return
                try:
                    news = {ended.get(timeout=_POLL_SECONDS)} & running
                except Empty:  # The last worker may have left a result, and no word of it.
                    news = set() if threads else set(running)
                for run in news:
                    if (result := cluster.collect(run)) is not None:
                        running.remove(run)
                        yield run.position, pickle.loads(result)
        finally:
            for run in running:
                run.future.release()

    def close(self) -> None:
        self._cluster = None
        self._open.close()

    def _connect(self) -> "_Cluster":
        from distributed import Client

        target = self.address or self._start_local_cluster()
        try:
            client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"cannot reach a Dask scheduler at {self.address}: {error}") from None
        cluster = _Cluster(client)
        self._open.callback(cluster.close)
        return cluster

    def _start_local_cluster(self) -> Any:
        import dask
        from distributed import LocalCluster

        # Dask would give up for good a worker that is restarting 15 s after an earlier loss.
        patient = {"distributed.deploy.lost-worker-timeout": "1000d"}
        self._open.enter_context(dask.config.set(patient))
        with holding_ctrl_c():
            return self._open.enter_context(
                LocalCluster(
                    n_workers=self.workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                    preload=[*dask.config.get("distributed.worker.preload"), __name__],
                )
            )


def dask_setup(worker: Any) -> None:
    """Dask calls this in each worker of the local cluster, which preloads this module."""
    leave_ctrl_c_to_study()


@dataclass(eq=False)
class _Run:
    """A task that the study waits for. `notify` is called with it whenever Dask is done with it."""

    position: int
    number: int
    function: bytes
    task: bytes
    notify: Callable[["_Run"], None]
    future: Any = None
    sent: int = 0


class _Cluster:
    """A study's connection to a scheduler."""

    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address
        self._ledger = Ledger(client, f"windtail-{uuid4().hex}")
        self._numbers = count()
        self._threads, self._counted = 0, -_POLL_SECONDS
        self._last_worker, self._said = time.monotonic(), False

    def threads(self) -> int:
        """Those of all its workers. It says so, once, when there have been none for a while."""
        if (now := time.monotonic()) - self._counted >= _POLL_SECONDS:
            with self._connected():
                self._threads, self._counted = sum(self._client.nthreads().values()), now
        if self._threads:
            self._last_worker, self._said = now, False
        elif now - self._last_worker > _SILENT_SECONDS and not self._said:
            self._said = True
            logging.getLogger(__name__).warning(
                "the Dask scheduler at %s has no workers; waiting for one (Ctrl-C stops)",
                self._address,
            )
        return self._threads

    def start(
        self, position: int, function: bytes, task: bytes, notify: Callable[[_Run], None]
    ) -> _Run:
        run = _Run(position, next(self._numbers), function, task, notify)
        with self._connected():
            self._ledger.write(run.number, Starts())
        self._send(run)
        return run

    def collect(self, run: _Run) -> bytes | None:
        """The run's result, if it has one. If Dask has given it up, it is sent again."""
        from distributed import KilledWorker

        with self._connected():
            status = run.future.status  # First: a worker leaves its result, and then it is done.
            error = run.future.exception() if status == "error" else None
            if isinstance(entry := self._ledger.read(run.number), bytes):
                self._ledger.write(run.number, None)
                run.future.release()
                return entry
            all_lost = not self._client.nthreads()
        if error and not isinstance(error, KilledWorker):
            raise error
        if isinstance(entry, Starts) and all_lost:
            entry.check()  # A worker does so before each start, but none may come.
        if status != "pending":
            self._send(run)
        return None

    def close(self) -> None:
        with suppress(RunError), self._connected():
            self._ledger.clear()
        self._client.close()

    def _send(self, run: _Run) -> None:
        Starts(total=run.sent).check()  # In case workers die before they can note a start.
        run.sent += 1
        with self._connected():
            arguments = (self._ledger.name, run.number, run.function, run.task)
            run.future = self._client.submit(make_run, *arguments, pure=False, priority=-run.number)
            run.future.add_done_callback(lambda _: run.notify(run))

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Inside, whatever Dask raises is put down to the connection."""
        try:
            if self._client.status != "running":
                raise ConnectionError("the connection is closed")
            yield
        except Exception as error:
            raise RunError(
                f"lost the Dask scheduler at {self._address} ({show_exception(error)}). Its own "
                "job may have ended; start it again, and a study with a store resumes"
            ) from error
