"""scipy's frozen distributions, and its newer objects such as `Normal`."""

from typing import Any

import numpy as np
from scipy import stats

from windtail.core.errors import StudyError
from windtail.core.protocols import Distribution, Host
from windtail.plugins.distributions.library.counts import counted, listed
from windtail.plugins.distributions.library.refusals import NO_DISTRIBUTION, SEVERAL
from windtail.plugins.distributions.library.smooth import Functions, Smooth


def from_scipy(host: Host, thing: Any) -> Distribution:
    if isinstance(thing, stats.rv_continuous | stats.rv_discrete):
        if thing.numargs:
            raise StudyError(f"give it its parameters, as in {thing.name}({thing.shapes})")
        thing = thing()
    if not hasattr(thing, "support"):
        raise StudyError(SEVERAL if "multivariate" in type(thing).__module__ else NO_DISTRIBUTION)
    low, high = thing.support()
    if np.ndim(low):
        raise StudyError(f"its parameters are arrays, so {SEVERAL}")
    if np.isnan(low):
        raise StudyError("its parameters are outside the range that scipy allows")
    adapt = _newer if hasattr(thing, "iccdf") else _frozen
    return adapt(host, thing, (float(low), float(high)))


def _newer(host: Host, thing: Any, support: tuple[float, float]) -> Distribution:
    if any(base.__name__ == "DiscreteDistribution" for base in type(thing).__mro__):  # Not public.
        return counted(host, thing.pmf, float(thing.median()), support)
    return Smooth(Functions(support, thing.pdf, thing.cdf, thing.ccdf, thing.icdf, thing.iccdf))


def _frozen(host: Host, thing: Any, support: tuple[float, float]) -> Distribution:
    family = thing.dist
    if hasattr(family, "xk"):  # It was made from a list of values.
        return listed(host, family.xk + (support[0] - family.xk[0]), family.pk)
    if isinstance(family, stats.rv_discrete):
        return counted(host, thing.pmf, float(thing.median()), support)
    if family.name == "vonmises":  # scipy repeats its density without end.
        given = dict(zip(("kappa", "loc", "scale"), thing.args, strict=False)) | thing.kwds
        centre, half = given.get("loc", 0.0), np.pi * given.get("scale", 1.0)
        support = (centre - half, centre + half)
    # Without a quantile function of its own, scipy searches for one value at a time.
    isf = None if type(family)._ppf is stats.rv_continuous._ppf else thing.isf
    return Smooth(Functions(support, thing.pdf, thing.cdf, thing.sf, thing.ppf, isf))
