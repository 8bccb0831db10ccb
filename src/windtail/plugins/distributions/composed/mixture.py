"""A mixture of distributions. Its quantiles are found as roots, bracketed by those of its parts."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from windtail.core.errors import StudyError, at
from windtail.core.inputs.jumps import gaps_of, jumps_of
from windtail.core.inputs.variable import Variable
from windtail.core.protocols import Array, Cautious, Host, has
from windtail.numerics.stats.normal import UNDERFLOWS, normal_score
from windtail.plugins.distributions.composed.discrete import Shares, shares_of

# Practical: the normal scores at which each part's quantiles bracket the roots. Finer is faster.
_BRACKETS = np.union1d(np.linspace(-9, 9, 1801), np.linspace(-UNDERFLOWS, UNDERFLOWS, 76))
# Derived: a score to this is a probability to 1e-9 at 9 standard deviations. A secant step about
# multiplies the last two errors, so from a bracket of 0.01 this many steps reach it.
_SCORE_ERROR, _SECANT_STEPS = 1e-10, 4


class Mixture:
    """Each run comes from one of several distributions.

    parts: their tables, as for an input. Their parameters are numbers, not expressions.
    weights: the probability of each, which add up to 1. By default they are equal.
    """

    def __init__(
        self, host: Host, parts: list[dict[str, Any]], weights: Shares | None = None
    ) -> None:
        shares = shares_of("weights", weights, len(parts), "part")
        built = [_part(host, number, table) for number, table in enumerate(parts, start=1)]
        variables = [variable for variable, share in zip(built, shares, strict=True) if share]
        self.parts, self.weights = [v.marginal for v in variables], shares[shares > 0]
        self.cautions = [
            replace(caution, message=f"{v.name}: {caution.message}")
            for v in variables
            if has(v.prototype, Cautious)
            for caution in v.prototype.cautions
        ]
        jumps = np.concatenate([jumps_of(part) for part in self.parts])
        with np.errstate(all="ignore"):
            quantiles = [part.from_normal(_BRACKETS) for part in self.parts]
            # With a node just under each jump, the bracket of a discrete value holds no other.
            nodes = np.unique(np.concatenate([*quantiles, jumps, np.nextafter(jumps, -np.inf)]))
            self._nodes = nodes[np.isfinite(nodes)]
            self._scores = np.maximum.accumulate(self._finite_score(self._nodes))
        self.jumps = np.union1d(jumps, gaps_of(self))

    def from_normal(self, u: Array) -> Array:
        u = np.clip(u, -UNDERFLOWS + 1, UNDERFLOWS - 1)
        upper = np.minimum(np.searchsorted(self._scores, u), len(self._nodes) - 1)
        ends = np.array([np.maximum(upper - 1, 0), upper])
        x = np.array(self._nodes[upper])
        if (between := np.nextafter(self._nodes[ends[0]], np.inf) < x).any():
            x[between] = self._roots(u[between], ends[:, between])
        return x

    def to_normal(self, x: Array) -> Array:
        below, above = 0.0, 0.0
        for weight, part in zip(self.weights, self.parts, strict=True):
            score = part.to_normal(x)
            below, above = below + weight * ndtr(score), above + weight * ndtr(-score)
        return normal_score(np.asarray(below), np.asarray(above))

    def _roots(self, u: Array, ends: Array) -> Array:
        """The values with scores u, between the nodes `ends`, `(2, n)`.

        Secant steps find nearly all, several times faster than scipy's solver, which does the rest.
        """
        low, high = self._nodes[ends]
        x_before, x = low, high
        error_before, error = self._scores[ends] - u
        for _ in range(_SECANT_STEPS):
            with np.errstate(all="ignore"):
                step = error * (x - x_before) / (error - error_before)
            moving = np.isfinite(step) & (np.abs(error) > _SCORE_ERROR)
            x_before, error_before = x, error
            x = np.clip(x - np.where(moving, step, 0.0), low, high)
            error = self._finite_score(x) - u
        if (left := np.abs(error) > _SCORE_ERROR).any():
            from scipy.optimize.elementwise import find_root

            root = find_root(
                lambda x, u: self._finite_score(x) - u,
                (low[left], high[left]),
                args=(u[left],),
                tolerances={"fatol": _SCORE_ERROR},
            )
            x[left] = np.where(root.success, root.x, high[left])
        return x

    def _finite_score(self, x: Array) -> Array:
        return np.clip(self.to_normal(x), -UNDERFLOWS, UNDERFLOWS)


def _part(host: Host, number: int, table: dict[str, Any]) -> Variable:
    with at("parts"):
        try:
            (variable,) = host.inputs({f"part_{number}": table}).variables.values()
        except StudyError as error:
            message = str(error).removeprefix("inputs.")
            if "unknown name" in message:
                message = message.partition(" The")[0].partition(" There")[0] + (
                    ' A part cannot name other inputs: choose with a "discrete" input, and put '
                    "where() in the parameters of a plain one"
                )
            raise StudyError(message) from None
        if variable.is_field or variable.is_process or variable.lasting or variable.epistemic:
            raise StudyError(
                f"{variable.name} must be one plain number a run. Mark the mixture itself as "
                "lasting or epistemic"
            )
    return variable
