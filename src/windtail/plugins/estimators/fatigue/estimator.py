"""The `fatigue` estimator."""

from functools import partial
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.data.axis import Axis, check_edges, first_input
from windtail.core.data.runs import Runs
from windtail.core.data.seeds import SHARED_SEEDS
from windtail.core.data.series import describe
from windtail.core.errors import StudyError, shorten
from windtail.core.execution.campaign import Aim
from windtail.core.limits import Count
from windtail.core.protocols import Array, Takes, Values
from windtail.core.question.fatigue import Fatigue as Asked
from windtail.core.results.cautions import warn_of_a_record
from windtail.core.results.result import Result
from windtail.numerics.extremes.long_term.pool import Pool
from windtail.numerics.fatigue.damage import Curve, log_damage_of_runs, spectrum
from windtail.numerics.fatigue.rainflow import Cycles
from windtail.plugins.estimators.fatigue import reliability, review
from windtail.plugins.estimators.fatigue.weights import Weighting, weighting
from windtail.training.campaign import budget_for, shared_runs

# Tuned: the share of the runs that stays spread out, in case the first ones misled.
_EXPLORING = 0.1
# Tuned by judgement: runs with this much less ln(damage) than the worst all count as harmless.
_HARMLESS = 25.0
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
            Axis(context, self.by or first_input(context))
        reliability.check_lasting(context, _asked(context))
        warn_of_a_record(context)

    def run(self, context: Context) -> Result:
        asked, question = _asked(context), context.question
        finished, by = shared_runs(context, self.aim(context)), self.by or first_input(context)
        runs, [name] = finished.runs, question.series
        shared, traces = weighting(context, finished, by, self.edges), runs.traces[name]
        cycles, medians = _cycles(runs, name), reliability.at_medians(context)
        factor = float(reliability.factor_on(asked, medians, 1)[0])
        rates = question.operating_fraction * shared.weights / [t.duration for t in traces]
        # The equivalent load has one slope, whatever the S-N curve, but shares its mean correction.
        straight = Curve(asked.slope, ultimate=asked.curve.ultimate)
        each, top = _damage(runs, log_damage_of_runs(straight, cycles, factor), shared, asked)
        ratios, seeds_shared = review.seed_error(context, runs, each, shared)
        level = np.exp((top + np.log(rates @ each / asked.frequency)) / asked.slope)
        ends = None if ratios is None else level * ratios ** (1 / asked.slope)
        loads = np.exp(
            (top + np.log(np.maximum(each, 1e-300) / traces[0].duration / asked.frequency))
            / asked.slope
        )
        if asked.log_k and asked.curve != straight:
            each, top = _damage(
                runs, log_damage_of_runs(asked.curve, cycles, factor), shared, asked
            )
            ratios = review.seed_error(context, runs, each, shared)[0]
        shares = rates * each / (rates @ each)
        review.check_step(context, traces, shares)
        review.check_spread(context, runs, shares, 0.0 if ends is None else np.ptp(ends) / level)

        ranges, counts = spectrum(cycles, rates * (question.period or 1.0), _SPECTRUM_POINTS)
        details: dict[str, Any] = {"slope": asked.slope, "by": by, "rounds": finished.rounds}
        details["spectrum"] = {
            "range": factor * ranges,
            "cycles": counts,
            "seconds": question.period or 1.0,
        }
        details["damage_by_bin"] = _by_bin(shared, shares)
        details |= describe.governing(runs, int(shares.argmax()), [name])
        details |= describe.extremes("equivalent load of a run", loads, by, runs)
        fields: dict[str, Any] = {}
        if asked.log_k and question.period:
            log_damage = (
                top + np.log(question.period * rates @ each) - np.log(10) * asked.log_k(medians)
            )
            details["damage"] = damage = float(np.exp(np.minimum(log_damage, 700)).ravel()[0])
            details["damage_interval"] = None if ratios is None else damage * ratios
        if asked.limit:
            fields = reliability.reliability(
                context, asked, cycles, rates, np.ones(2) if ratios is None else ratios
            )
            details |= fields.pop("details")
            if ratios is None:
                del fields["pf_interval"], details["annual_beta_interval"]
        covers = [] if ratios is None else ["sampling", *[SHARED_SEEDS] * seeds_shared]
        interval = None if ends is None else (ends[0], ends[1])
        return Result(
            level=level, level_interval=interval, interval_covers=covers, details=details, **fields
        )


def _asked(context: Context) -> Asked:
    assert context.question.fatigue is not None
    return context.question.fatigue


def _cycles(runs: Runs, name: str) -> list[Cycles]:
    return [trace.cycles for trace in runs.traces[name] if trace.cycles is not None]


def _damage(runs: Runs, logs: Array, shared: Weighting, asked: Asked) -> tuple[Array, float]:
    """Each run's damage over the largest, from its logarithm, and that of the largest."""
    logs = np.where(shared.bins >= 0, logs, -np.inf)
    if logs.max() == np.inf:
        raise StudyError(
            f"a cycle's mean reaches the ultimate strength, {asked.curve.ultimate:g}, in "
            f"{(runs.labels or ())[int(logs.argmax())]}. Check that the two are in one unit"
        )
    if logs.max() == -np.inf:
        raise StudyError(
            f"{shorten(asked.split.part.source)} has no cycles: it is constant in every run"
        )
    return np.exp(logs - logs.max()), float(logs.max())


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
    factor = float(reliability.factor_on(asked, reliability.at_medians(context), 1)[0])
    logs = log_damage_of_runs(asked.curve, _cycles(runs, context.question.series[0]), factor)
    if (
        not names
        or not np.isfinite(logs.max())
        or not np.ptp(logs := np.maximum(logs, logs.max() - _HARMLESS))
    ):
        return pool.exploring
    X, sites = (
        np.column_stack([values[n] for n in names]) for values in (runs.columns, candidates)
    )
    middle, scatter, _ = robust_trend(X, logs, np.ones(len(logs))).at(sites)
    wanted = pool.masses * np.exp(np.minimum(middle - logs.max(), 1)) * np.sqrt(scatter)
    return _EXPLORING * pool.exploring + (1 - _EXPLORING) * wanted / wanted.sum()
