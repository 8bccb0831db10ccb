"""Whether the runs in hand and the model's new ones are of the same load. The test is our own."""

from collections.abc import Sequence

import numpy as np

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.data.series.units import same_unit
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array
from windtail.numerics.extremes.within_runs.peaks import Smoother

# Tuned by judgement: old and new runs disagree if they differ by so many standard errors, and by
# this share of the load or of its scatter.
_STANDARD_ERRORS, _SHARE = 4.5, 0.03
# Tuned by judgement: the fewest runs of either kind that are compared, and the runs for each term
# of the trend.
_FEWEST_RUNS, _RUNS_A_TERM = 5, 4


def require_columns(runs: Runs, taken: Sequence[str]) -> None:
    if absent := [name for name in taken if name not in runs.columns]:
        raise StudyError(f"the model takes {absent[0]}, so the runs in [data] need its column too")


def check_units(context: Context) -> None:
    """A command tells its units only once it has run, so this is asked before and after."""
    old, model = context.campaign.in_hand, context.true_model
    if old is None or model is None:
        return
    for name in context.question.names:
        theirs, ours = old.units.get(name), model.units.get(name)
        if theirs and ours and not same_unit(theirs, ours):
            raise StudyError(
                f"{name} is in {theirs} in [data], but in {ours} from the model. Convert one of "
                "them under [channels]"
            )


def check_agreement(context: Context, runs: Runs, in_hand: int) -> None:
    """`runs` begin with so many that were in hand."""
    check_units(context)
    inputs, model = context.inputs, context.true_model
    assert model is not None
    features = [runs.columns[n] for n in inputs.ancestry(model.takes) if n in runs.columns]
    X = np.array(features).reshape(-1, len(runs)).T
    outputs = [name for name in context.question.names if name not in inputs]
    for name in outputs:
        warn_if_apart(context, name, X, runs.columns[name], in_hand)
        if name in runs.traces:
            scatter = np.array([trace.std for trace in runs.traces[name]])
            warn_if_apart(context, name, X, scatter, in_hand)


def warn_if_apart(context: Context, name: str, X: Array, y: Array, in_hand: int) -> None:
    """Regress y on a trend in X and on being new, with errors that allow for unequal scatter."""
    is_new = np.arange(len(y)) >= in_hand
    if min(in_hand, is_new.sum()) < _FEWEST_RUNS or not np.ptp(y):
        return
    design = np.column_stack([is_new, Smoother(X)(X)[0][:, : len(y) // _RUNS_A_TERM]])
    inverse = np.linalg.pinv(design)
    residuals = y - design @ (inverse @ y)
    leverage = np.einsum("ij,ji->i", design, inverse)
    # Each residual as if its run were left out of the fit, but at most ten times its own size.
    error = np.linalg.norm(inverse[0] * residuals / np.maximum(1 - leverage, 0.1))
    shift = inverse[0] @ y
    share = shift / np.abs(y).mean()
    if abs(shift) > _STANDARD_ERRORS * error and abs(share) > _SHARE:
        context.warn(
            "runs-disagree",
            f"At the same inputs, the model's runs give a {'higher' if shift > 0 else 'lower'} "
            f"{shorten(name)} than those in [data], yet both were used. Check that they are of one "
            "turbine, in one unit.",
        )
