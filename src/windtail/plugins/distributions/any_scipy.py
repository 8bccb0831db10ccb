"""Any continuous distribution of scipy.stats, and its von Mises for directions."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from windtail.core.errors import StudyError, check_keys, unknown
from windtail.core.inputs.parameters import positive, require
from windtail.core.protocols import Array, Parameter
from windtail.core.results.cautions import Caution
from windtail.numerics.stats.normal import normal_score

if TYPE_CHECKING:
    from windtail.numerics.stats.quantile_table import QuantileTable

# Practical: the tables that are kept, since an input with parents is built again for each batch.
_KEPT_TABLES = 64


class Scipy:
    """A continuous distribution of scipy.stats, with scipy's own parameters and their signs.

    name: its name there, as in { dist = "scipy", name = "beta", a = 2, b = 5, scale = 10 }.
    """

    def __init__(self, name: str, **parameters: Parameter) -> None:
        family = getattr(stats, name, None)
        if not isinstance(family, stats.rv_continuous):
            names = [n for n, f in vars(stats).items() if isinstance(f, stats.rv_continuous)]
            raise StudyError(unknown("continuous distribution of scipy.stats", name, names))
        shapes = family.shapes.replace(",", " ").split() if family.shapes else []
        check_keys(parameters, [*shapes, "loc", "scale"], f"parameter of {name}")
        if missing := [shape for shape in shapes if shape not in parameters]:
            raise StudyError(f"{name} needs {' and '.join(missing)}")
        positive("scale", parameters.get("scale", 1.0))
        with np.errstate(all="ignore"):
            valid = ~np.isnan(family.support(**parameters)[0])
        if shapes:
            others = "".join(f", with {shape}," for shape in shapes[1:])
            require(
                shapes[0] + others, parameters[shapes[0]], valid, f"in scipy's range for {name}"
            )
        self.family, self.parameters = family, parameters
        self._shapes = [parameters[shape] for shape in shapes]
        self._loc, self._scale = parameters.get("loc", 0.0), parameters.get("scale", 1.0)
        # Without a quantile function of its own, scipy searches for one value at a time.
        self._searches = type(family)._ppf is stats.rv_continuous._ppf
        self._varies = any(np.ndim(shape) for shape in self._shapes)
        tabulated = self._searches and not self._varies
        self._table = _table(name, *map(float, self._shapes)) if tabulated else None

    def from_normal(self, u: Array) -> Array:
        if self._table:
            return self._loc + self._scale * self._table.from_normal(u)
        u, *columns = np.broadcast_arrays(u, *self.parameters.values())
        x = np.full(u.shape, np.nan)
        if self._searches and self._varies:
            x[...] = self._loc + self._scale * _search(self.family, u, self._shapes)
        for side, inverse in ((u > 0, self.family.isf), (u <= 0, self.family.ppf)):
            rows = side & np.isnan(x)
            parameters = {k: c[rows] for k, c in zip(self.parameters, columns, strict=True)}
            x[rows] = inverse(ndtr(-np.abs(u[rows])), **parameters)
        return x

    def to_normal(self, x: Array) -> Array:
        family, parameters = self.family, self.parameters
        if self._table:
            x = (x - self._loc) / self._scale
            low, high = _support(family, self._shapes)
            return np.select([x <= low, x >= high], [-np.inf, np.inf], self._table.to_normal(x))
        return normal_score(family.cdf(x, **parameters), family.sf(x, **parameters))


class VonMises:
    """A direction. Its values are not wrapped: they lie within half a turn of the mean.

    mean: the mean direction.
    kappa: the concentration. 0 is uniform; a large one gives a std of 1 / sqrt(kappa) radians.
    degrees: whether the mean and the values are in degrees, and not in radians.
    """

    def __init__(self, mean: Parameter, kappa: Parameter, degrees: bool = False) -> None:
        require("kappa", kappa, np.greater_equal(kappa, 0), "zero or more")
        turn = 360.0 if degrees else 2 * np.pi
        if not np.ndim(mean) and not degrees:  # A mean that follows another input may go round.
            rule = "in radians, within 2 pi of zero (or set degrees = true)"
            require("mean", mean, np.abs(mean) <= turn, rule)
        self.mean, self.turn = mean, turn
        self._offset = Scipy("vonmises", kappa=kappa)

    def from_normal(self, u: Array) -> Array:
        # By symmetry both sides come from the lower tail, where scipy keeps more digits.
        return self.mean - np.sign(u) * self.turn / (2 * np.pi) * self._offset.from_normal(-abs(u))

    def to_normal(self, x: Array) -> Array:
        turns = np.asarray((x - self.mean) / self.turn)
        scores = self._offset.to_normal(-2 * np.pi * np.minimum(abs(turns), 0.5))
        return np.copysign(np.where(abs(turns) >= 0.5, np.inf, scores), turns)

    @property
    def cautions(self) -> list[Caution]:
        """A mean of zero or less shows that the user counts directions with a sign."""
        mean, half = float(np.mean(self.mean)), self.turn / 2
        if mean <= 0 or np.isclose(mean, half):
            return []
        turn = "360" if self.turn == 360 else "(2 * pi)"
        message = (
            f"Its values run from {mean - half:.4g} to {mean + half:.4g}, and are not wrapped. For "
            f"a compass direction, write % {turn} after its name. Data must lie in that range too."
        )
        return [Caution("direction-not-wrapped", message, False)]


@lru_cache(maxsize=_KEPT_TABLES)
def _table(name: str, *shapes: float) -> "QuantileTable | None":
    from windtail.numerics.stats.quantile_table import tabulate

    family = getattr(stats, name)
    with np.errstate(all="ignore"):
        quartiles = family.ppf([0.25, 0.5, 0.75], *shapes)
        return tabulate(lambda x: family.pdf(x, *shapes), _support(family, shapes), quartiles)


def _search(family: Any, u: Array, shapes: list[Parameter]) -> Array:
    """For shapes that vary, which no table serves: all runs' quantiles at once, or else NaN."""
    from scipy.optimize.elementwise import bracket_root, find_root

    def excess(x: Array, u: Array, *shapes: Array) -> Array:
        return np.where(u > 0, ndtr(-u) - family.sf(x, *shapes), family.cdf(x, *shapes) - ndtr(u))

    low, high = _support(family, shapes)
    start, arguments = np.maximum(low, -1.0), (u, *shapes)
    with np.errstate(all="ignore"):
        ends = start, np.minimum(start + 2, high)
        bracket = bracket_root(excess, *ends, xmin=low, xmax=high, args=arguments).bracket
        root = find_root(excess, bracket, args=arguments)
    return np.where(root.success, root.x, np.nan)


def _support(family: Any, shapes: Any) -> tuple[Any, Any]:
    """scipy repeats the von Mises density without end, but takes its quantiles from one turn."""
    return (-np.pi, np.pi) if family.name == "vonmises" else family.support(*shapes)
