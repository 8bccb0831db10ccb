"""Peaks over a threshold, with a generalised Pareto tail."""

from windtail.plugins.estimators.gpd_tail.estimator import GpdTail

__all__ = ["GpdTail"]
