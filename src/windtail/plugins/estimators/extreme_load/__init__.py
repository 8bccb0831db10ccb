"""The `extreme-load` estimator: aimed runs of a random simulator, and a fit of their tail."""

from windtail.plugins.estimators.extreme_load.estimator import ExtremeLoad

__all__ = ["ExtremeLoad"]
