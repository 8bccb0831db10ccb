"""Inputs that take only certain values: listed ones, or those of a record."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.data.channels import find, numbers_of, place_of, read_table
from windtail.core.data.outliers import outlying_rows
from windtail.core.errors import StudyError, at
from windtail.core.protocols import Array, Host, Table
from windtail.core.results.cautions import Caution
from windtail.numerics.stats.normal import scores_between

Shares = list[Annotated[float, Field(ge=0)]]

# Practical: a limit on input. Shares that were rounded to three digits, as 0.333, still pass.
_SUM_ERROR = 0.005
# Tuned by judgement: so few values may be states, whose order means nothing; and a search is likely
# to step over one that takes up less than this length of the normal's axis.
_MOST_STATES, _NARROW = 10, 0.01


def shares_of(name: str, given: Sequence[float] | None, count: int, each: str) -> Array:
    """`count` probabilities that add up to one: those `given` in the option, or equal ones."""
    if not count:
        raise StudyError(f"it needs at least one {each}")
    shares = np.full(count, 1 / count) if given is None else np.array(given, dtype=float)
    if len(shares) != count:
        raise StudyError(f"{name} must have one number a {each}: {count}, not {len(shares)}")
    if abs(shares.sum() - 1) > _SUM_ERROR:
        raise StudyError(f"{name} must add up to 1, not to {shares.sum():.6g}")
    return shares / shares.sum()


class Discrete:
    """One of a list of numbers.

    values: the numbers, in any order.
    probabilities: one for each, which add up to 1. By default they are equal.
    """

    def __init__(self, values: list[float], probabilities: Shares | None = None) -> None:
        shares = shares_of("probabilities", probabilities, len(values), "value")
        self.jumps, place = np.unique(np.array(values)[shares > 0], return_inverse=True)
        self._scores = scores_between(np.bincount(place, shares[shares > 0]))
        self.cautions: list[Caution] = []
        narrow = self.jumps[np.diff(self._scores) < _NARROW]
        if len(narrow) and len(self.jumps) <= _MOST_STATES:
            message = (
                f"The rare value {narrow[0]:g} lies between common ones, where a search for rare "
                "events can miss it. If it stands for a state, such as a fault, number the states "
                "from the most likely to the least."
            )
            self.cautions.append(Caution("rare-inner-value", message, True))

    def from_normal(self, u: Array) -> Array:
        return self.jumps[np.searchsorted(self._scores[1:-1], u)]

    def to_normal(self, x: Array) -> Array:
        scores = self._scores[np.searchsorted(self.jumps, x, side="right")]
        return np.where(np.isnan(x), np.nan, scores)


class Empirical(Discrete):
    """One of the values of a sample, each as likely as any other. It never passes the largest.

    values: the sample.
    file: a table that holds it, in place of values. Empty cells are left out.
    column: the file's column, if it has several.
    reader: options for reading the file, such as { missing = [-999] }.
    """

    def __init__(
        self,
        host: Host,
        values: list[float] | None = None,
        file: Path | None = None,
        column: str | None = None,
        reader: dict[str, Any] | None = None,
    ) -> None:
        cautions: list[Caution] = []
        if file is not None and values is None:
            with at("reader"):
                part = host.create("reader", {"use": host.reader_name(file), **(reader or {})})
            with at(file.name):
                values, cautions = _sample(read_table(part, file), column)
        elif values is None or (file, column, reader) != (None, None, None):
            raise StudyError("give either values, or a file with its column")
        super().__init__(values)
        message = (
            f"It takes only its {len(values):,} values, from {self.jumps[0]:g} to "
            f"{self.jumps[-1]:g}, and the interval takes them as exact. If the answer depends on "
            "rarer ones, fit a distribution."
        )
        self.cautions = [*cautions, Caution("empirical-tail", message, False)]


def _sample(table: Table, column: str | None) -> tuple[list[float], list[Caution]]:
    """A column's numbers, and the warnings about them."""
    if column is None and len(table.columns) > 1:
        raise StudyError(f"say which column to take: {', '.join(table.columns)}")
    header = find(table, column or 0)
    cure = "list it in reader = { missing = [...] }"
    cells = numbers_of(table, header, f"which is no number. If it marks a gap, {cure}")
    rows = np.flatnonzero(~np.isnan(cells))
    if np.isinf(cells).any() or not len(rows):
        raise StudyError(f"column {header!r} holds infinity, or no number at all")
    notes = [Caution("data-read", note, False) for note in table.notes]
    outliers = outlying_rows(header, cells[rows], lambda row: place_of(table, rows[row]), cure)
    return cells[rows].tolist(), [*notes, *outliers]
