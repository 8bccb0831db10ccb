"""Checks on a distribution's parameters, which may hold one value a run."""

import numpy as np
from numpy.typing import ArrayLike

from windtail.core.errors import ParameterError
from windtail.core.protocols import Parameter


def require(name: str, value: Parameter, holds: ArrayLike, rule: str) -> None:
    """Refuse `value` wherever `holds` is false; `rule` completes "must be ..."."""
    if not np.all(holds):
        values, valid = np.broadcast_arrays(value, np.asarray(holds))
        row = int(valid.argmin())
        raise ParameterError(f"{name} must be {rule}, not {values.flat[row]:.6g}", row)


def positive(name: str, value: Parameter) -> Parameter:
    require(name, value, np.greater(value, 0), "above zero")
    return value
