"""Runs placed one by one where a surrogate is unsure of the answer."""

from windtail.plugins.estimators.active_learning.estimator import ActiveLearning

__all__ = ["ActiveLearning"]
