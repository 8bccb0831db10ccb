"""A life's damage under one S-N curve, as a weighted sum over the runs, and its seed error."""

from dataclasses import dataclass, replace

import numpy as np

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.data.seeds import with_dependence
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array, Values
from windtail.numerics.fatigue.damage import Curve, log_damage_of_runs
from windtail.numerics.fatigue.rainflow import Cycles
from windtail.numerics.fatigue.scatter import ratio_interval
from windtail.plugins.estimators.fatigue.trend import HARMLESS, along_trend
from windtail.plugins.estimators.fatigue.weights import Weighting


@dataclass(frozen=True)
class Lifetime:
    """Damage is here Miner's sum times the curve's K, with lasting inputs at their medians."""

    cycles: list[Cycles]
    rates: Array
    """How often each run occurs in a second of the life."""
    log_rate: float
    """ln of the damage in a second of the life."""
    log_rates: Array
    """ln of that in a second of each run."""
    shares: Array
    """Each run's share of the life's damage."""
    ratios: Array | None
    """The interval of the true damage over this estimate; None if the runs cannot show it."""
    shares_seeds: bool


def lifetime(context: Context, runs: Runs, shared: Weighting, curve: Curve) -> Lifetime:
    """Damage is averaged, and never the runs' equivalent loads."""
    question, cycles = context.question, cycles_of(context, runs)
    durations = np.array([trace.duration for trace in runs.traces[question.series[0]]])
    logs = log_damage_of_runs(curve, cycles, median_factor(context))
    used = shared.bins >= 0
    top = _largest(context, runs, np.where(used, logs, -np.inf))
    damage = np.exp(np.minimum(logs - top, 0))
    weights, trend = along_trend(context, runs, shared, damage, curve.slope)
    rates = question.operating_fraction * weights / durations
    bins = np.unique(shared.bins[used], return_inverse=True)[1]
    ratios = ratio_interval(
        (damage / trend)[used], (weights * trend)[used], bins, context.rng("scatter")
    )
    effect = _design_effect(context, runs, damage)
    if ratios is None:
        context.warn(
            "one-seed",
            "No bin has two runs, so the scatter between seeds cannot be seen and there is no "
            "interval. Make about six runs a bin.",
        )
    return Lifetime(
        cycles=cycles,
        rates=rates,
        log_rate=top + np.log(rates @ damage),
        log_rates=logs - np.log(durations),
        shares=rates * damage / (rates @ damage),
        ratios=None if ratios is None else ratios ** np.sqrt(effect),
        shares_seeds=effect > 1,
    )


def cycles_of(context: Context, runs: Runs) -> list[Cycles]:
    traces = runs.traces[context.question.series[0]]
    return [trace.cycles for trace in traces if trace.cycles is not None]


def at_medians(context: Context) -> Values:
    return context.inputs.from_normal(np.zeros((1, context.inputs.dimension)))


def median_factor(context: Context) -> float:
    """What multiplies the series."""
    assert context.question.fatigue is not None
    factor = float(context.question.fatigue.factor(at_medians(context), 1)[0])
    if not 0 < factor < np.inf:
        raise StudyError(f"the factor on the series is {factor:g}; it must be finite, and not zero")
    return factor


def _largest(context: Context, runs: Runs, logs: Array) -> float:
    asked = context.question.fatigue
    assert asked is not None
    if logs.max() == np.inf:
        raise StudyError(
            f"a cycle's mean reaches the ultimate strength, {asked.curve.ultimate:g}, in "
            f"{(runs.labels or ())[int(logs.argmax())]}. Check that the two are in one unit"
        )
    if logs.max() == -np.inf:
        raise StudyError(
            f"{shorten(asked.split.part.source)} has no cycles: it is constant in every run"
        )
    return float(logs.max())


def _design_effect(context: Context, runs: Runs, damage: Array) -> float:
    """How many runs it takes to say as much as one with a seed of its own.

    Only those of `[data]` can share seeds. Beside a model's runs, they come first.
    """
    if (data := context.plain_data or context.campaign.in_hand) is None:
        return 1.0
    inputs = {name: data.columns[name] for name in context.inputs.variables if name in data.columns}
    log_damage = np.log(np.maximum(damage[: len(data)], np.exp(-2 * HARMLESS)))
    logs = replace(data, columns=inputs | {"ln damage": log_damage})
    effect = with_dependence(logs, inputs, ["ln damage"], context.cautions).design_effect
    return 1 + (effect - 1) * len(data) / len(runs)
