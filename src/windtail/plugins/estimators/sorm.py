"""The second-order reliability method, as OpenTURNS' manual gives it under SORM."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.inputs.jumps import require_slopes
from windtail.core.protocols import Takes
from windtail.core.question.margins import Margins
from windtail.core.results.design_points import ADVICE, look_further, review
from windtail.core.results.result import Result
from windtail.numerics.reliability.design_points.analysis import Analysis, analyse, differ
from windtail.numerics.reliability.design_points.search import find_design_points
from windtail.numerics.reliability.design_points.second_order import combined

# Tuned on `benchmarks/bench_form.py`: the factor by which a check or formula may differ.
_TOLERATED_ERROR = 1.5


class Sorm:
    """Fits a paraboloid at each design point, and combines them by Tvedt's formula.

    starts: how many searches for a design point. The first starts at the inputs' medians.
    step: of finite differences, in standard deviations. By default it suits the output's rounding.
    checks: "all", or "curvature", which saves about 50 runs a design point.
    """

    takes = Takes(questions=("failure",), stochastic=False, sampler=False, failed_runs=True)

    def __init__(
        self,
        starts: Annotated[int, Field(ge=1)] = 6,
        step: Annotated[float, Field(ge=1e-8, le=1)] | None = None,
        checks: Literal["all", "curvature"] = "all",
    ) -> None:
        self.starts = starts
        self.step = step
        self.checks = checks

    def check(self, context: Context) -> None:
        require_slopes(context)

    def run(self, context: Context) -> Result:
        search = partial(find_design_points, starts=self.starts, step=self.step)
        with context.progress("design points", None) as advance:
            margins = Margins(context, advance)
            analysis = analyse([search(g, context.inputs.dimension) for g in margins.parts()])
            if self.starts > 1:
                analysis = look_further(margins, analysis, self.checks)
            details = review(margins, analysis, more_runs=self.checks == "all")
            if not analysis.points:
                return Result(details=details)
            answer, formulas = combined(analysis)
            _judge_formulas(context, analysis, formulas)
            details |= {f"pf_{name}": analysis.pf(p) for name, p in formulas.items()}
            if self.checks == "all":
                checked = analysis.measured()
                details["pf_check"] = analysis.pf(checked)
                if differ(checked, answer, _TOLERATED_ERROR):
                    context.warn(
                        "second-order-inaccurate",
                        "The limit state is far from a paraboloid: a rough check puts the "
                        f"probability near {analysis.pf(checked):.2g}, not "
                        f"{analysis.pf(answer):.2g}. {ADVICE}",
                    )
        return Result(pf=analysis.pf(answer), details=details)


def _judge_formulas(context: Context, analysis: Analysis, formulas: dict[str, float]) -> None:
    if np.isnan(list(formulas.values())).any():
        context.warn(
            "second-order-breaks-down",
            "The second-order formulas do not all apply: at a design point the limit state curves "
            f"too sharply, or has no curvature that can be measured. {ADVICE}",
        )
    elif differ(min(formulas.values()), max(formulas.values()), _TOLERATED_ERROR):
        listing = ", ".join(f"{name.title()} {analysis.pf(p):.3g}" for name, p in formulas.items())
        context.warn(
            "second-order-formulas-disagree", f"The formulas disagree: {listing}. {ADVICE}"
        )
