"""Miner's damage over the life, and the probability that it passes an uncertain limit."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.protocols import Array
from windtail.core.question.durations import YEAR
from windtail.core.question.fatigue import Fatigue
from windtail.core.results.cautions import warn_all_failures
from windtail.core.results.result import Result
from windtail.numerics.fatigue.damage import log_damage_by_factor
from windtail.numerics.fatigue.life import Lives
from windtail.plugins.estimators.fatigue.lifetime import Lifetime, at_medians

# Practical: the most years that each get a value.
_MOST_YEARS = 1000
# Derived: the logarithm of about the largest float.
_LARGEST_LOG = 700


def check_lasting(context: Context, fatigue: Fatigue) -> None:
    """The runs must say nothing of the inputs that are integrated over after them."""
    inputs, model, data = context.inputs, context.true_model, context.plain_data
    known = list(data.columns) if data else []
    if model:
        known = list(model.takes)
    behind = set(inputs.normals_behind(known))
    for name in inputs.ancestry(fatigue.names):
        if not behind.isdisjoint(inputs.normals_behind([name])):
            raise StudyError(
                f"{name} lasts for the whole life, so the runs must not depend on it. Give the "
                "uncertain factor a name of its own"
            )
    variables = {name: inputs.variables[name] for name in inputs.ancestry(known)}
    first = next((name for name, v in variables.items() if v.lasting or v.epistemic), None)
    if fatigue.limit and first:
        raise StudyError(
            f"the runs depend on {first}, which lasts, so their damage cannot be averaged over it. "
            f'Let it multiply the series instead, as in fatigue = "{first} * flap"'
        )


def with_damage(context: Context, fatigue: Fatigue, damage: Lifetime, result: Result) -> Result:
    """`result` with Miner's sum, if there is an S-N curve, and with pf, if that has a limit."""
    if fatigue.log_k is None:
        return result
    log_k = np.log(10) * np.ravel(fatigue.log_k(at_medians(context)))[0]
    log_miner = damage.log_rate + np.log(context.question.period or 1) - log_k
    miner = np.exp(min(log_miner, _LARGEST_LOG))
    details = {
        "damage": miner,
        "damage_interval": None if damage.ratios is None else miner * damage.ratios,
    }
    result = replace(result, details=result.details | details)
    return _with_pf(context, fatigue, damage, result) if fatigue.limit else result


def _with_pf(context: Context, fatigue: Fatigue, damage: Lifetime, result: Result) -> Result:
    inputs, period = context.inputs.subset(fatigue.names), context.question.period
    log_k, limit = fatigue.log_k, fatigue.limit
    assert log_k and limit and period

    def life(points: Array) -> Array:
        n = len(points)
        values = inputs.constant_columns(n) | inputs.from_normal(points)
        logs = log_damage_by_factor(
            fatigue.curve, damage.cycles, damage.rates, fatigue.factor(values, n)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            return limit(values) * np.exp(np.log(10) * log_k(values) - logs)

    lives, years = Lives(life, inputs.dimension, context.rng("lives")), period / YEAR
    # The start, the end of each year, and last the whole period.
    year_ends = np.minimum(np.arange(min(np.ceil(years - 1e-9), _MOST_YEARS) + 1), years)
    times = np.append(YEAR * year_ends, period)
    failed = lives.shorter_than(times)
    _warn_of_certainty(context, failed[-1], inputs.dimension)
    details = {"annual_beta": _annual_beta(failed[:-1]), "beta_by_year": -ndtri(failed[1:-1])}
    if damage.ratios is None:
        return replace(result, pf=failed[-1], details=result.details | details)
    # More damage shortens every life in proportion, which is as if more time had passed.
    low, high = (lives.shorter_than(times * ratio) for ratio in damage.ratios)
    betas = [_annual_beta(each[:-1]) for each in (low, high)]
    details["annual_beta_interval"] = np.sort(betas, axis=0).T
    return replace(
        result, pf=failed[-1], pf_interval=(low[-1], high[-1]), details=result.details | details
    )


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
