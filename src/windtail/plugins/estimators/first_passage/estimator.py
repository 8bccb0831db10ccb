"""Failure over a horizon: Hu and Du's method, corrected by runs of the model.

The mathematics is in `numerics.reliability.first_passage`.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.errors import BudgetError, RunError, StudyError, at
from windtail.core.estimation import admit
from windtail.core.inputs.jumps import require_slopes
from windtail.core.inputs.paths import Paths
from windtail.core.protocols import Array, Estimator, Takes
from windtail.core.question.margins import Margins
from windtail.core.results.cautions import Caution, pass_on
from windtail.core.results.result import Result
from windtail.numerics.reliability.first_passage.crossing import Crossing, cross
from windtail.numerics.reliability.first_passage.planes import Horizon
from windtail.numerics.reliability.first_passage.probes import Probes
from windtail.numerics.reliability.first_passage.process import Exact, Legendre, Linearised
from windtail.numerics.reliability.first_passage.sample import Estimate
from windtail.plugins.estimators.first_passage import review
from windtail.plugins.estimators.first_passage.correction import (
    FEWEST_PATHS,
    corrected_estimate,
    find_planes,
)

# Tuned by judgement: the step of finite differences, where the search does not give its own.
_STEP = 1e-3
# Tuned by judgement: the fewest runs first. On rounded output only form's defaults find a point.
_SEARCHES = ({"use": "form", "starts": 1, "step": _STEP, "checks": "none"}, "form")
# Tuned by judgement: the fewest linearised paths that may be asked for.
_FEWEST_SAMPLES = 1000
# Tuned by judgement: paths of every input are dearer than linearised ones, so the correction draws
# half as many, and by default at most this many.
_MOST_PATHS = 20_000

_SEARCH_DETAILS = ("design_point", "importance_factors", "design_points")
# The search's doubts that the correction settles.
_CORRECTED = ("several-design-points", "first-order-inaccurate", "design-point-on-kink")


class FirstPassage:
    """Linearises each mode of failure over the horizon, and corrects that with runs of the model.

    order: give Hu and Du's own answer, from one plane and a Legendre series of this order.
    samples: paths of the linearised process, which cost a slow model no run. By default 200,000,
      and fewer beyond 60 steps.
    search: the estimator that finds the design point. By default "form" from one start.
    """

    takes = Takes(questions=("horizon",), stochastic=False, sampler=False, failed_runs=True)

    def __init__(
        self,
        order: Annotated[int, Field(ge=0, le=400)] | None = None,
        samples: Annotated[int, Field(ge=_FEWEST_SAMPLES, le=10_000_000)] | None = None,
        search: Estimator | None = None,
    ) -> None:
        self.order = order
        self.samples = samples
        self.searches = (search,) if search else _SEARCHES

    def check(self, context: Context) -> None:
        if context.inputs.dimension == 0:
            raise StudyError("it needs at least one random input")
        require_slopes(context)
        with at("search"):
            admit(context.create("estimator", self.searches[0]), _one_step(context))
        Paths(context.inputs, _steps(context))  # It refuses a correlation that has no paths.

    def run(self, context: Context) -> Result:
        found, doubts = self._search(context)
        details = {key: found.details[key] for key in _SEARCH_DETAILS if key in found.details}
        if not details["design_points"]:
            pass_on(context, doubts)
            return Result(details=details)
        points = [(np.array(point["alpha"]), point["beta"]) for point in details["design_points"]]
        n = self.samples or _default_samples(_steps(context))
        one_plane = context.replace(cautions=[])  # Its doubts count only if there is no correction.
        margins = Margins(context, lambda runs: None)
        margins.tolerate()  # The runs from here on go where a model may not be valid.
        crossing, evidence = self._linearise(one_plane, margins, *points[0], n)
        corrected = None
        if crossing.exceedance(points[0][1]) > 0:
            step = found.details.get("step", _STEP)
            corrected = self._correct(margins, points, step, crossing, n)
        if corrected is None:
            pass_on(context, doubts + one_plane.cautions)
            review.warn_uncorrected(context)
            review.judge_sampling(context, crossing)
        else:
            pass_on(context, [doubt for doubt in doubts if doubt.code not in _CORRECTED])
        answer = corrected or crossing
        return Result(
            pf=answer.pf[-1],
            pf_interval=answer.interval,
            interval_covers=["sampling", "linearisation"] if corrected else ["sampling"],
            curve={"step": range(1, _steps(context) + 1), "pf": answer.pf},
            details=details | evidence,
        )

    def _correct(
        self,
        margins: Margins,
        points: list[tuple[Array, float]],
        step: float,
        crossing: Crossing,
        n: int,
    ) -> Estimate | None:
        """The corrected answer; None with `order`, or if the budget does not allow it."""
        context, horizon = margins.context, _horizon(margins.context)
        paths = min(max(n // 2, FEWEST_PATHS), self.samples or _MOST_PATHS)
        try:
            planes = find_planes(margins, horizon, points, step)
            if self.order is None:
                return corrected_estimate(margins, horizon, planes, points[0], crossing, paths)
            review.judge_others(context, planes)
        except BudgetError as error:
            context.warn(
                "budget-exhausted",
                f"The answer rests on one plane, with no correction: {error}. Raise budget.",
            )
        return None

    def _search(self, context: Context) -> tuple[Result, list[Caution]]:
        for search in self.searches:
            own = _one_step(context).replace(cautions=[])
            found = own.estimate(search)
            if "design_points" not in found.details:
                raise RunError('search must be an estimator that gives design points, like "form"')
            if found.details["design_points"]:
                break
        return found, [c for c in own.cautions if c.code != "first-order-unchecked"]

    def _linearise(
        self, context: Context, margins: Margins, alpha: Array, beta: float, n: int
    ) -> tuple[Crossing, dict[str, Any]]:
        """Hu and Du's answer from the plane at one design point, and its `details`."""
        steps = _steps(context)
        exact = _linearised(context, alpha, steps)
        process: Linearised = exact
        if self.order is not None:
            by_lag = _linearised(context, alpha, steps + 1).by_lag
            process = Legendre(exact.lasting, by_lag, self.order)
        with context.progress("linearised paths", n) as advance:
            crossing = cross(process, beta, n, context.rng("paths"), advance)
        details: dict[str, Any] = {"samples": n, "beta_per_step": beta, "variance_kept": 1.0}
        details["pf_linearised"] = crossing.pf[-1]
        if self.order is not None:
            kept = float(process.lasting**2 + process.variance.mean())
            whole = cross(exact, beta, n, context.rng("paths"))
            details |= {"variance_kept": kept, "pf_exact_correlation": whole.pf[-1]}
            review.judge_series(context, self.order, kept, crossing, whole)
        if crossing.exceedance(beta) > 0:
            details |= review.judge_plane(context, Probes(margins, exact, beta, crossing))
        return crossing, details


def _horizon(context: Context) -> Horizon:
    steps = _steps(context)
    return Horizon(context.inputs.dimension, Paths(context.inputs, steps).series, steps)


def _steps(context: Context) -> int:
    assert context.question.horizon is not None
    return context.question.horizon


def _linearised(context: Context, alpha: Array, steps: int) -> Exact:
    return Exact(alpha, Paths(context.inputs, steps).series, steps)


def _default_samples(steps: int) -> int:
    """Paths that hold 12 million values in all, but 10,000 paths where 100 million allow it."""
    return int(np.clip(12_000_000 // steps, min(10_000, 100_000_000 // steps), 200_000))


def _one_step(context: Context) -> Context:
    question = replace(context.question, kind="failure", horizon=None, step=None)
    return context.replace(question=question)
