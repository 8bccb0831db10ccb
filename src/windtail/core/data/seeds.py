"""Finished runs that share seeds: finding how far they are dependent, and allowing for it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from windtail.core.data.runs import Runs
from windtail.core.protocols import Array
from windtail.core.results.answers import ends_of, spanning, value_of
from windtail.core.results.cautions import Caution
from windtail.core.results.result import Result
from windtail.numerics.stats import clusters
from windtail.numerics.stats.intervals import BETA, LINEAR
from windtail.numerics.stats.settings import settings_of

SHARED_SEEDS = "shared-seeds"
"""The warning's code, and the entry in `interval_covers` of a result that allows for them."""
# Tuned by judgement: fewer rows show no correlation, and runs that are worth fewer independent
# ones leave it, and so the interval, in doubt.
_FEWEST_ROWS, _FEWEST_INDEPENDENT = 12, 15


def with_dependence(
    data: Runs, inputs: Collection[str], asked: Collection[str], cautions: list[Caution]
) -> Runs:
    """`data` with the correlation of runs that share a seed: the greatest of the `asked` loads'."""
    given = [column for name, column in data.columns.items() if name in inputs]
    loads = [data.columns[name] for name in asked if name in data.columns and name not in inputs]
    if data.time is not None or len(data) < _FEWEST_ROWS or not loads:
        return data
    X = np.array(given).reshape(-1, len(data)).T
    seeds = data.groups
    if seeds is not None and not seeds.any() and len(np.unique(X, axis=0)) == len(data):
        message = (
            "Every run has the same seed, so the table cannot show the scatter between seeds, and "
            "the interval leaves it out. Give each run a seed of its own."
        )
        cautions.append(Caution(SHARED_SEEDS, message, True))
        return data
    # A column of seeds tells groups only if there are several seeds, and some runs share one.
    named = seeds if seeds is not None and 0 < seeds.max() < len(data) - 1 else None
    found = (_dependent(data, X, y, named) for y in loads)
    data = max(found, key=lambda runs: runs.design_effect)
    if data.correlation:
        finding = "share seeds" if named is not None else "repeat their scatter, as shared seeds do"
        worth = len(data) / data.design_effect
        message = (
            f"The {len(data):,} runs {finding}, and say as much as about {worth:,.0f} independent "
            "ones. In further runs, give each a seed of its own."
        )
        cautions.append(Caution(SHARED_SEEDS, message, worth < _FEWEST_INDEPENDENT))
    return data


def _dependent(data: Runs, X: Array, y: Array, named: Array | None) -> Runs:
    """`data` with the correlation of y's residuals among runs that share a seed.

    `named` is each run's seed, from a column. Without one, the groups are guessed from scatter that
    repeats from one setting of the inputs to the next.
    """
    settings = [index for x in X.T if (index := settings_of(x)) is not None]
    if (named is None and not settings) or not np.ptp(y):
        return data
    cells = np.zeros(len(y), dtype=int)
    for index in settings:
        cells = np.unique(cells * len(y) + index, return_inverse=True)[1]
    if len(settings) == X.shape[1] and cells.max() < len(y) / 2:
        residuals = clusters.standardised_within(y, cells)
    else:
        from windtail.numerics.extremes.conditional.trend import robust_trend

        loc, scale, _ = robust_trend(X, y, np.ones(len(y))).at(X)
        residuals = (y - loc) / scale
    if named is not None:
        correlation = clusters.tail_correlation(residuals, named, clusters.NAMED)
        return replace(data, correlation=correlation)
    # A fixed stream, since what a table is must not depend on the study's seed.
    groups, correlation = clusters.guess_groups(residuals, cells, np.random.default_rng(0))
    return replace(data, groups=groups, correlation=correlation) if correlation else data


def allowing_for_seeds(result: Result, design_effect: float) -> Result:
    """`result` with that many times the variance in its interval; a probability's is that of beta.

    An estimator that has allowed for shared seeds in its own way gives 1, which only records that.
    """
    value, ends = value_of(result), ends_of(result)
    if value is None or not (result.pf_interval or result.level_interval):
        return result
    if result.pf is None or 0 < value < 1:
        scale = LINEAR if result.pf is None else BETA
        centre = scale.forward(np.array(value))
        ends = scale.back(centre + np.sqrt(design_effect) * (scale.forward(ends) - centre))
    else:  # No run failed, or all did, and the bound is that of fewer runs.
        ends = np.clip(value + design_effect * (ends - value), 0, 1)
    return replace(spanning(result, ends), interval_covers=[*result.interval_covers, SHARED_SEEDS])
