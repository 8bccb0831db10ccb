"""A question as a load, whose distribution is fitted, and a resistance, which stays exact.

A fit sees only the body of a strength's distribution, and failure comes from its tail. So whatever
is merely added to the load, or multiplies or divides it, is kept out of the fit:
`factor * flap / strength > 1` has the load `flap` and the resistance `strength / factor`.
"""

import ast
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import StudyError, shorten
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Values
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import Branch
from windtail.core.question.solving import Solved, solved

# Tuned by judgement: a factor whose sign changes for 1% of the inputs shows it in 92% of studies.
_SIGN_DRAWS = 256


@dataclass(frozen=True)
class _Step:
    """One operation of the load with an exact term, which is on its right unless `swapped`."""

    operator: ast.operator
    term: Expression
    swapped: bool = False

    @property
    def scales(self) -> bool:
        return isinstance(self.operator, ast.Mult | ast.Div)


@dataclass(frozen=True)
class Split:
    """The severity (a response, or demand - capacity) as gain x load + offset.

    The load is `sign` x `part`, turned so that larger is worse. The gain can still be negative for
    some inputs, and there the load has to stay above its resistance.
    """

    part: Expression
    steps: tuple[_Step, ...]
    """From the load outward."""
    sign: float = 1.0
    solved: Solved | None = None
    """The inequality that was split, where it had first to be solved for the load."""

    @classmethod
    def solving(
        cls,
        context: Context,
        subject: Expression | Branch,
        exact: Collection[str],
        whole: Collection[str] = (),
    ) -> "Split":
        """As `of`, but an inequality is first rid of logarithms, powers and reciprocals."""
        if isinstance(subject, Branch) and (found := solved(subject, exact, _draws(context))):
            return replace(cls.of(context, found.branch(subject), exact, whole), solved=found)
        return cls.of(context, subject, exact, whole)

    @classmethod
    def of(
        cls,
        context: Context,
        subject: Expression | Branch,
        exact: Collection[str],
        whole: Collection[str] = (),
        only_positive: bool = False,
    ) -> "Split":
        """The smallest load that holds every name but the `exact` inputs.

        A response, or a side of an inequality, is not taken apart where it names only those in
        `whole`, so that the load keeps the units in which the user wrote it. With `only_positive`,
        a factor that can be negative stays in the load.
        """
        return cls.at(_draws(context), subject, exact, whole, only_positive)

    @classmethod
    def at(
        cls,
        values: Values,
        subject: Expression | Branch,
        exact: Collection[str],
        whole: Collection[str] = (),
        only_positive: bool = False,
    ) -> "Split":
        """As `of`, with the signs of the exact terms read from some `draws` of the inputs."""
        part = subject.severity if isinstance(subject, Branch) else subject
        steps: list[_Step] = []
        while not (set(part.names) <= set(whole) and (steps or part is subject)):
            if (outermost := _outermost(part, exact)) is None:
                break
            inner, step = outermost
            if only_positive and step.scales and not np.all(step.term(values) > 0):
                break
            part = inner
            steps.append(step)
        split = cls(part, tuple(reversed(steps)))
        gain, _ = split.line(values, _SIGN_DRAWS)
        sign = -1.0 if np.count_nonzero(gain < 0) > np.count_nonzero(gain > 0) else 1.0
        return replace(split, sign=sign)

    @property
    def text(self) -> str:
        """The load, for a message."""
        return shorten(self.part.source if self.sign > 0 else f"-({self.part.source})")

    @property
    def exact(self) -> tuple[str, ...]:
        """The inputs that the resistance, the gain and the offset depend on."""
        return tuple(dict.fromkeys(name for step in self.steps for name in step.term.names))

    def load(self, values: Values) -> Array:
        divisors = self.solved.divisors if self.solved else ()
        for divisor in divisors:
            if (divisor(values) < 0).any():
                raise StudyError(
                    f"the question divides by a load, and {shorten(divisor.source)} is negative "
                    "in some runs, where the inequality turns round. Write it without that "
                    'division, as in "load > strength"'
                )
        return self.sign * self.part(values)

    def finite_load(self, values: Values) -> Array:
        return self.require_finite(self.load(values))

    def require_finite(self, load: Array) -> Array:
        if not np.isfinite(load).all():
            raise StudyError(f"{self.text} is infinite in some runs, so it cannot be fitted")
        return load

    def line(self, values: Values, n: int, origin: float = 0.0) -> tuple[Array, Array]:
        """The gain and the offset, each `(n,)`, at the values of the `exact` inputs.

        The offset is the severity where `part` has the value `origin`.
        """
        gain, offset = np.full(n, self.sign), np.full(n, origin)
        with np.errstate(all="ignore"):
            for step in self.steps:
                term = self._number(step.term, values)
                match step.operator:
                    case ast.Add():
                        offset = offset + term
                    case ast.Sub() if step.swapped:
                        gain, offset = -gain, term - offset
                    case ast.Sub():
                        offset = offset - term
                    case ast.Mult():
                        gain, offset = gain * term, offset * term
                    case ast.Div():
                        gain, offset = gain / term, offset / term
        return gain, offset

    def resistance(self, values: Values, n: int) -> Array:
        """The load, `(n,)`, at which the severity is zero: each step undone, the last first."""
        limit = np.zeros(n)
        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                term = self._number(step.term, values)
                match step.operator:
                    case ast.Add():
                        limit = limit - term
                    case ast.Sub():
                        limit = term - limit if step.swapped else limit + term
                    case ast.Mult():
                        limit = limit / term
                    case ast.Div():
                        limit = limit * term
        return self.sign * limit

    @staticmethod
    def _number(term: Expression, values: Values) -> Array:
        if (number := term(values)).ndim > 1:
            raise StudyError(f"{shorten(term.source)} must be one number a run, but holds a field")
        return number


def _draws(context: Context) -> Values:
    return draws(context.inputs, context.rng("probes"))


def draws(inputs: Inputs, rng: np.random.Generator) -> Values:
    return inputs.from_normal(rng.standard_normal((_SIGN_DRAWS, inputs.dimension)))


def factors_apart(expression: Expression, exact: Collection[str]) -> Split:
    """With only the exact terms that multiply or divide the whole of it taken out of the load."""
    steps: list[_Step] = []
    while outermost := _outermost(expression, exact):
        inner, step = outermost
        if not step.scales:
            break
        expression = inner
        steps.append(step)
    return Split(expression, tuple(reversed(steps)))


def _outermost(expression: Expression, exact: Collection[str]) -> tuple[Expression, _Step] | None:
    """The operand that holds the load and the last operation, if that is linear in it."""
    node = expression.tree
    if isinstance(node, ast.UnaryOp):
        factor = Expression("-1" if isinstance(node.op, ast.USub) else "1")
        return Expression(expression.part(node.operand)), _Step(ast.Mult(), factor)
    if not (
        isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div)
    ):
        return None
    left, right = (Expression(expression.part(side)) for side in (node.left, node.right))
    left_exact, right_exact = (set(side.names) <= set(exact) for side in (left, right))
    if right_exact and not left_exact:
        return left, _Step(node.op, right)
    if left_exact and not right_exact and not isinstance(node.op, ast.Div):
        return right, _Step(node.op, left, swapped=True)
    return None
