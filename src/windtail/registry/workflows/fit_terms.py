"""The terms through which a column may depend on earlier ones, as a study's own expressions.

They are fitted as they are printed. Every term is finite for any value of its parent. Those of a
spread are bounded too, so that it stays between two positive numbers however far the parent goes.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from windtail.core.data.site import SiteColumn
from windtail.core.protocols import Array
from windtail.core.question.expression import Expression
from windtail.numerics.site.dependence import Choices, Sum

Sets = list[list[tuple[str, ...]]]
"""One parent's sets of terms, grouped by their size, the smallest first."""

# Tuned by judgement: a parent that never falls below this share of its median, such as the air's
# pressure, has no use for powers of itself.
_NARROW = 0.5
# Tuned by judgement: a term curves between these quantiles of the parent, where rows show it.
_CURVED_RANGE = (0.05, 0.99)
# Tuned by judgement: the least variance of any blend of harmonics. Even directions give 1/2.
_LEAST_VARIANCE = 0.03


class Terms:
    """All that are on offer, for the location or for the spread."""

    def __init__(self, by_parent: Sequence[Sets]) -> None:
        every = (term for sizes in by_parent for sets in sizes for one in sets for term in one)
        self.texts = list(dict.fromkeys(every))
        number = {text: k for k, text in enumerate(self.texts)}
        self._sets = [
            [np.array([[number[term] for term in one] for one in sets]) for sets in sizes]
            for sizes in by_parent
        ]

    def choices(self, parents: Mapping[str, Array]) -> Choices:
        return Choices(np.array([Expression(text)(parents) for text in self.texts]).T, self._sets)

    def written(self, fitted: Sum) -> list[tuple[float, str]]:
        """Each chosen term after its coefficient."""
        return [(b, self.texts[k]) for b, k in zip(fitted.coefficients, fitted.terms, strict=True)]


def offered(parents: Sequence[SiteColumn], in_logs: bool) -> tuple[Terms, Terms]:
    """The terms of the location, which is that of the logarithm if `in_logs`, and of the spread."""
    location, spread = zip(*(_of_parent(parent, in_logs) for parent in parents), strict=True)
    return Terms(location), Terms(spread)


def _of_parent(parent: SiteColumn, in_logs: bool) -> tuple[Sets, Sets]:
    name, x = parent.name, parent.values[~np.isnan(parent.values)]
    if parent.is_direction:
        return _of_direction(name, x)
    if not parent.is_positive or x.min() > _NARROW * np.median(x):
        return _about_the_median(name, x, in_logs)
    low, median, high = np.quantile(x[x > 0], [_CURVED_RANGE[0], 0.5, _CURVED_RANGE[1]])
    # In logs, the first kind goes from a pure power to a straight line and beyond.
    rising = [f"log(1 + {name} / {d})" for d in _lengths(median / 50, 2 * high, 14)]
    rising += [f"log(1 + ({name} / {d}) ** 2)" for d in _lengths(low, high, 8)]
    if not in_logs:
        rising.append(name)
    levelling = [f"{name} / ({name} + {d})" for d in _lengths(low, high, 5)]
    # A correction fades above the median, so that it cannot steer what lies beyond the record.
    fading = [f"exp(-({name} / {d}) ** 2)" for d in _lengths(low, median, 3)]
    return _alone_or_with(rising, fading), _alone_or_with(levelling, fading)


def _of_direction(name: str, degrees: Array) -> tuple[Sets, Sets]:
    """Up to three harmonics. One that the rows do not pin down would run wild in empty sectors."""
    angles = np.radians(degrees)
    prevailing = np.degrees(np.angle(np.exp(1j * angles).mean())) % 360
    sizes: Sets = [[(f"sin(({name} - {prevailing:.0f}) * pi / 180)",)]]
    texts = [f"{f}({name} * pi / {half})" for half in (180, 90, 60) for f in ("cos", "sin")]
    covariance = np.cov([Expression(text)({name: degrees}) for text in texts])
    for count in (2, 4, 6):
        if np.linalg.eigvalsh(covariance[:count, :count])[0] > _LEAST_VARIANCE:
            sizes.append([tuple(texts[:count])])
    return sizes, sizes[:3]


def _about_the_median(name: str, x: Array, in_logs: bool) -> tuple[Sets, Sets]:
    deviation = float(x.std())
    centre = round(float(np.median(x)), 1 - int(np.floor(np.log10(deviation))))
    offset = f"({name} {'+' if centre < 0 else '-'} {abs(centre):.12g})"
    steps = [f"tanh({offset} / {d})" for d in _lengths(deviation, 8 * deviation, 4)]
    humps = [f"exp(-({offset} / {d}) ** 2)" for d in _lengths(deviation / 2, 2 * deviation, 3)]
    rising = steps if in_logs else [*steps, offset]
    return _alone_or_with(rising, humps), [[(term,) for term in steps[:2]]]


def _alone_or_with(main: Sequence[str], corrections: Sequence[str]) -> Sets:
    return [[(term,) for term in main], list(product(main, corrections))]


def _lengths(low: float, high: float, count: int) -> list[str]:
    """Even steps in log, as numbers of two digits."""
    return [f"{float(f'{d:.2g}'):g}" for d in np.geomspace(low, high, count)]
