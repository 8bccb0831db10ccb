"""Far points at which a conditional input's parameters are impossible, such as a negative spread.

A search reaches such points long before a sample of the inputs would, and must go round them.
"""

import numpy as np

from windtail.core.errors import ParameterError
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array

# Tuned by judgement: the half-space that is ruled out starts just short of an impossible point.
_MARGIN = 0.98
# Tuned by judgement: an impossible point within this many standard deviations of the origin is
# an error in the study, since an ordinary sample would meet it.
_NEAREST = 3.0


def impossible(inputs: Inputs, points: Array, first: int = 0) -> dict[int, ParameterError]:
    """The row of each impossible point, counted from `first`, and what is wrong there."""
    try:
        inputs.from_normal(points)
    except ParameterError as error:
        if len(points) == 1:
            return {first: error}
        half = len(points) // 2
        earlier = impossible(inputs, points[:half], first)
        return earlier | impossible(inputs, points[half:], first + half)
    return {}


def safely_possible(inputs: Inputs, points: Array) -> tuple[Array, ParameterError | None]:
    """Whether each point may be used, and the error of one that may not.

    Each impossible point rules out the half-space beyond it, which is far quicker than finding them
    all among thousands. One near the origin is raised.
    """
    kept = np.ones(len(points), dtype=bool)
    found = None
    parents = inputs.parents
    deciding = points[:, inputs.normals_behind(parents)]
    while parents and kept.any():
        try:
            inputs.from_normal(points[kept])
            break
        except ParameterError as error:
            bad, found = deciding[kept][error.row], error
            if bad @ bad < _NEAREST**2:
                raise
            kept &= deciding @ bad < _MARGIN * (bad @ bad)
    return kept, found
