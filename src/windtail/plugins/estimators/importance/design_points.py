"""The searches for design points from which a mixture can start."""

import numpy as np
from scipy.special import ndtri

from windtail.core.errors import BudgetError
from windtail.core.protocols import Array
from windtail.core.question.margins import Margins
from windtail.core.question.severity import StudySeverity
from windtail.numerics.reliability.design_points.inverse import first_order_level
from windtail.numerics.reliability.design_points.search import find_design_points
from windtail.numerics.reliability.importance import PILOT_SHARE, Start
from windtail.numerics.reliability.modes import rough_design_points
from windtail.numerics.reliability.subset import pilot_size, subset_simulation
from windtail.numerics.reliability.weighted import Goal

# Tuned on `benchmarks/bench_hidden_modes.py`: the most of scarce samples that the search may take.
_SEARCH_SHARE = 0.8


def at_design_points(
    severity: StudySeverity, limit: int, rng: np.random.Generator, goal: Goal
) -> Start | None:
    """A first mixture, if a design point is found before the severity has `limit` calls."""
    dimension, level = severity.dimension, goal.threshold
    if goal.probability is not None:
        size = pilot_size(limit, PILOT_SHARE)
        level = goal.level(subset_simulation(severity, dimension, size, limit, rng, goal).sample)

    def margin(points: Array) -> Array:
        if severity.calls + len(points) > limit:
            raise BudgetError("the search for design points has had its share")
        values = severity(points)
        return np.where(np.isinf(values), np.nan, np.clip(level - values, -1e150, 1e150))

    try:
        search = find_design_points(margin, dimension, curvatures=False)
    except BudgetError:
        return None
    if not search.points:
        return None
    return Start.at_design_points(search.points, level)


def rough_centres(severity: StudySeverity, samples: int, goal: Goal) -> Array:
    """Rough design points, `(k, d)`, from few gradients. Their runs count as the severity's."""
    model, margins = severity.context.evaluator, Margins(severity.context, severity.advance)
    assert model is not None
    before = model.calls
    margins.tolerate(_SEARCH_SHARE * samples)
    level = goal.threshold
    if goal.probability is not None:
        level = first_order_level(margins, severity.dimension, -ndtri(goal.probability))
    centres = rough_design_points(margins.below(level), severity.dimension)
    severity.calls += model.calls - before
    return centres
