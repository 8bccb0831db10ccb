"""The `fatigue` estimator."""

from functools import partial
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.data.axis import Axis, check_edges, first_input
from windtail.core.data.runs import Runs
from windtail.core.data.seeds import SHARED_SEEDS
from windtail.core.data.series import describe
from windtail.core.errors import StudyError
from windtail.core.execution.campaign import Aim
from windtail.core.limits import Count
from windtail.core.protocols import Array, Takes, Values
from windtail.core.question.fatigue import Fatigue as Asked
from windtail.core.results.cautions import warn_of_a_record
from windtail.core.results.result import Result
from windtail.numerics.arrays import stack
from windtail.numerics.extremes.long_term.pool import Pool
from windtail.numerics.fatigue.damage import Curve, log_damage_of_runs, spectrum
from windtail.plugins.estimators.fatigue import reliability, review
from windtail.plugins.estimators.fatigue.lifetime import (
    Lifetime,
    cycles_of,
    lifetime,
    median_factor,
)
from windtail.plugins.estimators.fatigue.trend import HARMLESS
from windtail.plugins.estimators.fatigue.weights import Weighting, weighting
from windtail.training.campaign import budget_for, shared_runs

# Tuned: the share of the runs that stays spread out, in case the first ones misled.
_EXPLORING = 0.1
# Practical: the points of the load spectrum.
_SPECTRUM_POINTS = 60


class Fatigue:
    """Averages the runs' damage over the inputs, and gives the equivalent load with its error.

    by: the input that is binned; by default the first that the runs have.
    edges: the bins' edges; by default there is a bin for each value that was run.
    budget: how many runs of a model to make, 200 by default, where they narrow the answer most.
    """

    takes = Takes(
        questions=("fatigue",),
        data=True,
        sampler=False,
        failed_runs=True,
        series=True,
        data_and_model=True,
    )

    def __init__(
        self, by: str | None = None, edges: list[float] | None = None, budget: Count | None = None
    ) -> None:
        check_edges(edges)
        self.by, self.edges, self.budget = by, edges, budget

    def aim(self, context: Context) -> Aim:
        shares = partial(_wanted_shares, context)
        return Aim(budget=self.budget, by=self.by, edges=self.edges, shares=shares)

    def cost(self, context: Context) -> int:
        return budget_for([*context.campaign.aims, self.aim(context)])

    def check(self, context: Context) -> None:
        if context.evaluator is not context.true_model:
            raise StudyError(
                "it counts the cycles of the runs themselves, so remove the surrogate. For one of "
                'fatigue, ask about a response such as "equivalent_load(flap, 10, 600)"'
            )
        if self.by or self.edges:
            Axis(context, self.by or first_input(context))  # It refuses what cannot be binned.
        elif (data := context.plain_data) and not first_input(context):
            _refuse_uncertain_bins(context, data)
        reliability.check_lasting(context, _asked(context))
        warn_of_a_record(context)

    def run(self, context: Context) -> Result:
        asked, [name] = _asked(context), context.question.series
        finished = shared_runs(context, self.aim(context))
        runs, by = finished.runs, self.by or first_input(context)
        shared = weighting(context, finished, by, self.edges)
        # The equivalent load has one slope, whatever the S-N curve, but shares its mean correction.
        straight = Curve(asked.slope, ultimate=asked.curve.ultimate)
        equivalent = lifetime(context, runs, shared, straight)
        own = equivalent
        if asked.curve != straight:
            own = lifetime(context, runs, shared, asked.curve)
        level, ends = _equivalent_load(asked, equivalent.log_rate), None
        if equivalent.ratios is not None:
            ends = tuple(level * equivalent.ratios ** (1 / asked.slope))
        review.check_step(context, runs.traces[name], own.shares)
        review.check_spread(context, runs, own.shares, np.ptp(ends) / level if ends else 0.0)
        details = {"slope": asked.slope, "by": by, "rounds": finished.rounds}
        details |= _describe(context, runs, shared, own)
        each = _equivalent_load(asked, equivalent.log_rates)
        details |= describe.extremes("equivalent load of a run", each, by, runs)
        covers = ["sampling"] if ends else []
        if ends and own.shares_seeds:
            covers.append(SHARED_SEEDS)
        result = Result(level=level, level_interval=ends, interval_covers=covers, details=details)
        return reliability.with_damage(context, asked, own, result)


def _asked(context: Context) -> Asked:
    assert context.question.fatigue is not None
    return context.question.fatigue


def _refuse_uncertain_bins(context: Context, data: Runs) -> None:
    """No input can be binned. That is right only if none is a column."""
    inputs = context.inputs
    if columns := [name for name in inputs.variables if name in data.columns]:
        raise StudyError(
            f"{columns[0]} depends on {inputs.ancestry(columns[:1])[0]}, which is no column, so "
            "its bins have no probabilities of their own. Give its parameters fixed values, and "
            "compare a few"
        )


def _equivalent_load(asked: Asked, log_rate: Any) -> Any:
    """From ln of the sum of count x range^slope in a second."""
    return np.exp((log_rate - np.log(asked.frequency)) / asked.slope)


def _describe(context: Context, runs: Runs, shared: Weighting, damage: Lifetime) -> dict[str, Any]:
    seconds = context.question.period or 1.0
    ranges, counts = spectrum(damage.cycles, damage.rates * seconds, _SPECTRUM_POINTS)
    return describe.governing(runs, int(damage.shares.argmax()), context.question.series) | {
        "spectrum": {
            "range": median_factor(context) * ranges,
            "cycles": counts,
            "seconds": seconds,
        },
        "damage_by_bin": _by_bin(shared, damage.shares),
    }


def _by_bin(shared: Weighting, shares: Array) -> list[dict[str, Any]]:
    if shared.edges is None:
        return []
    return [
        {
            "low": shared.edges[k],
            "high": shared.edges[k + 1],
            "runs": np.count_nonzero(own := shared.bins == k),
            "probability": shared.weights[own].sum(),
            "share": shares[own].sum(),
        }
        for k in range(len(shared.edges) - 1)
    ]


def _wanted_shares(context: Context, runs: Runs, candidates: Values, pool: Pool) -> Array:
    """In proportion to probability times the damage's scatter, which makes the variance least.

    The scatter comes from a smooth trend: a bin's own few seeds would starve it when they are mild.
    """
    from windtail.numerics.extremes.conditional.trend import robust_trend

    asked, inputs = _asked(context), context.inputs
    assert context.true_model is not None
    names = [n for n in inputs.ancestry(context.true_model.takes) if candidates[n].ndim == 1]
    logs = log_damage_of_runs(asked.curve, cycles_of(context, runs), median_factor(context))
    logs = np.maximum(logs, logs.max() - HARMLESS)
    if not (names and np.isfinite(logs.max()) and np.ptp(logs)):
        return pool.exploring
    X, sites = stack(runs.columns, names), stack(candidates, names)
    middle, scatter, _ = robust_trend(X, logs, np.ones(len(logs))).at(sites)
    wanted = pool.masses * np.exp(np.minimum(middle - logs.max(), 1)) * scatter
    return _EXPLORING * pool.exploring + (1 - _EXPLORING) * wanted / wanted.sum()
