"""Polynomial chaos expansions."""

from windtail.surrogates.pce.surrogate import PCE

__all__ = ["PCE"]
