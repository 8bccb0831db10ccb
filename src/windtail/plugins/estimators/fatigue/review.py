"""The seeds' error in a lifetime's damage, and what puts that damage in doubt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.data.seeds import with_dependence
from windtail.core.data.series.trace import Trace
from windtail.core.protocols import Array
from windtail.numerics.fatigue.scatter import ratio_interval
from windtail.plugins.estimators.fatigue.weights import Weighting

# Derived: a wave that loses these shares of its range has about 10 and 6 steps to a cycle. The
# first is told of, and the second is doubted.
_COARSE, _TOO_COARSE = 0.016, 0.045
# Tuned by judgement: the share of the life's damage that one run may carry, and the widest
# interval of the equivalent load, over that load, that is not doubted.
_ONE_RUN, _WIDEST = 0.6, 0.3
# Tuned by judgement: a run with under this share of the most damage is taken to have that much.
_LEAST_DAMAGE = 1e-30


def seed_error(
    context: Context, runs: Runs, damage: Array, weighting: Weighting
) -> tuple[Array | None, bool]:
    """The interval of the true damage over the estimate, and whether it allows for shared seeds."""
    used = weighting.bins >= 0
    bins = np.unique(weighting.bins[used], return_inverse=True)[1]
    ratios = ratio_interval(damage[used], weighting.weights[used], bins, context.rng("scatter"))
    if ratios is None:
        context.warn(
            "one-seed",
            "No bin has two runs, so the scatter between seeds cannot be seen and there is no "
            "interval. Make about six runs a bin.",
        )
    if ratios is None or not context.plain_data:
        return ratios, False
    inputs = {name: runs.columns[name] for name in context.inputs.variables if name in runs.columns}
    logs = replace(runs, columns=inputs | {"": np.log(np.maximum(damage, _LEAST_DAMAGE))})
    effect = with_dependence(logs, inputs, [""], context.cautions).design_effect
    return ratios ** np.sqrt(effect), effect > 1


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
