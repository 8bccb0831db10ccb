"""A sample of the region that decides the answer, by subset simulation on a cheap function."""

from dataclasses import dataclass

import numpy as np

from windtail.core.protocols import Array
from windtail.numerics.reliability.chains import KEPT, Severity
from windtail.numerics.reliability.subset import stages

# Tuned on `benchmarks/bench_training.py`: the sampling error of a probability is then well under
# the misfit that the audit has to tell.
STAGE_SIZE = 16_000
# Tuned by judgement: a region rarer than this decides no design.
_RAREST = 1e-12


@dataclass(frozen=True)
class Critical:
    """`points`, `(m, d)`, are a sample of those beyond `threshold`, which has `probability`.

    `reached` is false where the search stalled short of its goal, at the worst region it found.
    """

    points: Array
    threshold: float
    probability: float
    reached: bool


def critical_region(
    severity: Severity,
    dimension: int,
    rng: np.random.Generator,
    *,
    threshold: float = np.inf,
    probability: float = 0.0,
) -> Critical:
    """Where `severity` passes `threshold`, or else its worst part that has `probability`."""
    for stage in stages(severity, dimension, STAGE_SIZE, rng):
        if stage.threshold >= threshold or stage.next_probability < _RAREST:
            break
        if probability / stage.probability > KEPT / 2:  # Enough of this stage lies in that part.
            break
    values, share = stage.population.values, min(probability / stage.probability, 1.0)
    enough = share > KEPT / 2
    reached = enough or stage.threshold >= threshold
    level = np.quantile(values, 1 - share, method="lower") if enough else stage.threshold
    level = float(min(level, threshold))
    beyond = values >= level if level in (threshold, values.max()) else values > level
    return Critical(
        stage.population.points[beyond], level, stage.probability * beyond.mean(), reached
    )
