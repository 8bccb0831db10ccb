"""An inequality solved for its load, so that every spelling of an event has the same fit.

`log(y) > log(s)`, `y**3 > s**3` and `s / y < 1` all become `y > s`. Sums and products alone are
left as they stand, since a `Split` takes those apart.
"""

import ast
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from windtail.core.protocols import Values
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import Branch


@dataclass(frozen=True)
class Solved:
    """`part` lies above `limit`, or below it where `direction` is -1."""

    part: Expression
    limit: str
    direction: int
    divisors: tuple[Expression, ...] = ()
    """Each must not be negative in any run: the inequality was multiplied by it."""

    def branch(self, original: Branch) -> Branch:
        limit = Expression(self.limit)
        demand, capacity = (self.part, limit) if self.direction > 0 else (limit, self.part)
        return replace(original, demand=demand, capacity=capacity)


def solved(branch: Branch, exact: Collection[str], values: Values) -> Solved | None:
    """With every function, power and reciprocal of the load undone; None if there is none.

    The load holds every name but the `exact` inputs, whose signs are read from their `values`.
    """
    state, found = Solved(branch.severity, "0", 1), None
    while True:
        if inner := _undo_linear(state, exact, values):
            state = inner
        elif inner := _undo_function(state, exact, values) or _undo_power(state, exact, values):
            state = found = inner
        else:
            return found


def _undo_linear(state: Solved, exact: Collection[str], values: Values) -> Solved | None:
    node, limit = state.part.tree, state.limit
    if isinstance(node, ast.UnaryOp):
        sign = -1 if isinstance(node.op, ast.USub) else 1
        return _inward(state, state.part.part(node.operand), f"{sign} * ({limit})", sign)
    match _operands(state.part, exact):
        case (ast.Add(), load, term, _):
            return _inward(state, load, f"({limit}) - ({term})")
        case (ast.Sub(), load, term, True):
            return _inward(state, load, f"({limit}) + ({term})")
        case (ast.Sub(), load, term, False):
            return _inward(state, load, f"({term}) - ({limit})", -1)
        case (ast.Mult(), load, term, _) if sign := _sign(term, values):
            return _inward(state, load, f"({limit}) / ({term})", sign)
        case (ast.Div(), load, term, True) if sign := _sign(term, values):
            return _inward(state, load, f"({limit}) * ({term})", sign)
    return None


def _undo_function(state: Solved, exact: Collection[str], values: Values) -> Solved | None:
    part, limit, side = state.part, state.limit, _sign(state.limit, values)
    match part.tree:
        case ast.Call(ast.Name("log"), [argument]):
            return _inward(state, part.part(argument), f"exp({limit})")
        case ast.Call(ast.Name("exp"), [argument]) if side > 0:
            return _inward(state, part.part(argument), f"log({_positive(limit)})")
        case ast.Call(ast.Name("sqrt"), [argument]) if side > 0 and not _is_sum(argument):
            return _inward(state, part.part(argument), f"{_positive(limit)} ** 2")
        case ast.Call(ast.Name("abs"), [argument]):  # An exact factor moves out of it.
            match _operands(Expression(part.part(argument)), exact):
                case (ast.Mult(), load, term, _):
                    return _inward(state, f"abs({load}) * abs({term})", limit)
                case (ast.Div(), load, term, True):
                    return _inward(state, f"abs({load}) / abs({term})", limit)
    return None


def _undo_power(state: Solved, exact: Collection[str], values: Values) -> Solved | None:
    """A power of the load, its reciprocal, or a number to the power of the load."""
    limit, side = state.limit, _sign(state.limit, values)
    match _operands(state.part, exact):
        case (ast.Pow(), load, term, True) if side > 0 and _sign(term, values) > 0:
            power = Expression(term)(values)
            if np.all(power < 1) and _is_sum(Expression(load).tree):
                return None
            base = f"abs({load})" if np.all(power % 2 == 0) else load
            return _inward(state, base, f"{_positive(limit)} ** (1 / ({term}))")
        case (ast.Pow(), load, term, True) if side > 0 and _sign(term, values) < 0:
            return _inward(state, f"1 / ({load}) ** -({term})", limit)
        case (ast.Pow(), load, term, True) if _is_odd(term, values):  # The limit may have any sign.
            root = f"where(({limit}) < 0, -1, 1) * abs({limit}) ** (1 / ({term}))"
            return _inward(state, load, root)
        case (ast.Pow(), load, term, False) if side > 0 and _sign(term, values) > 0:
            return _inward(state, f"({load}) * log({term})", f"log({_positive(limit)})")
        case (ast.Div(), load, term, False) if side and (sign := _sign(term, values)):
            # A reciprocal is monotone only on the side of zero on which the limit is reached.
            divisor = Expression(load if sign == side else f"-({load})")
            state = replace(state, divisors=(*state.divisors, divisor))
            return _inward(state, load, f"({term}) / ({limit})", -sign)
    return None


def _positive(limit: str) -> str:
    """A limit that is positive for all the values tried may still be negative for rarer ones."""
    return f"max({limit}, 0)"


def _is_sum(node: ast.expr) -> bool:
    """The root of a sum is a resultant, as in `sqrt(a**2 + b**2)`, and is the load itself."""
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)


def _is_odd(term: str, values: Values) -> bool:
    """Whether it is an odd number above 0. Such a power rises on both sides of zero."""
    power = Expression(term)(values)
    return bool(np.all((power > 0) & (power % 2 == 1)))


def _inward(state: Solved, part: str, limit: str, sign: int = 1) -> Solved:
    return replace(state, part=Expression(part), limit=limit, direction=sign * state.direction)


def _operands(
    part: Expression, exact: Collection[str]
) -> tuple[ast.operator, str, str, bool] | None:
    """The last operation, its operand with the load, its exact one, and if the load comes first."""
    if not isinstance(node := part.tree, ast.BinOp):
        return None
    left, right = part.part(node.left), part.part(node.right)
    left_exact, right_exact = (set(Expression(s).names) <= set(exact) for s in (left, right))
    if left_exact == right_exact:
        return None
    return (node.op, left, right, True) if right_exact else (node.op, right, left, False)


def _sign(term: str, values: Values) -> int:
    """1 or -1 if it has that sign for all the values, and else 0."""
    numbers = Expression(term)(values)
    return int(np.all(numbers > 0)) - int(np.all(numbers < 0))
