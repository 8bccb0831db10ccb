"""Checking a pool where the answer is decided, and putting its own error in the interval."""

from dataclasses import replace
from typing import Any

import numpy as np

from windtail.core.context import Context
from windtail.core.execution.streams import draw_seeds
from windtail.core.protocols import Array
from windtail.core.results.answers import with_error
from windtail.core.results.result import Result
from windtail.core.trial import Trial
from windtail.numerics.regression.scatter import Neighbourhood
from windtail.numerics.stats.intervals import percentile_interval
from windtail.numerics.stats.weights import effective_size
from windtail.surrogates.arrays import scores
from windtail.surrogates.phase_pool.finite_size import Curves
from windtail.surrogates.phase_pool.pool import Pool
from windtail.surrogates.regression import REACH
from windtail.training import fitting
from windtail.training.audit import judge_domain, judge_fit, warn_unchecked
from windtail.training.own_error import with_misfit
from windtail.training.region import STAGE_SIZE, Region

# Tuned by judgement: fewer seeds cannot show how much seeds differ.
FEWEST_SEEDS = 10
# Tuned on `benchmarks/bench_pool.py`: one more record seed may make the event this much likelier.
RISING = 1.5


class Review:
    """Each member's exceedance curve is found once, on one sample of the deciding region.

    That sample gives differences and ratios. The answer itself stays the estimator's.
    """

    def __init__(self, pool: Pool, trial: Trial) -> None:
        self.pool, self.trial = pool, trial
        self.context, sets = trial.context, pool.members.sets
        self.held = pool.members.held_out(self.context.streams)
        self._X = np.unique(np.vstack([runs.X for runs in sets]), axis=0)
        self._near = Neighbourhood(self._placed(self._X), pool.mean(pool.members.every(self._X)))
        # Members that predict a whole series are slow, so they get a smaller sample.
        size = STAGE_SIZE if sets[0].y.shape[1:] <= pool.observed[0].shape[1:] else STAGE_SIZE // 4
        self.region = Region.of(trial, pool.members.every, len(sets), size)
        members, self._checks = self._curves()
        self.curves = Curves(self.region, members, pool.shares, self.context.question.probability)

    def of(self, result: Result, largest: bool) -> tuple[Result, dict[str, Any]]:
        """`result` with the pool's error in its interval, and the figures behind the warnings."""
        context, curves = self.context, self.curves
        if not (beyond := float(self.region.probability(curves.pooled, curves.level))):
            context.warn(
                "surrogate-unchecked",
                "A search of the pool found no case that decides the answer, so its error is "
                "unknown. Check the question and its units, or raise size.",
            )
            return result, {}
        figures = self._check_fit(beyond) | self._check_size(beyond)
        if context.question.kind not in ("failure", "response"):
            return result, figures
        ends = np.array(percentile_interval(curves.resampled(context.rng("resamples"))))
        widened = with_misfit(with_error(result, curves.answer, ends, "surrogate"), figures)
        if (answer := result.pf if curves.probability is None else result.level) is None:
            return widened, figures
        sizes = curves.by_size(context.rng("subsets"))
        values = np.array(list(sizes.values()))
        if curves.probability is None:
            by_size = {"pf": context.question.stated(np.minimum(values * answer / beyond, 1))}
        else:
            by_size = {"level": values + answer - curves.answer}
        figures["by_size"] = {"size": list(sizes)} | by_size
        if largest:
            draws = curves.largest(context.rng("largest")) + answer - curves.answer
            widened, figures["largest"] = _as_largest(context, widened, draws)
        return widened, figures

    def _placed(self, X: Array) -> Array:
        """X in standard normals, where runs that are near are also about as likely."""
        inputs = self.pool.members.sets[0].inputs
        return X if inputs is None else np.clip(np.nan_to_num(scores(inputs, X)), -REACH, REACH)

    def _departures(self) -> Array:
        """How far the held-out predictions, and the runs, lie from the fit: `(2, points, m, k)`.

        A member that was not checked borrows those of another.
        """
        sets, fit = self.pool.members.sets, self.pool.members.every(self._X)
        departures = np.zeros((2, len(fit), len(self.held or sets), fit.shape[2]))
        place = {point.tobytes(): row for row, point in enumerate(self._X)}
        for member, held in enumerate(self.held or ()):
            rows = [place[point.tobytes()] for point in sets[member].X]
            both = np.array([held, self.pool.observed[member]])
            departures[:, rows, member] = both - fit[rows, member]
        return departures[:, :, np.arange(len(sets)) % departures.shape[2]]

    def _curves(self) -> tuple[Array, Array]:
        """The members' curves, and three of the pool's.

        The first is its part outside the runs. For the others it is moved, around each run, to that
        run's held-out prediction and to its true value. Being equally rough, those two differ by
        the fit's net error alone.
        """
        pool, region, trial, m = self.pool, self.region, self.trial, len(self.pool.shares)
        members, checks = np.zeros((m, len(region.levels))), np.zeros((3, len(region.levels)))
        to_held, to_true = self._departures()
        rng = self.context.rng("noise")
        domain = pool.capabilities.domain
        for points, weights in region.blocks(m):
            values, X = trial.place(points)
            Y = pool.members.every(X)
            drawn = pool.members.every(X, draw_seeds(rng, len(X))) if pool.noisy else Y
            responses, where = trial.responses(values, drawn), (self._placed(X), pool.mean(Y))
            members += region.exceedance(responses, weights)
            far = ~domain(X) if domain else self._near.outside(*where)
            nearest = self._near.nearest(*where)[1]
            checks[0] += pool.shares @ region.exceedance(responses[far], weights[far])
            for row, moved in enumerate((drawn + to_held[nearest], Y + to_true[nearest]), start=1):
                curves = region.exceedance(trial.responses(values, moved), weights)
                checks[row] += pool.shares @ curves
        return members, checks

    def _check_fit(self, beyond: float) -> dict[str, Any]:
        region, curves = self.region, self.curves
        outside, predicted, true = region.probability(self._checks, curves.level).tolist()
        share = outside / beyond
        judge_domain(self.context, share, advice='Use design = "tail", with more runs a member')
        figures: dict[str, Any] = {"share_outside_training": share}
        if self.held is None:
            warn_unchecked(self.context, len(self._X))
            return figures
        y, held = np.vstack(self.pool.observed[: len(self.held)]), np.vstack(self.held)
        figures["held_out"] = fitting.errors(self.trial.outputs, y, held, None)
        ratio = true / predicted if predicted else np.inf
        levels = None
        if curves.probability is not None:
            before, after = region.level(self._checks[1:], curves.probability).tolist()
            shift = after - before if np.isfinite(before) else -np.inf
            levels = curves.level, curves.level + shift
        advice = "more runs a member, or a more flexible member"
        return figures | judge_fit(self.context, advice, ratio, levels)

    def _check_size(self, beyond: float) -> dict[str, float]:
        curves, size = self.curves, len(self.pool.shares)
        ratio = float(self.region.probability(curves.with_next_record(), curves.level)) / beyond
        deciding = effective_size(curves.parts)
        reason = None
        if ratio > RISING:
            reason = (
                f"The answer is still rising with the pool's size: about {deciding:.0f} of its "
                f"{size} seeds decide it, and one more record seed would make the event "
                f"{ratio:.2g} times as likely. So it is probably too low"
            )
        elif effective_size(self.pool.shares) < FEWEST_SEEDS - 1e-9:
            reason = f"Under {FEWEST_SEEDS} seeds of equal weight cannot show how much seeds differ"
        if reason:
            self.context.warn(
                "pool-too-small",
                f"{reason}. Raise size; with a store under [execution], no run is made twice.",
            )
        return {"deciding_seeds": deciding, "next_record_ratio": ratio}


def _as_largest(context: Context, result: Result, draws: Array) -> tuple[Result, dict[str, Any]]:
    """The first of `draws` as the level. The interval, which is the true level's, reaches it."""
    assert result.level_interval is not None
    low, high = result.level_interval
    scatter = {"mean": draws.mean(), "std": draws.std(), "range": percentile_interval(draws)}
    context.warn(
        "largest-draw",
        f"The level is the largest draw of one return period. Such draws average "
        f"{draws.mean():.4g} and scatter by {draws.std():.2g}, while the exceedance curve gives "
        f'{result.level:.4g}. For that, set level = "curve".',
        doubtful=False,
    )
    interval = (
        None if low is None else min(low, draws[0]),
        None if high is None else max(high, draws[0]),
    )
    figures = scatter | {"curve_level": result.level}
    return replace(result, level=draws[0], level_interval=interval), figures
