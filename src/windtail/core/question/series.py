"""A question about time series, rewritten as one about each run's worst values.

"factor * flap > strength" fails if it does at any instant, which is when
"factor * largest(flap) > strength". Every estimator can answer that, and one that can use more of
the series finds its trace under that name.
"""

import ast
from collections.abc import Callable

import numpy as np

from windtail.core.data.series.formulas import stepwise_names
from windtail.core.data.series.reducer import Subject
from windtail.core.inputs.joint import Inputs
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import Branch, LimitState, System
from windtail.core.question.split import Split, draws

# Derived: added to a severity, it lifts a tie off zero and is lost in the rounding of any other.
_TIE = 1e-300


class Rewriter:
    """`subjects` are the series that it has met, by the names that it gave them."""

    def __init__(self, inputs: Inputs, is_series: Callable[[str], bool]) -> None:
        self._inputs, self._is_series = inputs, is_series
        self._values = draws(inputs, np.random.default_rng(0))
        self.subjects: dict[str, Subject] = {}

    def response(self, expression: Expression) -> str:
        if not self._has_series(expression):
            return expression.source
        split = self._split(expression)
        return _replaced(expression, split.part, self._worst(split.part, split.sign))

    def failure(self, limit_state: LimitState) -> str:
        if not self._has_series(limit_state.expression):
            return limit_state.expression.source
        return self._system(limit_state.system, limit_state.branches)

    def _system(self, system: System | int, branches: list[Branch]) -> str:
        if isinstance(system, int):
            return self._branch(branches[system])
        moving = [member for member in system.members if self._moves(member, branches)]
        if system.series or len(moving) < 2:
            texts = [self._system(member, branches) for member in system.members]
        else:  # They must hold at the same instant, which their own worst values do not show.
            together = Expression(_severity(System(False, tuple(moving)), branches))
            still = (member for member in system.members if member not in moving)
            texts = [f"{self._worst(together, 1)} > 0", *(self._system(m, branches) for m in still)]
        if len(texts) == 1:
            return texts[0]
        return (" or " if system.series else " and ").join(f"({text})" for text in texts)

    def _branch(self, branch: Branch) -> str:
        if not self._has_series(branch.severity):
            return branch.text
        split = self._split(branch)
        symbol = ">" if branch.strict else ">="
        worst = self._worst(split.part, split.sign)
        if not split.steps:
            return f"{worst} {symbol} 0"
        demand = _replaced(branch.demand, split.part, worst)
        capacity = _replaced(branch.capacity, split.part, worst)
        return f"{demand} {symbol} {capacity}"

    def _split(self, subject: Expression | Branch) -> Split:
        return Split.at(self._values, subject, set(self._inputs), only_positive=True)

    def _worst(self, series: Expression, sign: float) -> str:
        subject = Subject(series, int(sign))
        self.subjects[subject.name] = subject
        return subject.name

    def _has_series(self, expression: Expression) -> bool:
        return any(map(self._is_series, stepwise_names(expression)))

    def _moves(self, member: System | int, branches: list[Branch]) -> bool:
        if isinstance(member, int):
            return self._has_series(branches[member].severity)
        return any(self._moves(inner, branches) for inner in member.members)


def _severity(system: System | int, branches: list[Branch]) -> str:
    """What is above zero at the instants when the system fails. Each member's unit is dropped."""
    if isinstance(system, int):
        branch = branches[system]
        severity = f"1 * ({branch.severity.source})"
        return severity if branch.strict else f"{severity} + {_TIE}"
    terms = [_severity(member, branches) for member in system.members]
    if len(terms) == 1:
        return terms[0]
    return f"{'max' if system.series else 'min'}({', '.join(terms)})"


def _replaced(expression: Expression, part: Expression, text: str) -> str:
    """The expression with `text` in place of its outermost copy of `part`, if it has one."""
    wanted = ast.dump(part.tree)
    for node in ast.walk(expression.tree):
        if isinstance(node, ast.expr) and ast.dump(node) == wanted:
            source = expression.source.encode()  # The tree counts in bytes.
            before, after = source[: node.col_offset], source[node.end_col_offset :]
            return before.decode() + text + after.decode()
    return expression.source
