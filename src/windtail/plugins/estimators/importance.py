"""Importance sampling from a defensive mixture over the failure regions."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr

from windtail.core.context import Context
from windtail.core.errors import BudgetError
from windtail.core.protocols import Array
from windtail.core.result import Result
from windtail.plugins.estimators.design_points.search import find_design_points
from windtail.plugins.estimators.rare_events.adapting import (
    CLIMB_SHARE,
    Start,
    importance_sampling,
    sample_from,
)
from windtail.plugins.estimators.rare_events.climbing import climb, pilot_size
from windtail.plugins.estimators.rare_events.estimator import RareEventEstimator, report
from windtail.plugins.estimators.rare_events.mixture import Mixture
from windtail.plugins.estimators.rare_events.severity import StudySeverity
from windtail.plugins.estimators.rare_events.weighted import Goal

_FEWEST_EVENTS = 40


class Importance(RareEventEstimator):
    """Samples a mixture of normals fitted to the failure regions, and weighs each point back.

    samples: the most points, the search for the regions included. By default 20,000; on an
      expression or a surrogate 100,000.
    start: where the mixture starts: at the ends of "chains" that climb toward failure, or at the
      "design-points", which is cheaper on a smooth model with few inputs.
    budget: the most runs of the true model.
    """

    default_samples = 20_000
    default_cheap_samples = 100_000

    def __init__(
        self,
        samples: Annotated[int, Field(ge=20)] | None = None,
        start: Literal["chains", "design-points"] = "chains",
        budget: Annotated[int, Field(ge=1)] | None = None,
    ) -> None:
        super().__init__(samples, budget)
        self.start = start

    def _answer(
        self, context: Context, severity: StudySeverity, samples: int, goal: Goal
    ) -> Result:
        rng, start = context.rng("importance"), None
        if self.start == "design-points":
            start = _at_design_points(severity, samples // 2, rng, goal)
            if start is None:
                context.warn(
                    "start-changed",
                    "No design point was found with half of the samples, so the mixture started "
                    'from chains. Set start = "chains" to save that search.',
                    doubtful=False,
                )
        left = samples - severity.calls
        if start is None:
            sampled = importance_sampling(severity, severity.dimension, left, rng, goal)
        else:
            sampled = sample_from(severity, start, left, rng, goal)
        events = sampled.sample.exceedance(goal.level(sampled.sample))
        if 0 < events.value < 1 and events.families < _FEWEST_EVENTS:
            context.warn(
                "uneven-weights",
                f"The weights leave only about {events.families:.0f} effective events, so the "
                "mixture fits poorly and may lack a failure region. Raise samples or budget.",
            )
        details = {
            "start": "chains" if start is None else "design-points",
            "components": len(sampled.mixture.normals),
        }
        return report(context, severity, sampled.sample, goal, **details)


def _at_design_points(
    severity: StudySeverity, limit: int, rng: np.random.Generator, goal: Goal
) -> Start | None:
    """Unit normals at the design points, half by their first-order probability and half alike."""
    dimension, level = severity.dimension, goal.threshold
    if goal.probability is not None:
        level = goal.level(
            climb(severity, dimension, pilot_size(limit, CLIMB_SHARE), limit, rng, goal).sample
        )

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
    chances = np.exp(log_ndtr([-point.beta for point in search.points]))
    centres = np.array([point.u for point in search.points])
    mixture = Mixture.around(centres, chances + chances.mean() + np.finfo(float).tiny)
    return Start(mixture, level, min(float(chances.sum()), 1.0))
