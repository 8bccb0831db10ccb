"""The runs after the first plane: those that find every mode, and those that correct pf."""

from dataclasses import replace
from functools import partial

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import BudgetError
from windtail.core.estimation import runs_left, tolerating
from windtail.core.inputs.possible import safely_possible
from windtail.core.protocols import Array
from windtail.core.question.margins import Margins
from windtail.numerics.reliability.design_points.differences import Differences, Margin
from windtail.numerics.reliability.first_passage.correction import KEPT_STEPS, correct
from windtail.numerics.reliability.first_passage.crossing import Crossing
from windtail.numerics.reliability.first_passage.modes import find_modes
from windtail.numerics.reliability.first_passage.planes import Horizon, Plane, depth_behind
from windtail.numerics.reliability.first_passage.sample import Estimate, draw_sample, estimate
from windtail.plugins.estimators.first_passage import review

# Tuned on `benchmarks/bench_first_passage.py`: the directions probed for further modes, the runs
# that their gradients may take, and the gradients that are allowed however many runs those are.
_DIRECTIONS, _GRADIENT_RUNS, _FEWEST_GRADIENTS = 64, 200, 10
# Tuned by judgement: a cheap model has this many times the directions and the gradients.
_CHEAP_FACTOR = 4
# Tuned by judgement: the fewest paths to draw, unless `samples` is lower.
FEWEST_PATHS = 2000
# Tuned by judgement: the fewest runs that can correct the answer.
_FEWEST_RUNS = 80
# Tuned by judgement: the most runs of a cheap model, and the most values kept for a slow one.
_MOST_CHEAP_RUNS, _MOST_KEPT_VALUES = 20_000_000, 2_000_000


def find_planes(
    margins: Margins, horizon: Horizon, points: list[tuple[Array, float]], step: float
) -> list[Plane]:
    """A plane for each mode, from one step's design `points`, (alpha, beta)."""
    context = margins.context
    effort = _CHEAP_FACTOR if context.cheap else 1
    # Where the origin fails, `parts` are those of survival.
    parts = margins.parts() if points[0][1] > 0 else [margins]
    gradients = effort * max(_GRADIENT_RUNS // (horizon.dimension + 1), _FEWEST_GRADIENTS)
    with context.progress("modes of failure", None):
        modes = find_modes(
            parts,
            points,
            horizon,
            Differences(step),
            directions=effort * _DIRECTIONS,
            gradients=gradients,
        )
    if not modes.complete:
        review.warn_of_a_missing_plane(context)
    return modes.planes


def corrected_estimate(
    margins: Margins,
    horizon: Horizon,
    planes: list[Plane],
    design_point: tuple[Array, float],
    crossing: Crossing,
    n: int,
) -> Estimate:
    """From every step of every path if the model is cheap, and else from a few hundred steps.

    A run with no value counts as a failure. It may be none, so the interval then starts at 0.
    """
    context = margins.context
    rng, left = context.rng("correction"), runs_left(context, None)
    draw = partial(draw_sample, horizon, planes, design_point, rng=rng)
    # A surrogate is left out: millions of runs of each of its replicates would take minutes.
    cheap = context.cheap and context.evaluator is context.true_model
    with context.progress("correcting the linearisation", None):
        if cheap and n * horizon.steps <= min(left, _MOST_CHEAP_RUNS):
            g = _Watched(partial(_margin_of_many, context))
            sample = draw(lambda points: np.nan_to_num(-g(points), nan=0.0), n, kept=0)
            answer = estimate(sample, sample.first < horizon.steps, crossing)
        else:
            if left < _FEWEST_RUNS:
                raise BudgetError(f"it needs {_FEWEST_RUNS} more runs, and {left:g} are left")
            room = _MOST_KEPT_VALUES // (KEPT_STEPS * horizon.dimension)
            n = min(n, max(room, FEWEST_PATHS))
            sample = draw(partial(depth_behind, planes), n, kept=KEPT_STEPS)
            g = _Watched(margins)
            found = correct(g, planes, horizon, sample, left, rng)
            review.judge_fit(context, found.scatter)
            sample = replace(sample, first=found.first)
            answer = estimate(sample, found.failed, crossing, found.unseen)
    review.judge_sampling(context, answer)
    if not g.gave_nan:
        return answer
    review.warn_of_failed_runs(context)
    return replace(answer, interval=(0.0, answer.interval[1]))


class _Watched:
    """A margin that remembers whether it ever had no value."""

    def __init__(self, g: Margin) -> None:
        self._g, self.gave_nan = g, False

    def __call__(self, points: Array) -> Array:
        values = self._g(points)
        self.gave_nan |= bool(np.isnan(values).any())
        return values


def _margin_of_many(context: Context, points: Array) -> Array:
    """NaN for a failed run or an impossible point. Unlike `Margins` it keeps no run in memory."""
    possible, error = safely_possible(context.inputs, points)
    if error is not None and all(c.code != "impossible-inputs" for c in context.cautions):
        context.warn("impossible-inputs", f"Some paths had to be counted as failures: {error}.")
    margin = np.full(len(points), np.nan)
    with tolerating(context) as (tolerant, _):
        margin[possible] = -tolerant.response(tolerant.evaluate(points[possible]))
    return margin
