"""Poorly known parameters in an outer loop around any estimator."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from windtail.core.context import Context
from windtail.core.errors import StudyError, at, show_run
from windtail.core.estimation import admit, as_asked, cost_of, estimate, takes
from windtail.core.limits import MOST_REPEATS
from windtail.core.protocols import Array, Estimator, Host, Takes
from windtail.core.results.cautions import Caution
from windtail.core.results.result import Result
from windtail.numerics.stats.intervals import combine
from windtail.numerics.stats.normal import hypercube
from windtail.numerics.stats.proportion import FEW_EVENTS
from windtail.numerics.stats.resampling import skewed_mean_interval
from windtail.numerics.stats.weights import effective_size

# Practical: those of beta that the details give.
QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
# Tuned by judgement: draws that carry less than this share of the mean cannot put it in doubt.
_MATTERS = 0.1
# Derived: 50 resamples then lie beyond each end of the interval, which fixes it to a few percent.
_RESAMPLES = 2000


class Nested:
    """Draws the `epistemic` inputs, and runs another estimator with each draw held fixed.

    The answer is the mean pf and its beta; the details give the distribution of beta.

    inner: the estimator for each draw; "monte-carlo" by default.
    draws: the number of draws, taken as one Latin hypercube.
    """

    def __init__(
        self,
        host: Host,
        inner: Estimator | None = None,
        draws: Annotated[int, Field(ge=5, le=MOST_REPEATS)] = 100,
    ) -> None:
        self.inner = inner or host.create("estimator", "monte-carlo")
        self.draws = draws

    @property
    def takes(self) -> Takes:
        return replace(takes(self.inner), questions=("failure", "period", "horizon"))

    def check(self, context: Context) -> None:
        variables = context.inputs.variables
        uncertain = _epistemic(context)
        if not uncertain:
            raise StudyError("no input is marked epistemic = true, so there is nothing to draw")
        for name in context.inputs.ancestry(uncertain):
            if not variables[name].epistemic or variables[name].is_field:
                raise StudyError(
                    f"an epistemic input may be neither a field nor depend on a plain random "
                    f"input, and {name} is one"
                )
        if len(uncertain) == len(variables) and not context.stochastic and context.data is None:
            raise StudyError("every random input is epistemic, so each draw has no probability")
        with at("inner"):
            admit(self.inner, self._centre(context))

    def cost(self, context: Context) -> int | None:
        each = cost_of(self.inner, self._centre(context))
        return each and each * self.draws

    def run(self, context: Context) -> Result:
        outer = context.inputs.subset(_epistemic(context))
        values = outer.from_normal(hypercube(self.draws, outer.dimension, context.rng("outer")).T)
        results, cautions = [], []
        with context.progress("epistemic draws", self.draws) as advance:
            for draw in range(self.draws):
                fixed = _fixed(context, {name: float(values[name][draw]) for name in values})
                inner = fixed.within("draw", draw).quiet()
                with at(f"the draw with {show_run(values, draw)}"):
                    results.append(as_asked(estimate(self.inner, inner), inner.question))
                cautions.append(inner.cautions)
                advance(1)
        return _summary(context, results, cautions, values)

    def _centre(self, context: Context) -> Context:
        outer = context.inputs.subset(_epistemic(context))
        medians = outer.from_normal(np.zeros((1, outer.dimension)))
        return _fixed(context, {name: float(value[0]) for name, value in medians.items()})


def _epistemic(context: Context) -> list[str]:
    return [name for name, variable in context.inputs.variables.items() if variable.epistemic]


def _fixed(context: Context, values: dict[str, float]) -> Context:
    inputs, question = context.inputs.fixing(values), context.question
    if question.kind == "period" and not any(v.lasting for v in inputs.variables.values()):
        question = replace(question, kind="failure")
    return context.replace(inputs=inputs, question=question)


def _summary(
    context: Context,
    results: Sequence[Result],
    cautions: Sequence[Sequence[Caution]],
    values: dict[str, Array],
) -> Result:
    pf = np.array([result.pf for result in results], dtype=float)
    ends = np.array([result.pf_interval or (result.pf, result.pf) for result in results], float)
    _pass_on(context, cautions, np.nan_to_num(pf, nan=1.0))
    details: dict[str, Any] = {"draws": {**values, "pf": pf, "beta": -ndtri(pf)}}
    if np.isnan(pf).any():
        context.warn(
            "draws-unanswered",
            f"The inner estimator gave no answer for {np.isnan(pf).sum()} of {len(pf)} draws, so "
            "there is no mean. Use another inner estimator.",
        )
        return Result(details=details)
    covers = list(dict.fromkeys(["sampling", *(c for r in results for c in r.interval_covers)]))
    # The draws are taken as independent, which is on the safe side for a Latin hypercube.
    low, high = skewed_mean_interval(pf, context.rng("interval"), _RESAMPLES)
    high = min(high, 1.0)
    if context.evaluator is None or "fit" in covers or not pf.std():
        # An error of the fit is much the same in every draw, so it does not average out.
        low, high = np.clip(combine(pf.mean(), [low, high], ends.mean(axis=0)), 0, 1)
    if context.evaluator is not None and context.evaluator.failed:
        low = min(low, ends[:, 0].mean())  # Failed runs may have been safe ones.
    if 0 < effective_size(pf) < min(FEW_EVENTS, 0.8 * len(pf)):
        context.warn(
            "few-draws",
            "A few draws carry most of the mean pf, so it may be too low. Raise draws.",
        )
    details |= _beta_distribution(context, pf, ends) | {"beta_of_mean_pf": -ndtri(pf.mean())}
    # The host applies operating_fraction to a plain failure question, so take it off again.
    scale = context.question.operating_fraction if context.question.kind == "failure" else 1.0
    return Result(
        pf=min(pf.mean() / scale, 1.0),
        pf_interval=(low / scale, min(high / scale, 1.0)),
        interval_covers=covers,
        curve=_mean_curve(results),
        details=details,
    )


def _mean_curve(results: Sequence[Result]) -> dict[str, Any] | None:
    """The mean pf by step, where the draws give it."""
    curves = [result.curve for result in results if result.curve and "step" in result.curve]
    if len(curves) < len(results):
        return None
    return {"step": curves[0]["step"], "pf": np.mean([curve["pf"] for curve in curves], axis=0)}


def _beta_distribution(context: Context, pf: Array, ends: Array) -> dict[str, Any]:
    """A draw with pf 0 or 1 enters at its interval's inner end, which narrows the distribution."""
    censored = (pf == 0) | (pf == 1)
    betas = -ndtri(np.select([pf == 0, pf == 1], [ends[:, 1], ends[:, 0]], pf))
    if censored.any():
        context.warn(
            "beta-censored",
            f"{censored.sum()} of {len(pf)} draws have no finite beta, and enter its distribution "
            "at their bound. Give the inner estimator more samples.",
            doubtful=censored.mean() > _MATTERS,
        )
    with np.errstate(invalid="ignore"):
        return {
            "mean_beta": betas.mean(),
            "std_beta": betas.std(ddof=1),
            "beta_quantiles": dict(zip(QUANTILES, np.quantile(betas, QUANTILES), strict=True)),
        }


def _pass_on(context: Context, cautions: Sequence[Sequence[Caution]], pf: Array) -> None:
    """Each inner warning once. It casts doubt only if its draws carry a fair share of the mean."""
    raised: dict[str, dict[int, Caution]] = defaultdict(dict)
    for draw, own in enumerate(cautions):
        for caution in own:
            raised[caution.code][draw] = caution
    for code, by_draw in raised.items():
        carried = sum(pf[draw] for draw, caution in by_draw.items() if caution.doubtful)
        doubtful = any(c.doubtful for c in by_draw.values()) and carried >= _MATTERS * pf.sum()
        worst = by_draw[max(by_draw, key=lambda draw: pf[draw])]
        message = f"In {len(by_draw)} of {len(pf)} draws: {worst.message}"
        context.warn(code, message, doubtful=bool(doubtful))
