"""The built-in estimators."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_estimators() -> Factories:
    return {
        "monte-carlo": f"{__name__}.monte_carlo.estimator:MonteCarlo",
        "form": f"{__name__}.form:Form",
        "sorm": f"{__name__}.sorm:Sorm",
        "binning": f"{__name__}.binning.estimator:Binning",
        "gpd-tail": f"{__name__}.gpd_tail.estimator:GpdTail",
        "gev": f"{__name__}.block_maxima:BlockMaxima",
        "nested": f"{__name__}.nested:Nested",
        "extreme-load": f"{__name__}.extreme_load.estimator:ExtremeLoad",
        "first-passage": f"{__name__}.first_passage.estimator:FirstPassage",
        "subset": f"{__name__}.subset:Subset",
        "importance": f"{__name__}.importance.estimator:Importance",
        "active-learning": f"{__name__}.active_learning.estimator:ActiveLearning",
        "contour": f"{__name__}.contour:Contour",
        "calibrate": f"{__name__}.calibrate.estimator:Calibrate",
        "characteristic": f"{__name__}.characteristic:Characteristic",
        "fatigue": f"{__name__}.fatigue.estimator:Fatigue",
        "auto": f"{__name__}.auto.estimator:Auto",
    }
