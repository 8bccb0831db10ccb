"""Miner's damage over the life, and the probability that it passes an uncertain limit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Values
from windtail.core.question.durations import YEAR
from windtail.core.question.fatigue import Fatigue
from windtail.core.results.cautions import warn_all_failures
from windtail.numerics.fatigue.damage import log_damage_by_factor
from windtail.numerics.fatigue.life import Lives
from windtail.numerics.fatigue.rainflow import Cycles

# Practical: the most years that each get a value.
_MOST_YEARS = 1000


def at_medians(context: Context) -> Values:
    return context.inputs.from_normal(np.zeros((1, context.inputs.dimension)))


def factor_on(fatigue: Fatigue, values: Values, n: int) -> Array:
    return np.abs(fatigue.split.line(values, n)[0])


def check_lasting(context: Context, fatigue: Fatigue) -> None:
    """The runs must say nothing of the inputs that are integrated over after them."""
    inputs, model, data = context.inputs, context.true_model, context.plain_data
    known = model.takes if model else data.columns if data else ()
    behind = set(inputs.normals_behind(list(known)))
    for name in inputs.ancestry(fatigue.names):
        if not behind.isdisjoint(inputs.normals_behind([name])):
            raise StudyError(
                f"{name} lasts for the whole life, so the runs must not depend on it. Give the "
                "uncertain factor a name of its own"
            )
    lasting = (
        n
        for n in inputs.ancestry(list(known))
        if inputs.variables[n].lasting or inputs.variables[n].epistemic
    )
    if fatigue.limit and (first := next(lasting, None)):
        raise StudyError(
            f"the runs depend on {first}, which lasts, so their damage cannot be averaged over it. "
            f'Let it multiply the series instead, as in fatigue = "{first} * flap"'
        )


def reliability(
    context: Context, fatigue: Fatigue, cycles: Sequence[Cycles], rates: Array, ratios: Array
) -> dict[str, Any]:
    """The result's fields. `rates` are the runs in a second of the life, and `ratios` the interval
    of the damage over its estimate."""
    inputs, period = context.inputs.subset(fatigue.names), context.question.period
    log_k, limit = fatigue.log_k, fatigue.limit
    assert log_k and limit and period

    def life(points: Array) -> Array:
        n = len(points)
        values = {name: np.full(n, value) for name, value in inputs.constants.items()}
        values |= inputs.from_normal(points)
        logs = log_damage_by_factor(fatigue.curve, cycles, rates, factor_on(fatigue, values, n))
        with np.errstate(over="ignore", invalid="ignore"):
            return limit(values) * np.exp(np.log(10) * log_k(values) - logs)

    lives, years = Lives(life, inputs.dimension, context.rng("lives")), period / YEAR
    times = YEAR * np.minimum(np.arange(min(np.ceil(years - 1e-9), _MOST_YEARS) + 1), years)
    # More damage shortens every life in proportion, which is as if more time had passed.
    failed, low, high = (lives.shorter_than(np.append(times, period) * r) for r in (1.0, *ratios))
    _warn_of_certainty(context, failed[-1], inputs.dimension)
    details = {
        "annual_beta": _annual_beta(failed[:-1]),
        "annual_beta_interval": np.sort(
            [_annual_beta(high[:-1]), _annual_beta(low[:-1])], axis=0
        ).T,
        "beta_by_year": -ndtri(failed[1:-1]),
    }
    return {"pf": failed[-1], "pf_interval": (low[-1], high[-1]), "details": details}


def _annual_beta(failed: Array) -> Array:
    """That of failing in each year, for a part that has survived until then."""
    before = np.append(0.0, failed[1:-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        return -ndtri((failed[1:] - before) / (1 - before))


def _warn_of_certainty(context: Context, pf: float, uncertain_inputs: int) -> None:
    if not uncertain_inputs:
        context.warn(
            "nothing-uncertain",
            "The damage limit, the S-N curve and the factor on the series are all fixed, so pf is "
            "0 or 1. Read the damage, or make them lasting inputs.",
        )
    elif pf > 0.999:
        warn_all_failures(context)
    elif pf == 0:
        context.warn(
            "no-failures",
            "No value of the lasting inputs within 8 standard deviations fails. Check that log_k "
            "is for ranges in the series' own unit.",
        )
