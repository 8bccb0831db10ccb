"""A failure of several inequalities, over a period or on series: each is answered on its own.

The fits say nothing of how the loads occur together, so the interval holds every dependence: a
union lies between its likeliest member and their sum, and an intersection below its rarest.
"""

from dataclasses import replace

import numpy as np

from windtail.core.context import Context
from windtail.core.protocols import Array, Estimator
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import LimitState, System
from windtail.core.results.answers import answer_to, ends_of
from windtail.core.results.result import Result
from windtail.plugins.estimators.extreme_load.severity import reads_series

# Tuned by judgement: dependence that could change pf by more than this factor puts it in doubt.
_TOLERATED_FACTOR = 2.0


def members(context: Context) -> dict[str, Context]:
    """A context for each inequality, by its text; none unless the failure has several."""
    question = context.question
    if question.limit_state is None or not (question.kind == "period" or reads_series(context)):
        return {}
    found = {}
    for branch in question.limit_state.branches:
        expression = Expression(branch.text)
        own = replace(question, expression=expression, limit_state=LimitState(expression))
        found[branch.text] = context.within(branch.text).replace(question=own)
    return found if len(question.limit_state.branches) > 1 else {}


def answer_by_members(context: Context, estimator: Estimator) -> Result:
    """pf takes a union's members as independent, and an intersection's as wholly dependent."""
    limit_state = context.question.limit_state
    assert limit_state is not None
    results = {text: own.estimate(estimator) for text, own in members(context).items()}
    each = [results[branch.text] for branch in limit_state.branches]
    figures = [np.r_[r.pf, ends_of(r), r.pf] for r in each]
    pf, low, high, least = _joined(limit_state.system, figures)
    if pf > _TOLERATED_FACTOR * least:
        context.warn(
            "wide-interval",
            "Each inequality was answered on its own, and pf depends on how their loads occur "
            "together, so read the interval, not the value. For a narrower one, let the model give "
            "their joint utilisation as one output.",
        )
    details = {
        "members": {text: {"pf": r.pf, "pf_interval": r.pf_interval} for text, r in results.items()}
    }
    return answer_to(
        context.question, pf, (low, high), interval_covers=["sampling", "fit"], details=details
    )


def _joined(system: System, each: list[Array]) -> Array:
    """(pf, its interval's ends, the least pf that any dependence gives), from those of `each`."""
    parts = [each[m] if isinstance(m, int) else _joined(m, each) for m in system.members]
    if len(parts) == 1:
        return parts[0]
    pf, low, high, least = np.transpose(parts)
    if system.series:
        with np.errstate(divide="ignore"):  # 1 - prod(1 - pf) would round a small pf to zero.
            union = -np.expm1(np.log1p(-pf).sum()) + 0.0
        return np.array([union, low.max(), min(high.sum(), 1.0), least.max()])
    return np.array([pf.min(), 0.0, high.min(), 0.0])
