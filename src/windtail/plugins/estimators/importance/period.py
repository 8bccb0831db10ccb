"""The answer over a period with lasting inputs."""

from dataclasses import replace

import numpy as np

from windtail.core.question.period import PeriodStudy
from windtail.core.results.answers import answer_to, ends_of
from windtail.core.results.rare_events import IMPOSSIBLE_SHARE, judge_pf
from windtail.core.results.result import Result
from windtail.numerics.reliability.period import Period


def over_period(study: PeriodStudy, samples: int) -> Result:
    """From at most `samples` runs, at pairs of lasting and renewed inputs."""
    context, joint = study.context, study.joint
    if samples < study.fewest_runs:
        context.warn(
            "budget-exhausted",
            f"Over a period it needs at least {study.fewest_runs:,} runs, and it has {samples:,}. "
            'Raise samples or budget, or use "active-learning".',
        )
        return Result(pf_interval=(0.0, 1.0))
    pairs = study.sample(samples, context.rng("period"))
    estimate = pairs.estimate()
    if joint.impossible and pairs.share_of_failed_runs > IMPOSSIBLE_SHARE:
        raise joint.impossible
    judge_pf(context, estimate, joint.calls)
    low = 0.0 if pairs.share_of_failed_runs > IMPOSSIBLE_SHARE else estimate.low
    details = {"samples": joint.calls, "effective_events": estimate.families}
    return answer_to(
        context.question,
        estimate.value,
        (low, estimate.high),
        interval_covers=["sampling"],
        details=details,
    )


def with_nothing_renewed(period: Period, one_block: Result) -> Result:
    """All blocks are then alike, so the period fails as one does, if any is in operation."""
    share, (low, high) = float(period.failure(np.ones(1))[0]), ends_of(one_block)
    pf = share * (one_block.pf or 0)
    return replace(one_block, pf=pf, pf_interval=(share * low, share * high))
