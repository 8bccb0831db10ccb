"""Inputs whose values jump as their normals rise, which a method that needs slopes must refuse."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Distribution, Jumping, Parameter, has
from windtail.numerics.stats.normal import normal_score

if TYPE_CHECKING:
    from windtail.core.context import Context
    from windtail.core.inputs.joint import Inputs

# Tuned by judgement: over these scores, a step in value that is so many times those near it on both
# sides is a gap. Two equal normals have one from about 8 standard deviations apart.
_GAP_SCORES, _GAP_RATIO = np.linspace(-8, 8, 1601), 5


def jumps_of(distribution: object) -> Array:
    """The values at which it jumps; none if it is smooth."""
    return np.asarray(distribution.jumps if has(distribution, Jumping) else [], dtype=float)


def gaps_of(distribution: Distribution) -> Array:
    """The value beyond each stretch that has next to no probability."""
    x = distribution.from_normal(_GAP_SCORES)
    steps = np.diff(x)
    # The steps next but one, since a gap may be shared by two. Rounding makes none.
    usual = np.maximum(steps[:-4], steps[4:]) + 1e-9 * np.abs(x[3:-2])
    return x[3:-2][steps[2:-2] > _GAP_RATIO * usual]


def score_below(distribution: Distribution, x: Parameter) -> Array:
    """The normal score of P(X < x), where `to_normal` gives that of P(X <= x)."""
    x = np.asarray(x, dtype=float)
    return distribution.to_normal(np.nextafter(x, -np.inf) if len(jumps_of(distribution)) else x)


def jump_scores(distribution: Distribution) -> Array:
    """A normal score that gives each of those values, unless a bound has cut it off."""
    values = jumps_of(distribution)
    ends = np.array([score_below(distribution, values), distribution.to_normal(values)])
    scores = normal_score(ndtr(ends).mean(axis=0), ndtr(-ends).mean(axis=0))
    return scores[np.isfinite(scores)]


def jumping(inputs: Inputs, names: Collection[str]) -> list[str]:
    """Those of `names`, and of the inputs that they depend on, whose values jump."""
    variables = inputs.variables
    return [name for name in inputs.ancestry(names) if len(jumps_of(variables[name].prototype))]


def names_in_use(context: Context) -> list[str]:
    """The names that the model that is held takes, and those in the question."""
    return [*(context.evaluator.takes if context.evaluator else ()), *context.question.names]


def require_smooth(inputs: Inputs, names: Collection[str], advice: str) -> None:
    if found := jumping(inputs, names):
        raise StudyError(
            f"it needs smooth inputs, and {found[0]} is discrete or has a gap between its values. "
            + advice
        )


def require_slopes(context: Context) -> None:
    """For an estimator that searches for design points."""
    advice = 'A search for design points cannot see past a jump: use "auto", which samples'
    require_smooth(context.inputs, names_in_use(context), advice)
