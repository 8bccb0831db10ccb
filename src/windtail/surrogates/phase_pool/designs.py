"""Where a pool's members are trained: a ball that holds the tail, or a Gauss-Hermite grid."""

from math import ceil

import numpy as np
from scipy.special import betaincinv, chdtri, ndtri

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Batch

MOST_NODES = 20
_MOST_POINTS = 100_000
_LEFT_OUTSIDE = 1 / 30
_USUAL_PF = 1e-5
_RAREST_FILLED = 1e-4
_FLAT, _TAPER = 0.8, 3.0


def model_normals(context: Context) -> list[int]:
    """Which of the inputs' standard normals reach the model."""
    inputs, model = context.inputs, context.true_model
    places = np.arange(inputs.dimension)
    names = inputs.ancestry(model.takes if model else ())
    return [int(place) for name in names for place in np.ravel(places[inputs.columns[name]])]


def ball(context: Context, runs: int) -> Array:
    """Points in the ball of the model's normals that leaves out a thirtieth of the probability.

    They crowd toward its surface as Chebyshev's points do, which keeps a polynomial of high degree
    from swinging between them.
    """
    from scipy.stats import qmc

    inputs = context.inputs
    places = list(range(inputs.dimension)) if inputs.copula else model_normals(context)
    outside = _LEFT_OUTSIDE * (context.question.probability or _USUAL_PF)
    uniforms = qmc.Halton(len(places) + 1, rng=context.rng("ball")).random(runs)
    squares = chdtri(len(places), outside) * betaincinv(
        min(len(places), 2) / 2, 0.5, uniforms[:, 0]
    )
    directions = ndtri(uniforms[:, 1:])
    points = np.zeros((runs, inputs.dimension))
    points[:, places] = directions * np.sqrt(squares / (directions**2).sum(axis=1))[:, None]
    return points


def whole_ball(context: Context, runs: int) -> Batch | None:
    """All the runs in the ball, where they fill it: for a moderate level in one or two normals.

    Those beyond the level's own radius only hold the fit in place, so they weigh less.
    """
    probability = context.question.probability or 0.0
    if probability < _RAREST_FILLED or len(model_normals(context)) > 2:
        return None
    points = ball(context, runs)
    beyond = (points**2).sum(axis=1) / max(-ndtri(probability), 2.5) ** 2 - _FLAT
    return Batch(points, np.exp(-_TAPER * np.maximum(beyond, 0)))


def fewest_nodes(runs: int, dimension: int) -> int:
    """Of a grid with at least `runs` points."""
    return ceil(runs ** (1 / dimension) - 1e-9)


def check_grid(runs: int, dimension: int) -> None:
    nodes = fewest_nodes(runs, dimension)
    if nodes > MOST_NODES or runs > _MOST_POINTS:
        raise StudyError(
            f"a quadrature design can have {MOST_NODES} nodes an input and {_MOST_POINTS:,} runs a "
            f"member, and this has {nodes} and {runs:,}. Lower runs, or remove `design`"
        )
    if nodes**dimension != runs:
        raise StudyError(
            f"a quadrature design in {dimension} inputs is a full grid, so runs must be such as "
            f"{(nodes - 1) ** dimension:,} or {nodes**dimension:,}, not {runs:,}"
        )


def gauss_grid(context: Context, runs: int) -> Batch:
    """The tensor rule of `runs` points in the model's normals; any other normal is 0.

    Least squares with its weights is the projection on polynomials of a degree below its nodes.
    """
    places = model_normals(context)
    nodes, weights = np.polynomial.hermite_e.hermegauss(fewest_nodes(runs, len(places)))
    grid = np.indices([len(nodes)] * len(places)).reshape(len(places), -1).T
    points = np.zeros((runs, context.inputs.dimension))
    points[:, places] = nodes[grid]
    return Batch(points, runs * (weights / weights.sum())[grid].prod(axis=1))
