"""Counting failures, or ranking responses, over a stream of points."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.data.observations import Observed, check_data_is_a_sample, observe
from windtail.core.errors import StudyError
from windtail.core.limits import MOST_SAMPLES, check_size
from windtail.core.protocols import Array, Costed, Takes, has
from windtail.core.results.cautions import (
    forewarn_of_few_samples,
    warn_all_failures,
    warn_no_failures,
    warn_of_a_record,
)
from windtail.core.results.result import Result
from windtail.numerics.stats.intervals import clopper_pearson
from windtail.numerics.stats.proportion import FEW_EVENTS, Proportion
from windtail.numerics.stats.streaming import CurveTally, LevelTally
from windtail.plugins.estimators.monte_carlo.direct_paths import DirectPaths

# Tuned by judgement: the default runs of a slow model, and the least and most of a cheap one, which
# gets enough for 100 exceedances of a level. Over a horizon there are at least so many paths.
_RUNS, _CHEAP_RUNS, _FEWEST_PATHS = 100_000, (1e6, 1e8), 300
# Tuned by judgement: an early stop needs this many events and replicates, since stopping on a lucky
# variance narrows the interval.
_EVENTS_TO_STOP, _GROUPS_TO_STOP = 30, 8


class MonteCarlo:
    """Counts failures, or ranks the response, at the sampler's points or the data's rows.

    samples: how many points. By default 100,000; on an expression or a surrogate 1,000,000, or
      up to 1e8 where a level needs more. Over a `horizon`, how many paths: by default as many as
      those runs pay for, and at least 300.
    precision: stop early, once the interval reaches no further than this share of the answer.
    """

    takes = Takes(questions=("failure", "response", "horizon"), data=True, failed_runs=True)

    def __init__(
        self,
        samples: Annotated[int, Field(ge=1)] | None = None,
        precision: Annotated[float, Field(gt=0, lt=1)] | None = None,
    ) -> None:
        self.samples = samples
        self.precision = precision

    def cost(self, context: Context) -> int:
        return self._samples(context) * (context.question.horizon or 1)

    def _samples(self, context: Context) -> int:
        if context.plain_data:
            return len(context.plain_data)
        if self.samples is not None:
            return self.samples
        runs = _RUNS
        if context.cheap:
            runs = int(np.clip(100 / (context.question.probability or 1), *_CHEAP_RUNS))
        return max(runs // (context.question.horizon or 1), _FEWEST_PATHS)

    def check(self, context: Context) -> None:
        if self.precision is None:  # Otherwise `samples` is only a cap.
            check_size("samples", self.cost(context), MOST_SAMPLES)
        if context.question.horizon is not None:
            DirectPaths(context).check()
        data = context.plain_data
        # A sampler that makes runs of its own does so to aim its points, which then reach further.
        aimed = has(context.sampler, Costed) if data is None else data.weights is not None
        if (probability := context.question.probability) and not aimed:
            advice = 'It takes 100 times that for a good level: raise samples, or use "auto"'
            needed = int(np.ceil(1 / probability))
            forewarn_of_few_samples(context, self._samples(context), needed, advice)
        if data is None:
            return
        if self.samples not in (None, len(data)):
            raise StudyError(
                f"on [data] it counts the {len(data):,} rows, so it cannot take "
                f"{self.samples:,} samples. Remove samples, or add a [surrogate]"
            )
        check_data_is_a_sample(context)
        warn_of_a_record(context)

    def run(self, context: Context) -> Result:
        n, probability = self._samples(context), context.question.probability
        paths = None if context.question.horizon is None else DirectPaths(context)
        tally = _Failures() if probability is None else _Levels(probability)
        if self.precision is not None:
            context = context.replace(batch_size=int(np.clip(n // 256, 256, context.batch_size)))
        seen, batches, look_at = 0, 0, 0.0
        with context.progress("samples", n) as advance:
            for observed in (paths.observe if paths else observe)(context, n, advance):
                tally.add(observed)
                seen, batches = seen + len(observed.response), batches + 1
                fair = observed.groups is None or batches >= _GROUPS_TO_STOP
                if self.precision is not None and fair and seen >= look_at:
                    look_at = 1.2 * seen  # A look takes time, so they come ever more seldom.
                    if tally.precision() <= self.precision:
                        break
        if self.precision is not None and tally.precision() > self.precision:
            context.warn(
                "precision-not-reached",
                f"All {n:,} samples were spent before the precision of {self.precision:g} was "
                "reached. Raise samples.",
                doubtful=False,
            )
        result = tally.result(context)
        return replace(result, curve=paths.curve()) if paths else result


class _Failures:
    """A failed run counts as a failure for pf and its upper end, and as safe for the lower end."""

    def __init__(self) -> None:
        self.possible, self.certain = Proportion(), Proportion()

    def add(self, observed: Observed) -> None:
        self.possible.add(~(observed.response < 0), observed.weights, observed.groups)
        self.certain.add(observed.response >= 0, observed.weights, observed.groups)

    def interval(self) -> tuple[float, float]:
        return self.certain.interval()[0], self.possible.interval()[1]

    def precision(self) -> float:
        if self.possible.effective_events < _EVENTS_TO_STOP:
            return np.inf
        return float(np.abs(np.array(self.interval()) / self.possible.value - 1).max())

    def result(self, context: Context) -> Result:
        tally = self.possible
        details: dict[str, Any] = {"samples": tally.n, "failures": self.certain.events}
        if tally.events > self.certain.events:
            details["pf_bounds"] = [self.certain.value, tally.value]
        if tally.events == 0:
            warn_no_failures(context, tally.n, "raise samples, or use an estimator for rare events")
        elif tally.value == 1:
            warn_all_failures(context)
        else:
            _warn_if_few(context, tally)
        return Result(
            pf=tally.value,
            pf_interval=self.interval(),
            interval_covers=["sampling"],
            details=details,
        )


class _Levels:
    """A failed run counts as the highest response, but as the lowest for the lower end."""

    def __init__(self, probability: float) -> None:
        self.upper = LevelTally(probability)
        self.lower: LevelTally | None = None
        self.curve = CurveTally()

    def add(self, observed: Observed) -> None:
        response, failed = observed.response, np.isnan(observed.response)
        if failed.any():
            self.lower = self.lower or self.upper.copy()
            response = np.where(failed, np.inf, response)
        if self.lower is not None:
            self.lower.add(np.where(failed, -np.inf, response), observed.weights, observed.groups)
        self.upper.add(response, observed.weights, observed.groups)
        self.curve.add(response, observed.weights)

    def precision(self) -> float:
        level = self.upper.level()
        low = self.lower.level().low if self.lower else level.low
        few = level.exceedances.effective_events < _EVENTS_TO_STOP
        if few or not 0 < abs(level.value) < np.inf:
            return np.inf
        return max(level.value - low, level.high - level.value) / abs(level.value)

    def result(self, context: Context) -> Result:
        level, probability = self.upper.level(), self.upper.probability
        tally = level.exceedances
        if np.isnan(level.value):
            context.warn(
                "level-not-reached",
                f"{tally.n:,} samples do not reach a probability of {probability:.3g}, so there is "
                f"no level to give. Plain sampling needs about {100 / probability:.1g} samples: "
                'use a surrogate, or an estimator that reaches further, such as "auto".',
            )
        else:
            _warn_if_few(context, tally)
        curve, details = self.curve.curve(), {"samples": tally.n, "exceedances": tally.events}
        band = {} if tally.weighted else {"curve_band": _band(curve["probability"], tally.n)}
        return Result(
            level=level.value,
            level_interval=(self.lower.level().low if self.lower else level.low, level.high),
            interval_covers=["sampling"],
            curve=curve,
            details={**details, **band},
        )


def _band(probability: Array, n: int) -> dict[str, Array]:
    """Each point's own binomial interval, which is on the safe side for stratified points."""
    low, high = clopper_pearson(probability, n)
    return {"probability_low": low, "probability_high": high}


def _warn_if_few(context: Context, tally: Proportion) -> None:
    if tally.effective_events < FEW_EVENTS:
        context.warn(
            "few-events",
            f"The answer rests on only about {tally.effective_events:.0f} of the {tally.n:,} "
            "samples, so read the interval, not the value. Raise samples.",
        )
