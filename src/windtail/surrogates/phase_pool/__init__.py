"""Phase-conditioned pools (Liu and Manuel): a surrogate for each seed, one drawn for each run."""

from windtail.surrogates.phase_pool.surrogate import PhasePool

__all__ = ["PhasePool"]
