"""Checking the fit against the runs, and saying what the answer rests on.

The thresholds of doubt were set by trial with `benchmarks/bench_extreme_load.py` in view.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from windtail.core.context import Context
from windtail.core.protocols import Array
from windtail.core.results.cautions import warn_all_failures, warn_of_a_cusp
from windtail.numerics.extremes.conditional.load_fit import LoadFit
from windtail.numerics.extremes.long_term.answer import BEYOND_REACH, Answer
from windtail.numerics.extremes.long_term.integral import Fit
from windtail.numerics.stats.bins import edges_about, grid_of
from windtail.numerics.stats.intervals import TAIL
from windtail.plugins.estimators.extreme_load.rounds import Loads

# Tuned: the draws of the fit, and the most runs, that are compared.
_DRAWS, _MOST_ROWS = 24, 20_000
# Tuned: the fit is checked at the loads that so many runs pass, to so many standard errors.
_CHECKED_COUNTS, _DISAGREEMENT = (10, 30, 100, 300), 3.5
# Tuned: a run is outlying if the fit expects one like it in fewer than this share of studies.
_OUTLYING = 1e-3
# Tuned: the widest interval that is not doubtful: relative for a level, and in beta for a failure.
_WIDEST_LEVEL, _WIDEST_BETA = 0.3, 2.0
# Tuned on `bench_peaks.py`: the width of an interval falls as this power of the number of runs. It
# is below a half, since more runs do not show the tail's shape far beyond them.
_NARROWING = 0.27
# Tuned by judgement: an input may pass the data by this share of their range, or by just over half
# a step between settings, of which the range counts as at least so many.
_LEAST_SLACK, _HALF_STEP, _FEWEST_STEPS = 0.06, 0.55, 4
# Tuned by judgement: what lies further out is doubted if it gives this share of the answer, or if
# that beyond this share of the range is so many times the question's probability.
_SHARE_BEYOND, _FAR, _TIMES_RARITY = 0.1, 0.2, 10
# Tuned by judgement: stands for that probability in a failure question, which states none.
_USUAL_RARITY = 1e-7
# Practical: the widths that advice is given for.
_ROUND_WIDTHS = (0.5, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02)
# Practical: the bins of a histogram.
_BINS = 16


def check_fit(context: Context, fit: Fit, loads: Loads, text: str) -> dict[str, Any]:
    """The weighted share of runs above some high loads, beside what the fit expects of those runs.

    A `score` is their difference in standard errors. The largest runs are judged on their own.
    """
    n = len(loads.y)
    rows = slice(None, None, -(-n // _MOST_ROWS))
    y, ordered = loads.y[rows], np.sort(loads.y[rows])
    if loads.ratios is None:
        shares = loads.weights[rows] / loads.weights[rows].sum()
    else:
        shares = loads.ratios[rows] / len(y)
    load = fit.draws(context.rng("review"), _DRAWS, "best")(loads.X[rows])

    def expected(levels: Array) -> Array:
        return load.exceedance(levels[None, None]).mean(axis=0)[0]

    table: dict[str, list[float]] = {"level": [], "observed": [], "fitted": [], "score": []}
    for count in (c for c in _CHECKED_COUNTS if c <= len(y) / 4):
        level = ordered[-count - 1 : -count + 1].mean()
        chance, seen = expected(np.full(len(y), level)), y > level
        variance = max(shares**2 @ (chance * (1 - chance)), shares**2 @ (seen - chance) ** 2)
        score = shares @ (seen - chance) / np.sqrt(loads.design_effect * variance + 1e-300)
        for key, value in zip(table, (level, shares @ seen, shares @ chance, score), strict=True):
            table[key].append(float(value))
    if table["score"] and np.abs(table["score"]).max() > _DISAGREEMENT:
        worst = int(np.abs(table["score"]).argmax())
        context.warn(
            "fit-disagrees",
            f"The runs put {text} above {table['level'][worst]:.5g} with a probability of "
            f"{table['observed'][worst]:.2g}, and the fit with {table['fitted'][worst]:.2g}. Look "
            "for a jump in the load or an input that is missing from [inputs], and make more runs.",
        )
    chances = np.where(y >= np.quantile(y, 0.9), expected(y), 1.0)
    if chances.min() * len(y) < _OUTLYING:
        context.warn(
            "outlying-run",
            f"The fit cannot explain the run in which {text} is {y[chances.argmin()]:.6g}. If that "
            "run is faulty, mend it or leave it out. If it is sound, the load has a rare regime "
            "and the answer is too low: make more runs near its inputs.",
        )
    return table


def check_answer(context: Context, found: Answer, fit: Fit, loads: Loads, text: str) -> None:
    more = "Add runs" if context.evaluator is None else "Raise budget"
    if not fit.converged:
        context.warn(
            "fit-not-converged",
            f"The fit of {text} did not converge, as happens when a load is clipped, coarsely "
            'rounded or without scatter. Check the runs, or compare with "monte-carlo".',
        )
    if (tied := np.count_nonzero(loads.y == loads.y.max())) >= 3:
        context.warn(
            "tied-values",
            f"{tied:,} runs share the largest {text}, {loads.y.max():.6g}, so it is clipped or "
            "coarsely rounded, and no fitted tail holds. Give the load before its limit, or use "
            '"monte-carlo".',
        )
    low, high = found.interval
    if context.question.probability is None:
        wide = np.ptp(ndtri(np.clip([low, high], 1e-300, 1 - 1e-9))) > _WIDEST_BETA
        wide &= high > BEYOND_REACH
    else:
        wide = high - low > _WIDEST_LEVEL * max(abs(found.value), np.ptp(loads.y))
    if found.rarity < BEYOND_REACH:
        context.warn(
            "level-not-neared",
            f"No run came near the level or limit: the largest {text} is {loads.y.max():.5g}, and "
            "the answer lies so far beyond that it rests on the family alone. Check the units and "
            "the inequality, ask about a less rare event, or read only the interval's upper end.",
        )
    elif context.question.probability is None and found.rarity > 0.999 and found.value > 0.999:
        warn_all_failures(context)
    elif wide:
        context.warn(
            "wide-interval",
            f"{len(loads.y):,} runs leave the tail of {text} open, so read the interval, not the "
            f"value: only its cautious end is safe to use. {more}.",
        )


def check_cusp(context: Context, names: tuple[str, ...], found: Answer, fit: LoadFit) -> None:
    """Tell of a likely cusp, if it lies among the inputs that give the answer."""
    if fit.trends.cusp_probability > 0.5:
        column, place = fit.trends.cusp
        if TAIL < found.shares @ (found.sites[:, column] < place) < 1 - TAIL:
            effect = "The answer takes its height from the slopes on either side"
            warn_of_a_cusp(context, names[column], place, effect, doubtful=False)


def densities(
    context: Context, names: tuple[str, ...], found: Answer, loads: Loads, pool: tuple[Array, Array]
) -> dict[str, Any]:
    """For each feature, the shares of the runs, of the probability and of the answer, in bins.

    `pool` holds sites that stand for the inputs, and their probabilities.
    """
    tables = {}
    for j, name in enumerate(names):
        runs, sites = loads.X[:, j], found.sites[:, j]
        needed = np.quantile(sites, [0.1, 0.9], weights=found.shares, method="inverted_cdf")
        edges = _edges(runs, needed)
        tables[name] = {
            "edges": edges,
            "runs": np.histogram(runs, edges)[0] / len(runs),
            "probability": np.histogram(pool[0][:, j], edges, weights=pool[1])[0],
            "answer": np.histogram(sites, edges, weights=found.shares)[0],
            "more_runs_between": needed,
        }
        if context.evaluator is None:
            _check_range(context, name, runs, (sites, found.shares), (pool[0][:, j], pool[1]))
    if context.evaluator is None and tables:
        ranges = (
            "{} from {:.3g} to {:.3g}".format(name, *table["more_runs_between"])
            for name, table in tables.items()
        )
        message = f"More runs would help most at {' and '.join(ranges)}, where the answer arises."
        context.warn(
            "more-runs", message + _for_a_width(context, found, len(loads.y)), doubtful=False
        )
    return tables


def _edges(runs: Array, needed: Array) -> Array:
    """Runs on a grid get a bin for each setting, since even bins would show false gaps."""
    if (grid := grid_of(runs)) is not None and len(grid) > 1:
        edges = edges_about(runs)
        if edges[0] <= needed[0] and needed[1] <= edges[-1]:
            return edges
    return np.histogram_bin_edges(np.append(runs, needed), _BINS)


def _for_a_width(context: Context, found: Answer, runs: int) -> str:
    wanted = runs_for_widths(found, runs) if context.question.probability is not None else {}
    counts = (f"{width} with about {more:,} more" for width, more in wanted.items())
    text = f" The interval's width, as a share of the level, would be {', and '.join(counts)}."
    return text if wanted else ""


def runs_for_widths(found: Answer, runs: int) -> dict[str, int]:
    """About how many more runs give each of the next two round widths of a level's interval."""
    width = np.ptp(found.interval) / abs(found.value or np.inf)
    goals = [goal for goal in _ROUND_WIDTHS if goal < 0.9 * width][:2]
    more = (runs * ((width / goal) ** (1 / _NARROWING) - 1) for goal in goals)
    return {f"{goal:.0%}": int(float(f"{n:.1g}")) for goal, n in zip(goals, more, strict=True)}


def _check_range(
    context: Context, name: str, runs: Array, answer: tuple[Array, Array], pool: tuple[Array, Array]
) -> None:
    """Warn where the input reaches beyond the data by more than half a step between settings."""
    span, settings = np.ptp(runs), len(np.unique(runs))
    slack = span * max(_LEAST_SLACK, _HALF_STEP / max(settings - 1, _FEWEST_STEPS))

    def beyond(points: tuple[Array, Array], margin: float) -> float:
        x, masses = points
        return float(masses @ ((x < runs.min() - margin) | (x > runs.max() + margin)))

    rare = context.question.probability or _USUAL_RARITY
    if (mass := beyond(pool, slack)) > rare:
        share = beyond(answer, slack)
        context.warn(
            "inputs-beyond-data",
            f"The data has {name} from {runs.min():.4g} to {runs.max():.4g}. The fit is "
            f"extrapolated to the probability of {mass:.2g} that lies well outside, which gives "
            f"{share:.0%} of the answer. Add runs there, check the units, or truncate {name} with "
            "low and high and give an operating_fraction.",
            doubtful=share > _SHARE_BEYOND or beyond(pool, _FAR * span) > _TIMES_RARITY * rare,
        )
