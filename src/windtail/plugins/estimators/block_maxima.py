"""A generalised extreme-value distribution, fitted to block maxima."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.data.maxima import Maxima, maxima_of
from windtail.core.data.observations import check_data_is_a_sample, collect
from windtail.core.data.runs import time_scale
from windtail.core.errors import StudyError, at
from windtail.core.limits import MOST_RUNS
from windtail.core.protocols import Array, Takes
from windtail.core.question.durations import seconds
from windtail.core.question.resistance import LoadAndResistance
from windtail.core.results.answers import answer_to
from windtail.core.results.cautions import warn_limit_beyond_fit, warn_long_extrapolation
from windtail.core.results.result import Result
from windtail.numerics.extremes.families import gev
from windtail.numerics.extremes.families.family import is_constant
from windtail.numerics.extremes.families.fitted import (
    SIGNIFICANCE,
    Fitted,
    fit_and_bootstrap,
    fit_p_value,
)
from windtail.numerics.stats.exceedance import CURVE_POINTS, exceedance_curve
from windtail.numerics.stats.intervals import percentile_interval
from windtail.numerics.stats.weights import effective_size

# Tuned by judgement: the default runs; the maxima that three parameters need to be trusted; and
# how many times rarer than the record an event is when that is worth a remark.
SAMPLES, FEW_MAXIMA, _LONG_EXTRAPOLATION = 1000, 20, 4
# Tuned by judgement: so many equal maxima are tied, if they are the highest or this share of all.
_TIES, _TIED_SHARE = 4, 0.2
# Derived: a standard normal is further from zero with a probability of 0.5%.
_TREND_SCORE = 2.8
# Derived: below it the Fisher information is infinite, and the deviance is not chi-squared.
_IRREGULAR_SHAPE = -0.5
_GEV = gev.Gev()


class BlockMaxima:
    """Fits a GEV by maximum likelihood to block maxima, from a record or from runs.

    samples: on a model, how many runs, each one block; 1,000 by default.
    interval: "profile" (likelihood) or "bootstrap".
    draws: bootstrap samples, for that interval and for the test of fit.
    time_unit: what one unit of a numeric time column is, as in "1 day".
    first_month: the month, 1 to 12, in which a year starts; choose a calm one.
    """

    takes = Takes(questions=("failure", "response", "return-period"), data=True)

    def __init__(
        self,
        samples: Annotated[int, Field(ge=5, le=MOST_RUNS)] | None = None,
        interval: Literal["profile", "bootstrap"] = "profile",
        draws: Annotated[int, Field(ge=100, le=10_000)] = 1000,
        time_unit: str | None = None,
        first_month: Annotated[int, Field(ge=1, le=12)] = 1,
    ) -> None:
        self.samples = samples
        self.interval = interval
        self.draws = draws
        self.first_month = first_month
        with at("time_unit"):
            self.time_unit = None if time_unit is None else seconds(time_unit)

    def cost(self, context: Context) -> int:
        return len(context.plain_data) if context.plain_data else self.samples or SAMPLES

    def check(self, context: Context) -> None:
        data = context.plain_data
        timed = data is not None and data.time is not None
        time_scale(data, self.time_unit)
        if context.question.kind == "return-period" and not timed:
            raise StudyError(
                "a return_period needs to know how long each maximum was taken over. Add it to the "
                'question, as in block = "1 year", or give [data] a `time` column'
            )
        if self.first_month != 1 and not (data is not None and data.dated):
            raise StudyError("first_month needs [data] with a `time` column of dates")
        sides = LoadAndResistance(context)
        sides.check()
        if data is not None:
            if self.samples is not None:
                raise StudyError("on [data] it fits the rows, so remove samples")
            check_data_is_a_sample(context)
            _probability(context, self._maxima(context, sides))

    def run(self, context: Context) -> Result:
        sides = LoadAndResistance(context)
        maxima = self._maxima(context, sides)
        rng = context.rng("bootstrap")
        fit = fit_and_bootstrap(_GEV, maxima.values, maxima.weights, self.draws, rng)
        probability, limit = _probability(context, maxima), sides.resistance

        def answer(theta: Array) -> Array:
            if probability is not None:
                return _GEV.level(probability, theta)
            pf = _GEV.exceedance(limit.values, theta[..., None]) @ limit.masses
            return maxima.share * np.minimum(pf, 1.0)

        value = float(answer(fit.theta))
        method = "bootstrap" if gev.held(fit.theta) else self.interval
        if method == "bootstrap":
            low, high = percentile_interval(answer(fit.plausible))
        else:
            from windtail.numerics.extremes.families.gev_likelihood import profile_interval

            low, high = profile_interval(answer, maxima.values, maxima.weights, fit.theta)
        ends = min(low, value), max(high, value)
        rarity = probability or value / maxima.share
        p_value = fit_p_value([fit], np.ones((1, 1)))
        _review_maxima(context, maxima)
        _review_fit(context, fit, p_value, rarity * effective_size(maxima.weights))
        details = fit.parameters | {
            "maxima": len(maxima.values),
            "block_seconds": maxima.block,
            "interval": method,
            "fit_p_value": p_value,
        }
        curve, drawn = _curves(context, maxima, fit, rarity)
        fields = {"interval_covers": ["sampling", "fit"], "details": details | drawn}
        return answer_to(context.question, value, ends, curve=curve, **fields)

    def _maxima(self, context: Context, sides: LoadAndResistance) -> Maxima:
        values, weights, _ = collect(context, self.cost(context), context.question.names)
        maxima = maxima_of(context, sides.load(values), weights, self.time_unit, self.first_month)
        _require_scatter(maxima.values, sides.split.text)
        return maxima


def _require_scatter(values: Array, text: str) -> None:
    if len(values) < _GEV.fewest:
        raise StudyError(
            f"too few maxima: there are {len(values)}, and a GEV needs at least {_GEV.fewest} "
            f'({FEW_MAXIMA} to be trusted). Add data, shorten the block, or use "gpd-tail"'
        )
    if is_constant(values):
        raise StudyError(
            f"{text} is constant: every maximum is {values[0]:g}, so there is no scatter to fit. "
            "Check the column or the model"
        )
    if (distinct := len(np.unique(values))) < _GEV.fewest:
        raise StudyError(
            f"the maxima of {text} are tied at only {distinct} distinct values, and a GEV needs at "
            f"least {_GEV.fewest}. Use values that are not rounded or capped"
        )


def _probability(context: Context, maxima: Maxima) -> float | None:
    """The exceedance probability of a block that has a maximum; None for a failure question."""
    question, probability = context.question, context.question.probability
    if question.kind == "return-period":
        assert maxima.block is not None and question.return_period is not None
        probability = maxima.block / question.return_period / question.operating_fraction
    if probability is None:
        return None
    if maxima.share <= probability < 1:
        raise StudyError(
            f"no level is exceeded that often: only {maxima.share:.0%} of the blocks have a row "
            "that meets `where`. Ask for a rarer level"
        )
    if probability >= 1:
        raise StudyError(
            "no level is exceeded that often: return_period must be longer than a block, which is "
            "a year unless the question gives a shorter block"
        )
    return probability / maxima.share


def _curves(
    context: Context, maxima: Maxima, fit: Fitted, rarity: float
) -> tuple[dict[str, Array], dict[str, dict[str, Array]]]:
    """The fitted curve; and, for the details, its bootstrap band and the maxima's own curve."""
    chances = np.geomspace(0.99, max(min(rarity / 10, 1e-3), 1e-16), CURVE_POINTS)
    levels, first = np.unique(_GEV.level(chances, fit.theta), return_index=True)
    draws = _GEV.exceedance(levels[:, None], fit.plausible[:, None])
    low, high = np.transpose([percentile_interval(row) for row in draws])
    observed = exceedance_curve(maxima.values, maxima.weights / len(maxima.weights))
    chances, question = chances[first], context.question

    def scaled(chance: Array) -> Array:
        chance = maxima.share * chance  # The host scales the other kinds of question further.
        return question.stated(chance) if question.kind == "return-period" else chance

    return {"level": levels, "probability": scaled(chances)}, {
        "curve_band": {
            "probability_low": scaled(np.minimum(low, chances)),
            "probability_high": scaled(np.maximum(high, chances)),
        },
        "observed_curve": observed | {"probability": scaled(observed["probability"])},
    }


def _review_maxima(context: Context, maxima: Maxima) -> None:
    n, size = len(maxima.values), effective_size(maxima.weights)
    if round(size) < FEW_MAXIMA:
        context.warn(
            "few-maxima",
            f"{size:.0f} maxima are few for three parameters, and the interval may be too narrow. "
            'Add data, or use "gpd-tail", which takes more than one peak a block.',
        )
    values, group, counts = np.unique(maxima.values, return_inverse=True, return_counts=True)
    capped = counts[-1] >= counts[-2] + _TIES - 1
    if capped or counts.max() >= max(_TIES, _TIED_SHARE * n):
        tied = -1 if counts[-1] >= _TIES else counts.argmax()
        context.warn(
            "tied-maxima",
            f"{counts[tied]:,} of {n:,} maxima are tied at {values[tied]:g}. The fit takes them as "
            "exact: use values that are not rounded or capped.",
        )
    ranks = (np.cumsum(counts) - counts / 2)[group]
    r = np.corrcoef(ranks, np.arange(n))[0, 1]
    if maxima.timed and abs(r) * np.sqrt(n - 1) > _TREND_SCORE:
        context.warn(
            "trend-in-maxima",
            f"The maxima {'rise' if r > 0 else 'fall'} with time (rank correlation {r:.2f}), but "
            "the fit takes all blocks as alike. Remove the trend, or fit a steady part.",
        )


def _review_fit(context: Context, fit: Fitted, p_value: float, expected: float) -> None:
    """`expected` is how many exceedances the fit expects in a record of this length."""
    shape = fit.theta[2]
    if gev.held(fit.theta):
        context.warn(
            "shape-at-bound",
            f"The likelihood has no maximum, so the shape is held at {shape:g} and the interval is "
            "a rough bootstrap. Check the maxima for a cap or an outlier, or add data.",
        )
    elif shape < _IRREGULAR_SHAPE:
        context.warn(
            "short-tail",
            f"The shape is {shape:.2f}. Below {_IRREGULAR_SHAPE} the interval loses its stated "
            "confidence. Check whether the maxima are capped.",
        )
    if p_value <= SIGNIFICANCE:
        context.warn(
            "fit-rejected",
            f"A GEV does not fit these maxima (p = {p_value:.2g}), and the interval leaves that "
            'error out. Lengthen the block, or use "binning" or "gpd-tail".',
        )
    if expected == 0:
        warn_limit_beyond_fit(context, '"gpd-tail"')
    else:
        warn_long_extrapolation(context, expected, _LONG_EXTRAPOLATION)
