"""Runs in worker processes on this machine."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from typing import Any

from windtail.core.errors import RunError
from windtail.core.execution.window import Workers, as_finished, cores
from windtail.core.execution.workers import (
    allow_multiprocessing,
    end_with,
    holding_ctrl_c,
    leave_ctrl_c_to_study,
)
from windtail.core.limits import MOST_PROCESSES, check_size

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Processes:
    """Makes the runs in worker processes, through joblib. It suits a slow Python model.

    workers: how many; by default one for each core.
    """

    def __init__(self, workers: Workers = None) -> None:
        self.workers = workers or cores()
        check_size("workers", self.workers, MOST_PROCESSES)
        self._pool: Any = None

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        from joblib.externals.loky import ProcessPoolExecutor

        if self._pool is None:
            share = str(max(cores() // self.workers, 1))
            self._pool = ProcessPoolExecutor(
                self.workers,
                initializer=_prepare_worker,
                initargs=(os.getpid(),),
                env={name: os.environ.get(name, share) for name in _THREAD_LIMITS},
            )
        try:
            yield from as_finished(partial(self._submit, function), tasks, self.workers)
        except BrokenExecutor as error:
            raise RunError(
                "a worker process died, or could not load the model. It may have run out of "
                "memory or crashed in compiled code; try fewer workers, or the serial executor"
            ) from error

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _submit(self, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        with holding_ctrl_c():  # The pool starts its workers here.
            return self._pool.submit(function, task)


def _prepare_worker(study: int) -> None:
    """In a worker, which must never outlive the process with the id `study`."""
    leave_ctrl_c_to_study()
    os.dup2(2, 1)  # What a model prints must not mix with the result.
    end_with(study)
    allow_multiprocessing()
