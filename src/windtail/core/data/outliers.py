"""The one check for fill values and diverged runs, in the rows of data and in a model's runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from windtail.core.errors import show_run
from windtail.core.protocols import Array, Values
from windtail.core.results.cautions import Caution
from windtail.numerics.extremes.outliers import outlying

if TYPE_CHECKING:
    from windtail.core.context import Context

# Tuned by judgement: what loggers and file formats write, with either sign, for a missing value:
# rows of nines, the ends of 16-bit and 32-bit integers, and any number from 1e20 up.
_NINES = [round(10.0**n - last, 2) for n in range(2, 9) for last in (1, 0.1, 0.01)]
_FILL_VALUES, _HUGE = (*_NINES, 32767, 32768, 65535, 2**31 - 1, 2**31), 1e20
# Tuned by judgement: a value is far commoner at so many times the rows of the commonest other one
# but zero, which is taken to have at least so many.
_COMMONER, _USUAL_REPEATS = 3, 3
# Practical: how many different values a message offers for `missing`.
_LISTED = 5


def outlying_rows(
    name: str, values: Array, place: Callable[[int], str], cure: str | None = None
) -> Iterator[Caution]:
    """The warnings for one column of data. `place` tells where a row of `values` stands.

    `cure` says how to leave a row out, where the column is not one of `[data]`.
    """
    for rows, finding in _findings(name, values, place):
        levels = np.unique(values[rows]).tolist()
        remedy = f"add {levels} to `missing`" if len(levels) <= _LISTED else "use `where`"
        remedy = cure or f"{remedy} in [data]"
        advice = f"If it is a fill value or a diverged run, {remedy} to leave it out"
        yield Caution("outlying-run", f"{finding}. {advice}; the answer may rest on it.", True)


def fill_values(values: Array) -> Array:
    """Which values are known fill values, and lie far from the rest or are far commoner."""
    suspect = _suspect(values)
    if suspect.all() or not suspect.any():
        return suspect
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    commonest = counts[index][~suspect & (values != 0)].max(initial=_USUAL_REPEATS)
    far = outlying(values, values[suspect]) | outlying(-values, -values[suspect])
    return suspect & (far | (counts[index] > _COMMONER * commonest))


def check_for_outlying_runs(context: Context, values: Values) -> None:
    """For an estimator that fits a tail to the model's `values`. Data is checked as it is read."""
    if context.evaluator is None or context.evaluator is not context.true_model:
        return
    inputs = {name: values[name] for name in context.evaluator.takes if name in values}

    def place(row: int) -> str:
        return f"the run with {show_run(inputs, row)}" if inputs else f"run {row + 1}"

    for name in context.question.names:
        if name not in context.inputs and values[name].ndim == 1:
            for _, finding in _findings(name, values[name], place):
                context.warn(
                    "outlying-run",
                    f"{finding}, and the answer may rest on it. If that run diverged, mend the "
                    'model, or let it return NaN there and use "monte-carlo" with on_failure = '
                    '"bound". If it is sound, the load has a rare regime: make more runs.',
                )


def _suspect(values: Array) -> Array:
    return np.isin(np.abs(values), _FILL_VALUES) | (np.abs(values) >= _HUGE)


def _findings(name: str, values: Array, place: Callable[[int], str]) -> Iterator[tuple[Array, str]]:
    """For each side that has outliers: which they are, and the words for the furthest."""
    suspects = values[_suspect(values)]
    for sign, side in ((1, "above"), (-1, "below")):
        if (rows := outlying(sign * values, sign * suspects)).any():
            row = int(np.argmax(sign * values))
            edge = sign * np.max(sign * values[~rows])
            count = f", one of {rows.sum():,} such values" if rows.sum() > 1 else ""
            finding = f"{name} is {values[row]:.10g} at {place(row)}{count}"
            yield rows, f"{finding}, far {side} the rest, which end at {edge:.6g}"
