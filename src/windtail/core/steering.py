"""Two abilities by which a built-in estimator steers the host. They are no part of the plugin
contract, since they hand over the host's own records."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from windtail.core.context import Context
from windtail.core.execution.campaign import Aim
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Estimator
from windtail.core.results.result import Result


@dataclass(frozen=True)
class Solution:
    """The `inputs` at which `estimator` is to answer, or None if none were found. `finish` turns
    that answer, with all its errors, or else an empty one, into the study's."""

    inputs: Inputs | None
    estimator: Estimator
    finish: Callable[[Result], Result]


class Solving(Protocol):
    """An estimator that chooses the inputs' constants. A surrogate is trained and checked at those
    values, and not at the ones that the study starts from."""

    def solve(self, context: Context) -> Solution: ...


class Aiming(Protocol):
    def aim(self, context: Context) -> Aim | None:
        """Where it wants the runs that the study's questions share; None if it makes its own."""
