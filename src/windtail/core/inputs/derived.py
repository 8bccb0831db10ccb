"""Inputs that are worked out from earlier ones, and so add no dimension.

A model is handed their values. In a question or a parameter they are written out in the inputs
behind them, so that whatever reasons about independence, or about what lasts, sees only those.
"""

import re
from collections.abc import Mapping

import numpy as np

from windtail.core.errors import ParameterError, StudyError, show_run
from windtail.core.protocols import Array, Values
from windtail.core.question.expression import MAX_LENGTH, Expression
from windtail.numerics.arrays import finite_rows

Formulas = Mapping[str, Expression]
"""By name, in the study's order."""

# Tuned by judgement: the share of its largest value by which a column that was written to a few
# digits, or worked out from such columns, may differ from its formula.
_ROUNDING = 0.01


def written_out(text: str, formulas: Formulas) -> str:
    """An expression with the formula of each derived input in place of its name."""
    for name, formula in reversed(list(formulas.items())):
        # Not the end of a number such as 1.e5, nor a function of the same name.
        pieces = re.split(rf"(?<![\w.]){name}\b(?!\s*\()", text)
        text = f"({formula.source})".join(pieces)
        if len(pieces) > 1 and len(text) > MAX_LENGTH:
            raise StudyError(
                f"with its derived inputs written out it has over {MAX_LENGTH:,} characters. Work "
                "them out in the model"
            )
    return text


def worked_out(name: str, formula: Expression, values: Values) -> Array:
    """Its value in each run. One that is not finite, from inputs that are, is impossible."""
    result = formula(values)
    if not np.isfinite(result).all():
        used = {parent: values[parent] for parent in formula.names}
        failed = ~finite_rows(result) & np.all([finite_rows(v) for v in used.values()], axis=0)
        if failed.any():
            row = int(failed.argmax())
            raise ParameterError(
                f"inputs.{name}: it is not a finite number when {show_run(used, row)}. Bound the "
                "expression with min() or max(), or truncate the inputs that it depends on",
                row,
            )
    # A bare name gives the other input's own array, which must not be changed through this one.
    return result.copy() if any(result is values[parent] for parent in formula.names) else result


def check_columns(formulas: Formulas, constants: Mapping[str, float], columns: Values) -> None:
    """A derived input needs no column. Refuse one that its formula would overrule in silence."""
    known = {**constants, **columns}
    for name in (name for name in formulas if name in columns):
        formula = Expression(written_out(name, formulas))
        if absent := [parent for parent in formula.names if parent not in known]:
            raise StudyError(
                f"{name!r} is a column, but [inputs] derives it from {absent[0]}, which is none. "
                f"Name the column of {absent[0]}, or take {name} out of [inputs]"
            )
        column = columns[name]
        if not np.allclose(formula(known), column, rtol=0, atol=_ROUNDING * np.abs(column).max()):
            raise StudyError(
                f"{name!r} is both a derived input and a column, and the two differ; rename one"
            )
