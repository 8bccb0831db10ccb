"""Gaussian process regression on a trend."""

from windtail.surrogates.kriging.surrogate import Kriging

__all__ = ["Kriging"]
