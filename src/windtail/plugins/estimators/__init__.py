"""The built-in estimators."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_estimators() -> Factories:
    return {
        "monte-carlo": f"{__name__}.monte_carlo:MonteCarlo",
        "form": f"{__name__}.form:Form",
        "sorm": f"{__name__}.sorm:Sorm",
        "binning": f"{__name__}.binning:Binning",
        "gpd-tail": f"{__name__}.gpd_tail:GpdTail",
        "gev": f"{__name__}.block_maxima:BlockMaxima",
        "nested": f"{__name__}.nested:Nested",
    }
