"""Choosing the kernel, the space and the warp by marginal likelihood, one at a time.

The search is our own. Its tuned constants were set by trial with the problems of
`benchmarks/bench_auto.py` in view.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array
from windtail.numerics.regression.gp_likelihood import Problem, search
from windtail.numerics.regression.gp_posterior import Process, Trend
from windtail.numerics.regression.warp import Warp, warps
from windtail.numerics.stats.weights import location_and_scale
from windtail.surrogates.arrays import Sample, scores
from windtail.surrogates.pce.basis import physical_basis
from windtail.surrogates.pce.selection import fit_sparse

# Tuned: the most runs that choose the settings; the steps of a full search, and of a rival's.
_MOST_RUNS, _STEPS, _TRIAL_STEPS = 300, 25, 10
# Tuned: the log likelihood that a warp, and the Gaussian kernel, must gain to be chosen.
_WARP_PENALTY, _GAUSSIAN_PENALTY = 3.0, 1.0
# Tuned: where each kernel's search starts, in usual lengths; and a second start, for noisy runs.
_FIRST_LENGTH = {"gaussian": 0.7, "matern-5/2": 1.5, "matern-3/2": 2.0}
_NOISY_START = {"length": 0.3, "nugget": 1e-2}
# Tuned by judgement: the normal score of a point out of range, and a "pce" trend's highest degree.
_FARTHEST_NORMAL, _PCE_DEGREE = 10.0, 8


@dataclass(frozen=True)
class Space:
    """X's columns standardised; with `inputs`, after turning them into standard normals."""

    inputs: Inputs | None
    centre: Array
    scale: Array

    @classmethod
    def of(cls, X: Array, inputs: Inputs | None) -> "Space":
        raw = cls(inputs, np.zeros(1), np.ones(1))(X)
        return cls(inputs, *location_and_scale(raw, np.ones(len(X))))

    def __call__(self, X: Array) -> Array:
        if self.inputs is not None:
            X = np.clip(np.nan_to_num(scores(self.inputs, X)), -_FARTHEST_NORMAL, _FARTHEST_NORMAL)
        return (X - self.centre) / self.scale


@dataclass(frozen=True)
class Settings:
    """All that is learnt apart from the runs themselves. `theta` is as in `Problem.split`."""

    space: Space
    warp: Warp
    trend: Trend
    kernel: str
    theta: Array
    score: float = np.inf

    def problem(self, X: Array, y: Array) -> Problem:
        points = self.space(X)
        groups = self.trend.groups(points.shape[1])
        return Problem(points, self.warp(y), self.trend.terms(points), groups, self.kernel)

    def process(self, X: Array, y: Array) -> Process:
        return Process(self.problem(X, y), self.theta, self.trend)


def select(
    X: Array,
    y: Array,
    inputs: Inputs | None,
    *,
    kernels: Sequence[str],
    trend: str,
    warp: bool,
    previous: Settings | None,
) -> Settings:
    """The best settings found for X, `(n, d)`, and y, `(n,)`, starting from `previous` if given.

    The simpler choice wins unless the other is clearly more likely: a warp has to earn its two
    parameters, and the Gaussian kernel its narrow error bars.
    """
    rows = np.unique(np.linspace(0, len(y) - 1, _MOST_RUNS).round().astype(int))
    spaces, plain = _spaces(X, inputs), Warp.of(y)
    scales = [plain, *(warps(y) if warp else [])]
    X, y = X[rows], y[rows]

    def tried(settings: Settings, steps: int = _TRIAL_STEPS, **start: float) -> Settings:
        settings = replace(settings, trend=_trend(trend, settings.space(X), settings.warp(y)))
        problem = settings.problem(X, y)
        theta, value = search(problem, problem.start(**start) if start else settings.theta, steps)
        value += _WARP_PENALTY * (settings.warp.width is not None) - settings.warp.log_slope(y)
        value += _GAUSSIAN_PENALTY * (settings.kernel == "gaussian")
        return replace(settings, theta=theta, score=value)

    def better(*rivals: Settings) -> Settings:
        return min(rivals, key=lambda settings: settings.score)

    if previous is None:
        blank = Settings(spaces[0], plain, Trend(0), kernels[0], np.empty(0))
        best = better(tried(blank, _STEPS, length=1.0), tried(blank, _TRIAL_STEPS, **_NOISY_START))
    else:
        space = spaces[-1] if previous.space.inputs is not None else spaces[0]
        kept = plain if previous.warp.width is None else previous.warp
        best = tried(replace(previous, space=space, warp=kept))
    best = better(best, *(tried(replace(best, warp=w)) for w in scales if w is not best.warp))
    best = better(best, *(tried(replace(best, space=s)) for s in spaces if s is not best.space))
    others = [replace(best, kernel=kernel) for kernel in kernels if kernel != best.kernel]
    best = better(best, *(tried(other, length=_FIRST_LENGTH[other.kernel]) for other in others))
    return better(best, tried(best, _STEPS))


def _trend(name: str, points: Array, z: Array) -> Trend:
    if name != "pce":
        return Trend(("constant", "linear", "quadratic").index(name))
    sample = Sample.of(points, z)
    basis = physical_basis(sample, None, _PCE_DEGREE, 1)
    return Trend(1, fit_sparse(basis, sample, None).expansion)


def _spaces(X: Array, inputs: Inputs | None) -> list[Space]:
    """The physical one, and that of the standard normals where it differs and holds every run."""
    physical = Space.of(X, None)
    if inputs is None or not len(inputs.variables) == inputs.dimension == X.shape[1]:
        return [physical]
    if not np.isfinite(scores(inputs, X)).all():
        return [physical]
    normal = Space.of(X, inputs)
    return [physical] if np.allclose(normal(X), physical(X), atol=1e-6) else [physical, normal]
