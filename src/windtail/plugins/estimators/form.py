"""The first-order reliability method: pf = Phi(-beta), as OpenTURNS' manual gives it under FORM."""

from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field
from scipy.special import ndtr, ndtri

from windtail.core.context import Context
from windtail.core.inputs.jumps import require_slopes
from windtail.core.protocols import Takes
from windtail.core.question.margins import Margins
from windtail.core.results.design_points import ADVICE, look_further, review
from windtail.core.results.result import Result
from windtail.numerics.reliability.design_points.analysis import Analysis, analyse, differ
from windtail.numerics.reliability.design_points.inverse import find_level
from windtail.numerics.reliability.design_points.search import find_design_points

# Tuned on `benchmarks/bench_form.py`, so that an answer without doubt is within a factor of
# 2: the factors by which the check may differ, and by which other design points may raise pf.
_TOLERATED_ERROR, _TOLERATED_OTHERS = 1.7, 1.25
# Tuned by judgement: beyond this the Hessian's mixed terms take more than 170 runs a design point.
_MOST_INPUTS_FOR_MIXED_TERMS = 20


class Form:
    """Linearises the limit state at its nearest design point, and checks that this is enough.

    starts: how many searches for a design point. The first starts at the inputs' medians.
    step: of finite differences, in standard deviations. By default it suits the output's rounding.
    checks: "all"; "curvature", which saves about 50 runs a design point; or "none".
    """

    takes = Takes(stochastic=False, sampler=False, failed_runs=True)

    def __init__(
        self,
        starts: Annotated[int, Field(ge=1)] = 6,
        step: Annotated[float, Field(ge=1e-8, le=1)] | None = None,
        checks: Literal["all", "curvature", "none"] = "all",
    ) -> None:
        self.starts = starts
        self.step = step
        self.checks = checks

    def check(self, context: Context) -> None:
        require_slopes(context)

    def run(self, context: Context) -> Result:
        probability, dimension = context.question.probability, context.inputs.dimension
        mixed = dimension <= _MOST_INPUTS_FOR_MIXED_TERMS
        search = partial(
            find_design_points,
            dimension=dimension,
            starts=self.starts,
            step=self.step,
            curvatures=self.checks != "none",
            mixed=mixed,
        )
        with context.progress("design points", None) as advance:
            margins = Margins(context, advance)

            def further(analysis: Analysis) -> Analysis:
                if self.starts == 1:
                    return analysis
                return look_further(margins, analysis, self.checks, mixed=mixed)

            if probability is None:
                analysis = further(analyse([search(g) for g in margins.parts()]))
            else:
                beta = -ndtri(probability)
                level, analysis = find_level(margins, dimension, beta, self.step, search, further)
                if level is None:
                    context.warn(
                        "level-not-found",
                        "No level was found with a design point at a probability of "
                        f"{probability:.3g}, as happens when the response is flat, jumps or has "
                        f"peaked. {ADVICE}",
                    )
                    return Result(details={"design_points": [], "step": analysis.step})
            details = review(margins, analysis, more_runs=self.checks == "all")
            if not analysis.points:
                return Result(details=details)
            details |= self._judge(context, analysis)
        if probability is not None:
            return Result(level=level, details=details)
        return Result(pf=float(ndtr(-analysis.points[0].beta)), details=details)

    def _judge(self, context: Context, analysis: Analysis) -> dict[str, Any]:
        """Warn of whatever puts the first-order answer in doubt, and give the evidence."""
        answer, union = float(ndtr(-analysis.points[0].distance)), analysis.flat_shares.sum()
        several = union > _TOLERATED_OTHERS * answer
        if several:
            context.warn(
                "several-design-points",
                f"The answer rests on the nearest of {len(analysis.points)} design points. All "
                f"together give a probability of {analysis.pf(union):.3g}, not "
                f'{analysis.pf(answer):.3g}. Use "sorm", which combines them, or sample.',
            )
        if self.checks == "none":
            context.warn(
                "first-order-unchecked",
                "The limit state's curvature was not measured, so the design point may be a saddle "
                'and the answer far off. Set checks = "all" if the runs can be spared.',
                doubtful=False,
            )
            return {}
        checked = analysis.measured() if self.checks == "all" else analysis.curved_shares.sum()
        if differ(checked, union if several else answer, _TOLERATED_ERROR):
            context.warn(
                "first-order-inaccurate",
                f"The limit state is far from flat: a rough check puts the probability near "
                f'{analysis.pf(checked):.2g}, not {analysis.pf(answer):.2g}. Try "sorm". {ADVICE}',
            )
        return {"pf_check": analysis.pf(checked)}
