"""The `gpd-tail` plugin: its options, and the choice of sample, threshold and fit."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.data.observations import check_data_is_a_sample, collect
from windtail.core.data.records import Record
from windtail.core.data.runs import time_scale
from windtail.core.errors import RunError, StudyError, at, shorten
from windtail.core.protocols import Array, Takes, Values
from windtail.core.question.durations import YEAR, seconds
from windtail.core.question.resistance import LoadAndResistance
from windtail.core.results.result import Result
from windtail.numerics.extremes.gpd import fits, thresholds
from windtail.numerics.extremes.peaks import (
    FEWEST_DISTINCT,
    FEWEST_EXCESSES,
    Peaks,
    RecordSample,
    Sample,
)
from windtail.plugins.estimators.gpd_tail.answer import Inquiry

# Cited: the runs and the threshold that Kandemir and Acar take for their turbine.
SAMPLES, MLE_QUANTILE = 500, 0.9
# Tuned by judgement: two days separate storms, in a record that holds at least so many such gaps.
_STORM_GAP, _GAPS_IN_A_RECORD = 48 * 3_600.0, 200
_RULES = {"boos": thresholds.boos, "hasofer": thresholds.hasofer}


class GpdTail:
    """Fits the tail above a threshold, to reach beyond a few hundred runs or a measured record.

    samples: how many points; 500 by default. On [data] every row is used.
    method: "predictive" averages over the tails that the data allow, and over four thresholds
      unless one is given. "mle" fits one generalised Pareto tail by maximum likelihood.
    threshold_quantile: the share of the response below the threshold; for "mle" 0.9 by default.
    threshold: a value of the response, or of the quantity that is compared with a fixed limit; or
      a rule: "boos", "hasofer" or "bootstrap-mse".
    interval: for "mle", "profile" likelihood (the default) or "bootstrap".
    gap: in a record, exceedances no further apart than this give one peak; "none" keeps them all.
      With a time column it is "48 hours" by default, or a 200th of a shorter record.
    time_unit: what 1 means in a time column of bare numbers, as in "1 hour".
    """

    takes = Takes(questions=("failure", "response", "return-period"), data=True)

    def __init__(
        self,
        samples: Annotated[int, Field(gt=FEWEST_EXCESSES, le=10**7)] | None = None,
        method: Literal["predictive", "mle"] = "predictive",
        threshold_quantile: Annotated[float, Field(gt=0, lt=1)] | None = None,
        threshold: float | Literal["boos", "hasofer", "bootstrap-mse"] | None = None,
        interval: Literal["profile", "bootstrap"] | None = None,
        gap: str | None = None,
        time_unit: str | None = None,
    ) -> None:
        if threshold is not None and threshold_quantile is not None:
            raise StudyError("give either threshold or threshold_quantile, not both")
        if interval is not None and method != "mle":
            raise StudyError('interval goes with method = "mle"; the default has its posterior\'s')
        self.samples, self.method, self.interval = samples, method, interval
        self.threshold, self.threshold_quantile = threshold, threshold_quantile
        self.declusters = gap is None or gap.strip().lower() != "none"
        with at("gap"):
            self.gap = seconds(gap) if gap is not None and self.declusters else None
        with at("time_unit"):
            self.time_unit = None if time_unit is None else seconds(time_unit)

    def cost(self, context: Context) -> int:
        return len(context.plain_data) if context.plain_data else self.samples or SAMPLES

    def check(self, context: Context) -> None:
        n = self.cost(context)
        if self._times(context) is None and context.question.kind == "return-period":
            raise StudyError(
                "a return_period needs to know how long a run lasts: give the question a block, "
                'as in block = "10 min", or name the `time` column in [data]'
            )
        if context.evaluator is None:
            if self.samples not in (None, n):
                raise StudyError(f"on [data] it fits all {n:,} rows: remove samples")
            check_data_is_a_sample(context)
        elif self.threshold_quantile is None:  # With weights, a quantile can leave any number.
            self._check_plain(n)

    def run(self, context: Context) -> Result:
        sides = self._sides(context)
        sample = self._sample(context, sides)
        inquiry = Inquiry(context, sample, sides)
        error = StudyError if context.plain_data else RunError
        if not len(sample.descending) or sample.descending[0] == sample.descending[-1]:
            raise error(
                f"{inquiry.name} is constant: all {len(sample.values):,} values are the same, "
                "so it has no tail to fit. Check the question, and the inputs or the column"
            )
        defaults, threshold = thresholds.default_peaks(sample), self._threshold(inquiry)
        if threshold is None and defaults:
            return inquiry.result([self._fit(peaks, inquiry) for peaks in defaults], [])
        if threshold is None:
            threshold = sample.threshold_for(thresholds.default_counts(sample.size)[-1])
        if not (peaks := sample.above(threshold)).fittable:
            raise error(_why_unfittable(peaks, inquiry))
        others = [self._fit(p, inquiry) for p in defaults if p.count != peaks.count]
        return inquiry.result([self._fit(peaks, inquiry)], others)

    def across_thresholds(
        self, context: Context, values: Values, weights: Array | None, quantiles: Sequence[float]
    ) -> list[float]:
        """One block's pf, or the level, from finished runs at each threshold quantile.

        It is NaN where ties leave nothing to fit. So that the whole range can be studied, as few
        as four different excesses are fitted here.
        """
        sample = Sample(_severity(context, values), weights)
        inquiry, answers = Inquiry(context, sample), []
        for quantile in quantiles:
            peaks = sample.above(sample.quantile(quantile))
            if peaks.distinct < FEWEST_DISTINCT:
                answers.append(np.nan)
            elif self.method == "mle":
                best = fits.best_tail(peaks)  # No interval is asked for.
                answers.append(inquiry.value([fits.Fit(best, best)]))
            else:
                answers.append(inquiry.value([fits.predictive_fit(peaks, sample)]))
        return answers

    def _check_plain(self, n: int) -> None:
        """Refuse a rule that is bound to leave too few of n unweighted samples."""
        if isinstance(self.threshold, str) and self.threshold in _RULES:
            count = _RULES[self.threshold](n)
        elif self.threshold is None:
            default = MLE_QUANTILE if self.method == "mle" else 0.0
            count = round((1 - (self.threshold_quantile or default)) * n)
        else:
            return
        if count < FEWEST_EXCESSES:
            raise StudyError(
                f"{n:,} samples leave {count} excesses over the threshold, and a fit needs at "
                f"least {FEWEST_EXCESSES}. Raise samples, or lower the threshold"
            )

    def _times(self, context: Context) -> Array | None:
        """Each row's time in seconds, where the rows are a record."""
        data, block = context.plain_data, context.question.block
        scale = time_scale(data, self.time_unit)
        if data is not None and data.time is not None:
            time: Array = data.time * scale
        elif self.gap is None:
            return None
        elif data is not None and block is not None:
            time = block * np.arange(len(data))
        else:
            raise StudyError(
                "gap is for a measured record: [data] with a `time` column, or with a block in the "
                "question, and no surrogate"
            )
        if data.weights is not None:
            raise StudyError("the rows of a record in time cannot have a `weight`: remove one")
        if time[0] == time[-1]:
            raise StudyError("every row has the same time; check the `time` column")
        return time

    def _sides(self, context: Context) -> LoadAndResistance | None:
        """None where the severity is fitted: it is the load less a number, or it cannot be split,
        or `threshold` is a value of it."""
        if isinstance(self.threshold, int | float):
            return None
        sides = LoadAndResistance(context)
        sides.doubt_mixed_load()
        return sides if sides.split.solved or len(sides.resistance.values) > 1 else None

    def _sample(self, context: Context, sides: LoadAndResistance | None) -> Sample:
        question, n = context.question, self.cost(context)
        columns, weights, groups = collect(context, n, question.names, self._check_plain)
        values = sides.load(columns) if sides else _severity(context, columns)
        time = self._times(context)
        if time is None:
            return Sample(values, weights, groups)
        record = Record(context, time, time_scale(context.plain_data, self.time_unit))
        observed, block = record.observed_time(), question.block
        gap = None
        if self.declusters:
            gap = self.gap or min(_STORM_GAP, observed / _GAPS_IN_A_RECORD)
        # A block holds nearer two rows than one.
        poisson = block is not None and len(record.time) > 1.5 * observed / block
        if question.kind == "return-period":  # Rates are those of a calendar year.
            block, poisson = YEAR * question.operating_fraction, True
        record.doubt_unseen_seasons(values)
        worth = record.worth(values, None if block is None else gap)
        return RecordSample(values, time, gap, observed, block, poisson, worth)

    def _threshold(self, inquiry: Inquiry) -> float | None:
        """The one threshold to use, or None to average over several."""
        sample, rule = inquiry.sample, self.threshold
        if rule == "bootstrap-mse":
            rng = inquiry.context.rng("threshold")
            return sample.threshold_for(thresholds.bootstrap_mse(sample, rng))
        if isinstance(rule, str):
            return sample.threshold_for(_RULES[rule](sample.size))
        if rule is not None:
            return inquiry.sign * rule - inquiry.limit
        if self.threshold_quantile is not None:
            return sample.quantile(self.threshold_quantile)
        if self.method == "predictive":
            return None
        if sample.independent:
            return sample.threshold_for(round((1 - MLE_QUANTILE) * sample.size))
        return sample.threshold_for(thresholds.default_counts(sample.size)[-2:][0])

    def _fit(self, peaks: Peaks, inquiry: Inquiry) -> fits.Fit:
        if self.method == "predictive":
            return fits.predictive_fit(peaks, inquiry.sample)
        if self.interval == "bootstrap":
            return fits.bootstrap_fit(peaks, inquiry.context.rng("bootstrap"))
        return fits.profile_fit(peaks)


def _severity(context: Context, values: Values) -> Array:
    """The question's response. A system's margins are first divided by their own spreads.

    That leaves the failure event as it is. Without it, the branch with the smallest units would
    fill the tail and hide the others.
    """
    response, limit_state = context.response(values), context.question.limit_state
    if limit_state is not None and len(limit_state.branches) > 1:
        margins = [branch.margin(values) for branch in limit_state.branches]
        response = -limit_state.system.margin([margin / _spread(margin) for margin in margins])
    if infinite := np.count_nonzero(response == np.inf):
        raise RunError(
            f"{shorten(context.question.expression.source)} is infinite in {infinite:,} runs, so "
            'no tail can be fitted. Mend them, or count failures with "monte-carlo"'
        )
    return response


def _spread(margin: Array) -> float:
    """The distance from the median to the worst twentieth or, among ties, the deviation."""
    finite = margin[np.isfinite(margin)]
    if not len(finite):
        return 1.0
    worst, median = np.quantile(finite, [0.05, 0.5])
    return float(median - worst or finite.std() or abs(median) or 1.0)


def _why_unfittable(peaks: Peaks, inquiry: Inquiry) -> str:
    sample = inquiry.sample
    least, most = sorted(map(inquiry.shown, sample.descending[[0, -1]]))
    where = f"the threshold {inquiry.shown(peaks.threshold):.6g}"
    span = f"{inquiry.name} runs from {least:.6g} to {most:.6g}"
    tied = np.count_nonzero(sample.descending == sample.descending[0])
    if tied >= FEWEST_EXCESSES or peaks.count >= FEWEST_EXCESSES:
        return (
            f"ties leave only {peaks.distinct} different values beyond {where} ({span}), too few "
            "for a tail. Use a response that varies smoothly, without rounding or a cap, or count "
            'with "monte-carlo"'
        )
    worth = "" if sample.weights is None else f", worth {peaks.count:.1f} of equal weight"
    advice = "or add data" if sample.independent else "add data, or shorten gap"
    return (
        f"{where} leaves {len(peaks.excesses)} excesses{worth}, and a fit needs at least "
        f"{FEWEST_EXCESSES} ({span}). Move the threshold, {advice}"
    )
