"""How far from a Gumbel's the tail could be: one GEV shape, shared by the highest bins."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from windtail.core.protocols import Array
from windtail.core.resampling import TAIL
from windtail.plugins.estimators.binning.mixture import Mixture
from windtail.plugins.estimators.binning.review import FEW_RUNS, Review
from windtail.surrogates.families import FAMILIES

# From the inverse of a GEV's Fisher information at shape 0: n times the shape's variance, and the
# regressions of the location (in scales) and of ln scale on the shape.
_VARIANCE, _LOCATION, _LOG_SCALE = 0.4767, -0.5420, -0.3080
_SPENT = 5
"""A small bin tells as much of the shape as that law gives for this many runs fewer."""
_LARGEST = 0.5


def shared_shape(review: Review) -> Array | None:
    """The shape and the ends of its 95% interval, by one scoring step from the Gumbel fits.

    It is None where none of the highest bins has enough runs to tell.
    """
    pooled = np.flatnonzero(review.upper & (review.runs.round() >= FEW_RUNS))
    if not len(pooled):
        return None
    information = (review.runs[pooled] - _SPENT) / _VARIANCE
    scores = [fit.misfit[1, 0] for i in pooled if (fit := review.fits[i])]
    shape = np.clip(np.sqrt(information) @ scores / information.sum(), -_LARGEST, _LARGEST)
    return shape + ndtri(TAIL) / np.sqrt(information.sum()) * np.array([0, 1, -1])


def with_shape(mixture: Mixture, shape: float) -> Mixture:
    """Each Gumbel as the GEV of that shape which fits its runs best, to first order."""

    def bent(theta: Array) -> Array:
        loc, scale = theta
        scaled = scale * np.exp(_LOG_SCALE * shape)
        return np.array([loc + _LOCATION * shape * scale, scaled, shape + 0 * loc])

    fits = [
        f and replace(f, family=FAMILIES["gev"], theta=bent(f.theta), refits=bent(f.refits))
        for f in mixture.fits
    ]
    return Mixture(mixture.bins, fits)


def widened(value: Array, ends: Array, shaped: Array) -> Array:
    """`ends`, `(2, ...)`, of the Gumbels' `value`, stretched to hold the shared shape's interval.

    `shaped`, `(3, ...)`, is the same quantity at each of `shared_shape`. The shape's error is
    independent of the Gumbel fits', so the two add in quadrature.
    """
    centre = shaped[0]
    low = centre - np.hypot(value - ends[0], centre - shaped.min(axis=0))
    high = centre + np.hypot(ends[1] - value, shaped.max(axis=0) - centre)
    return np.array([np.minimum(ends[0], low), np.maximum(ends[1], high)])
