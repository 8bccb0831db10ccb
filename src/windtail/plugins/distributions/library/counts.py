"""A library's discrete distribution as a list of values, which `discrete` takes."""

from collections.abc import Callable

import numpy as np

from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Distribution, Host

# Derived: the list ends at so small a probability, which is 12 standard deviations out.
_NEGLIGIBLE = 1e-34
# Practical: a limit on input, in values on each side of the median.
_MOST_VALUES = 2**17


def listed(host: Host, values: Array, probabilities: Array) -> Distribution:
    table = {"values": np.ravel(values).tolist(), "probabilities": np.ravel(probabilities).tolist()}
    return host.create("distribution", {"use": "discrete", **table})


def counted(
    host: Host, pmf: Callable[[Array], Array], median: float, support: tuple[float, float]
) -> Distribution:
    """One whose values are whole steps apart. They are listed outward from the median."""
    reach = 1
    while reach <= _MOST_VALUES:
        values = median + np.arange(-reach, reach + 1.0)
        inside = (values >= support[0]) & (values <= support[1])
        masses = np.zeros(len(values))
        masses[inside] = pmf(values[inside])
        if max(masses[0], masses[-1]) < _NEGLIGIBLE and np.isclose(masses.sum(), 1, rtol=1e-9):
            return listed(host, values[masses > 0], masses[masses > 0])
        reach *= 2
    raise StudyError(
        f"it is discrete, and has values over {_MOST_VALUES:,} from its median, too many to list. "
        "Use a continuous distribution"
    )
