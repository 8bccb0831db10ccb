"""The default estimator, which chooses another and checks what can be checked."""

from windtail.plugins.estimators.auto.estimator import Auto

__all__ = ["Auto"]
