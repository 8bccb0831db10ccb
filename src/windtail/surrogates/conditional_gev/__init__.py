"""Distributions whose parameters are smooth in the inputs, and the `conditional-gev` surrogate."""

from windtail.surrogates.conditional_gev.surrogate import ConditionalGEV

__all__ = ["ConditionalGEV"]
