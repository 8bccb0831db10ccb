"""Where to make training runs: first everywhere, then where the answer is decided."""

import numpy as np
from scipy.special import ndtri

from windtail.core.capabilities import Capabilities
from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.inputs.joint import Inputs
from windtail.core.inputs.jumps import jump_scores, jumping
from windtail.core.protocols import Array, Surrogate
from windtail.core.question.question import Question
from windtail.numerics.arrays import even_rows
from windtail.numerics.stats.normal import sobol_normals, sobol_uniforms

# Tuned on `benchmarks/bench_training.py`, all three, in standard deviations: how far runs scatter
# about the critical region; how far the first go where the answer's rarity is unknown; and how far
# beyond a known rarity.
_JITTER, _BLIND_REACH, _BEYOND = 0.5, 4.5, 0.7


def seeds(surrogate: Surrogate, context: Context) -> Array | None:
    """The seeds that the surrogate wants every point run with, if it names any."""
    if not (training_seeds := Capabilities.of(surrogate).training_seeds):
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
    return np.asarray(training_seeds(context))


def reach(question: Question) -> float:
    """How far out, in standard deviations, the first round of runs goes."""
    if question.probability is None:
        return _BLIND_REACH
    return max(3.0, abs(float(ndtri(question.probability))) + _BEYOND)


def spread_out(n: int, dimension: int, radius: float, rng: np.random.Generator) -> Array:
    """Space-filling points, `(n, dimension)`: half as the inputs fall, half pushed into the tails.

    A pushed point keeps its direction, and its squared length grows by up to `radius` squared.
    """
    uniforms = sobol_uniforms(n, dimension + 1, rng)
    points = sobol_normals(uniforms[:, 1:])
    push = radius * np.maximum(2 * uniforms[:, 0] - 1, 0)
    points *= np.sqrt(1 + push**2 / (points**2).sum(axis=1))[:, None]
    return np.clip(points, -radius - 1, radius + 1)


def with_each_jump(inputs: Inputs, points: Array, rng: np.random.Generator) -> Array:
    """`points`, half of which now take each discrete input's values in turn, however rare.

    A surrogate cannot know what a value does unless it was run. Of many values some are taken,
    evenly from the least to the greatest.
    """
    points, half = points.copy(), len(points) // 2
    for name in jumping(inputs, inputs.variables):
        variable = inputs.variables[name]
        if len(scores := jump_scores(variable.given(variable.medians))):
            chosen = even_rows(len(scores), half)
            rows = rng.permutation(len(points))[:half]
            points[rows, inputs.columns[name]] = np.resize(scores[chosen], half)
    return points


def around(critical: Array, n: int, rng: np.random.Generator) -> Array:
    """n points in and around a sample of the critical region."""
    chosen = critical[np.resize(rng.permutation(len(critical)), n)]
    return chosen + _JITTER * rng.standard_normal(chosen.shape)
