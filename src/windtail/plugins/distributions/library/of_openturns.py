"""OpenTURNS' distributions."""

from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from windtail.core.errors import StudyError
from windtail.core.inputs.truncation import Truncated
from windtail.core.protocols import Array, Distribution, Host
from windtail.plugins.distributions.library.counts import counted, listed
from windtail.plugins.distributions.library.refusals import NO_DISTRIBUTION, SEVERAL
from windtail.plugins.distributions.library.smooth import Functions, Smooth


def from_openturns(host: Host, thing: Any) -> Distribution:
    if isinstance(thing, ot.DistributionParameters | ot.DistributionParametersImplementation):
        thing = thing.getDistribution()
    if not isinstance(thing, ot.Distribution | ot.DistributionImplementation):
        raise StudyError(NO_DISTRIBUTION)
    if thing.getDimension() != 1:
        raise StudyError(SEVERAL)
    # A copy, which a later change to the user's object leaves alone.
    own = ot.Distribution(thing).getImplementation()
    # These two have no density beyond their range, so they are put together from their parts.
    if isinstance(own, ot.Mixture):
        parts = [{"dist": part} for part in own.getDistributionCollection()]
        weights = np.divide(own.getWeights(), sum(own.getWeights())).tolist()
        return host.create("distribution", {"use": "mixture", "parts": parts, "weights": weights})
    if isinstance(own, ot.TruncatedDistribution):
        return Truncated(from_openturns(host, own.getDistribution()), *_finite(own.getBounds()))
    pdf, cdf, sf = (partial(_at, own, name) for name in ("PDF", "CDF", "ComplementaryCDF"))
    low, high = _finite(own.getRange())
    # A range may end where only about 1e-14 is left, and still call itself finite.
    if low is None or own.computeCDF(np.nextafter(low, -np.inf)) > 0:
        low = -np.inf
    if high is None or own.computeComplementaryCDF(np.nextafter(high, np.inf)) > 0:
        high = np.inf
    if own.isDiscrete():
        if own.isIntegral() and np.isinf(high - low):
            return counted(host, pdf, own.computeQuantile(0.5)[0], (low, high))
        return listed(host, np.array(own.getSupport()), np.array(own.getProbabilities()))
    if not own.isContinuous():
        raise StudyError('it is partly discrete. Give it as { dist = "mixture", parts = [...] }')
    ppf, isf = (partial(_quantiles, own, upper) for upper in (False, True))
    return Smooth(Functions((low, high), pdf, cdf, sf, ppf, isf))


def _finite(interval: Any) -> tuple[float | None, float | None]:
    return (
        interval.getLowerBound()[0] if interval.getFiniteLowerBound()[0] else None,
        interval.getUpperBound()[0] if interval.getFiniteUpperBound()[0] else None,
    )


def _at(own: Any, function: str, x: Array) -> Array:
    if not np.size(x):
        return np.empty(np.shape(x))
    values = getattr(own, f"compute{function}")(ot.Sample(np.array(x, float).reshape(-1, 1)))
    return np.array(values).reshape(np.shape(x))


def _quantiles(own: Any, upper: bool, p: Array) -> Array:
    return np.array(own.computeQuantile(ot.Point(p), upper)).ravel()
