"""Runs one after another."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from windtail.core.errors import StudyError


class Serial:
    """Makes the runs one after another, in this process. `workers` can only be 1."""

    def __init__(self, workers: int = 1) -> None:
        if workers != 1:
            raise StudyError(f"it has one worker, not {workers}; choose another executor")

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        return enumerate(map(function, tasks))
