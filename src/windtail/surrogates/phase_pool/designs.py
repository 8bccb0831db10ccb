"""Where a pool's members are trained: a ball that holds the tail.

The design is our own. Its constants were tuned on the waves of `benchmarks/bench_pool.py`.
"""

import numpy as np
from scipy.special import betaincinv, chdtri, ndtri

from windtail.core.context import Context
from windtail.core.protocols import Array, Batch
from windtail.surrogates.quadrature import model_normals

# Tuned: the share of the probability outside the ball, and that probability where none is asked.
_LEFT_OUTSIDE, _USUAL_PF = 1 / 30, 1e-5
# Tuned: the rarest level for which all the runs go in the ball.
_RAREST_FILLED = 1e-4
# Tuned: weights are 1 out to this share of the level's squared radius, and then decay at this
# rate. That radius is taken as `_LEAST_RADIUS` at least.
_FLAT, _TAPER, _LEAST_RADIUS = 0.8, 3.0, 2.5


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
    shares = betaincinv(min(len(places), 2) / 2, 0.5, uniforms[:, 0])
    squares = chdtri(len(places), outside) * shares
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
    beyond = (points**2).sum(axis=1) / max(-ndtri(probability), _LEAST_RADIUS) ** 2 - _FLAT
    return Batch(points, np.exp(-_TAPER * np.maximum(beyond, 0)))
