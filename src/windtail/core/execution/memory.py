"""Reusing finished runs: what an evaluator asks of a store, and the store that is in memory."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from windtail.core.errors import RunError
from windtail.core.execution.attempts import Outcome, joined, unasked
from windtail.core.protocols import Array, Values

# Practical: the bytes of outputs that a comparison keeps. Later batches are made again.
_CAPACITY = 50_000_000
# Practical: the same for outputs that no question names, which only a table of the runs shows.
_CAPACITY_UNASKED = 20_000_000

Make = Callable[[Array], Iterator[Outcome]]
"""Runs the model at these rows of the batch."""


class Store(Protocol):
    lasting: bool
    """It outlasts a study that is stopped, so a batch should reach it in small pieces."""

    def answer(self, batch: Values, n: int, wanted: Sequence[str], make: Make) -> Iterator[Outcome]:
        """The outcomes of n runs: those that it holds, then those that it has to `make`."""

    def strike(self, batch: Values, outcome: Outcome) -> None:
        """Take back runs that it has kept, and that have since been found to be bad."""


class RunMemory:
    """Whole batches of one model, so that the variants of a comparison pay for them once."""

    lasting = False

    def __init__(self) -> None:
        self._room, self._room_unasked = _CAPACITY, _CAPACITY_UNASKED
        self._units: dict[str, str] = {}
        self._batches: dict[bytes, Values] = {}

    def answer(self, batch: Values, n: int, wanted: Sequence[str], make: Make) -> Iterator[Outcome]:
        digest = hashlib.blake2b(repr((n, list(batch), sorted(wanted))).encode())
        for column in batch.values():
            digest.update(np.ascontiguousarray(column).data)
        if (key := digest.digest()) in self._batches:
            yield Outcome(np.arange(n), self._batches[key], units=self._units)
            return
        outcomes = []
        for outcome in make(np.arange(n)):
            outcomes.append(outcome)
            self._units.update(outcome.units)
            yield outcome
        try:
            outputs = {name: joined(name, outcomes, n) for name in wanted}
        except RunError:  # Series of different lengths, which the evaluator deals with.
            return
        size = sum(column.nbytes for column in outputs.values())
        # A batch with failed runs is made again, so that each result lists them.
        if batch and size <= self._room and all(np.isfinite(c).all() for c in outputs.values()):
            self._room -= size
            others = unasked(outcomes, wanted, n) if self._room_unasked > 0 else {}
            self._room_unasked -= sum(column.nbytes for column in others.values())
            self._batches[key] = outputs | (others if self._room_unasked >= 0 else {})

    def strike(self, batch: Values, outcome: Outcome) -> None:
        """They are judged again whenever they are handed out, so they can stay."""
