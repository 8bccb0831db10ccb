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
        "extreme-load": f"{__name__}.extreme_load:ExtremeLoad",
        "first-passage": f"{__name__}.first_passage:FirstPassage",
        "subset": f"{__name__}.subset:Subset",
        "importance": f"{__name__}.importance:Importance",
        "active-learning": f"{__name__}.active_learning:ActiveLearning",
        "auto": f"{__name__}.auto:Auto",
    }
