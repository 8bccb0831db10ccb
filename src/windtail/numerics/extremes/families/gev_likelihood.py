"""The GEV's likelihood, compiled: its maximum, and profile-likelihood intervals.

A `point` is (loc, ln scale, shape). With t the reduced variate, each value adds
ln scale + (1 + shape) t + exp(-t) to the loss, which is minus the log-likelihood. It is our own
because bench_gev shows it to be hundreds of times faster than scipy's `genextreme.fit`.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import njit
from scipy.special import ndtri

from windtail.numerics.arrays import Array
from windtail.numerics.compiled import cached
from windtail.numerics.extremes.families.gev import GREATEST_SHAPE, LEAST_SHAPE
from windtail.numerics.stats.intervals import TAIL
from windtail.numerics.stats.weights import as_counts

# Tuned by judgement: the search stops just short of shape -1, whose own fit is known.
_NEARLY_LEAST = -0.999
# Derived: the root of the 95% point of chi-squared with one degree of freedom.
_RADIUS = float(-ndtri(TAIL))
# Tuned on samples of 10 to 60 with shapes from -0.3 to 0.3: the rays that are spread over a sphere,
# and the widths of the cones of fewer rays that are then tried round the best one.
_RAYS, _CONE_RAYS, _CONES = 200, 30, 0.3 * 0.6 ** np.arange(9)


@njit(inline="always", error_model="numpy")
def reduced(z: float, shape: float) -> tuple[float, float, float]:
    """t = ln(1 + shape z) / shape, with its first and second derivatives by the shape."""
    x = shape * z
    if abs(x) < 1e-3:  # The closed forms cancel here.
        return (
            z * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))),
            z * z * (-1 / 2 + x * (2 / 3 - 3 * x / 4)),
            z * z * z * (2 / 3 - x * (3 / 2 - 12 * x / 5)),
        )
    r, t = 1 / (1 + x), math.log1p(x) / shape
    first = (z * r - t) / shape
    return t, first, -(z * z * r * r + 2 * first) / shape


@cached(error_model="numpy")
def loss(y: Array, weights: Array, point: Array, gradient: Array, hessian: Array) -> float:
    """The weighted loss of `y`, `(n,)`; infinite outside the support. Fills in its derivatives."""
    rate, shape = math.exp(-point[1]), point[2]
    gradient[:], hessian[:] = 0.0, 0.0
    total = 0.0
    for i in range(len(y)):
        w, z = weights[i], (y[i] - point[0]) * rate
        x = shape * z
        if w == 0:
            continue
        if x <= -1:
            return math.inf
        r = 1 / (1 + x)
        t, t_shape, t_shape2 = reduced(z, shape)
        e, t_loc, t_scale = math.exp(-t), -r * rate, -z * r
        slope = 1 + shape - e
        total += w * (point[1] + (1 + shape) * t + e)
        gradient[0] += w * slope * t_loc
        gradient[1] += w * (slope * t_scale + 1)
        gradient[2] += w * (slope * t_shape + t)
        hessian[0, 0] += w * t_loc * t_loc * (e - slope * shape)
        hessian[0, 1] += w * t_loc * (e * t_scale - slope * r)
        hessian[1, 1] += w * t_scale * (e * t_scale - slope * r)
        hessian[0, 2] += w * t_loc * (e * t_shape + slope * t_scale + 1)
        hessian[1, 2] += w * t_scale * (e * t_shape + slope * t_scale + 1)
        hessian[2, 2] += w * (t_shape * (e * t_shape + 2) + slope * t_shape2)
    hessian[1, 0], hessian[2, 0], hessian[2, 1] = hessian[0, 1], hessian[0, 2], hessian[1, 2]
    return total if math.isfinite(total) else math.inf


@cached(error_model="numpy")
def _step(g: Array, h: Array, damping: float, hold_shape: bool) -> tuple[float, float, float]:
    """Newton's damped step, by an LDL factorisation; NaN if the matrix is not positive."""
    d0 = h[0, 0] + damping * abs(h[0, 0])
    l10, l20 = h[0, 1] / d0, h[0, 2] / d0
    d1 = h[1, 1] + damping * (abs(h[1, 1]) + 1) - l10 * l10 * d0
    l21 = (h[1, 2] - l20 * l10 * d0) / d1
    d2 = h[2, 2] + damping * (abs(h[2, 2]) + 1) - l20 * l20 * d0 - l21 * l21 * d1
    if not (d0 > 0 and d1 > 0 and (hold_shape or d2 > 0)):
        return math.nan, math.nan, math.nan
    b1 = l10 * g[0] - g[1]
    s2 = 0.0 if hold_shape else (l20 * g[0] - l21 * b1 - g[2]) / d2
    s1 = b1 / d1 - l21 * s2
    return -g[0] / d0 - l10 * s1 - l20 * s2, s1, s2


@cached(error_model="numpy")
def _descend(y: Array, shares: Array, point: Array) -> float:
    """Move `point` to a minimum of the loss by Levenberg and Marquardt's rule; return the loss."""
    g, h, new_g, new_h = np.empty(3), np.empty((3, 3)), np.empty(3), np.empty((3, 3))
    value, damping, trial = loss(y, shares, point, g, h), 0.0, np.empty(3)
    for _ in range(400):
        hold = point[2] >= GREATEST_SHAPE if g[2] < 0 else point[2] <= _NEARLY_LEAST
        a, b, c = _step(g, h, damping, hold)
        if -(g[0] * a + g[1] * b + g[2] * c) < 1e-13:
            break
        trial[0], trial[1] = point[0] + a, point[1] + b
        trial[2] = min(max(point[2] + c, _NEARLY_LEAST), GREATEST_SHAPE)
        # A long step could jump to one of the likelihood's spikes.
        near = abs(b) < 1 and abs(c) < 0.3 and trial[1] > -20
        new = loss(y, shares, trial, new_g, new_h) if near else math.inf
        if new < value:
            point[0], point[1], point[2] = trial[0], trial[1], trial[2]
            value, damping, g, new_g, h, new_h = new, damping / 5, new_g, g, new_h, h
        else:
            damping = max(4 * damping, 1e-3)
    return value


@cached(error_model="numpy")
def maximise(z: Array, shares: Array, gumbel: Array) -> Array:
    """(loc, scale, shape), `(3, m)`, of rows `z` of mean zero, from their Gumbel fits `(2, m)`.

    At shape -1 the best fit is known: its location is the mean and it ends at the largest value.
    """
    theta = np.empty((3, len(z)))
    for row in range(len(z)):
        point = np.array([gumbel[0, row], math.log(gumbel[1, row]), 0.0])
        value = _descend(z[row], shares[row], point)
        reach = 0.0
        for i in range(z.shape[1]):
            if shares[row, i] > 0:
                reach = max(reach, z[row, i] * (1 + 1e-8))
        if math.log(reach) + 1 <= value or point[2] <= _NEARLY_LEAST:
            point[0], point[1], point[2] = 0.0, math.log(reach), -1.0
        theta[0, row], theta[1, row], theta[2, row] = point[0], math.exp(point[1]), point[2]
    return theta


def profile_interval(
    function: Callable[[Array], Array], y: Array, weights: Array, theta: Array
) -> tuple[float, float]:
    """The 95% interval of `function`, which maps parameters `(3, m)` to `(m,)`.

    It is the function's range over the parameters whose deviance is below 3.84: the profile
    likelihood, as OpenTURNS' manual gives it for a return level. Tracing that region's surface
    along rays from the fit `theta`, whose shape must be inside its bounds, is our own way to it.
    """
    z, counts = (y - theta[0]) / theta[1], as_counts(weights)
    centre, hessian = np.array([0.0, 0.0, theta[2]]), np.empty((3, 3))
    least = loss(z, counts, centre, np.empty(3), hessian)
    curvatures, axes = np.linalg.eigh(hessian)
    whitening = axes / np.sqrt(np.maximum(curvatures, 1e-2))

    def on_surface(directions: Array) -> Array:
        loc, log_scale, shape = _surface(z, counts, centre, least, directions @ whitening.T).T
        return function(np.array([theta[0] + theta[1] * loc, theta[1] * np.exp(log_scale), shape]))

    sphere, cone, ends = _sphere(_RAYS), _sphere(_CONE_RAYS), []
    everywhere = on_surface(sphere)
    for pick in (np.argmin, np.argmax):
        best = sphere[pick(everywhere)]
        for width in _CONES:
            rays = np.vstack([best, best + width * cone])
            values = on_surface(rays)
            best = rays[pick(values)] / np.linalg.norm(rays[pick(values)])
        ends.append(float(values[pick(values)]))
    return ends[0], ends[1]


def _sphere(n: int) -> Array:
    """n evenly spread unit vectors, `(n, 3)`, each a golden angle on from the last."""
    height, turn = 1 - (2 * np.arange(n) + 1) / n, np.pi * (3 - 5**0.5) * np.arange(n)
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])


@cached(error_model="numpy")
def _surface(z: Array, counts: Array, centre: Array, least: float, rays: Array) -> Array:
    """Where each ray, `(m, 3)`, leaves the region: Newton's method on the deviance's root."""
    points, g, h = np.empty_like(rays), np.empty(3), np.empty((3, 3))
    for i in range(len(rays)):
        ray, inside, outside, reach = rays[i], 0.0, 1e3, _RADIUS
        for _ in range(80):
            point, root, slope = centre + reach * ray, np.inf, 0.0
            if LEAST_SHAPE <= point[2] <= GREATEST_SHAPE:
                root = np.sqrt(max(2 * (loss(z, counts, point, g, h) - least), 0.0))
                slope = (g * ray).sum() / root
            if abs(root - _RADIUS) < 1e-6:
                inside = reach
                break
            inside, outside = (reach, outside) if root < _RADIUS else (inside, reach)
            if outside - inside < 1e-7:
                break
            reach = min(reach + (_RADIUS - root) / slope, 2 * reach)
            if not inside < reach < outside:
                reach = min((inside + outside) / 2, 2 * inside + 1)
        points[i] = centre + inside * ray
    return points
