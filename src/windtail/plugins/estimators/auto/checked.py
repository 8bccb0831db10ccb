"""Active learning whose surrogate has to pass a test on fresh runs, or else only guides them."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.estimation import estimate
from windtail.core.protocols import Takes
from windtail.core.result import Result
from windtail.plugins.estimators.active_learning import answer
from windtail.plugins.estimators.active_learning.estimator import warn_of_budget
from windtail.plugins.estimators.active_learning.learner import FailedRun, Learner, first_size
from windtail.plugins.estimators.active_learning.population import RAREST, Population
from windtail.plugins.estimators.auto.guide import TO_ANSWER, TO_CHECK, Guide

CHECK_RUNS = 36
_FEWEST_CHECK_RUNS = 10
_CHECKS = 3
_MISJUDGED = 0.15
_SURPRISE = 2.0
_WIDEST_SHARE = 0.6
_NOISIEST = 0.1
_NEAR = 4.0
_FEWEST_TO_SAMPLE = 100
_MOST_GUIDED = 5_000
_GUIDE_POINTS = 80_000
_WORST_GUIDE = 10.0
_WITHOUT_GUIDE = 20_000
_WIDEST_RATIO = 2.5


@dataclass(frozen=True)
class Check:
    """`misjudged` is the probability that its runs found on the wrong side, as a share of the
    answer; `inflation`, their errors near the boundary in units of the surrogate's own."""

    runs: int
    misjudged: float
    inflation: float
    passed: bool = False


class CheckedLearning:
    """Learns, checks, and falls back on sampling the true model, all within `budget` runs."""

    takes = Takes(stochastic=False, sampler=False, failed_runs=True)

    def __init__(self, budget: int) -> None:
        self.budget = budget

    def cost(self, context: Context) -> int:
        return self.budget

    def run(self, context: Context) -> Result:
        assert context.evaluator is not None
        model, checks = context.evaluator, []  # type: ignore[var-annotated]
        end = model.calls + self.budget
        with context.progress("active learning", None) as advance:
            learner = Learner(context, context.create("surrogate", "kriging"), None, advance)
            try:
                population, converged, result = self._learn(learner, checks)
            except FailedRun:
                return _unguided(context, end - model.calls, "a run failed")
        details = answer.describe(learner, population, converged)
        details["checks"] = [asdict(check) for check in checks]
        left = end - model.calls
        cause = "failed its check" if converged else "did not settle"
        if result is not None:
            answer.warn_of_extremes(context, population)
        elif _FEWEST_TO_SAMPLE <= left < _WITHOUT_GUIDE and _can_guide(population):
            result = _guided(learner, min(left, _MOST_GUIDED), f"the surrogate {cause}")
        elif left >= _FEWEST_TO_SAMPLE:
            result = _unguided(context, left, f"the surrogate {cause}")
        else:
            warn_of_budget(context, self.budget)
            inflation = max([learner.inflation, *(check.inflation for check in checks)])
            result = answer.answer(population, context.question.probability, inflation)
        return replace(result, details=details | result.details)

    def _learn(
        self, learner: Learner, checks: list[Check]
    ) -> tuple[Population, bool, Result | None]:
        """The last population, whether it had settled, and the answer if a check was passed."""
        first = first_size(learner.context, learner.surrogate)
        size = min(CHECK_RUNS, max(self.budget // 4, _FEWEST_CHECK_RUNS))
        # Beyond this, further runs serve better as a sample than as training.
        limit = min(150 + 6 * first, max(self.budget - size, min(first, self.budget)))
        probability = learner.context.question.probability
        population, converged = learner.learn(limit)
        while converged and len(checks) < _CHECKS:
            if (n := min(size, self.budget - len(learner.points))) < _FEWEST_CHECK_RUNS:
                break
            before, check = population, _check(learner, population, n)
            population, converged = learner.learn(min(limit + size, self.budget))
            # Errors far above its own may be the fringe of a feature that it has not found.
            surprised = check.inflation > _SURPRISE and len(checks) + 1 < _CHECKS
            passed = (
                converged
                and not (surprised and len(learner.points) + size <= self.budget)
                and check.misjudged <= _MISJUDGED
                and check.inflation * before.share_in_doubt <= _WIDEST_SHARE
                and max(p.noise / max(p.rare, RAREST) for p in (before, population)) <= _NOISIEST
                and population.flipped == before.flipped
                and _within(answer.answer(population, probability), before, check, probability)
            )
            checks.append(replace(check, passed=bool(passed)))
            if passed:
                return population, True, _spanning(before, population, check, probability)
        return population, converged, None


def _check(learner: Learner, population: Population, n: int) -> Check:
    """Run n points that the surrogate has not seen, judge it on them, and then add them to it."""
    context = learner.context
    rows, weights = Guide.of(population, TO_CHECK).draw(n, learner.rng)
    rows, place = np.unique(rows, return_inverse=True)
    forecast, scores = learner.belief.at(population.points[rows]), population.scores[rows]
    true = learner.add(population.points[rows])
    wrong = (context.response(true) >= population.level) != (scores <= 0)
    near = (np.abs(scores) < _NEAR) | population.inside[rows] | wrong
    errors = forecast.errors(true)[:, near if near.any() else slice(None)]
    return Check(
        runs=len(rows),
        misjudged=float(np.mean(weights * wrong[place]) / max(population.rare, RAREST)),
        inflation=float(max(np.sqrt(np.mean(errors**2, axis=1)).max(), 1.0)),
    )


def _within(after: Result, before: Population, check: Check, probability: float | None) -> bool:
    """Whether the answer after the check's runs overlaps the interval from before them."""
    low, high = answer.ends(answer.answer(before, probability, check.inflation))
    own_low, own_high = answer.ends(after)
    return bool(own_low <= high and own_high >= low)


def _spanning(
    before: Population, after: Population, check: Check, probability: float | None
) -> Result:
    """The answer from all the runs, with an interval that also holds the one that was checked."""
    result = answer.answer(after, probability)
    both = np.array(
        [answer.ends(answer.answer(before, probability, check.inflation)), answer.ends(result)]
    )
    key = "pf_interval" if probability is None else "level_interval"
    changes: dict[str, Any] = {key: (both.min(), both.max())}
    return replace(result, **changes)


def _can_guide(population: Population) -> bool:
    """Whether it predicts a failure region, which its doubts do not dwarf."""
    found = population.rare > RAREST and not population.flipped
    return found and population.share_in_doubt < _WORST_GUIDE


def _guided(learner: Learner, n: int, cause: str) -> Result:
    """Metamodel-based importance sampling with n runs."""
    context, population = learner.context, learner.survey(max(_GUIDE_POINTS, 20 * n))
    counting = context.create("estimator", {"use": "monte-carlo", "samples": n})
    own = context.replace(sampler=Guide.of(population, TO_ANSWER), cautions=[])
    result = estimate(counting, own)
    # The runs were drawn from the population, so its own noise is part of their error.
    noise = answer.answer(population, context.question.probability, inflation=0.0)
    result = replace(answer.with_surrogate_error(result, noise), interval_covers=["sampling"])
    low, high = answer.ends(result)
    wide = result.pf is not None and high > _WIDEST_RATIO * low
    if wide or any(caution.doubtful for caution in own.cautions):
        context.warn(
            "check-failed",
            f"As {cause}, the other {n:,} runs sampled the model itself, and they are too few to "
            "settle the answer. Read the interval, not the value, and raise budget.",
        )
    return _fell_back(context, result, "guided-sampling", cause)


def _unguided(context: Context, n: int, cause: str) -> Result:
    if n < 1:
        warn_of_budget(context, 0)
        return Result()
    sampling = context.create("estimator", {"use": "importance", "budget": n})
    return _fell_back(context, estimate(sampling, context), "importance", cause)


def _fell_back(context: Context, result: Result, method: str, cause: str) -> Result:
    context.warn(
        "fell-back",
        f"As {cause}, the answer comes from sampling the model itself ({method}), which takes more "
        "runs. Kinks and jumps are the usual cause: give each failure mode an output of its own, "
        "and join them with `or` or `and` in the question.",
        doubtful=False,
    )
    return replace(result, details=result.details | {"fallback": {"use": method, "cause": cause}})
