"""The two ways to give a distribution: by its moments, or by its own parameters."""

import numpy as np

from windtail.core.errors import StudyError
from windtail.core.inputs.parameters import positive, require
from windtail.core.protocols import Parameter

Optional = Parameter | None


def moments(
    mean: Optional, std: Optional, cov: Optional, **native: Optional
) -> tuple[Parameter, Parameter] | None:
    """The mean and standard deviation, or None where the `native` parameters are given instead."""
    every = {"mean": mean, "std": std, "cov": cov, **native}
    given = [name for name, value in every.items() if value is not None]
    if native and given == list(native):
        return None
    if mean is not None and std is not None and len(given) == 2:
        return mean, positive("std", std)
    if mean is not None and cov is not None and len(given) == 2:
        require("mean", mean, np.not_equal(mean, 0), "other than zero when cov is given")
        return mean, positive("cov", cov) * np.abs(mean)
    alternative = f", or else {' and '.join(native)}" if native else ""
    raise StudyError(
        f"give mean with either std or cov{alternative}; it has {', '.join(given) or 'none'}"
    )
