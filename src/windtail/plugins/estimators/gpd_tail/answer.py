"""From fitted tails to a result, with what could make it wrong."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.question.durations import YEAR
from windtail.core.question.resistance import LoadAndResistance
from windtail.core.question.split import Split
from windtail.core.results.answers import answer_to
from windtail.core.results.cautions import warn_all_failures, warn_long_extrapolation
from windtail.core.results.result import Result, reliability_index
from windtail.numerics.arrays import Array
from windtail.numerics.extremes.gpd import fits as gpd
from windtail.numerics.extremes.gpd.fits import Fit
from windtail.numerics.extremes.gpd.likelihood import LEAST_SHAPE
from windtail.numerics.extremes.peaks import Peaks, RecordSample, Sample, spell_length
from windtail.numerics.stats.exceedance import as_curve

# Derived: a run fails at a severity of zero or more, which is a severity above this.
_FAILS_ABOVE = float(np.nextafter(0.0, -1.0))
# Tuned on bench_gpd_tail: an event so many times rarer than the data is worth a remark.
_LONG_EXTRAPOLATION = 10
# Tuned by judgement: excesses are coarse with fewer different values than this and than half their
# number, and capped where over two, and over this share, are tied at the top.
_FEW_VALUES, _CAPPED_SHARE = 15, 0.02
# Practical: the points of the fitted curve, which goes on to an event ten times rarer.
_CURVE_POINTS, _CURVE_REACH = 24, 10


class Answer(NamedTuple):
    """A probability or a level. It is `counted` where it lies below the threshold."""

    value: float
    low: float
    high: float
    counted: bool = False
    limit: float = 0.0
    """Where failure sets in: for a random resistance, its median among the failures."""


class Inquiry:
    """The question, put to a sample of its severity. Fits come with the highest threshold first.

    Against a fixed limit the severity is load - limit, and the user reads and writes the load.
    With `sides` the sample is of their load, and their resistance is integrated over.
    """

    def __init__(
        self, context: Context, sample: Sample, sides: LoadAndResistance | None = None
    ) -> None:
        self.context, self.sample = context, sample
        self.resistance = sides.resistance if sides else None
        question, inputs = context.question, context.inputs
        branches = question.limit_state.branches if question.limit_state else ()
        split = Split(question.expression, ())
        if len(branches) == 1:
            fixed = set(inputs.constants) - set(context.data.columns if context.data else ())
            split = Split.of(context, branches[0], exact=fixed, whole=question.names)
        self.name, self.sign = split.part.source, split.sign
        if len(branches) > 1:
            self.name = "the system's demand - capacity, each branch in units of its own spread"
        self.limit = split.resistance(inputs.from_normal(np.zeros((1, inputs.dimension))), 1)[0]
        if sides:
            self.name, self.sign, self.limit = sides.split.part.source, sides.split.sign, 0.0
        # How often the level in question is passed; None for a failure probability.
        self.rate = None if question.probability is None else sample.rate(question.probability)
        if question.kind == "return-period" and question.return_period:
            self.rate = YEAR / question.return_period

    def shown(self, severity: float) -> float:
        """In the user's units and sign."""
        return self.sign * (severity + self.limit) + 0.0

    def value(self, fits: Sequence[Fit]) -> float:
        if counted := self._counted(fits[0].peaks):
            return counted.value
        if self.rate is None:
            return float(gpd.exceedance(fits, self.sample, np.zeros(1))[0])
        return float(gpd.return_levels(fits, np.array([self.rate]))[0])

    def answer(self, fits: Sequence[Fit]) -> Answer:
        if self.resistance:
            terms = gpd.failure_terms(fits, self.sample, self.resistance)
            low, high = gpd.failure_interval(fits, self.sample, self.resistance, terms)
            pf, levels = min(terms[0].sum(), 1.0), self.resistance.values
            middle = levels[np.searchsorted(terms[0].cumsum(), pf / 2)]
            high = high if pf else max(high, self._failures(middle).high)
            return Answer(pf, low, high, bool(levels[-1] <= fits[0].peaks.threshold), middle)
        if counted := self._counted(fits[0].peaks):
            return counted
        value = self.value(fits)
        if self.rate is not None:
            return Answer(value, *gpd.level_interval(fits, self.rate, value))
        low, high = gpd.exceedance_interval(fits, self.sample, np.zeros(1), np.array([value]))[:, 0]
        return Answer(value, low, high if value else max(high, self._failures().high))

    def result(self, fits: Sequence[Fit], others: Sequence[Fit]) -> Result:
        """`fits` give the answer; `others` only show how it moves with the threshold."""
        answer, main = self.answer(fits), fits[(len(fits) - 1) // 2]
        shown = sorted([*fits, *others], key=lambda fit: fit.peaks.threshold)
        each = [(fit, self.answer([fit])) for fit in shown]
        lowest = fits[-1].peaks.threshold
        self._check_counts(answer, lowest)
        self._check_order(main.peaks)
        if not answer.counted:
            self._check_fit(main.peaks, [a for fit, a in each if fit.peaks.threshold >= lowest])
            self._check_reach(answer, main.tails)
        curve, drawn = self._curves(fits, answer.limit)
        details = {
            "response": self.name if self.sign > 0 else f"-({self.name})",
            "samples": len(self.sample.values),
            **self._describe(main),
            **self._record(main.peaks),
            "counted": answer.counted,
            "thresholds": [
                self._describe(fit) | self._fields(own) | {"used": any(fit is f for f in fits)}
                for fit, own in each
            ],
        }
        return answer_to(
            self.context.question,
            answer.value,
            (answer.low, answer.high),
            interval_covers=["sampling"] if answer.counted else ["sampling", "fit"],
            curve=curve,
            details=details | drawn,
        )

    def _counted(self, peaks: Peaks) -> Answer | None:
        if self.rate is None:
            return self._failures() if peaks.threshold >= _FAILS_ABOVE else None
        if self.rate < peaks.rate:
            return None
        if level := self.sample.counted_level(self.rate):
            return Answer(*level, counted=True)
        raise StudyError(
            "the record has no level whose peaks come that often: ask for a rarer level, or "
            "shorten gap"
        )

    def _failures(self, limit: float = _FAILS_ABOVE) -> Answer:
        failures = self.sample.passing(limit)
        pf, low, high = self.sample.probability(np.append(failures.rate, failures.rate_interval))
        return Answer(pf, low, high, counted=True)

    def _describe(self, fit: Fit) -> dict[str, Any]:
        tails, (scale, shape) = fit.tails, fit.tails.parameters()
        threshold, count = self.shown(fit.peaks.threshold), len(fit.peaks.excesses)
        described = {"threshold": threshold, "excesses": count, "scale": scale, "shape": shape}
        if tails.normal.any():
            described["pareto_weight"] = tails.weight[~tails.normal].sum()
        return described

    def _fields(self, answer: Answer) -> dict[str, Any]:
        if self.rate is not None:
            return {"level": answer.value, "level_interval": [answer.low, answer.high]}
        pf, *ends = self.context.question.stated([answer.value, answer.low, answer.high])
        return {"pf": pf, "beta": reliability_index(pf), "pf_interval": ends}

    def _record(self, peaks: Peaks) -> dict[str, Any]:
        sample, block = self.sample, self.context.question.block
        if isinstance(sample, RecordSample):
            observed, gap, events = sample.observed, sample.gap, float(peaks.weights.sum())
        elif self.context.plain_data and block is not None:
            observed, gap = len(sample.values) * block, None
            events = peaks.rate * len(sample.values)
        else:
            return {}
        return {
            "peaks": len(peaks.excesses),
            "rate_per_year": events * YEAR / observed,
            "years_observed": observed / YEAR,
            "gap_hours": gap and gap / 3_600,
        }

    def _curves(self, fits: Sequence[Fit], limit: float) -> tuple[dict[str, Array], dict[str, Any]]:
        """The counts up to the highest threshold, then the fit, through the answer and past it.

        For the details: its band, which is NaN where it is counted, and the counts' own curve.
        """
        top, seen = fits[0].peaks, self.sample.counted_curve()
        rarest = min(self.rate or np.inf, top.rate / top.count) / _CURVE_REACH
        if self.rate is None:
            levels = gpd.return_levels(fits, np.geomspace(top.rate, rarest, _CURVE_POINTS)[1:])
            if levels[-1] < limit:
                levels = np.linspace(top.threshold, limit, _CURVE_POINTS)[1:]
            levels = levels[levels > top.threshold]
            levels = np.union1d(levels, [limit] if top.threshold < limit else [])
            chances = gpd.exceedance(fits, self.sample, levels)
        else:
            rates = np.geomspace(top.rate, rarest, _CURVE_POINTS)[1:]
            rates = np.union1d(rates, [self.rate] if self.rate < top.rate else [])[::-1]
            levels, chances = gpd.return_levels(fits, rates), self.sample.probability(rates)
        below = seen["level"] < min(top.threshold, levels[0])
        below &= seen["probability"] >= chances[0]
        levels, first = np.unique(np.append(seen["level"][below], levels), return_index=True)
        chances = np.minimum.accumulate(np.append(seen["probability"][below], chances))[first]
        levels, chances = as_curve(levels, chances).values()
        band, fitted = np.full((2, len(levels)), np.nan), levels > top.threshold
        band[:, fitted] = gpd.exceedance_interval(
            fits, self.sample, levels[fitted], chances[fitted]
        )
        return {"level": levels + self.limit, "probability": chances}, {
            "curve_band": {"probability_low": band[0], "probability_high": band[1]},
            "observed_curve": seen | {"level": seen["level"] + self.limit},
        }

    def _check_counts(self, answer: Answer, lowest: float) -> None:
        """`lowest` is the lowest threshold. A limit below it is counted too."""
        limit = answer.limit + _FAILS_ABOVE
        if self.rate is None:
            lowest = limit if answer.counted else min(lowest, limit)
        strongest = self.resistance.values[-1] if self.resistance else _FAILS_ABOVE
        if self.rate is None and self.sample.descending[-1] > strongest:
            warn_all_failures(self.context)
        elif isinstance(self.sample, RecordSample) and self.sample.merges(lowest):
            self.context.warn(
                "clusters-merge",
                f"At {self.shown(lowest):.6g} the record is seldom calm for a whole gap, so "
                "separate events merge and too few are counted. Raise the threshold or cut gap.",
            )

    def _check_order(self, peaks: Peaks) -> None:
        """Rows of data that count as independent must not pass the threshold in spells."""
        sample = self.sample
        plain_rows = self.context.plain_data and sample.independent and sample.weights is None
        if plain_rows and (length := spell_length(sample.values > peaks.threshold)):
            self.context.warn(
                "serial-dependence",
                f"The rows pass the threshold in spells, about {length:.2g} in a row, as a record "
                "in time does. Each counts as independent, so the interval is too narrow. Name the "
                '`time` column in [data], or give a block and a gap, as in gap = "48 hours".',
            )

    def _check_fit(self, peaks: Peaks, answers: Sequence[Answer]) -> None:
        """`answers` are those at each threshold that was used, and at higher ones."""
        count = len(peaks.excesses)
        at_top = np.count_nonzero(peaks.excesses == peaks.excesses.max())
        if peaks.distinct < min(count / 2, _FEW_VALUES) or at_top > max(2, _CAPPED_SHARE * count):
            self.context.warn(
                "tied-values",
                f"The {count:,} excesses take only {peaks.distinct:,} different values, and "
                f"{at_top:,} share the largest. Ties from rounding or clipping mislead the fit: "
                "give the response with more digits, and without a cap.",
            )
        if gpd.best_tail(peaks).shape[0] <= LEAST_SHAPE:
            self.context.warn(
                "shape-at-bound",
                "The excesses stop so abruptly that the likelihood has no maximum, and the shape "
                "is held at -1 or above. Check whether the response is capped; otherwise lower "
                "the threshold or add samples.",
            )
        if max(answer.low for answer in answers) > min(answer.high for answer in answers):
            self.context.warn(
                "thresholds-disagree",
                "The intervals from different thresholds do not overlap, so the tail changes its "
                "form. See thresholds in the details, and set a higher threshold.",
            )

    def _check_reach(self, answer: Answer, tails: gpd.Tails) -> None:
        peaks, (scale, shape) = tails.peaks, tails.parameters()
        if self.rate is None and answer.value == 0:
            where = f" at {self.shown(peaks.threshold - scale / shape):.6g}" if shape < 0 else ""
            self.context.warn(
                "end-point-short",
                f"The fitted tail ends{where}, short of the limit, so pf = 0 comes from the fit "
                'and is no proof of safety. Use method = "predictive", more samples, or an '
                "estimator for rare events.",
            )
            return
        # Far out, a few heavy tails carry the mean, so the median tells the distance better.
        median = tails.quantile(tails.rates(np.array([max(answer.limit, peaks.threshold)])), 0.5)[0]
        rate = self.rate or (median if self.resistance else min(answer.value, median))
        warn_long_extrapolation(self.context, peaks.count * rate / peaks.rate, _LONG_EXTRAPOLATION)
