"""Keeping away from far points at which a conditional input's parameters are impossible."""

import numpy as np

from windtail.core.errors import ParameterError
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array

_MARGIN = 0.98
_NEAREST = 3.0


def normals_of(inputs: Inputs, names: set[str]) -> Array:
    """Which standard normals can move these inputs, or any that are correlated."""
    names = names | {name for pair in inputs.copula for name in pair}
    every = np.arange(inputs.dimension)
    return np.sort(np.hstack([every[:0], *(every[inputs.columns[name]] for name in names)]))


def possible(inputs: Inputs, points: Array) -> tuple[Array, ParameterError | None]:
    """Whether each point may be used, and the error of one that may not.

    Each impossible point rules out the half-space beyond it. One near the origin is raised.
    """
    kept, found = np.ones(len(points), dtype=bool), None
    parents = {name for variable in inputs.variables.values() for name in variable.parents}
    deciding = points[:, normals_of(inputs, parents & inputs.variables.keys())]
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
