"""Fitted distributions as a study's tables, with rounded numbers, and as its text."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from windtail.core.data.site import SiteFit
from windtail.core.protocols import Array
from windtail.core.question.durations import show_step
from windtail.numerics.site import rose
from windtail.numerics.site.families import Part

Table = dict[str, Any]
Products = Sequence[tuple[float, str]]
"""A sum of coefficients times terms. The term "" makes a plain number."""

# Tuned by judgement: rounding to so many digits moves a 20-year level by under a thousandth.
_DIGITS = 5


@dataclass(frozen=True)
class Writer:
    """Writes the tables of one column, to so many significant digits."""

    digits: int = _DIGITS

    @classmethod
    def suiting(cls, x: Array) -> "Writer":
        """With more digits for values that lie close together, far from zero."""
        return cls(_DIGITS + int(np.log10(max(abs(x.mean()) / x.std(), 1))))

    def table(
        self, part: Part, location: Products = (), log_spread: Products = (), spread: float = 1.0
    ) -> Table:
        """That of `location + spread * exp(log_spread) * part`, in logs if the part is."""
        varying = f"exp({self._sum(log_spread)})" if log_spread else ""
        middle = [*location, (float(part.loc) * spread, varying)]
        width = float(part.scale) * spread
        if part.law == "gamma":
            return {"dist": "gamma", "scale": self._exp(middle), "shape": self._number(part.shape)}
        if part.law == "weibull":
            inverse = f"exp({self._sum([(-b, term) for b, term in log_spread])})" if varying else ""
            table = {"scale": self._exp(middle), "shape": self._value([(1 / width, inverse)])}
            if part.shape != 1:
                return {"dist": "exponentiated-weibull", **table, "power": self._number(part.shape)}
            shifted = {"loc": self._number(part.origin)} if part.origin else {}
            return {"dist": "weibull", **table, **shifted}
        keys = {"normal": "mean std", "lognormal": "log_mean log_std", "gumbel": "loc scale"}
        values = self._value(middle), self._value([(width, varying)])
        return {"dist": part.law, **dict(zip(keys[part.law].split(), values, strict=True))}

    def uniform(self, low: float, high: float) -> Table:
        return {"dist": "uniform", "low": low, "high": self._number(high)}

    def _number(self, value: Any) -> float:
        return float(f"{float(value):.{self.digits}g}")

    def _sum(self, products: Products) -> str:
        constant = sum(b for b, term in products if not term)
        ordered = [(constant, ""), *((b, f" * {term}") for b, term in products if term)]
        text = " + ".join(f"{b:.{self.digits}g}{times}" for b, times in ordered if b)
        return text.replace("+ -", "- ") or "0"

    def _value(self, products: Products) -> float | str:
        text = self._sum(products)
        return text if any(b and term for b, term in products) else float(text)

    def _exp(self, products: Products) -> float | str:
        if any(b and term for b, term in products):
            return f"exp({self._sum(products)})"
        return self._number(np.exp(sum(b for b, _ in products)))


def mixture(parts: Sequence[Table], weights: Sequence[float]) -> Table:
    """The rounded weights add up to 1, as the largest makes up the difference."""
    if len(parts) == 1:
        return parts[0]
    shares = [float(f"{weight:.{_DIGITS - 1}g}") for weight in weights]
    largest = int(np.argmax(shares))
    shares[largest] = round(shares[largest] + 1 - sum(shares), 12)
    return {"dist": "mixture", "weights": shares, "parts": list(parts)}


def sectors(shares: Array) -> Table:
    edges = rose.EDGES.tolist()
    parts = [{"dist": "uniform", "low": a, "high": b} for a, b in pairwise(edges)]
    return mixture(parts, shares.tolist())


def study_text(fit: SiteFit) -> str:
    """The `[inputs]`, with a key on each line. No character of a user's can end a comment."""
    lines = [_comment(f"Fitted to {fit.record.source} by windtail fit.")]
    if fit.record.step:
        block = show_step(fit.record.step)
        lines.append(_comment(f'A row is one state of the site: block = "{block}".'))
    if doubts := dict.fromkeys(caution.code for caution in fit.cautions if caution.doubtful):
        lines.append(_comment(f"This fit is doubtful. See its warnings: {', '.join(doubts)}."))
    lines.append("[inputs]")
    for name, table in fit.tables.items():
        key = name if name.isascii() else json.dumps(name, ensure_ascii=False)
        lines += ["", *map(_comment, fit.notes[name])]
        lines += [f"{key}.{option} = {_toml(value)}" for option, value in table.items()]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> str:
    return "# " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list) and isinstance(value[0], Mapping):
        return "[\n" + "".join(f"    {_toml(item)},\n" for item in value) + "]"
    return json.dumps(value, ensure_ascii=False)
