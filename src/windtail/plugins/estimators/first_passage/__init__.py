"""Failure over a horizon, from one design point and the linearised process."""

from windtail.plugins.estimators.first_passage.estimator import FirstPassage

__all__ = ["FirstPassage"]
