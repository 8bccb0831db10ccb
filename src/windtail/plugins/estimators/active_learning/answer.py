"""The answer on the surrogate, with the surrogate's own error in its interval."""

from dataclasses import replace
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.evaluator import Evaluator
from windtail.core.model import Model
from windtail.core.result import Result
from windtail.core.tally.curve import CurveTally
from windtail.core.training import fitting
from windtail.core.training.stand_in import StandIn
from windtail.plugins.estimators.active_learning.belief import Belief
from windtail.plugins.estimators.active_learning.learner import Learner
from windtail.plugins.estimators.active_learning.population import RAREST, Population, quantile

COVERS = ["sampling", "surrogate"]
_STANDARD_ERRORS = 2.2


def bounds(population: Population, inflation: float = 1.0) -> tuple[float, float]:
    """Of the rarer side's probability: less and plus the doubt, and the population's own noise."""
    doubt, inside, rare = inflation * population.doubt(), population.inside, population.rare
    if rare == 0:
        return 0.0, min(max(float(doubt.sum()), RAREST), 1.0)
    noise = _STANDARD_ERRORS * population.noise / rare
    with np.errstate(divide="ignore"):
        down = -np.log(max(1 - doubt[inside].sum() / rare, 0.0))
    up = np.log(rare + doubt[~inside].sum()) - np.log(rare)
    return rare * np.exp(-np.hypot(down, noise)), min(rare * np.exp(np.hypot(up, noise)), 1.0)


def answer(population: Population, probability: float | None, inflation: float = 1.0) -> Result:
    """pf, or the level of that `probability`, with errors `inflation` times the surrogate's."""
    rare, (low, high) = population.rare, bounds(population, inflation)
    if probability is None:
        pf, interval = (
            (1 - rare, (1 - high, 1 - low)) if population.flipped else (rare, (low, high))
        )
        return Result(pf=pf, pf_interval=interval, interval_covers=COVERS)
    # Were the tail heavier by some factor, the level would be that of a probability so much less.
    sign = -1.0 if population.flipped else 1.0
    tail, values = min(probability, 1 - probability), sign * population.severity
    inner = quantile(values, population.mass, tail * rare / low) if low > tail * rare else -np.inf
    outer = quantile(values, population.mass, tail * rare / high)
    if not np.ptp(values):
        inner = outer
    ends = sorted([sign * inner, sign * outer])
    curve = CurveTally()
    curve.add(population.severity, population.mass * len(values))
    return Result(
        level=population.level,
        level_interval=(min(ends[0], population.level), max(ends[1], population.level)),
        interval_covers=COVERS,
        curve=curve.curve(),
    )


def with_surrogate_error(result: Result, own: Result) -> Result:
    """Another estimator's `result` on the surrogate, widened by the half-widths of `own`."""
    key = "pf" if own.pf is not None else "level"
    value, centre = getattr(result, key), getattr(own, key)
    covers = list(dict.fromkeys([*result.interval_covers, "surrogate"]))
    if value is None:
        return result
    theirs, ours = (ends(r) for r in (result, own))
    below, above = np.hypot(theirs - value, ours - centre)
    interval = np.array([value - below, value + above])
    changes: dict[str, Any] = {f"{key}_interval": interval.clip(0, 1) if key == "pf" else interval}
    return replace(result, interval_covers=covers, **changes)


def value(result: Result) -> float | None:
    return result.level if result.pf is None else result.pf


def ends(result: Result) -> Any:
    """The interval as an array, with infinite ends where it is unbounded."""
    low, high = result.pf_interval or result.level_interval or (value(result),) * 2
    return np.array([-np.inf if low is None else low, np.inf if high is None else high])


def holding(context: Context, belief: Belief) -> Context:
    """`context` with the surrogates in place of the model."""
    stand_in = StandIn(fitting.PerOutput(belief.members), belief.columns, belief.outputs, False)
    names = list(context.inputs)
    return context.replace(
        evaluator=Evaluator(Model(stand_in), names, belief.outputs, label="the surrogate")
    )


def describe(learner: Learner, population: Population, converged: bool) -> dict[str, Any]:
    members = zip(learner.outputs, learner.belief.members, strict=True)
    return {
        "converged": converged,
        "training_runs": len(learner.points),
        "rounds": learner.rounds,
        "probes": learner.probes,
        "share_in_doubt": population.share_in_doubt,
        "surrogates": {name: fitting.details(member) for name, member in members},
    }


def warn_of_extremes(context: Context, population: Population) -> None:
    """Warn where the surrogate has no boundary within reach, or one that could not be measured."""
    if context.question.probability is not None and not np.ptp(population.severity):
        context.warn(
            "constant-response",
            "Every run gave the same response. Check that the model uses its inputs.",
        )
    elif population.rare < RAREST and context.question.probability is None and population.flipped:
        context.warn(
            "all-failures",
            "Failure is certain as far as the runs show. Check the direction of the inequality, "
            "and the units.",
        )
    elif population.rare < RAREST and context.question.probability is None:
        context.warn(
            "no-failures",
            f"The search is thorough only down to a probability of {RAREST:g}, and found no "
            "failure region above that, but one may lie "
            "between the runs. If you expected one, check the inequality and the "
            'units, or use "importance".',
        )
    elif population.noise > 0.2 * population.rare:
        context.warn(
            "few-events",
            "The surrogate's failure region is too small or scattered to be measured well, so read "
            'the interval, not the value. Use "subset".',
        )
