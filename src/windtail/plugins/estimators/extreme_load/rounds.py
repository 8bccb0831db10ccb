"""Spending the budget: a pilot that explores, then rounds aimed at where the answer comes from.

The scheme is our own, and was tuned on `benchmarks/bench_extreme_load.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windtail.core.context import Context
from windtail.core.data.outliers import check_for_outlying_runs
from windtail.core.data.runs import Runs
from windtail.core.errors import RunError, StudyError
from windtail.core.protocols import Array
from windtail.core.question.split import Split
from windtail.numerics.extremes.conditional.load_fit import fit_load
from windtail.numerics.extremes.long_term.integral import Integral, Shares
from windtail.numerics.stats.weights import as_counts
from windtail.plugins.estimators.extreme_load.severity import Severity
from windtail.surrogates.conditional_gev import fewest_runs
from windtail.training.in_hand import require_columns

# Tuned by judgement: the pilot's points that are run twice, to show that the seed matters.
_REPEATS = 8
# Tuned: the pilot's size beside an equal round's, and the draws of the fit that aim a round.
_PILOT_SIZE, _AIMING_DRAWS = 0.7, 16
# Tuned: the shares of a round that follow the inputs' own density, explore, and aim.
_PILOT, _AIMED = (0.2, 0.8, 0.0), (0.05, 0.13, 0.82)


@dataclass(frozen=True)
class Loads:
    """Finished runs: features `(n, d)`, loads, and the weights that they have in the fit.

    `ratios`, where the runs were drawn here, make means over the runs unbiased for the inputs.
    """

    X: Array
    y: Array
    weights: Array
    ratios: Array | None = None
    responses: Array | None = None
    rounds: tuple[int, ...] = ()
    design_effect: float = 1.0


class _Round(NamedTuple):
    """The runs of one round that ended well, as in `Loads`."""

    X: Array
    y: Array
    ratios: Array
    responses: Array


def round_sizes(budget: int, rounds: int, features: int, in_hand: int = 0) -> list[int]:
    """A pilot and larger equal rounds; fewer where the pilot would be too small to aim by.

    Enough runs `in_hand` stand for the pilot.
    """
    count = int(np.clip(budget // (2 * fewest_runs(features)), 1, rounds))
    pilot = max(_PILOT_SIZE * budget / count, 2 * fewest_runs(features)) if count > 1 else budget
    if in_hand >= fewest_runs(features):
        pilot = budget / count
    return np.diff(np.append(0, np.linspace(pilot, budget, count).round())).astype(int).tolist()


def run_rounds(
    context: Context,
    severity: Severity,
    integral: Integral,
    sizes: list[int],
    in_hand: Loads | None,
) -> Loads:
    """The runs that end well, after any `in_hand`. Those have no `ratios`, so then none has."""
    parts: list[_Round] = []
    if in_hand is not None:
        parts.append(_Round(in_hand.X, in_hand.y, np.empty(0), np.empty(0)))
    fewest = fewest_runs(len(severity.features))
    rng, aims = context.rng("in hand"), None
    with context.progress("runs", sum(sizes)) as advance:
        for number, n in enumerate(sizes):
            if sum(len(part.y) for part in parts) >= fewest:
                X, y, _, _ = _joined(parts)
                fit = fit_load(X, y, np.ones(len(y)), interim=True)
                aims = integral.shares(fit.draws(rng, _AIMING_DRAWS, "both"), rng)
            rng = context.rng("round", number)
            repeats = _REPEATS if not parts else 0
            points, ratios = _design(integral, aims, n, repeats, rng)
            values = context.evaluate(points, advance=advance)
            sound = ~np.isnan(responses := context.response(values))
            values = {name: column[sound] for name, column in values.items()}
            rng.standard_normal(n)  # Unused, but stored runs depend on the order of the draws.
            if sound.any():
                check_for_outlying_runs(context, values)
                load = severity.split.finite_load(values)
                if not parts:
                    require_scatter(severity.split, load, repeats=bool(sound.all()))
                sites = severity.sites(values, len(load))
                parts.append(_Round(sites, load, ratios[sound], responses[sound]))
    if sum(len(part.y) for part in parts) < fewest:
        assert context.evaluator is not None
        raise RunError(
            f"too many runs failed to fit the rest; for one, {context.evaluator.failures[0]}"
        )
    X, y, ratios, responses = _joined(parts)
    if in_hand is None:
        return Loads(X, y, np.ones(len(y)), ratios, responses, tuple(sizes))
    weights = np.append(in_hand.weights / in_hand.design_effect, np.ones(len(y) - len(in_hand.y)))
    return Loads(X, y, weights, rounds=tuple(sizes))


def _joined(parts: list[_Round]) -> _Round:
    return _Round(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def read_rows(context: Context, severity: Severity, data: Runs) -> Loads:
    require_columns(data, severity.features)
    values = context.inputs.constant_columns(len(data)) | data.columns
    weights = np.ones(len(data)) if data.weights is None else data.weights
    kept = weights > 0
    X = severity.sites(values, len(data))[kept]
    y = severity.split.finite_load(values)[kept]
    require_scatter(severity.split, y, repeats=False)
    return Loads(X, y, as_counts(weights)[kept], design_effect=data.design_effect)


def _design(
    integral: Integral, aims: Shares | None, n: int, repeats: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A round's points, and the ratio of the inputs' density to the round's at each.

    The last `repeats` points are the first again, with new seeds, to show that the seed matters.
    """
    points = rng.standard_normal((n - repeats, integral.dimension))
    ratios = np.ones(n - repeats)
    natural, exploring, aimed = _AIMED if aims else _PILOT
    for k, pool in enumerate((integral.outer, integral.inner)):
        if integral.load_columns & set(pool.columns):
            shares = natural * pool.masses + exploring * pool.exploring
            if aims:
                shares += aimed * pool.widened(aims[k])
            rows = rng.permutation(pool.pick(shares, len(points), rng))
            points[:, pool.columns] = pool.points[rows]
            ratios *= pool.masses[rows] / shares[rows]
    return np.vstack([points, points[:repeats]]), np.append(ratios, ratios[:repeats])


def require_scatter(split: Split, y: Array, repeats: bool) -> None:
    if np.ptp(y) <= 1e-12 * np.abs(y).max():
        raise StudyError(
            f"{split.text} is constant, {y[0]:g} in all {len(y):,} runs, so there is no tail to "
            "fit. Check the output's name, and that the model uses its inputs and its seed"
        )
    if repeats and len(np.unique(y[:_REPEATS])) > 2 and np.array_equal(y[:_REPEATS], y[-_REPEATS:]):
        raise StudyError(
            f"{split.text} is the same for different seeds, so it has no scatter to fit. Let "
            'the model use its seed or, if it is deterministic, use "importance" or "form"'
        )
