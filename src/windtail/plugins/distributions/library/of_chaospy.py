"""chaospy's distributions.

chaospy has no survival function, and cuts every tail off: a lognormal's at 6.4 standard deviations.
So an object is taken apart into its family, which scipy has too, and its shifts, scales and bounds.
That reads private attributes, so the family is checked against chaospy's own probabilities.
Any other object is taken from its density, as far as that goes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import chaospy
import numpy as np
from scipy import stats

from windtail.core.errors import StudyError
from windtail.core.inputs.jumps import jumps_of
from windtail.core.inputs.truncation import Truncated
from windtail.core.protocols import Array, Distribution, Host
from windtail.plugins.distributions.library.of_scipy import from_scipy
from windtail.plugins.distributions.library.refusals import NO_DISTRIBUTION, SEVERAL
from windtail.plugins.distributions.library.smooth import Functions, Smooth

# scipy's names for chaospy's standard families, where they differ. The shapes are in one order.
_SCIPY_NAMES = {
    "beta_": "beta",
    "binomial": "binom",
    "burr": "burr12",
    "chi_squared": "ncx2",
    "double_gamma": "dgamma",
    "double_weibull": "dweibull",
    "exponential_power": "exponpow",
    "exponential_weibull": "exponweib",
    "fatigue_life": "fatiguelife",
    "folded_cauchy": "foldcauchy",
    "folded_normal": "foldnorm",
    "frechet": "weibull_min",
    "generalized_exponential": "genexpon",
    "generalized_extreme": "genextreme",
    "generalized_gamma": "gengamma",
    "generalized_half_logistic": "genhalflogistic",
    "hyperbolic_secant": "hypsecant",
    "inverse_gamma": "invgamma",
    "log_gamma": "loggamma",
    "log_laplace": "loglaplace",
    "log_normal": "lognorm",
    "log_weibull": "gumbel_r",
    "logistic": "genlogistic",
    "normal": "norm",
    "pareto1": "pareto",
    "pareto2": "lomax",
    "power_log_normal": "powerlognorm",
    "power_normal": "powernorm",
    "student_t": "t",
    "triangle": "triang",
    "tukey_lambda": "tukeylambda",
    "wald": "invgauss",
    "weibull": "weibull_min",
    "wrapped_cauchy": "wrapcauchy",
}
# Those whose parameters differ too.
_RESTATED: dict[str, Callable[..., Any]] = {
    "uniform": lambda: stats.uniform(-1, 2),
    "f": lambda m, n, nc: stats.ncf(m, n, nc) if nc else stats.f(m, n),
    "trunc_normal": lambda a, b, mu, std: stats.truncnorm((a - mu) / std, (b - mu) / std, mu, std),
    "DiscreteUniform": lambda low, high: stats.randint(round(low), round(high) + 1),
}
# Tuned by judgement: a family is scipy's if their probabilities agree so well at these quantiles.
_PROBES, _PROBE_ERROR = np.array([0.05, 0.3, 0.7, 0.95]), 1e-6
_DISCRETE = 'give this discrete distribution as { dist = "discrete", values = [...] }'


@np.errstate(all="ignore")  # chaospy works out branches that it does not use.
def from_chaospy(host: Host, thing: Any) -> Distribution:
    if not isinstance(thing, chaospy.Distribution):
        raise StudyError(NO_DISTRIBUTION)
    if len(thing) != 1:
        raise StudyError(SEVERAL)
    if thing.stochastic_dependent:
        raise StudyError(
            "it depends on another chaospy distribution. Make that an input, and give this one as "
            "a table whose parameters name it"
        )
    if (restated := _restated(host, thing)) is not None:
        return restated
    if thing.interpret_as_integer:
        raise StudyError(_DISCRETE)
    support = float(thing.lower[0]), float(thing.upper[0])
    survival = partial(_survival, thing)
    return Smooth(Functions(support, thing.pdf, thing.cdf, survival, thing.inv, None))


def _restated(host: Host, thing: Any) -> Distribution | None:
    """The same distribution from scipy's family; None if that cannot be done."""
    if isinstance(thing, chaospy.J):
        return _restated(host, thing[0])
    given = thing._parameters
    parts = [p for p in (getattr(thing, "_dist", 0), *given.values()) if _is_random(p)]
    numbers = {k: float(np.ravel(v)[0]) for k, v in given.items() if _is_number(v)}
    if not parts:
        twin = _in_scipy(thing, list(numbers.values()))
        return None if twin is None else from_scipy(host, twin)
    inner = _restated(host, parts[0]) if len(parts) == 1 else None
    if inner is None:
        return None
    if len(jumps_of(inner)):  # chaospy would spread each value over a unit's width.
        raise StudyError(_DISCRETE)
    if isinstance(thing, chaospy.Trunc):
        # A side that was left open holds the place where chaospy cuts the tail.
        low, high = (
            None if numbers[side] == getattr(parts[0], side)[0] else numbers[side]
            for side in ("lower", "upper")
        )
        return Truncated(inner, low, high)
    line = _shift_and_scale(thing, parts[0], numbers)
    return None if line is None else _Scaled(inner, *line)


def _is_random(value: Any) -> bool:
    return isinstance(value, chaospy.Distribution)


def _is_number(value: Any) -> bool:
    return not _is_random(value) and np.size(value) == 1 and np.asarray(value).dtype.kind in "fiu"


def _in_scipy(thing: Any, shapes: list[float]) -> Any:
    name = type(thing).__name__
    family = _RESTATED.get(name) or getattr(stats, _SCIPY_NAMES.get(name, name), None)
    if family is None or not type(thing).__module__.startswith("chaospy.distributions.collection"):
        return None
    twin = family(*shapes)
    x = twin.ppf(_PROBES)
    if np.isnan(x).any():
        return None
    return twin if np.allclose(thing.cdf(x), twin.cdf(x), rtol=0, atol=_PROBE_ERROR) else None


def _shift_and_scale(thing: Any, part: Any, numbers: dict[str, float]) -> tuple[float, ...] | None:
    if isinstance(thing, chaospy.ShiftScaleDistribution):
        return numbers["shift"], numbers["scale"]
    if isinstance(thing, chaospy.LowerUpperDistribution):
        scale = (numbers["upper"] - numbers["lower"]) / (part.upper[0] - part.lower[0])
        return numbers["lower"] - scale * part.lower[0], scale
    if isinstance(thing, chaospy.Negative):
        return 0.0, -1.0
    if isinstance(thing, chaospy.Add):
        return *numbers.values(), 1.0
    return (0.0, *numbers.values()) if isinstance(thing, chaospy.Multiply) else None


class _Scaled:
    """shift + scale x, where the scale may be negative."""

    def __init__(self, inner: Distribution, shift: float, scale: float) -> None:
        self.inner, self.shift, self.scale = inner, shift, scale

    def from_normal(self, u: Array) -> Array:
        return self.shift + self.scale * self.inner.from_normal(np.sign(self.scale) * u)

    def to_normal(self, x: Array) -> Array:
        return np.sign(self.scale) * self.inner.to_normal((x - self.shift) / self.scale)


def _survival(thing: Any, x: Array) -> Array:
    return 1 - thing.cdf(x)
