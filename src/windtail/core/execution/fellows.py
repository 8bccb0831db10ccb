"""A simulator's runs, held against each other and against the question's block.

Some bad runs look sound one at a time: one that stopped early with no error, and one whose wind
came from an old file. So each run leaves a few numbers, its marks, which are stored with it. They
are judged when a batch is complete, and so alike whichever run finished first, and on a resume.
The rules are our own.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from windtail.core.data.lengths import Extent, digest, have_a_usual_length
from windtail.core.errors import RunError, show_run
from windtail.core.execution.attempts import MARKS, Outcome
from windtail.core.protocols import Array, Values
from windtail.core.results.cautions import Caution

# Tuned by judgement: no sea state or wind record is simulated for longer. A block beyond this, such
# as a year, is that of the inputs, and a run stands for its worst few minutes.
_LONGEST_SIMULATED = 6 * 3600.0
# Tuned by judgement: so many runs, if they are all there have been, are not alike by chance.
_FEWEST_ALIKE = 3
# Practical: stands for the extent of a record that has no time.
_UNKNOWN = Extent(-1.0, 0.0, False)

Faults = dict[int, str]
"""Why runs have failed, by their rows in the batch."""


class Simulator(Protocol):
    """A model whose runs are `Marked`."""

    @property
    def records(self) -> Sequence[str]:
        """The outputs that are taken from a record, in the order of their marks."""

    @property
    def extremes(self) -> Collection[str]:
        """Those that grow with the record's length, and so must cover a block."""

    @property
    def open_ended(self) -> Collection[str]:
        """Those for which the study does not say how long a whole record is."""

    @property
    def copied(self) -> Sequence[str]:
        """The files that are the same in every run, the likeliest to be stale first."""

    def review(self, inputs: Collection[str]) -> list[Caution]:
        """Refuse, or warn of, what can be seen before any run of a study with these inputs."""


class Marked(dict[str, Any]):
    """A run's outputs. Its `marks` are the `digest` of what it read, and each record's extent."""

    def __init__(
        self,
        outputs: Mapping[str, Any],
        read: Sequence[Array],
        extents: Sequence[Extent | None],
        units: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(outputs)
        self.units = units or {}
        fields = (field for extent in extents for field in extent or _UNKNOWN)
        self.marks = np.array([digest(read), *fields], float)


class Fellows:
    """The runs of one study so far. Those that were stored with no marks are taken as they are."""

    def __init__(
        self, model: Simulator, outputs: Sequence[str], series: Collection[str], block: float | None
    ) -> None:
        self._model = model
        self._names = [name for name in model.records if name in outputs]
        self._block = block if block and block <= _LONGEST_SIMULATED else None
        self.widths = dict.fromkeys((name for name in series if name in outputs), 0)
        """The values in a whole series."""
        self._arguments: Values = {}
        self._marks = np.empty((0, 1 + len(_UNKNOWN) * len(model.records)))
        self._used = np.empty(0, bool)
        self._cautions: dict[str, Caution] = {}

    @property
    def cautions(self) -> list[Caution]:
        return list(self._cautions.values())

    def short_of_block(self, outcome: Outcome) -> Faults:
        faults: Faults = {}
        if self._block and _has_marks(outcome):
            for name in (name for name in self._names if name in self._model.extremes):
                own = self._extent(outcome.outputs[MARKS], name)
                # A single row is a summary, whose length says nothing.
                for i in np.flatnonzero(own.short_of(self._block) & own.timed & (own.slack > 0)):
                    faults[int(outcome.rows[i])] = (
                        f"gave {name!r} over only {np.take(own.length, i):g} s after `skip`, "
                        f"while the question's block is {self._block:g} s,"
                    )
        return faults

    def add(self, outcomes: Sequence[Outcome], arguments: Values) -> Faults:
        """Take in a whole batch, and find its runs that are shorter than the others."""
        if not (marked := [outcome for outcome in outcomes if _has_marks(outcome)]):
            return {}
        rows = np.concatenate([outcome.rows for outcome in marked])
        marks = np.vstack([outcome.outputs[MARKS] for outcome in marked])[rows.argsort()]
        rows.sort()
        first = len(self._marks)  # The batch's place among all the runs.
        self._marks = np.vstack([self._marks, marks])
        for name, column in arguments.items():
            if column.ndim == 1:
                self._arguments[name] = np.r_[self._arguments.get(name, []), column[rows]]
        faults: Faults = {}
        for name in self._names:
            for i, reason in self._shorter(name).items():
                if i >= first:
                    faults.setdefault(int(rows[i - first]), reason)
                elif self._used[i]:
                    raise _too_late(f"{reason} for the run with {show_run(self._arguments, i)}")
        for name in self.widths:
            faults = self._narrower(name, marked) | faults
        passed_over = [*faults, *(row for one in marked for row in self.short_of_block(one))]
        self._used = np.r_[self._used, ~np.isin(rows, passed_over)]
        self._check_seeds()
        return faults

    def _extent(self, marks: Array, name: str) -> Extent:
        start = 1 + len(_UNKNOWN) * self._model.records.index(name)
        length, slack, timed = marks.T[start : start + len(_UNKNOWN)]
        return Extent(length, slack, timed > 0)

    def _shorter(self, name: str) -> Faults:
        """By their places among all the runs so far."""
        own = self._extent(self._marks, name)
        lengths = np.asarray(own.length)
        longest = lengths.max()
        short = own.short_of(longest) & (lengths >= 0)
        if name not in self.widths:
            self._cautions.pop(name, None)
            if not short.any() or name not in self._model.open_ended or self._is_an_input(own):
                return {}
            if not have_a_usual_length(short):
                if np.any(own.timed):
                    self._cautions[name] = _varying(name, lengths[short].min(), longest)
                return {}
        unit = " s" if np.any(own.timed) else ""
        return {
            int(i): f"was cut short: it gave {name!r} over {lengths[i]:g}{unit}, while other runs "
            f"give it over {longest:g}{unit},"
            for i in np.flatnonzero(short)
        }

    def _is_an_input(self, own: Extent) -> bool:
        """Whether the study itself sets each run's length."""
        return any(np.ptp(own.length - x) <= np.max(own.slack) for x in self._arguments.values())

    def _narrower(self, name: str, outcomes: Sequence[Outcome]) -> Faults:
        """Series must be of one length to the last value, as they are the rows of one array."""
        widths = [outcome.outputs[name].shape[1] for outcome in outcomes]
        before = self.widths[name]
        self.widths[name] = max(before, *widths)
        others = f"while other runs give {self.widths[name]:,},"
        if before < self.widths[name] and self._used.any():
            raise _too_late(f"gave {before:,} values of {name!r}, {others} for its first runs")
        return {
            int(row): f"gave {width:,} values of {name!r}, {others}"
            for outcome, width in zip(outcomes, widths, strict=True)
            if width < self.widths[name]
            for row in outcome.rows
        }

    def _check_seeds(self) -> None:
        if "seed" not in self._arguments:
            return
        pairs = np.column_stack([self._marks[:, 0], self._arguments["seed"]])[self._used]
        digests, seeds = np.unique(np.unique(pairs, axis=0)[:, 0], return_counts=True)
        cause = "Their wind may come from an old file that a command was meant to write anew"
        if copied := self._model.copied:
            cause += f"; every run gets the template's {', '.join(copied)}"
        if len(digests) == 1 and digests[0] and seeds[0] >= _FEWEST_ALIKE:
            raise RunError(
                f"all {seeds[0]:,} runs gave the same outputs, though their seeds differ. {cause}. "
                "Remove the old file; if it is outside the template, change the model's `version`"
            )
        if (seeds[digests > 0] > 1).any():
            message = f"Some runs with different seeds gave the same record, step by step. {cause}."
            self._cautions[MARKS] = Caution("repeated-records", message, True)


def _has_marks(outcome: Outcome) -> bool:
    return outcome.error is None and outcome.outputs[MARKS].ndim == 2


def _too_late(description: str) -> RunError:
    return RunError(
        f"the model {description}. That showed only after it had been used, so it cannot be "
        "bounded. Give the output `until`, the time that a whole run reaches"
    )


def _varying(name: str, shortest: float, longest: float) -> Caution:
    return Caution(
        "lengths-vary",
        f"The runs give {name!r} over anything from {shortest:g} to {longest:g} s, so some may "
        "have stopped early. Give the output `until`, the time that a whole run reaches.",
        True,
    )
