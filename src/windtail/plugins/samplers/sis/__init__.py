"""Importance sampling for stochastic models (Choe, Pan and Byon, 2016)."""

from windtail.plugins.samplers.sis.samplers import Sis1, Sis2

__all__ = ["Sis1", "Sis2"]
