"""What the study asks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import LimitState

if TYPE_CHECKING:
    from windtail.core.question.fatigue import Fatigue

KINDS = {
    "failure": "a failure probability",
    "response": "the level that a response exceeds with a given probability",
    "period": "a failure probability over a period with `lasting` or `epistemic` inputs",
    "horizon": "a failure probability over a `horizon`",
    "return-period": "a `return_period` without a `block`",
    "characteristic": "a response with neither a probability nor a return_period",
    "fatigue": "a fatigue load, damage or reliability",
}


@dataclass(frozen=True, kw_only=True)
class Question:
    """A failure, a response and how rarely it is exceeded, or fatigue. Durations are seconds."""

    kind: str
    """One of `KINDS`. A period without lasting inputs is plain "failure": the host scales it."""
    expression: Expression
    limit_state: LimitState | None = None
    probability: float | None = None
    """For a response: the exceedance probability of one block under the inputs as stated, which
    is the one asked for divided by `operating_fraction`."""
    operating_fraction: float = 1.0
    block: float | None = None
    period: float | None = None
    return_period: float | None = None
    horizon: int | None = None
    """A number of steps."""
    step: float | None = None
    """The length of one of them, where a process states it."""
    fatigue: "Fatigue | None" = None
    series: tuple[str, ...] = ()
    """Those of its names, such as "largest(flap)", that the study wrote as a whole series."""
    run_length: float | None = None
    """The length of a series, where that is known before any run."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.expression.names + (self.fatigue.names if self.fatigue else ())

    def response(self, values: Mapping[str, Array]) -> Array:
        """How severe each run is: the response, or minus the margin, so that failure is >= 0."""
        try:
            if self.limit_state is None:
                severity = self.expression(values)
            else:
                severity = -self.limit_state.margin(values)
            if severity.ndim == 1:
                return severity
        except ValueError:  # Fields of different lengths; refused below like any other field.
            pass
        shapes = ", ".join(f"{name} has shape {values[name].shape}" for name in self.names)
        raise StudyError(
            f"question: {shorten(self.expression.source)} must give one number a run, but "
            f"{shapes}. If that is a time series, give its `step` in [model]"
        )

    def stated(self, probability: Any) -> Any:
        """A probability under the inputs as stated, scaled by `operating_fraction` and `period`."""
        scaled = self.operating_fraction * np.asarray(probability, dtype=float)
        if self.period is None or self.block is None:
            return scaled
        with np.errstate(divide="ignore"):
            return 0.0 - np.expm1(self.period / self.block * np.log1p(-scaled))
