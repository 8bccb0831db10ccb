"""Design points in the study's own terms, and the warnings that `form` and `sorm` share."""

from typing import Any

from windtail.core.context import Context
from windtail.core.inputs.joint import Inputs
from windtail.core.question.margins import Margins
from windtail.numerics.reliability.design_points.analysis import Analysis, with_hidden_modes
from windtail.numerics.reliability.design_points.point import DesignPoint
from windtail.numerics.reliability.design_points.solvers import REACH
from windtail.numerics.reliability.modes import FEWEST_INPUTS

ADVICE = 'Use a sampling estimator such as "monte-carlo", on a [surrogate] if runs are dear.'


def look_further(
    margins: Margins, analysis: Analysis, checks: str, *, mixed: bool = True
) -> Analysis:
    """`analysis` with any modes that its search passed by. No run from here on stops the study."""
    if margins.context.inputs.dimension < FEWEST_INPUTS:
        return analysis
    if analysis.points and checks == "all":
        # The checks' runs, which `margins` remembers, come first: a failure among them does count.
        analysis.is_narrow()
        analysis.missed_crossing(rays=True)
        analysis.measured()
    margins.tolerate()
    return with_hidden_modes(analysis, curvatures=checks != "none", mixed=mixed)


def review(margins: Margins, analysis: Analysis, *, more_runs: bool) -> dict[str, Any]:
    """Warn of what the design points leave out, and give a result's `details` of them."""
    if analysis.points:
        _warn_of_the_shape(margins.context, analysis, more_runs)
    else:
        _warn_of_nothing_found(margins.context, analysis)
    if margins.impossible:
        distance, error = min(margins.impossible, key=lambda entry: entry[0])
        margins.context.warn(
            "impossible-inputs",
            f"The search could not go everywhere: {error}.",
            doubtful=not analysis.points or distance < analysis.radius,
        )
    entries = [_describe(point, margins.context.inputs) for point in analysis.points]
    if not entries:
        return {"design_points": [], "step": analysis.step}
    return {
        "design_point": entries[0]["x"],
        "importance_factors": entries[0]["importance"],
        "design_points": entries,
        "step": analysis.step,
        "pf_union": analysis.pf(analysis.flat_shares.sum()),
    }


def _describe(point: DesignPoint, inputs: Inputs) -> dict[str, Any]:
    """A conditional input's importance is that of its scatter; a field's is that of its normals."""
    values, factors = inputs.from_normal(point.u[None]), point.importance(inputs.factor)
    return {
        "beta": point.beta,
        "x": {name: values[name][0] for name in (*inputs.variables, *inputs.derived)},
        "u": point.u,
        "alpha": point.alpha,
        "importance": {name: float(factors[at].sum()) for name, at in inputs.columns.items()},
        "curvatures": point.curvatures,
        "kink": point.faces is not None,
    }


def _warn_of_nothing_found(context: Context, analysis: Analysis) -> None:
    if len(analysis.crossings):
        cause = (
            "Both failing and safe runs were seen, but no search settled on the limit state "
            "between them, as happens when the output jumps or is noisy. Widen step, or use "
            '"monte-carlo".'
        )
    else:
        seen = "Every run failed" if analysis.origin_fails else "No run failed"
        cause = (
            f"{seen}, in searches of up to {REACH:g} standard deviations. Check the inequality and "
            'the units; if they are right, raise starts, or use "monte-carlo" for a bound.'
        )
    context.warn("no-design-point", f"No design point was found. {cause}")


def _warn_of_the_shape(context: Context, analysis: Analysis, more_runs: bool) -> None:
    if analysis.has_kink():
        context.warn(
            "design-point-on-kink",
            "A design point lies on a kink of the limit state (an `and`, a min or a max), which "
            f"no plane or paraboloid fits. {ADVICE}",
        )
    if more_runs and analysis.is_narrow():
        context.warn(
            "narrow-region",
            "Just beyond a design point the limit state is crossed back again. The region is an "
            f"island or a band, and others like it are easily missed. {ADVICE}",
        )
    if (distance := analysis.missed_crossing(rays=more_runs)) is not None:
        context.warn(
            "region-without-design-point",
            f"The limit state is also crossed within {distance:.2f} standard deviations of the "
            f"origin, where no design point was found. Raise starts. {ADVICE}",
        )
