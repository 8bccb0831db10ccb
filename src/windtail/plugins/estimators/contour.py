"""The largest response on an environmental contour.

Tuned constants were set on `benchmarks/bench_contour.py --tuning`.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.errors import StudyError, at
from windtail.core.execution.streams import draw_seeds
from windtail.core.inputs.jumps import require_smooth
from windtail.core.protocols import Array, Takes, Values
from windtail.core.results.result import Result
from windtail.numerics.reliability import contour
from windtail.numerics.stats.fractile import fractile
from windtail.numerics.stats.intervals import TAIL

# Tuned: the points in two inputs and the factor for each further input, up to a limit: of the
# start of a search on a slow model, of that on a cheap one, and of a fixed set.
_SLOW_START, _CHEAP_START, _FIXED, _MOST_DEFAULT = (20, 2.5), (360, 3), (36, 4), 1000
# Tuned: a search ends when no move changes the response by this share of its range on the contour.
_TOLERANCE = 1e-3
# Tuned by judgement: the share of that range by which the level may be short without doubt.
_SHORT = 0.03
# Tuned by judgement: the radii, as shares of the contour's, at which the response must be lower.
_INSIDE = np.array([0.0, 0.5, 0.9])
# Tuned by judgement: the seeds at each point, and how many times as many the worst then gets.
_SEEDS, _FRESH = 10, 5
# Practical: a limit on input. With more, the points of a start lie too far apart to find a peak.
_MOST_INPUTS = 12


class Contour:
    """Finds the largest response on the environmental contour of the question's probability.

    method: "iform", where that probability lies beyond each tangent of the contour; or "isorm",
      where it lies outside the whole contour, which is therefore larger.
    points: run this many evenly spread points in one round, and search no further. That is the
      default for runs made elsewhere, with 36 points in two inputs.
    fractile: for a random simulator, the fractile of its response over the seeds at a point.
    seeds: for a random simulator, the runs at each point.
    """

    takes = Takes(questions=("response",), sampler=False)

    def __init__(
        self,
        method: Literal["iform", "isorm"] = "iform",
        points: Annotated[int, Field(ge=4, le=10_000)] | None = None,
        fractile: Annotated[float, Field(ge=0.5, le=0.99)] = 0.9,
        seeds: Annotated[int, Field(ge=2, le=100_000)] = _SEEDS,
    ) -> None:
        self.method, self.points, self.fractile, self.seeds = method, points, fractile, seeds

    def check(self, context: Context) -> None:
        inputs = context.inputs
        if fields := [name for name, variable in inputs.variables.items() if variable.is_field]:
            raise StudyError(f"each input must be one number a run, and {fields[0]} is a field")
        if not 2 <= inputs.dimension <= _MOST_INPUTS:
            raise StudyError(
                f"a contour takes 2 to {_MOST_INPUTS} random inputs, and there "
                f'{"is" if inputs.dimension == 1 else "are"} {inputs.dimension}. Use "auto"'
            )
        require_smooth(inputs, inputs.variables, 'Fix it at each value in turn, or use "auto"')
        if self._radius(context) <= 0:
            raise StudyError("an IFORM contour needs a probability below 0.5")
        if self.points is not None and self.points < 2 * inputs.dimension:
            raise StudyError(f"points must be at least {2 * inputs.dimension}, two for each input")
        self._outline(context)  # It refuses a contour on which some parameter is impossible.

    def cost(self, context: Context) -> int | None:
        fixed = self._fixed(context)
        return fixed and fixed * (self.seeds if context.stochastic else 1)

    def run(self, context: Context) -> Result:
        fixed, radius = self._fixed(context), self._radius(context)
        start = _CHEAP_START if context.cheap and not context.stochastic else _SLOW_START
        units = contour.directions(fixed or _count(start, context), context.inputs.dimension)
        with context.progress("contour runs", self.cost(context)) as advance:
            runs = _Runs(context, radius, self.fractile, self.seeds, advance)
            values = runs(units)
            error = runs.standard_error()
            short = max(_SHORT * np.ptp(values), error)
            if fixed:
                _check_spacing(context, contour.possible_miss(units, values), short)
            elif not contour.search(runs, units, values, max(_TOLERANCE * np.ptp(values), error)):
                _warn_unsettled(context)
            best, (level, low, high) = runs.largest()
            if not fixed:
                _check_inside(context, runs.at(np.outer(_INSIDE, best)), level + short)
            if context.stochastic and not fixed:
                level, low, high = runs.confirmed(best)
        details: dict[str, Any] = {
            "method": self.method,
            "radius": radius,
            "contour": self._outline(context),
            "design_point": {k: v[0] for k, v in _named(context, radius * best[None]).items()},
            "contour_runs": runs.table(),
        }
        if not context.stochastic:
            return Result(level=level, details=details)
        _warn_of_scatter(context, self.fractile)
        details |= {"fractile": self.fractile, "seeds": self.seeds}
        return Result(
            level=level, level_interval=(low, high), interval_covers=["sampling"], details=details
        )

    def _radius(self, context: Context) -> float:
        assert context.question.probability is not None
        return contour.radius(self.method, context.question.probability, context.inputs.dimension)

    def _fixed(self, context: Context) -> int | None:
        """The points of the one round, unless there is a search."""
        external = context.evaluator is not None and context.evaluator.model.external
        return self.points or (_count(_FIXED, context) if external else None)

    def _outline(self, context: Context) -> Values:
        n = self._fixed(context) or _count(_CHEAP_START, context)
        with at("on the contour"):
            units = contour.directions(n, context.inputs.dimension)
            return _named(context, self._radius(context) * units)


class _Runs:
    """The response at unit vectors or, of a random simulator, its fractile. None is run twice.

    Every point has the same seeds, so that points differ by chance as little as they can.
    """

    def __init__(
        self,
        context: Context,
        radius: float,
        share: float,
        seeds: int,
        advance: Callable[[int], None],
    ) -> None:
        self.context, self.radius, self.share, self.advance = context, radius, share, advance
        self.seeds = draw_seeds(context.rng("contour seeds"), seeds if context.stochastic else 1)
        self.units = np.empty((0, context.inputs.dimension))
        self.samples = np.empty((0, len(self.seeds)))
        self._rows: dict[bytes, int] = {}

    def __call__(self, units: Array) -> Array:
        # A rotation and its reverse come back to the same point but for rounding.
        keys = [(unit.round(9) + 0.0).tobytes() for unit in units]
        new = {key: unit for key, unit in zip(keys, units, strict=True) if key not in self._rows}
        if new:
            fresh = np.array(list(new.values()))
            self._rows |= {key: row for row, key in enumerate(new, start=len(self.units))}
            self.units = np.vstack([self.units, fresh])
            self.samples = np.vstack([self.samples, self._run(fresh, self.seeds)])
        return self._fractiles(self.samples[[self._rows[key] for key in keys]])[0]

    def at(self, points: Array) -> Array:
        """The same off the contour, at points that are not kept."""
        return self._fractiles(self._run(points, self.seeds))[0]

    def standard_error(self) -> float:
        """About that of the largest value so far; zero for a deterministic model."""
        value, low, _ = self._fractiles(self.samples)
        return float((value - low)[value.argmax()] / 2)

    def largest(self) -> tuple[Array, Array]:
        """The worst point, and the largest value with its bounds.

        Any point may have come out highest by chance, so they share the lower bound's risk.
        """
        figures = self._fractiles(self.samples, TAIL / len(self.samples))
        return self.units[figures[0].argmax()], figures.max(axis=1)

    def confirmed(self, unit: Array) -> Array:
        """The fractile and its bounds from fresh seeds, which had no say in choosing the point."""
        seeds = draw_seeds(self.context.rng("fresh seeds"), _FRESH * len(self.seeds))
        return self._fractiles(self._run(unit[None], seeds))[:, 0]

    def table(self) -> dict[str, Any]:
        inputs = _named(self.context, self.radius * self.units)
        return {"inputs": inputs, "response": self._fractiles(self.samples)[0]}

    def _run(self, units: Array, seeds: Array) -> Array:
        points = np.repeat(self.radius * units, len(seeds), axis=0)
        values = self.context.evaluate(
            points, seeds=np.tile(seeds, len(units)), advance=self.advance
        )
        return self.context.response(values).reshape(len(units), len(seeds))

    def _fractiles(self, samples: Array, low_tail: float = TAIL) -> Array:
        if not self.context.stochastic:
            return np.tile(samples[:, 0], (3, 1))
        return fractile(samples, self.share, low_tail)


def _count(rule: tuple[int, float], context: Context) -> int:
    in_two, factor = rule
    return min(round(in_two * factor ** (context.inputs.dimension - 2)), _MOST_DEFAULT)


def _named(context: Context, points: Array) -> Values:
    """The random inputs' values."""
    values = context.inputs.from_normal(points)
    return {name: values[name] for name in context.inputs.variables}


def _check_spacing(context: Context, miss: float, allowed: float) -> None:
    if miss > allowed:
        context.warn(
            "contour-coarse",
            f"The response falls steeply beside its largest value, so between the points it may be "
            f"up to {miss:.2g} higher. Raise points.",
        )


def _warn_unsettled(context: Context) -> None:
    context.warn(
        "contour-coarse",
        "The search along the contour was still climbing when it ended, so the level may be too "
        'low. Set points to a large number, or use "auto".',
    )


def _check_inside(context: Context, inside: Array, allowed: float) -> None:
    if inside.max() > allowed:
        context.warn(
            "larger-inside-contour",
            f"The response is {inside.max():.4g} in milder conditions inside the contour, more "
            'than anywhere on it, so a contour cannot give its extreme. Use "auto".',
        )


def _warn_of_scatter(context: Context, share: float) -> None:
    context.warn(
        "contour-leaves-out-scatter",
        f"A contour leaves out the response's own scatter. The level is the {share:.0%} fractile "
        "of the seeds at the contour's worst point, and the interval is that fractile's. The "
        'long-term level can be much higher: use "extreme-load" for it.',
    )
