"""Where to make training runs: first everywhere, then where the answer is decided."""

import numpy as np
from scipy.special import ndtri

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Batch, Surrogate
from windtail.core.question import Question

_JITTER = 0.5


def own(surrogate: Surrogate, context: Context, n: int) -> Batch | None:
    """The surrogate's own n points, if it has a design."""
    chosen = surrogate.design(context, n) if hasattr(surrogate, "design") else None
    return chosen if chosen is None or isinstance(chosen, Batch) else Batch(chosen)


def seeds(surrogate: Surrogate, context: Context) -> Array | None:
    """The seeds that the surrogate wants every point run with, if it names any."""
    if not hasattr(surrogate, "training_seeds"):
        return None
    if context.true_model is None:
        raise StudyError(
            "it runs the model with seeds of its own choice, and [data] cannot be run. Give a "
            '[model]; with use = "external" its runs can be made elsewhere'
        )
    if not context.true_model.stochastic:
        raise StudyError(
            "it runs the model with several seeds, but the model is deterministic (it takes no "
            '`seed`), so all would give the same. Use a plain surrogate, such as "pce"'
        )
    return np.asarray(surrogate.training_seeds(context))


def reach(question: Question) -> float:
    """How far out, in standard deviations, the first round of runs goes."""
    if question.probability is None:
        return 4.5
    return max(3.0, abs(float(ndtri(question.probability))) + 0.7)


def spread_out(n: int, dimension: int, radius: float, rng: np.random.Generator) -> Array:
    """Space-filling points, `(n, dimension)`: half as the inputs fall, half pushed into the tails.

    A pushed point keeps its direction, and its squared length grows by up to `radius` squared.
    """
    from scipy.stats import qmc

    uniforms = qmc.Sobol(dimension + 1, rng=rng).random_base2(max(n - 1, 1).bit_length())[:n]
    points = ndtri(uniforms[:, 1:] + 2.0**-31)
    push = radius * np.maximum(2 * uniforms[:, 0] - 1, 0)
    points *= np.sqrt(1 + push**2 / (points**2).sum(axis=1))[:, None]
    return np.clip(points, -radius - 1, radius + 1)


def around(critical: Array, n: int, rng: np.random.Generator) -> Array:
    """n points in and around a sample of the critical region."""
    chosen = critical[np.resize(rng.permutation(len(critical)), n)]
    return chosen + _JITTER * rng.standard_normal(chosen.shape)
