"""The care of worker processes: Ctrl-C, their end, and a model's own processes."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from multiprocessing import resource_tracker
from multiprocessing.util import register_after_fork

_HAS_MASKS = hasattr(signal, "pthread_sigmask")


@contextmanager
def holding_ctrl_c() -> Iterator[None]:
    """Threads and workers that start inside are deaf to Ctrl-C, which a terminal sends to them all.

    The study still gets it, at the latest on leaving.
    """
    if not _HAS_MASKS:
        yield
        return
    resource_tracker.ensure_running()  # Started inside, it would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def leave_ctrl_c_to_study() -> None:
    """In a worker. Unlike a mask, a handler is not passed on to the programs that a model runs."""
    signal.signal(signal.SIGINT, lambda number, frame: None)
    if _HAS_MASKS:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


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
