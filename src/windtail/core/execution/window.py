"""What the parallel executors share: a few tasks under way, and the care of worker processes."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import cache
from itertools import islice
from multiprocessing.util import register_after_fork
from typing import Annotated, Any

from pydantic import Field

Workers = Annotated[int, Field(ge=1)] | None


def cores() -> int:
    """Those that this process may use, which on a cluster node are not all."""
    from joblib import cpu_count

    return cpu_count()


def as_finished(
    submit: Callable[[Any], Future[Any]], tasks: Iterable[Any], width: Callable[[], int]
) -> Iterator[tuple[int, Any]]:
    """Keep `width()` tasks submitted. Results are handed on before new tasks start, so a study
    that is killed loses no more than the runs that were under way."""
    waiting = enumerate(tasks)
    running: dict[Future[Any], int] = {}
    try:
        while True:
            room = max(width() - len(running), 0)
            running |= {submit(task): position for position, task in islice(waiting, room)}
            if not running:
                return
            done = list(wait(running, timeout=1, return_when=FIRST_COMPLETED).done)
            done.sort(key=lambda future: future.exception() is not None)
            for future in done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def end_with(parent: int) -> None:
    """End this process once its parent, which has that id, is gone."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@cache
def allow_multiprocessing() -> None:
    """In a worker process: let a model start processes as it would in a program of its own.

    A Dask worker is a daemon, which may have no children. And a worker inherits the start method
    that made it, whose children could not import a function from the model's file.
    """
    if multiprocessing.parent_process() is not None:
        multiprocessing.current_process().daemon = False
        multiprocessing.set_start_method(None, force=True)
        # A forked child holds the worker's connections open, which would hide the worker's death.
        register_after_fork(end_with, lambda _: end_with(os.getppid()))
