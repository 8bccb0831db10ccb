"""One call of the model, as a worker makes it, and its outcome."""

import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.errors import RunError, WindtailError, show_exception
from windtail.core.execution.model import Model
from windtail.core.protocols import Array, Values

MARKS = "run marks"
"""Among a simulator's outputs, what `fellows` judges a run by. A stored run may lack it."""


@dataclass
class Outcome:
    """What one call gave for these `rows` of a batch: outputs and all their names, or an error."""

    rows: Array
    outputs: Values = field(default_factory=dict)
    names: tuple[str, ...] | None = None
    error: BaseException | None = None
    reason: str = ""
    repeated: int = 0
    """Runs in the larger calls that raised before it."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Those of the outputs, as a simulator's files gave them."""

    def __getstate__(self) -> dict[str, Any]:
        """A user's exception may not survive pickling, so between processes only its text goes."""
        return vars(self) | {"error": self.error and RunError(self.reason)}


def attempt(
    model: Model, wanted: Sequence[str], stop: bool, task: tuple[Values, Array]
) -> list[Outcome]:
    """Call the model with the arguments of some rows. If it raises, halve them to find the runs
    that make it do so. With `stop`, the search ends at the first such run."""
    arguments, rows = task
    n = len(rows)
    try:
        with np.errstate(all="ignore"):
            result = model.call(arguments)
    except (Exception, SystemExit) as error:
        raised = Outcome(rows, error=error, reason=_reason(error))
    else:
        outcome = Outcome(rows, *model.named(result, n, wanted))
        if isinstance(result, dict) and hasattr(result, "marks"):
            outcome.outputs[MARKS] = result.marks[None]
            outcome.units = getattr(result, "units", {})
        return [outcome]
    if n == 1:
        return [raised]
    outcomes: list[Outcome] = []
    for half in np.split(np.arange(n), [n // 2]):
        outcomes += attempt(model, wanted, stop, (rows_of(arguments, half), rows[half]))
        if stop and any(outcome.error is not None for outcome in outcomes):
            return outcomes
    outcomes[0].repeated += n
    return [raised] if stop else outcomes


def failing(outcome: Outcome, reasons: Mapping[int, str]) -> list[Outcome]:
    """The outcome without the rows that have a reason to fail, and a failure for each of those."""
    bad = np.array([row in reasons for row in outcome.rows.tolist()])
    failures = [
        Outcome(np.array([row]), error=RunError(reasons[row]), reason=reasons[row])
        for row in outcome.rows[bad].tolist()
    ]
    outputs = {name: column[~bad] for name, column in outcome.outputs.items()}
    rest = [] if bad.all() else [replace(outcome, rows=outcome.rows[~bad], outputs=outputs)]
    return rest + failures


def rows_of(columns: Values, rows: Array) -> Values:
    """Some of the rows, which are in order; a view where they follow one another."""
    consecutive = rows[-1] - rows[0] + 1 == len(rows)
    chosen = slice(rows[0], rows[-1] + 1) if consecutive else rows
    return {name: column[chosen] for name, column in columns.items()}


def joined(name: str, outcomes: Sequence[Outcome], n: int) -> Array:
    """One output over all calls, with NaN for the runs that raised."""
    made = [outcome for outcome in outcomes if outcome.error is None]
    if len(made) == len(outcomes) == 1:
        return made[0].outputs[name]
    # A run that is stored as failed has one NaN, even for a series.
    made = [one for one in made if (y := one.outputs[name]).ndim > 1 or not np.isnan(y).all()]
    shapes = {outcome.outputs[name].shape[1:] for outcome in made}
    if len(shapes) > 1:
        raise RunError(f"the model's output {name!r} changes its shape from run to run")
    column = np.full((n, *(shapes.pop() if shapes else ())), np.nan)
    for outcome in made:
        column[outcome.rows] = outcome.outputs[name]
    return column


def unasked(outcomes: Sequence[Outcome], wanted: Sequence[str], n: int) -> Values:
    """The further outputs that are one number a run, and that every finished call has given."""
    made = [outcome.outputs for outcome in outcomes if outcome.error is None]
    names = [name for name in (made[0] if made else ()) if name not in (*wanted, MARKS)]
    given = (y for y in names if all(y in outputs and outputs[y].ndim == 1 for outputs in made))
    return {name: joined(name, outcomes, n) for name in given}


def _reason(error: BaseException) -> str:
    if isinstance(error, WindtailError):
        return f"failed ({error})"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"raised {show_exception(error)} ({Path(frame.filename).name}, line {frame.lineno})"
