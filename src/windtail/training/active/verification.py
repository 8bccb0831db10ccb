"""Testing a learnt surrogate on fresh runs, drawn with known weights. The test is our own.

Tuned constants were set by trial on the limit states of `benchmarks/bench_auto.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from windtail.core.results.answers import ends_of, spanning
from windtail.core.results.result import Result
from windtail.numerics.reliability.candidates import RAREST, Candidates
from windtail.numerics.reliability.placement import TO_CHECK, guided
from windtail.training.active.learner import Learner, answer_from

# Tuned: the runs of a check, the fewest that are worth making, and the most checks.
_CHECK_RUNS, _FEWEST_CHECK_RUNS, _CHECKS = 36, 10, 3
# Tuned: a check passes with at most these shares of the answer on the wrong side; in doubt, by the
# errors seen; and as the candidates' own standard error.
_MISJUDGED, _MOST_IN_DOUBT, _NOISIEST = 0.15, 0.6, 0.1
# Tuned: errors this many times the surrogate's own may be the fringe of a feature that it has not
# found, so it is checked again.
_SURPRISE = 2.0
# Tuned: only errors within this many standard errors of the boundary are judged.
_NEAR = 4.0
# Tuned: beyond 150 runs and six first designs, runs serve better as a sample than as training.
_MOST_RUNS, _MOST_DESIGNS = 150, 6
# Tuned by judgement: noise is looked for only if so many runs are spare to sample a noisy model.
_SPARE_FOR_NOISE = 500


@dataclass(frozen=True)
class Check:
    """`misjudged` is the probability that its runs found on the wrong side, as a share of the
    answer; `inflation`, their errors near the boundary in units of the surrogate's own."""

    runs: int
    misjudged: float
    inflation: float
    passed: bool = False


@dataclass(frozen=True)
class Verified:
    """The last candidates, whether learning had settled, and the answer if a check was passed."""

    candidates: Candidates
    converged: bool
    checks: list[Check]
    result: Result | None = None


def learn_and_verify(learner: Learner, budget: int) -> Verified:
    """Learn, check, and after a failed check learn on, all within `budget` runs."""
    context, first, checks = learner.context, learner.first_size, list[Check]()
    size = min(_CHECK_RUNS, max(budget // 4, _FEWEST_CHECK_RUNS))
    limit = min(_MOST_RUNS + _MOST_DESIGNS * first, max(budget - size, min(first, budget)))
    until_noisy = budget - limit >= _SPARE_FOR_NOISE and context.question.kind != "period"
    after, converged = learner.learn(limit, until_noisy=until_noisy)
    while converged and len(checks) < _CHECKS:
        if (n := min(size, budget - len(learner.points))) < _FEWEST_CHECK_RUNS:
            break
        before, check = after, _check(learner, after, n)
        after, converged = learner.learn(min(limit + size, budget), until_noisy=until_noisy)
        result = answer_from(context, after)
        low, high = ends_of(result)
        checked = ends_of(answer_from(context, before, check.inflation))
        can_repeat = len(checks) + 1 < _CHECKS and len(learner.points) + size <= budget
        passed = (
            converged
            and not (check.inflation > _SURPRISE and can_repeat)
            and check.misjudged <= _MISJUDGED
            and check.inflation * before.share_in_doubt <= _MOST_IN_DOUBT
            and all(c.noise * min(c.rare / RAREST, 1) <= _NOISIEST for c in (before, after))
            and after.flipped == before.flipped
            and low <= checked[1]
            and high >= checked[0]
        )
        checks.append(replace(check, passed=bool(passed)))
        if passed:
            return Verified(after, True, checks, spanning(result, checked))
    return Verified(after, converged, checks)


def _check(learner: Learner, candidates: Candidates, n: int) -> Check:
    """Run n points that the surrogate has not seen, judge it on them, and then add them to it."""
    rows, weights = guided(candidates, TO_CHECK, n, learner.rng)
    rows, place = np.unique(rows, return_inverse=True)
    forecast, scores = learner.forecast(candidates.points[rows]), candidates.scores[rows]
    true = learner.add(candidates.points[rows])
    wrong = (learner.context.response(true) >= candidates.level) != (scores <= 0)
    near = (np.abs(scores) < _NEAR) | candidates.inside[rows] | wrong
    errors = forecast.errors(true)[:, near if near.any() else slice(None)]
    return Check(
        runs=len(rows),
        misjudged=float(np.mean(weights * wrong[place]) / max(candidates.rare, RAREST)),
        inflation=float(max(np.sqrt(np.mean(errors**2, axis=1)).max(), 1.0)),
    )
