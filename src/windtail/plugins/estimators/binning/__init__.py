"""Load extrapolation by bins of one input."""

from windtail.plugins.estimators.binning.estimator import Binning

__all__ = ["Binning"]
