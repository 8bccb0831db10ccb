"""The built-in distributions."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_distributions() -> Factories:
    return {
        "normal": f"{__name__}.closed_form.families:normal",
        "lognormal": f"{__name__}.closed_form.families:lognormal",
        "uniform": f"{__name__}.closed_form.families:Uniform",
        "gumbel": f"{__name__}.closed_form.families:gumbel",
        "gev": f"{__name__}.closed_form.families:GEV",
        "gpd": f"{__name__}.closed_form.families:GPD",
        "weibull": f"{__name__}.closed_form.families:weibull",
        "exponentiated-weibull": f"{__name__}.closed_form.families:ExponentiatedWeibull",
        "rayleigh": f"{__name__}.closed_form.families:rayleigh",
        "exponential": f"{__name__}.closed_form.families:exponential",
        "gamma": f"{__name__}.closed_form.families:gamma",
        "von-mises": f"{__name__}.any_scipy:VonMises",
        "discrete": f"{__name__}.composed.discrete:Discrete",
        "empirical": f"{__name__}.composed.discrete:Empirical",
        "mixture": f"{__name__}.composed.mixture:Mixture",
        "scipy": f"{__name__}.any_scipy:Scipy",
        "library": f"{__name__}.library.part:library",
        "iec-wind": f"{__name__}.closed_form.iec:wind",
        "iec-turbulence": f"{__name__}.closed_form.iec:turbulence",
        "ar": f"{__name__}.processes.ar:AR",
        "pod-ar": f"{__name__}.processes.pod_ar:PodAR",
    }
