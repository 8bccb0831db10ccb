"""The likelihood of the peaks, as if they were independent, and each one's score."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.within_runs.peaks import Censored, Smoother, Trend
from windtail.numerics.extremes.within_runs.transforms import (
    REACH,
    Knots,
    bend_of,
    bend_slope,
    rice_exponent,
    unbend,
)


class Designs(NamedTuple):
    """At n sites, the design matrices of m, ln s and the curvature of H."""

    location: Array
    scale: Array
    curvature: Array


class Parameters(NamedTuple):
    """m, s and the bend of H, each `(draws, n)`, and T' at the knots, `(draws, knots)`."""

    location: Array
    scale: Array
    bend: Array
    slopes: Array


@dataclass(frozen=True)
class PeakModel:
    """What is fixed before the fit.

    The coefficients are those of the three `Designs`, then the steps of ln T' from knot to knot.
    The curvature has a constant, and a term in a site's remoteness, so that calm runs of another
    shape do not bend the tail of the severe ones.
    """

    smoother: Smoother
    trend: Trend
    knots: Knots
    cycles: float
    """The n of Rice's formula."""
    origin: float
    """z0, the score of the load m."""

    def designs(self, X: Array) -> Designs:
        location, scale = self.smoother(X)
        remoteness = self.trend.remoteness(location, scale)
        return Designs(location, scale, np.column_stack([np.ones(len(X)), remoteness]))

    def parameters(self, designs: Designs, coefficients: Array) -> Parameters:
        """For coefficients `(draws, p)`."""
        *own, steps = np.split(coefficients, np.cumsum([d.shape[1] for d in designs]), axis=1)
        location, log_scale, curvature = (c @ d.T for c, d in zip(own, designs, strict=True))
        scale = np.exp(np.clip(log_scale, -30, 30))
        return Parameters(location, scale, bend_of(curvature), np.exp(steps @ self.summing.T))

    @property
    def summing(self) -> Array:
        """From the steps of ln T' to its values, which are zero at the middle knot."""
        sums = np.tri(self.knots.count, self.knots.count - 1, -1)
        return sums - sums[self.knots.count // 2]

    def scorer(self, at: Parameters) -> Callable[[Array], Array]:
        """The function from loads, `(draws, outer, n)`, to their Gaussian scores z."""
        knots = self.knots
        centre = knots.apply(at.location, at.slopes)
        below, above = (knots.apply(end, at.slopes) for end in knots.about(at.location))
        unit = at.scale * (above - below) / knots.step

        def scores(y: Array) -> Array:
            warped = knots.apply(y.reshape(len(y), -1), at.slopes).reshape(y.shape)
            shape = (len(y), -1, y.shape[-1])
            w = (warped - centre.reshape(shape)) / unit.reshape(shape)
            return self.origin + unbend(w, at.bend.reshape(shape))

        return scores


class Likelihood:
    """With r = n exp(-z^2 / 2), a censored peak has ln F = -r, and a seen one its density."""

    def __init__(self, model: PeakModel, X: Array, peaks: Censored) -> None:
        self.model, self.peaks, self.designs = model, peaks, model.designs(X)
        self._warp, self._hats = model.knots.basis(peaks.y)

    def __call__(self, coefficients: Array) -> float:
        return float(self.peaks.count @ self._terms(coefficients, with_scores=False)[0])

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's derivatives: by the coefficients, `(rows, p)`, and by a shift of m (in units
        of s), of ln s and of the curvature, `(rows, 3)`."""
        _, by_coefficient, by_shift = self._terms(coefficients, with_scores=True)
        return by_coefficient, by_shift

    def _terms(self, coefficients: Array, *, with_scores: bool) -> tuple[Array, ...]:
        model, run, seen = self.model, self.peaks.run, self.peaks.seen
        m, s, bend, slopes = (p[0] for p in model.parameters(self.designs, coefficients[None]))
        warp_at_m, hats_at_m = model.knots.basis(m)
        below, above = (np.array(model.knots.basis(end)) for end in model.knots.about(m))
        slope_weights, turn_weights = (above - below) / model.knots.step
        slope_at_m, slope = slope_weights @ slopes, self._hats @ slopes
        unit, bend = (s * slope_at_m)[run], bend[run]
        w = (self._warp @ slopes - (warp_at_m @ slopes)[run]) / unit
        x = unbend(w, bend)
        z, root = model.origin + x, np.hypot(x, REACH)
        stretch, steepness = 1 + bend * x / root, np.maximum(z, 1)  # H', and the exponent's slope.
        log_rate = np.log(model.cycles) - rice_exponent(z)
        rate = np.exp(np.minimum(log_rate, 50))
        terms = seen * (log_rate + np.log(steepness * slope / (stretch * unit))) - rate
        if not with_scores:
            return (terms,)

        by_x = (z > 1) / steepness - steepness - bend * REACH**2 / root**3 / stretch
        by_w = (rate * steepness + seen * by_x) / stretch
        by_log_unit = -by_w * w - seen
        by_m = by_log_unit * (turn_weights @ slopes / slope_at_m)[run]
        by_m -= by_w * (hats_at_m @ slopes)[run] / unit
        by_curvature = (-by_w * (root - REACH) - seen * x / root / stretch) * bend_slope(bend)
        by_slopes = (
            (by_w / unit)[:, None] * (self._warp - warp_at_m[run])
            + (seen / slope)[:, None] * self._hats
            + by_log_unit[:, None] * (slope_weights / slope_at_m[:, None])[run]
        )
        own = zip((by_m, by_log_unit, by_curvature), self.designs, strict=True)
        columns = [by[:, None] * design[run] for by, design in own]
        by_coefficient = np.hstack([*columns, (by_slopes * slopes) @ model.summing])
        return terms, by_coefficient, np.column_stack([by_m * s[run], by_log_unit, by_curvature])
