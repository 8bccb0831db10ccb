"""A record of each run on the Dask scheduler, which outlives the workers. The method is our own.

Dask keeps a result on the worker that made it, and makes it again if that worker is lost. It also
holds a worker's death against every task in its queue, whatever the cause. So a worker notes here
that it starts a run, and leaves the result here before it takes the next.
"""

import pickle
import time
from dataclasses import dataclass
from typing import Any

import cloudpickle

from windtail.core.errors import RunError
from windtail.core.execution.attempts import Outcome
from windtail.core.execution.workers import allow_multiprocessing

# Tuned by judgement: a worker that is younger than this, in seconds, and has finished no run has
# its wall time before it. A run is given up once it has been lost on a few of those, or on many
# workers of any kind: one that meets the end of a wall time every other time is then given up once
# in a million.
_NEW_WORKER = 60.0
_LOSSES_ON_NEW_WORKERS = 4
_MOST_LOSSES = 20
# Practical: the seconds by which a queue's signal may reach a simulator before its worker.
_SIGNAL_DELAY = 2.0

_used_workers: set[str] = set()
"""The ids of the workers in this process that have finished a run."""


@dataclass(frozen=True)
class Starts:
    """How often a run that has no result yet was started."""

    total: int = 0
    on_new_workers: int = 0

    def check(self) -> None:
        """Give the run up if these starts, all of which were lost, are too many."""
        if self.total >= _MOST_LOSSES or self.on_new_workers >= _LOSSES_ON_NEW_WORKERS:
            raise RunError(
                f"{self.total} Dask workers in turn ended during one run. It may need more memory "
                "than they have, crash in compiled code, or take longer than their wall time"
            )


Entry = Starts | bytes | None
"""A run's starts, or its pickled result; None if the study does not wait for it."""


@dataclass(frozen=True)
class Ledger:
    """The entries of one study, by the number of the run, in the scheduler's metadata."""

    client: Any
    name: str

    def read(self, number: int) -> Entry:
        entry = self.client.get_metadata([self.name, str(number)], None)
        return Starts(**entry) if isinstance(entry, dict) else entry

    def write(self, number: int, entry: Entry) -> None:
        plain = vars(entry) if isinstance(entry, Starts) else entry
        self.client.set_metadata([self.name, str(number)], plain)

    def clear(self) -> None:
        self.client.set_metadata([self.name], {})


def make_run(name: str, number: int, function: bytes, task: bytes) -> None:
    """On a worker: call the pickled function, unless the ledger of that name has its result.

    A worker that is closing leaves no result and no error, so that the run is sent again.
    """
    from distributed import get_client, get_worker
    from psutil import Process

    worker = get_worker()
    allow_multiprocessing()
    try:
        ledger = Ledger(get_client(), name)
        if not isinstance(starts := ledger.read(number), Starts):
            return
        starts.check()
        began = time.time()
        new = worker.id not in _used_workers and began - Process().create_time() < _NEW_WORKER
        ledger.write(number, Starts(starts.total + 1, starts.on_new_workers + new))
        result = pickle.loads(function)(pickle.loads(task))
        _used_workers.add(worker.id)
        if _has_failed(result):
            # At the wall time a queue ends every process of the job, the simulator perhaps first.
            # A quick run waits no longer than it took, so that many failures cost little.
            time.sleep(min(time.time() - began, _SIGNAL_DELAY))
            if _is_closing(worker):
                return
        ledger.write(number, cloudpickle.dumps(result))
    except Exception:
        if not _is_closing(worker):
            raise


def _has_failed(result: Any) -> bool:
    outcomes = result if isinstance(result, list) else ()
    return any(isinstance(each, Outcome) and each.error is not None for each in outcomes)


def _is_closing(worker: Any) -> bool:
    return worker.status.name not in ("running", "paused")
