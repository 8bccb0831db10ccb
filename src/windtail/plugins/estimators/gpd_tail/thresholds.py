"""Rules for how many of n values form the tail, and whether a tail can be fitted."""

from collections.abc import Iterable

import numpy as np

from windtail.plugins.estimators.gpd_tail.fits import refits
from windtail.plugins.estimators.gpd_tail.sample import Peaks, Sample

FEWEST_EXCESSES = 10
FEWEST_DISTINCT = 4
_RESAMPLES = 100


def ladder(n: int) -> list[int]:
    """The top 25, 50, 100 and 200 of 500 values; of more values, more but a smaller share."""
    most = min(200 * (n / 500) ** 0.5, 0.45 * n)
    return sorted({max(round(most / part), FEWEST_EXCESSES) for part in (1, 2, 4, 8)})


def boos(n: int) -> int:
    """A fifth of up to 500 values, and a tenth of more."""
    return round(n * (0.2 if n <= 500 else 0.1))


def hasofer(n: int) -> int:
    return round(1.5 * n**0.5)


def bootstrap_mse(sample: Sample, rng: np.random.Generator) -> int:
    """The count whose shape has the least bootstrap mean square error.

    The error is taken about the median shape of the higher half of the thresholds, which have the
    least bias. A lower threshold is chosen for as long as it gains more in scatter than it drifts.
    """
    counts = ladder(sample.size)
    tried = np.unique(np.geomspace(counts[0], counts[-1], 10).round().astype(int))
    tails = {int(count): sample.above(sample.threshold_for(count)) for count in tried}
    shapes = {n: refits(p, rng, _RESAMPLES).shape for n, p in tails.items() if fittable(p)}
    if not shapes:
        return counts[-1]
    anchor = np.median(list(shapes.values())[: (len(shapes) + 1) // 2])
    return min(shapes, key=lambda count: np.mean((shapes[count] - anchor) ** 2))


def fittable(peaks: Peaks) -> bool:
    return peaks.count >= FEWEST_EXCESSES - 1e-9 and distinct(peaks) >= FEWEST_DISTINCT


def distinct(peaks: Peaks) -> int:
    return len(np.unique(peaks.excesses))


def fittable_tails(sample: Sample, counts: Iterable[int]) -> list[Peaks]:
    """The tails of those sizes that can be fitted, from the highest threshold down."""
    thresholds = sorted({sample.threshold_for(count) for count in counts}, reverse=True)
    return [peaks for peaks in map(sample.above, thresholds) if fittable(peaks)]
