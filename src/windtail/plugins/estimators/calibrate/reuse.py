"""Asking the inner estimator at many values of the constant, on as few runs as may be.

An estimator whose runs do not depend on the question gets the same ones again from the record. One
that aims its runs would ask for new ones at each value. It is therefore stopped after its first
batch, and a fit to that batch gives a rough value. It then runs once, aimed there, and a fit to all
its runs carries the answer the rest of the way. The scheme is our own.

The constants were set by judgement, and then tried on `benchmarks/bench_calibrate.py`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.errors import StudyError, WindtailError, at
from windtail.core.estimation import cost_of, takes
from windtail.core.execution.campaign import Campaign
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Choosing, Estimator, Values, has
from windtail.core.results.answers import ends_of, with_error
from windtail.core.results.result import Result
from windtail.core.steering import Aiming
from windtail.numerics.arrays import even_rows
from windtail.plugins.estimators.calibrate.replay import NewRuns, Record, Replay
from windtail.plugins.estimators.calibrate.trials import FIRST_STEP, Curve, Scale, Search, Trial
from windtail.training.fitting import TrainingSet, fit_copy
from windtail.training.per_output import PerOutput
from windtail.training.stand_in import StandIn, learnt

# Tuned by judgement: a cheap model that is sampled more often than this is simply run again.
_FEW_RUNS = 5000
# Tuned, in beta: how near a rough value comes to the target; how far kriging carries an answer; and
# how far it may itself be from that answer. The share of the distance that counts as its error.
_ROUGH, _FARTHEST, _DISAGREEMENT, _SLOPE_ERROR = 0.1, 0.5, 0.3, 0.15
# Tuned by judgement: how often the inner estimator is aimed, and the most runs that kriging gets.
_MOST_AIMS, _MOST_ROWS = 3, 150
# Tuned by judgement: kriging's points for one block and over a period, which give beta to 0.02.
_SAMPLES = {"failure": 10_000, "period": 100_000}


class Trials:
    """The `inner` estimator on a study whose constant `name` is changed."""

    def __init__(self, context: Context, inner: Estimator, name: str) -> None:
        self.context, self.inner, self.name = context, inner, name
        self.scale = Scale(context.inputs.constants[name])
        self.record = None
        if context.evaluator is not None and not _keeps_its_runs(inner, context):
            self.record = Record(context.evaluator, learnt(context)[0])
        self.direct = self._curve(self._replaying, inner)
        self.aimed_at: list[float] = []

    def search(self, target: float, same_model: bool) -> Search:
        """`same_model` says that the constant changes nothing that the model takes."""
        start = 0.0
        in_hand = self.context.campaign.in_hand is not None  # They serve as the first batch.
        if same_model and self._worth_fitting() and (in_hand or not self._completes(start, 1)):
            start = self._rough(target, start)
            for _ in range(_MOST_AIMS):
                aimed = self.direct(start)
                if not aimed.result.pf_interval or self._completes(start + FIRST_STEP, batches=0):
                    break
                self.aimed_at.append(self.scale.value(start))
                if curve := self._carried(start, target):
                    return Search.of(curve, target, start)
                if (better := self._rough(target, start)) == start:
                    break
                start = better
        self.aimed_at = []
        return Search.of(self.direct, target, start)

    def rough_inputs(self, runs: Runs, target: float) -> Inputs:
        """The inputs at which a fit to a random simulator's `runs` about meets the target."""
        place = _nearest(_answering(self._on_data(runs), 0.0), target, 0.0)
        return self.context.inputs.with_constant(self.name, self.scale.value(place))

    def _curve(self, holding: Callable[[], Context], estimator: Estimator | dict) -> Curve:
        """A value that the study refuses has no answer, unless it is the first."""

        @cache
        def trial(place: float) -> Trial:
            context, value = holding().quiet(), self.scale.value(place)
            context = context.replace(progress=self.context.progress)
            try:
                with at(f"with {self.name} = {value:.6g}"):
                    context = context.replace(inputs=context.inputs.with_constant(self.name, value))
                    return Trial(context, context.estimate(estimator))
            except StudyError:
                if not trial.cache_info().currsize:
                    raise
                return Trial(context, Result())

        return trial

    def _replaying(self) -> Context:
        if self.record is None:
            return self.context
        model, true = Replay(self.record), self.context.true_model
        return self.context.replace(
            evaluator=model, true_model=model if true is self.record.model else true
        )

    def _completes(self, place: float, batches: int) -> bool:
        """Whether the inner estimator answers there with no more than so many new batches."""
        assert self.record is not None
        with suppress(NewRuns), self.record.allowing(batches):
            self.direct(place)
            return True
        return False

    def _worth_fitting(self) -> bool:
        context = self.context
        if self.record is None or context.evaluator is not context.true_model:
            return False
        if (data := context.campaign.in_hand) and (data.weights is not None or data.correlation):
            return False  # Only the inner estimator knows how to weigh them beside new runs.
        if context.cheap and (cost_of(self.inner, context) or np.inf) > _FEW_RUNS:
            return False
        if context.question.kind not in _SAMPLES or not all(learnt(context)):
            return False
        if not context.stochastic:
            return True
        # Only for this one is a fit to the finished runs the same method as the one asked for.
        if has(self.inner, Choosing):
            return self.inner.explain(context)["chosen"] == "extreme-load"
        return type(self.inner) is type(context.create("estimator", "extreme-load"))

    def _on_data(self, runs: Runs) -> Curve:
        """That of `extreme-load` on finished runs, which say nothing of the other inputs."""
        names = {name for names in learnt(self.context) for name in names}
        data = replace(runs, columns={k: v for k, v in runs.columns.items() if k in names})
        held = self.context.replace(evaluator=None, true_model=None, data=data, campaign=Campaign())
        return self._curve(lambda: held, {"use": "extreme-load"})

    def _fitted(self, start: float) -> Curve | None:
        """The curve of a fit to the runs so far; None if they allow no answer at `start`."""
        assert self.record is not None
        context, runs = self.context, self.record.runs()
        if not context.stochastic:
            held = cache(lambda: _kriging(context, runs))
            samples = _SAMPLES[context.question.kind]
            return _answering(self._curve(held, {"use": "importance", "samples": samples}), start)
        if data := context.campaign.in_hand:
            runs = {k: np.append(v, runs.get(k, [])) for k, v in data.columns.items()}
        numbers = {k: v for k, v in runs.items() if v.ndim == 1}
        return _answering(self._on_data(Runs(numbers)), start)

    def _rough(self, target: float, start: float) -> float:
        return _nearest(self._fitted(start), target, start)

    def _carried(self, start: float, target: float) -> Curve | None:
        """The inner estimator's answer at `start`, carried to other values by a fit to its runs."""
        aimed = self.direct(start)
        miss = target - aimed.betas[0]
        if not self.context.stochastic and not abs(miss) <= _FARTHEST:
            return None
        if (fitted := self._fitted(start)) is None:
            return None
        if self.context.stochastic:
            return lambda place: _with_findings(fitted(place), aimed)
        here = fitted(start)
        if not abs(here.betas[0] - aimed.betas[0]) <= _DISAGREEMENT:
            return None
        further = here.betas[0] + np.copysign(_FARTHEST - _ROUGH, miss)
        found = Search.of(fitted, further, start, _ROUGH)
        other = found.best
        if not abs(found.tried[other]) <= _ROUGH:
            return None
        slope = (ndtri(fitted(other).result.pf) - ndtri(here.result.pf)) / (other - start)
        return lambda place: _shifted(aimed, slope * (place - start))


def _keeps_its_runs(estimator: Estimator, context: Context) -> bool:
    """Whether it works on whole series, whose runs stay in the study's campaign."""
    if not (context.question.series and takes(estimator).series):
        return False
    return not has(estimator, Aiming) or estimator.aim(context) is not None


def _answering(fitted: Curve, start: float) -> Curve | None:
    """The curve of a fit, unless that cannot be made or gives no answer at `start`."""
    try:
        return None if np.isnan(fitted(start).betas[0]) else fitted
    except WindtailError:
        return None


def _nearest(fitted: Curve | None, target: float, start: float) -> float:
    """Where a fit about meets the target, or else `start`."""
    if fitted is None:
        return start
    found = Search.of(fitted, target, start, _ROUGH)
    return found.best if abs(found.tried[found.best]) <= _FARTHEST else start


def _kriging(context: Context, runs: Values) -> Context:
    """`context` with kriging in place of the model, fitted to runs from all through the record."""
    columns, outputs = learnt(context)
    stand_in = StandIn(None, columns, outputs, False, context.inputs.coordinates)
    if (n := len(runs.get(outputs[0], ()))) < len(columns) + 2:
        raise StudyError("the runs are too few to fit")
    rows = even_rows(n, _MOST_ROWS)
    X, kriging = stand_in.columns(runs)[rows], context.create("surrogate", "kriging")
    members = [fit_copy(kriging, TrainingSet(X, runs[name][rows], None)) for name in outputs]
    return replace(stand_in, fitted=PerOutput(members)).held_by(context)


def _shifted(trial: Trial, shift: float) -> Trial:
    """With `shift` added to the normal score of its pf, and the error of that in the interval."""
    result = trial.result
    score = ndtri(result.pf) + shift
    errors = _SLOPE_ERROR * abs(shift) * np.array([-1, 1])
    low, high = ndtr(ndtri(ends_of(result)) + shift)
    moved = replace(result, pf=ndtr(score), pf_interval=(low, high), curve=None)
    return Trial(trial.context, with_error(moved, ndtr(score), ndtr(score + errors), "surrogate"))


def _with_findings(trial: Trial, aimed: Trial) -> Trial:
    """A fit to finished runs, with what only the estimator that made them could tell."""
    own = {key: value for key, value in trial.result.details.items() if value != []}
    # That the inputs reach beyond the runs is a warning for data, whose runs were not aimed.
    cautions = [c for c in trial.context.cautions if c.code != "inputs-beyond-data"]
    cautions += [c for c in aimed.context.cautions if c.code == "outlying-run"]
    context = trial.context.replace(cautions=cautions, evaluator=aimed.context.evaluator)
    return Trial(context, replace(trial.result, details=aimed.result.details | own))
