"""The `binning` estimator."""

from dataclasses import replace
from itertools import compress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.data.axis import Axis, check_edges, locate
from windtail.core.data.observations import data_values
from windtail.core.data.outliers import check_for_outlying_runs
from windtail.core.data.runs import Runs
from windtail.core.data.seeds import allowing_for_seeds
from windtail.core.errors import StudyError
from windtail.core.limits import MOST_RUNS
from windtail.core.protocols import Array, Takes
from windtail.core.question.resistance import LoadAndResistance
from windtail.core.results.answers import answer_to
from windtail.core.results.cautions import warn_limit_beyond_fit, warn_of_a_record
from windtail.core.results.result import Result
from windtail.numerics.extremes.binned import long_term
from windtail.numerics.extremes.binned.bins import Bin, akaike_criteria, join_thin
from windtail.numerics.extremes.families import FAMILIES
from windtail.numerics.extremes.families.fitted import fit_and_bootstrap
from windtail.numerics.stats.clusters import design_effect
from windtail.numerics.stats.cubature import certain
from windtail.numerics.stats.exceedance import CURVE_POINTS, as_curve, exceedance_curve
from windtail.plugins.estimators.binning.review import NEGLIGIBLE, Review, listed, warn_of_joining

# Cited: Choe, Pan and Byon, section 5.3.
RUNS_PER_BIN = 200
# Tuned by judgement: a family whose Akaike criterion is within this of the best is not ruled out.
_RIVAL = 10.0


class Binning:
    """Fits the load in each bin of one input, and sums the bins by their probabilities.

    by: the input to bin. By default the only random input that the model takes or the data has.
    edges: the bins' edges, increasing. A bin holds its upper edge. By default 22 bins of equal
      width; on data, a bin around each value that was run, or bins of at least 30 rows.
    family: the distribution in each bin; "auto" takes the one that fits best.
    runs_per_bin: how often to run the model in each bin; 200 by default.
    draws: bootstrap samples, for the interval and the test of fit.
    """

    takes = Takes(data=True, sampler=False)

    def __init__(
        self,
        by: str | None = None,
        edges: list[float] | None = None,
        family: Literal["gumbel", "gev", "weibull", "gamma", "lognormal", "auto"] = "gumbel",
        runs_per_bin: Annotated[int, Field(ge=3, le=MOST_RUNS)] | None = None,
        draws: Annotated[int, Field(ge=100, le=10_000)] = 1000,
    ) -> None:
        self.by = by
        self.edges = edges
        self.family = family
        self.runs_per_bin = runs_per_bin
        self.draws = draws

    @property
    def _fewest(self) -> int:
        return FAMILIES["gumbel" if self.family == "auto" else self.family].fewest

    def cost(self, context: Context) -> int:
        if context.plain_data:
            return len(context.plain_data)
        axis = Axis(context, self.by)
        possible = axis.probabilities(self._edges(context, axis))[1:-1] > 0
        return int(possible.sum()) * (self.runs_per_bin or RUNS_PER_BIN)

    def check(self, context: Context) -> None:
        axis = Axis(context, self.by)
        edges = self._edges(context, axis)
        within = axis.probabilities(edges)[1:-1].sum()
        if within <= (context.question.probability or 0):
            raise StudyError(
                f"the edges, {edges[0]:g} to {edges[-1]:g}, hold a probability of only "
                f"{within:.3g} of {axis.name}. Widen them, or check the units"
            )
        LoadAndResistance(context, given=[axis.name]).check()
        if context.plain_data and self.runs_per_bin is not None:
            raise StudyError("on [data] the rows are the runs, so remove runs_per_bin")
        if (self.runs_per_bin or RUNS_PER_BIN) < self._fewest:
            raise StudyError(f"a {self.family} needs runs_per_bin of at least {self._fewest}")
        warn_of_a_record(context)

    def run(self, context: Context) -> Result:
        axis, probability = Axis(context, self.by), context.question.probability
        edges, sides = self._edges(context, axis), LoadAndResistance(context, given=[axis.name])
        bins = self._bins(context, axis, edges, sides)
        within, correlation = _dependence(context.plain_data, bins)
        scores = akaike_criteria(bins) if self.family == "auto" else {str(self.family): 0.0}
        # A GEV is never ruled out: losing on the price of its shapes does not show them to be zero.
        rival = _RIVAL * (context.plain_data.design_effect if context.plain_data else 1)
        names = [name for name, score in scores.items() if score <= rival or name == "gev"]
        families = [self._fit(context, bins, name) for name in names]
        family, bins = names[0], families[0]
        target = probability or sides.resistance
        value = long_term.answer(bins, target)

        review = Review(bins, certain(value) if probability else sides.resistance, correlation)
        is_margin = not probability and not sides.resistance.values.any()
        review.warn(context, family, chosen=self.family == "auto", is_margin=is_margin)
        if not probability and value == 0:
            warn_limit_beyond_fit(context, "a family whose tail has no end")
        outside = axis.probabilities(edges)[[0, -1]]
        _warn_of_outside(context, axis.name, edges, outside, review.exceedance)

        details: dict[str, Any] = {"by": axis.name, "edges": edges, "family": family}
        details |= review.details() | {"probability_outside": outside.sum()}
        if self.family == "auto":
            details["aic"] = scores
        shapes = []
        if family == "gumbel" and "gev" not in names:
            shapes = list(long_term.shared_shape(list(compress(bins, review.upper)), correlation))
            details |= {"shared_shape": shapes[0], "shared_shape_interval": shapes[1:]}
        loads, masses = np.hstack([[b.loads, b.masses] for b in bins])
        # The curve runs on to a tenth of the answer's probability.
        top = long_term.answer(bins, np.clip(review.exceedance / 10, 1e-16, 1e-4))
        levels = np.linspace(loads.min(), top, CURVE_POINTS)
        curve = as_curve(levels, long_term.exceedance(bins, levels))
        ends, (low, high) = long_term.interval_and_band(
            families, shapes, target, curve["level"], correlation
        )
        details["curve_band"] = {"probability_low": low, "probability_high": high}
        details["observed_curve"] = exceedance_curve(loads, masses)
        fields = {"interval_covers": ["sampling", "fit"], "details": details}
        result = answer_to(context.question, value, ends, curve=curve, **fields)
        if not context.plain_data:
            return result
        from windtail.plugins.estimators.binning.between import allowing_for_a_peak

        if context.plain_data.correlation:
            result = allowing_for_seeds(result, within)
        return allowing_for_a_peak(context, result, axis, bins, target)

    def _edges(self, context: Context, axis: Axis) -> Array:
        if self.edges is not None:
            edges = np.array(self.edges, dtype=float)
            check_edges(self.edges)
            return edges
        if context.plain_data:
            return axis.edges_for_data(context.plain_data.columns[axis.name])
        return axis.edges_for_model(context.question.probability)

    def _bins(
        self, context: Context, axis: Axis, edges: Array, sides: LoadAndResistance
    ) -> list[Bin]:
        probabilities, weights = axis.probabilities(edges)[1:-1], None
        if context.plain_data:
            values, weights = data_values(context), context.plain_data.weights
            index = locate(context, axis, edges, values[axis.name])
        else:
            index = np.repeat(np.flatnonzero(probabilities > 0), self.runs_per_bin or RUNS_PER_BIN)
            with context.progress("runs", len(index)) as advance:
                points = axis.points(edges, index, context.rng("bins"))
                values = context.evaluate(points, advance=advance)
            if context.evaluator is context.true_model:
                shares = probabilities[index] / np.bincount(index)[index]
                context.run_log.weigh_latest(len(index) * shares, context.inputs)
            check_for_outlying_runs(context, values)
        loads = sides.load(values)
        if weights is None:
            weights = np.ones(len(index))
        bins = []
        for i in np.flatnonzero(probabilities > 0):
            rows = np.flatnonzero((index == i) & (weights > 0))
            low, high = edges[i : i + 2]
            bins.append(Bin(low, high, probabilities[i], loads[rows], weights[rows], rows=rows))
        if (runs := sum(len(b.loads) for b in bins)) < (fewest := self._fewest):
            raise StudyError(f"the bins hold {runs} runs in all, and a fit needs at least {fewest}")
        warn_of_joining(context, bins, fewest)
        bins = join_thin(bins, fewest)
        if all(b.constant for b in bins):
            raise StudyError(
                f"{sides.split.text} is constant within every bin, so there is no scatter to fit. "
                "Check the column, and that the runs had different seeds"
            )
        negative = [b for b in bins if b.loads.min() <= 0 and not b.constant]
        if negative and self.family != "auto" and FAMILIES[self.family].positive:
            raise StudyError(
                f"a {self.family} takes only values above zero, but {sides.split.text} is not "
                f"above zero in the bins {listed(negative)}. Check its sign, or use "
                '"gumbel" or "gev"'
            )
        return bins

    def _fit(self, context: Context, bins: list[Bin], name: str) -> list[Bin]:
        family, rng, fitted = FAMILIES[name], context.rng("bootstrap"), []
        with context.progress(f"{name} fits", len(bins)) as advance:
            for b in bins:
                if b.constant:
                    fitted.append(b)
                else:
                    fit = fit_and_bootstrap(family, b.loads, b.weights, self.draws, rng)
                    fitted.append(replace(b, fit=fit))
                advance(1)
        return fitted


def _dependence(data: Runs | None, bins: list[Bin]) -> tuple[float, float]:
    """From shared seeds: the design effect within a bin, and the correlation between two bins."""
    if data is None or data.groups is None or not data.correlation:
        return 1.0, 0.0
    groups = [data.groups[b.rows] for b in bins]
    within = float(np.mean([design_effect(own, data.correlation) for own in groups]))
    whole = design_effect(np.concatenate(groups), data.correlation)
    return within, float(np.clip((whole / within - 1) / max(len(bins) - 1, 1), 0, 1))


def _warn_of_outside(
    context: Context, name: str, edges: Array, outside: Array, exceedance: float
) -> None:
    sides = zip(outside, ("below", "above"), edges[[0, -1]], strict=True)
    if parts := [f"{p:.3g} {side} {edge:g}" for p, side, edge in sides if p > 1e-14]:
        context.warn(
            "probability-outside-edges",
            f"{name} has a probability of {' and '.join(parts)}, outside the bins, where the load "
            "is taken never to be exceeded. Widen the edges or, if the turbine is stopped there, "
            f"truncate {name} with low and high and give an operating_fraction.",
            doubtful=bool(outside.sum() > NEGLIGIBLE * exceedance),
        )
