"""The unit of a formula, as far as it is certain. A wrong unit would be worse than none."""

import ast
import re
from collections.abc import Mapping

from windtail.core.errors import StudyError, shorten

_KEEPING = ("abs", "min", "max", "hypot", "mean", "std", "largest", "smallest")


def formula_unit(node: ast.expr, units: Mapping[str, str]) -> str:
    """Empty for a product or a quotient, since a factor such as 0.001 may be a change of unit."""
    match node:
        case ast.Call() if ast.unparse(node) in units:
            return units[ast.unparse(node)]
        case ast.Name(id=name):
            return units.get(name, "")
        case ast.UnaryOp(operand=operand):
            return formula_unit(operand, units)
        case ast.Call(ast.Name("equivalent_load"), [series, *_]):
            return formula_unit(series, units)
        case ast.Call(ast.Name("where"), [_, *terms]):
            return _common(node, terms, units)
        case ast.Call(ast.Name(name), terms) if name in _KEEPING:
            return _common(node, terms, units)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _common(node, [left, right], units)
    return ""


def same_unit(one: str, other: str) -> bool:
    """Whether two spellings are one unit, as "kN-m", "kN·m" and "kNm" are."""
    return re.sub(r"[-\s.*·]", "", one) == re.sub(r"[-\s.*·]", "", other)


def _common(node: ast.expr, terms: list[ast.expr], units: Mapping[str, str]) -> str:
    """That of terms which are added or compared. A plain number takes the others' unit."""
    named = [term for term in terms if any(isinstance(n, ast.Name) for n in ast.walk(term))]
    found = [formula_unit(term, units) for term in named]
    known = [unit for unit in found if unit]
    if differing := [unit for unit in known if not same_unit(unit, known[0])]:
        raise StudyError(
            f"{shorten(ast.unparse(node))} joins {known[0]} with {differing[0]}. Multiply one of "
            "them by the factor between their units, or by 1 if they are the same"
        )
    return known[0] if known and len(known) == len(found) else ""
