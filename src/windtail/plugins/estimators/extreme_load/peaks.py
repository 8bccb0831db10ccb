"""`extreme-load` on time series: the fit to the peaks within each run, and where to add runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.data.seeds import SHARED_SEEDS
from windtail.core.data.series import describe
from windtail.core.data.series.trace import Trace
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Values
from windtail.numerics.extremes.long_term.integral import Grid
from windtail.numerics.extremes.long_term.pool import NO_INPUTS, Pool
from windtail.numerics.extremes.within_runs.fit import MISFIT, PeakFit, fit_peaks
from windtail.numerics.extremes.within_runs.peaks import block_peaks
from windtail.numerics.stats.bins import bin_of, edges_about, nearest_weights
from windtail.numerics.stats.exceedance import exceedance
from windtail.numerics.stats.weights import as_counts
from windtail.plugins.estimators.extreme_load.rounds import Loads, require_scatter
from windtail.plugins.estimators.extreme_load.severity import Severity

# Tuned by judgement: the runs that the fit needs for no input, and for each one.
_FEWEST_RUNS, _RUNS_AN_INPUT = 3, 8
# Tuned by judgement: a run with fewer values, or fewer cycles, has too few peaks to fit.
_FEWEST_VALUES, _FEWEST_CYCLES = 16, 4
# Tuned: the draws of the fit that aim a round, and the share of the runs that stays spread out,
# since every run tells of the shape that all share.
_AIMING_DRAWS, _EXPLORING = 24, 0.4
# Tuned by judgement: a failure's runs are aimed at the load that a block passes this rarely.
_FAILURE_RARITY = 1e-6
# Derived: a hidden spread in the scatter of this much adds about 10% to a Gaussian load's rise over
# its mean at 50 years.
_HIDDEN = 0.08
# Tuned by judgement: runs that are worth fewer independent ones leave the answer in doubt.
_FEWEST_INDEPENDENT = 5
# Practical: the observed peaks that a plot shows.
_OBSERVED_POINTS = 80


def fewest_runs(features: int) -> int:
    return _FEWEST_RUNS + _RUNS_AN_INPUT * features


def fit_runs(severity: Severity, runs: Runs) -> tuple[PeakFit, Loads]:
    """The fit for a block of one run, and the runs' own largest values."""
    name, features = severity.split.part.names[0], len(severity.features)
    weights = np.ones(len(runs)) if runs.weights is None else runs.weights
    if (count := np.count_nonzero(weights)) < fewest_runs(features):
        raise StudyError(
            f"{count} runs are too few: the fit needs at least {fewest_runs(features)}"
        )
    kept = np.flatnonzero(weights)
    X = severity.sites(runs.columns, len(runs))[kept]
    y = severity.split.load(runs.columns)[kept]
    require_scatter(severity.split, y, repeats=False)
    traces = [runs.traces[name][i] for i in kept.tolist()]
    highs, cycles = _highs(traces), np.mean([trace.upcrossings for trace in traces])
    if highs.shape[1] < _FEWEST_VALUES or cycles < _FEWEST_CYCLES:
        raise StudyError(
            f"a run has about {cycles:.0f} cycles, too few to fit their peaks. Make longer runs, "
            f'or ask about "{name}", one number a run'
        )
    weights = as_counts(weights)[kept]
    fit = fit_peaks(X, highs, float(cycles), weights)
    return fit, Loads(X, y, weights, design_effect=fit.posterior.across)


def for_block(context: Context, fit: PeakFit, runs: Runs) -> PeakFit:
    duration = next(iter(runs.traces.values()))[0].duration
    return replace(fit, runs_a_block=(context.question.block or duration) / duration)


def wanted_shares(context: Context, runs: Runs, candidates: Values, pool: Pool) -> Array:
    """Where this question would have runs: about where its rare loads come from."""
    severity = Severity(context)
    if len(runs) < fewest_runs(len(severity.features)) or not severity.features:
        return pool.exploring
    fit = fit_runs(severity, runs)[0]
    shape = (1, len(pool))  # There are no lasting inputs, and the load is taken as it is.
    sites = severity.sites(candidates, len(pool))
    grid = Grid(NO_INPUTS, pool, sites, np.ones(shape), np.zeros(shape), np.asarray)
    load = fit.draws(context.rng("aim", len(runs)), _AIMING_DRAWS)(sites)
    levels = grid.level(load, context.question.probability or _FAILURE_RARITY)
    aimed = pool.widened(grid.shares(load, levels)[1])
    return _EXPLORING * pool.exploring + (1 - _EXPLORING) * aimed


def check_peaks(context: Context, fit: PeakFit, runs: int, text: str) -> None:
    if abs(fit.misfit) > MISFIT:
        many = "more" if fit.misfit > 0 else "fewer"
        context.warn(
            "fit-disagrees",
            f"The runs have far {many} high peaks of {text} than the fit expects, at any "
            "threshold. Look for a rare regime, a limit on the load, or an input that is missing "
            "from [inputs].",
        )
    if fit.hidden_spread:
        context.warn(
            "hidden-input",
            f"Runs at the same inputs differ by about {fit.hidden_spread:.0%} in the scatter of "
            f"{text}, as measured ones do through their turbulence. The answer allows for that "
            'only roughly, and may be low. Make it an input, as with sigma = "std(wind)" in '
            "[channels].",
            doubtful=fit.hidden_spread > _HIDDEN,
        )
    if (worth := runs / fit.posterior.across) < runs:
        context.warn(
            SHARED_SEEDS,
            f"The {runs:,} runs have their peaks at the same times, as with shared seeds or a "
            f"start-up left in, and say as much as about {worth:,.0f} independent ones. The "
            "interval allows for that. Set `skip`, and give further runs seeds of their own.",
            doubtful=worth < _FEWEST_INDEPENDENT,
        )


def details_of(
    context: Context, severity: Severity, fit: PeakFit, runs: Runs, sample: tuple[Array, Array]
) -> dict[str, Any]:
    """`sample` holds sites that stand for the inputs, and their probabilities."""
    split, name = severity.split, severity.split.part.names[0]
    loads, by = split.load(runs.columns), next(iter(severity.features), None)
    details = describe.governing(runs, int(loads.argmax()), [name])
    question, constants = context.question, context.inputs.constants
    if question.limit_state is None and set(split.exact) <= set(constants):
        responses = question.response(runs.columns | context.inputs.constant_columns(len(runs)))
        details |= describe.extremes(question.expression.source, responses, by, runs)
    else:
        details |= describe.extremes(name, split.sign * loads, by, runs)
    details["peaks"] = {
        "runs": len(runs),
        "blocks_a_run": fit.blocks,
        "fitted": fit.peaks,
        "censored": fit.censored,
        "design_effect": fit.posterior.within * fit.posterior.across,
        "misfit": fit.misfit,
    }
    if observed := _observed_curve(context, severity, fit, runs, sample):
        details["observed_curve"] = observed
    return details


def _observed_curve(
    context: Context, severity: Severity, fit: PeakFit, runs: Runs, sample: tuple[Array, Array]
) -> dict[str, Any] | None:
    """From the count of peaks in each bin. A run stands for the inputs that are nearest to it."""
    split, question, constants = severity.split, context.question, context.inputs.constants
    if question.limit_state is None and not set(split.exact) <= set(constants):
        return None
    weights, bins = np.full(len(runs), 1 / len(runs)), np.zeros(len(runs), int)
    if severity.features:
        sites = severity.sites(runs.columns, len(runs))
        weights = nearest_weights(sites, *sample)
        bins = bin_of(sites[:, 0], edges_about(sites[:, 0]))
    peaks = block_peaks(_highs(runs.traces[split.part.names[0]]), fit.blocks)
    ranks = np.geomspace(2, peaks.size * (1 - fit.censored), _OBSERVED_POINTS).astype(int)
    levels = np.unique(np.sort(peaks, axis=None)[-ranks])
    chances = np.zeros(len(levels))
    for k in np.unique(bins[weights > 0]):
        own = bins == k
        masses = np.repeat(weights[own] / weights[own].sum(), fit.blocks)
        chances += weights[own].sum() * fit.chance(exceedance(peaks[own].ravel(), masses, levels))
    if question.limit_state is None:
        gain, offset = split.line(context.inputs.constant_columns(1), 1)
        levels = gain * levels + offset
    chances = np.minimum(chances, 1)
    return {
        "level": levels,
        "probability": question.stated(chances) if question.kind == "period" else chances,
    }


def _highs(traces: Sequence[Trace]) -> Array:
    """`(runs, pieces)`. Short series may differ in length by a value."""
    pieces = min(len(trace.highs) for trace in traces)
    return np.array([trace.highs[:pieces] for trace in traces])
