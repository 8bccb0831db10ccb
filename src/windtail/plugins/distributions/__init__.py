"""The built-in distributions."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_distributions() -> Factories:
    return {
        "normal": f"{__name__}.normal:normal",
        "lognormal": f"{__name__}.normal:lognormal",
        "uniform": f"{__name__}.uniform:Uniform",
        "gumbel": f"{__name__}.extreme:gumbel",
        "gev": f"{__name__}.extreme:GEV",
        "gpd": f"{__name__}.extreme:GPD",
        "weibull": f"{__name__}.weibull:weibull",
        "rayleigh": f"{__name__}.weibull:rayleigh",
        "exponential": f"{__name__}.weibull:exponential",
        "gamma": f"{__name__}.gamma:gamma",
        "scipy": f"{__name__}.any_scipy:Scipy",
        "iec-wind": f"{__name__}.iec:wind",
        "iec-turbulence": f"{__name__}.iec:turbulence",
        "ar": f"{__name__}.ar:AR",
        "pod-ar": f"{__name__}.pod_ar:PodAR",
    }
