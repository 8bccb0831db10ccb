"""What puts a life's damage in doubt."""

from collections.abc import Sequence

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.data.series.trace import Trace
from windtail.core.protocols import Array

# Derived: a wave that loses these shares of its range has about 10 and 6 steps to a cycle. The
# first is told of, and the second is doubted.
_COARSE, _TOO_COARSE = 0.016, 0.045
# Tuned by judgement: the share of the life's damage that one run may carry, and the widest
# interval of the equivalent load, over that load, that is not doubted.
_ONE_RUN, _WIDEST = 0.6, 0.3


def check_step(context: Context, traces: Sequence[Trace], shares: Array) -> None:
    if (lost := float(shares @ [trace.coarseness for trace in traces])) > _COARSE:
        context.warn(
            "step-too-coarse",
            "The time step is too coarse for the cycles that do the damage: their peaks fall "
            f"between steps, and the equivalent load is at least {lost:.0%} too low. Write the "
            "output at a shorter step, of 15 or more to a cycle.",
            doubtful=lost > _TOO_COARSE,
        )


def check_spread(context: Context, runs: Runs, shares: Array, width: float) -> None:
    """`width` is that of the equivalent load's interval, over that load."""
    more = "Add runs" if context.plain_data else "Raise budget"
    if shares.max() > _ONE_RUN and len(runs) > 2 and runs.labels:
        context.warn(
            "outlying-run",
            f"One run carries {shares.max():.0%} of the life's damage: "
            f"{runs.labels[int(shares.argmax())]}. If it is faulty, mend it or leave it out. If it "
            f"is sound, such runs decide the answer, and too few have been seen. {more} there.",
        )
    elif width > _WIDEST:
        context.warn(
            "wide-interval",
            f"{len(runs):,} runs leave the damage open, so read the interval, not the value. "
            f"{more}.",
        )
