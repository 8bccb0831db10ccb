"""What a fatigue question asks: of which series, against which S-N curve, and over how long."""

from dataclasses import dataclass

import numpy as np

from windtail.core.protocols import Array, Values
from windtail.core.question.expression import Expression
from windtail.core.question.split import Split
from windtail.numerics.fatigue.damage import Curve


@dataclass(frozen=True, kw_only=True)
class Fatigue:
    """The series is `split.part`. Its gain, `log_k` and the `limit` may hold lasting inputs."""

    split: Split
    slope: float
    """That of the equivalent load."""
    frequency: float
    """The equivalent cycles in a second."""
    curve: Curve
    log_k: Expression | None = None
    """None where there is no S-N curve, and `curve` has only the slope."""
    limit: Expression | None = None
    """The damage at which the part fails."""

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs that it holds outside the series."""
        given = (term.names for term in (self.log_k, self.limit) if term)
        return tuple(dict.fromkeys([*self.split.exact, *(n for names in given for n in names)]))

    def factor(self, values: Values, n: int) -> Array:
        """What multiplies the series, `(n,)`. Its sign does not change a cycle."""
        return np.abs(self.split.line(values, n)[0])
