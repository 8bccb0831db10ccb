"""Runs in threads of this process."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from threading import Thread
from typing import Any

from windtail.core.execution.window import Workers, as_finished, cores


class Threads:
    """Makes the runs in threads. It suits a `command` model, or code that releases the GIL.

    workers: how many; by default one for each core.
    """

    def __init__(self, workers: Workers = None) -> None:
        self.workers = workers or cores()

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        # Daemon threads, because a pool's would keep the program alive after Ctrl-C.
        def submit(task: Any) -> Future[Any]:
            future: Future[Any] = Future()
            future.set_running_or_notify_cancel()
            Thread(target=_settle, args=(future, function, task), daemon=True).start()
            return future

        return as_finished(submit, tasks, self.workers)


def _settle(future: Future[Any], function: Callable[[Any], Any], task: Any) -> None:
    try:
        future.set_result(function(task))
    except BaseException as error:
        future.set_exception(error)
