"""Paths of a stationary standard normal series, from its correlation by lag."""

import numpy as np

from windtail.core.errors import StudyError
from windtail.core.protocols import Array

_EXACT = 1e-10
_ROUNDING = 1e-14


class Series:
    """Turns independent normals into paths with exactly this `correlation`, `(steps,)`.

    Each step is predicted from those before it (Durbin and Levinson). An autoregression of order p
    needs only the last p, so time and memory are then in proportion to the number of steps.
    """

    def __init__(self, correlation: Array) -> None:
        from scipy.linalg import toeplitz

        self.correlation = correlation
        self._coefficients, self._variance = _predictor(correlation)
        self._start = np.linalg.cholesky(toeplitz(correlation[: len(self._coefficients) + 1]))

    def paths(self, normals: Array) -> Array:
        """Stationary from the first step on; both arrays are `(n, steps)`."""
        from scipy.linalg import hankel
        from scipy.signal import lfilter

        order = len(self._coefficients)
        if order == 0:
            return normals
        start = normals[:, : order + 1] @ self._start.T
        if order + 1 == normals.shape[1]:
            return start
        state = start[:, :0:-1] @ hankel(self._coefficients)
        feedback = np.r_[1.0, -self._coefficients]
        rest, _ = lfilter([np.sqrt(self._variance)], feedback, normals[:, order + 1 :], zi=state)
        return np.hstack([start, rest])


def _predictor(correlation: Array) -> tuple[Array, float]:
    """The shortest autoregression that gives every lag, and the variance of its innovations."""
    coefficients, variance = np.empty(0), 1.0
    for order in range(len(correlation) - 1):
        tolerance = _EXACT * variance + _ROUNDING * (1 + np.abs(coefficients).sum())
        surprise = correlation[order + 1] - coefficients @ correlation[order:0:-1]
        if abs(surprise) <= tolerance:
            later = np.convolve(correlation[1:], np.r_[1.0, -coefficients], mode="valid")
            if np.abs(later).max() <= tolerance:
                break
        partial = surprise / variance
        coefficients = np.r_[coefficients - partial * coefficients[::-1], partial]
        variance *= 1 - partial**2
        if not variance > 100 * _ROUNDING:
            raise StudyError(
                "its correlation by lag is not positive definite, or so near to 1 that one step "
                "cannot be told from the next. Use a longer step"
            )
    return coefficients, variance
