"""What the parallel executors share: a few tasks under way, and each result as it comes."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Annotated, Any

from pydantic import Field

Workers = Annotated[int, Field(ge=1)] | None


def cores() -> int:
    """Those that this process may use, which on a cluster node are not all."""
    from joblib import cpu_count

    return cpu_count()


def as_finished(
    submit: Callable[[Any], Future[Any]], tasks: Iterable[Any], width: int
) -> Iterator[tuple[int, Any]]:
    """Keep `width` tasks submitted. Results are handed on before new tasks start, so a study
    that is killed loses no more than the runs that were under way."""
    waiting = enumerate(tasks)
    running: dict[Future[Any], int] = {}
    while True:
        running |= {submit(task): i for i, task in islice(waiting, width - len(running))}
        if not running:
            return
        done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
        # Results go first, so that they are stored before an error ends the study.
        for future in sorted(done, key=lambda future: future.exception() is not None):
            yield running.pop(future), future.result()
