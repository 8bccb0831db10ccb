"""A tangent plane for each way of failing within a horizon, by a search of our own.

One step's design point is the wrong place for a plane: over many steps the processes reach further,
so less is asked of the lasting inputs, and a mode that is remote at one step may govern. So each
plane is moved to where its own failures arise, and more are sought wherever the margin is lower
than the known planes say.

`reliability.modes` searches a single step: it asks only which probes fail, and gives points. Here
the probes reach further along the processes, and the result is planes with their slopes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windtail.numerics.arrays import Array
from windtail.numerics.reliability.design_points.differences import Differences, Margin
from windtail.numerics.reliability.design_points.search import even_normals
from windtail.numerics.reliability.first_passage.planes import Horizon, Plane
from windtail.numerics.stats.normal import UNDERFLOWS

# Tuned, in standard deviations: how near a root must be, the longest stride toward it, and how far
# off a plane may be where its failures arise. Then the most strides, and the most moves of a plane.
_ROOT_TOLERANCE, _STRIDE, _SETTLED = 0.01, 2.0, 0.03
_MOST_STRIDES, _MOST_MOVES = 7, 4
# Tuned, in standard deviations: how far probes lie beyond the horizon's beta, and how far short of
# the known planes a probe, or a point of the limit state, must be to count as unexplained.
_BEYOND, _PROBE_SLACK, _ROOT_SLACK = 1.5, 0.3, 0.12
# Tuned: a failure this far short of every plane, and within so many of the probes' radii, shows a
# mode that has no plane.
_FAR_SHORT, _RELEVANT = 1.0, 1.5
# Tuned: the spread of each normal among the probes that are off the axes, as a part of its radius.
# Points on a sphere would reach ever less far in any one direction as the inputs grow in number.
_SPREAD = 0.6
# Tuned: the search ends after so many starts in a row that find no plane.
_FRUITLESS = 5
# Tuned by judgement: a plane with less than this share of the largest one's pf is dropped.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Modes:
    planes: list[Plane]
    complete: bool
    """False if a failure was seen that none of them accounts for."""


def find_modes(
    parts: Sequence[Margin],
    design_points: Sequence[tuple[Array, float]],
    horizon: Horizon,
    rule: Differences,
    *,
    directions: int,
    gradients: int,
) -> Modes:
    """The planes of a series system of `parts`, from one step's design points, (alpha, beta).

    Probes lie both ways along each axis, and in so many more `directions`, a power of two. No start
    is made from one after so many `gradients`. Nothing is random. The parts should remember runs.
    """
    search = _Search(horizon, rule)
    for alpha, beta in design_points:
        search.adopt(parts, alpha, beta)
    radii, axes = _radii(horizon, sum(p.pf for p in search.planes)), np.eye(horizon.dimension)
    spread = np.clip(_SPREAD * even_normals(directions, horizon.dimension), -1, 1)
    spread /= np.minimum(np.linalg.norm(spread, axis=1, keepdims=True), 1.0)
    probes = radii * np.vstack([axes, -axes, spread])
    tried: set[tuple[int, bytes]] = set()
    fruitless = 0
    while True:
        starts = [
            (priority, k, probe)
            for k, g in enumerate(parts)
            for priority, probe in search.unexplained(g, probes, radii)
            if (k, probe.tobytes()) not in tried
        ]
        if not starts or fruitless == _FRUITLESS or search.gradients >= gradients:
            break
        _, k, probe = max(starts, key=lambda start: start[0])
        tried.add((k, probe.tobytes()))
        fruitless = 0 if search.start(parts[k], probe) else fruitless + 1
    failures = search.unresolved + [u for _, k, u in starts if parts[k](u[None])[0] < 0]
    near = (u for u in failures if np.linalg.norm(u / radii) < _RELEVANT)
    planes = [plane for plane in search.planes if search.matters(plane)]
    return Modes(planes, all(search.depth(u) > -_FAR_SHORT for u in near))


class _Search:
    """The planes found so far, and the gradients that they took."""

    def __init__(self, horizon: Horizon, rule: Differences) -> None:
        self.horizon, self.rule = horizon, rule
        self.planes: list[Plane] = []
        self.unresolved: list[Array] = []
        """Points that fail, and that no plane could be had for."""
        self.gradients = 0

    def depth(self, u: Array) -> float:
        return max((float(plane.depth(u)) for plane in self.planes), default=-np.inf)

    def matters(self, plane: Plane) -> bool:
        return plane.pf >= _NEGLIGIBLE * max(other.pf for other in self.planes)

    def adopt(self, parts: Sequence[Margin], alpha: Array, beta: float) -> None:
        """Add a design point's plane, which belongs to the part that is zero there."""
        g = min(parts, key=lambda part: abs(part(beta * alpha[None])[0]))
        step = self.rule.curvature_step
        before, after = g(np.outer([beta - step, beta + step], alpha))
        slope = (before - after) / (2 * step)
        plane = self.horizon.plane(g, alpha, beta, slope if slope > 0 else 1)
        self.planes.append(self._settled(plane))

    def unexplained(self, g: Margin, probes: Array, radii: Array) -> list[tuple[float, Array]]:
        """The probes where g is lower than its planes say, each with its priority as a start.

        That is its depth as g gives it, but less where the planes say that it fails already. First
        comes one more probe, opposite to all the planes: where a model returns only the worst of
        several modes, another is uncovered there.
        """
        own = [plane for plane in self.planes if plane.g is g]
        if not own:
            return [(0.0, probe) for probe in probes[g(probes) < 0]]
        probes = np.vstack([-radii * _unit(np.sum([p.alpha for p in own], axis=0)), probes])
        margins = np.array([-plane.slope * plane.depth(probes) for plane in own])
        slopes = np.array([plane.slope for plane in own])[margins.argmin(axis=0)]
        depths, predicted = -g(probes) / slopes, -margins.min(axis=0) / slopes
        short = depths > predicted + _PROBE_SLACK
        priorities = depths - 2 * np.maximum(predicted, 0)
        priorities[0] = np.inf
        return list(zip(priorities[short], probes[short], strict=True))

    def start(self, g: Margin, probe: Array) -> bool:
        """Go down g from a probe to the limit state, and say if a new plane there matters."""
        first = self._tangent(g, probe)
        roots = (_root(first, u) for u in (probe, first.project(first.centre))) if first else ()
        root = next((u for u in roots if u is not None and self.depth(u) < -_ROOT_SLACK), None)
        plane = None if root is None else self._tangent(g, root)
        if plane is not None and _overreach(plane := self._settled(plane)) <= _PROBE_SLACK:
            self.planes.append(plane)
            return self.matters(plane)
        if root is not None:
            self.unresolved.append(root)
        elif g(probe[None])[0] < 0:
            self.unresolved.append(probe)
        return False

    def _settled(self, plane: Plane) -> Plane:
        """Linearise again where the plane's failures arise, until that is where it touches.

        It stops short of ground that another plane covers, and of a plane that is further from the
        truth on the safe side, as one face of a corner is.
        """
        for _ in range(_MOST_MOVES):
            root = _root(plane, plane.project(plane.centre))
            if root is None or abs(plane.depth(root)) < _SETTLED or self.depth(root) > -_ROOT_SLACK:
                break
            moved = self._tangent(plane.g, root)
            if moved is None or _overreach(moved) > max(float(plane.depth(root)), _PROBE_SLACK):
                break
            plane = moved
        return plane

    def _tangent(self, g: Margin, u: Array) -> Plane | None:
        self.gradients += 1
        value, gradient = self.rule.gradient(g, u)
        slope = float(np.linalg.norm(gradient))
        if not abs(value) < UNDERFLOWS * slope < np.inf:
            return None
        return self.horizon.plane(g, -gradient / slope, (value - gradient @ u) / slope, slope)


def _radii(horizon: Horizon, pf: float) -> Array:
    """How far each normal must be probed, `(d,)`. A process has a chance at every step."""
    radius = max(-ndtri(min(pf, 1.0)), 1.0) + _BEYOND
    return np.sqrt(radius**2 + 2 * np.log(horizon.steps) * horizon.moves)


def _overreach(plane: Plane) -> float:
    """How far behind the plane the limit state lies, where the plane's failures arise."""
    root = _root(plane, plane.project(plane.centre))
    return np.inf if root is None else float(plane.depth(root))


def _root(plane: Plane, u: Array) -> Array | None:
    """Where g is zero on the line along alpha through u, by the secant method."""
    value, slope = plane.g(u[None])[0], plane.slope
    for _ in range(_MOST_STRIDES):
        if not np.isfinite(value):
            break
        stride = np.clip(value / slope, -_STRIDE, _STRIDE)
        u = u + stride * plane.alpha
        if abs(stride) < _ROOT_TOLERANCE:
            return u
        previous, value = value, plane.g(u[None])[0]
        if (secant := (previous - value) / stride) > 0:
            slope = secant
    return None


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)
