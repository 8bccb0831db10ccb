"""Arithmetic on named arrays, parsed against an allow-list.

The text is never handed to `eval`: each allowed node becomes a numpy call. A truth value is 1.0 or
0.0, and NaN where an operand is NaN, so that no comparison hides a failed run.

A reduction of a series, such as `largest(flap)`, counts as a name of its own. Its value is taken
from the arrays if they hold it, so that a table or a surrogate can stand for the series.
"""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from windtail.core.errors import StudyError, at, shorten, unknown
from windtail.core.protocols import Array

# Practical: limits on input, which keep Python's parser and our own recursion within bounds.
MAX_LENGTH = 10_000
MAX_NESTING = 50
_TOO_DEEP = (
    f"the expression is nested too deeply: the limit is {MAX_NESTING} levels. "
    "Split it into several outputs, or write it as a Python model"
)
RESERVED = ("seed", "case", "pi")

Term = Callable[[Mapping[str, Any]], Any]
# From a name, a quoted text, and whether their order is asked for: the name's values less the text.
Quoted = Callable[[str, str, bool], Array]
_IN_QUOTES = re.compile("\"[^\"]*\"|'[^']*'")


def _truth(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, yes, no))


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: lambda a, b: a**b,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: _truth(np.less),
    ast.LtE: _truth(np.less_equal),
    ast.Gt: _truth(np.greater),
    ast.GtE: _truth(np.greater_equal),
    ast.Eq: _truth(np.equal),
    ast.NotEq: _truth(np.not_equal),
    ast.And: _truth(np.logical_and),
    ast.Or: _truth(np.logical_or),
}
_ADVICE = {
    ast.BitXor: "write a power as a ** b",
    ast.BitAnd: "write `and`",
    ast.BitOr: "write `or`",
    ast.In: "write a == b or a == c",
    ast.IfExp: "write where(condition, a, b)",
}
_ELEMENTWISE = ("sqrt", "exp", "log", "sin", "cos", "tan", "arcsin", "arccos", "arctan", "tanh")
# Practical: the functions allowed, each with its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in (*_ELEMENTWISE, "abs")},
    "min": (lambda *terms: reduce(np.minimum, terms), None),
    "max": (lambda *terms: reduce(np.maximum, terms), None),
    "hypot": (lambda *terms: reduce(np.hypot, terms), None),
    "where": (_where, 3),
}


def _equivalent_load(series: Array, slope: Array, cycles: Array) -> Array:
    from windtail.numerics.fatigue.rainflow import equivalent_load

    if np.ndim(slope) > 1 or np.ndim(cycles) > 1 or not np.all((slope > 0) & (cycles > 0)):
        raise StudyError("its slope and its number of cycles must be numbers above zero")
    slopes, counts = np.broadcast_to(slope, len(series)), np.broadcast_to(cycles, len(series))
    return np.array([equivalent_load(*run) for run in zip(series, slopes, counts, strict=True)])


# Practical: the functions that make one number a run of a series, and their numbers of arguments.
REDUCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    "mean": (partial(np.mean, axis=1), 1),
    "std": (partial(np.std, axis=1), 1),
    "largest": (partial(np.max, axis=1), 1),
    "smallest": (partial(np.min, axis=1), 1),
    "equivalent_load": (_equivalent_load, 3),
}


class Expression:
    """A parsed expression. `names` are the values that it needs, in order of appearance.

    Text in quotes is allowed only if `quoted` is given, and only in a comparison with a name.
    """

    def __init__(self, text: str, quoted: Quoted | None = None) -> None:
        self.text, self._quoted = text, quoted
        self.source = " ".join(text.split())
        self.tree = _parse(self.source)
        self.names: tuple[str, ...] = ()
        self.reductions: dict[str, tuple[Callable[..., Any], list[Expression]]] = {}
        """The function and the arguments of each of those names that is a reduction."""
        self._term = self._compile(self.tree, 0)

    @property
    def leaves(self) -> tuple[str, ...]:
        """Its names, with those inside each reduction in place of that."""
        found: list[str] = []
        for name in self.names:
            if name in self.reductions:
                _, arguments = self.reductions[name]
                found += [leaf for argument in arguments for leaf in argument.leaves]
            else:
                found.append(name)
        return tuple(dict.fromkeys(found))

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """Its value for each run; 0-d if it names nothing. Invalid arithmetic gives NaN."""
        used = {name: self._value(name, values) for name in self.names}
        if any(np.ndim(value) > 1 for value in used.values()):
            # Beside a field `(n, m)`, each `(n,)` becomes `(n, 1)`, so that rows stay runs.
            used = {name: v[:, None] if np.ndim(v) == 1 else v for name, v in used.items()}
        with np.errstate(all="ignore"):
            return np.asarray(self._term(used), dtype=float)

    def require(self, known: Iterable[str]) -> None:
        """Refuse a name that is not among `known`."""
        names = list(known)
        for name in self.names:
            if name not in names:
                raise StudyError(f"in {shorten(self.source)}: {unknown('name', name, names)}")

    def part(self, node: ast.expr) -> str:
        """The text of one node of `tree`."""
        return ast.get_source_segment(self.source, node) or ""

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Expression, (self.text,)

    def _value(self, name: str, values: Mapping[str, Any]) -> Any:
        if name not in self.reductions or name in values:
            return values[name]
        function, arguments = self.reductions[name]
        series, *others = (argument(values) for argument in arguments)
        with at(f"in {shorten(name)}"), np.errstate(all="ignore"):
            if series.ndim < 2:
                raise StudyError(f"{arguments[0].source} is one number a run, and not a series")
            return function(series, *others)

    def _compile(self, node: ast.expr, depth: int) -> Term:
        """A node as a function of the values. The names that it meets are added to `names`."""
        if depth > MAX_NESTING:
            raise StudyError(_TOO_DEEP)
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self._number(value)
            case ast.Name(id="pi"):
                return self._number(np.pi)
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=op, operand=operand):
                return self._apply(self._operator(op, node), [operand], depth)
            case ast.BinOp():
                return self._chain(node, depth)
            case ast.BoolOp(op=op, values=operands):
                join = self._operator(op, node)
                return self._apply(lambda *terms: reduce(join, terms), operands, depth)
            case ast.Compare():
                return self._comparison(node, depth)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                function = self._function(name, len(arguments))
                if name not in REDUCTIONS:
                    return self._apply(function, arguments, depth)
                if depth + _depth(node) > MAX_NESTING:
                    raise StudyError(_TOO_DEEP)
                key = ast.unparse(node)
                self.reductions[key] = function, [Expression(self.part(a)) for a in arguments]
                return self._name(key)
        raise self._refusal(node, type(node))

    def _name(self, name: str) -> Term:
        if name not in self.names:
            self.names += (name,)
        return lambda values: values[name]

    def _number(self, value: float) -> Term:
        if value > float(np.finfo(float).max):
            raise StudyError(f"in {shorten(self.source)}: a number is too large")
        number = np.float64(value)
        return lambda values: number

    def _apply(self, function: Callable[..., Any], nodes: list[ast.expr], depth: int) -> Term:
        terms = [self._compile(node, depth + 1) for node in nodes]
        return lambda values: function(*(term(values) for term in terms))

    def _chain(self, node: ast.expr, depth: int) -> Term:
        """`a + b - c + ...` as a loop: a long sum is not a deep nesting."""
        links = []
        while isinstance(node, ast.BinOp):
            links.append((self._operator(node.op, node), node.right))
            node = node.left
        first = self._compile(node, depth + 1)
        steps = [(operator, self._compile(right, depth + 1)) for operator, right in reversed(links)]

        def evaluate(values: Mapping[str, Any]) -> Any:
            total = first(values)
            for operator, term in steps:
                total = operator(total, term(values))
            return total

        return evaluate

    def _comparison(self, node: ast.Compare, depth: int) -> Term:
        tests = [self._operator(op, node) for op in node.ops]
        sides = [node.left, *node.comparators]
        if self._quoted and any(map(_is_text, sides)):
            links = [self._with_text(node, op, *sides[i : i + 2]) for i, op in enumerate(node.ops)]
            return lambda values: reduce(_OPERATORS[ast.And], links)

        def compare(*sides: Any) -> Any:
            links = (test(*sides[i : i + 2]) for i, test in enumerate(tests))
            return reduce(_OPERATORS[ast.And], links)

        return self._apply(compare, sides, depth)

    def _with_text(self, node: ast.expr, op: ast.cmpop, left: ast.expr, right: ast.expr) -> Any:
        """The truth of one comparison of a name with a quoted text, whichever comes first."""
        sign, pair = (-1, (right, left)) if _is_text(left) else (1, (left, right))
        match pair:
            case ast.Name(id=name), ast.Constant(value=str() as text) if self._quoted:
                difference = self._quoted(name, text, not isinstance(op, ast.Eq | ast.NotEq))
                return _OPERATORS[type(op)](sign * difference, 0.0)
        raise StudyError(f"in {shorten(self.part(node))}: compare text with a column's name alone")

    def _function(self, name: str, count: int) -> Callable[..., Any]:
        if name not in (known := FUNCTIONS | REDUCTIONS):
            raise StudyError(f"in {shorten(self.source)}: {unknown('function', name, known)}")
        function, wanted = known[name]
        if count != wanted and (wanted is not None or count < 2):
            raise StudyError(
                f"in {shorten(self.source)}: {name}() takes {wanted or 'at least 2'} "
                f"argument{'' if wanted == 1 else 's'}, not {count}"
            )
        return function

    def _operator(self, op: ast.AST, node: ast.expr) -> Callable[..., Any]:
        if type(op) not in _OPERATORS:
            raise self._refusal(node, type(op))
        return _OPERATORS[type(op)]

    def _refusal(self, node: ast.expr, kind: type) -> StudyError:
        advice = _ADVICE.get(
            kind,
            f"it may hold numbers, names, arithmetic, comparisons, and, or, {', '.join(FUNCTIONS)}",
        )
        part = shorten(self.part(node))
        return StudyError(f"{part} is not allowed in an expression; {advice}")


def check_name(name: object) -> None:
    """Refuse a name that an expression could not refer to."""
    if name in RESERVED or keyword.iskeyword(str(name)):
        raise StudyError(f"{name!r} is a reserved name; choose another")
    if not (isinstance(name, str) and name.isidentifier()):
        raise StudyError(
            f"{shorten(name)} cannot be a name: use letters, digits and _, starting with a letter"
        )
    if (normal := unicodedata.normalize("NFKC", name)) != name:
        raise StudyError(f"{name!a} is read as {normal!a} in expressions; write {normal}")


def _depth(node: ast.AST) -> int:
    levels, nodes = 0, [node]
    while nodes := [child for each in nodes for child in ast.iter_child_nodes(each)]:
        levels += 1
    return levels


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _parse(source: str) -> ast.expr:
    if len(source) > MAX_LENGTH:
        raise StudyError(
            f"the expression is too long: it has {len(source):,} characters, and the limit is "
            f"{MAX_LENGTH:,}. Write it as a Python model"
        )
    if "#" in _IN_QUOTES.sub("", source):
        raise StudyError(f"in {shorten(source)}: an expression cannot hold a # comment")
    try:
        return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise StudyError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", str(error))
        if "too many nested" in reason:
            raise StudyError(_TOO_DEEP) from None
        column = f" at character {error.offset}" if getattr(error, "offset", 0) else ""  # type: ignore[union-attr]
        raise StudyError(f"cannot read {shorten(source)}: {reason}{column}") from None
