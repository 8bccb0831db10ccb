"""The loop of running, fitting and classifying, and the runs that it has made.

It follows AK-MCS, as the manual of R's `mistral::AKMCS` gives it: classify candidate points by a
kriging surrogate, and run the model where the class is least sure. It stops on the probability that
is still in doubt, where AK-MCS waits until no point at all is.

Tuned constants were set by trial on the limit states of `benchmarks/bench_auto.py`.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from windtail.core.capabilities import Capabilities
from windtail.core.context import Context
from windtail.core.errors import ParameterError, RunError, blaming
from windtail.core.execution.run_log import stacked
from windtail.core.inputs.possible import safely_possible
from windtail.core.protocols import Array, Surrogate, Values
from windtail.core.question.margins import Margins
from windtail.core.results.answers import answer_to
from windtail.core.results.result import Result
from windtail.numerics.arrays import stack
from windtail.numerics.reliability import placement
from windtail.numerics.reliability.candidates import RAREST, Candidates, draw, wide_mixture
from windtail.numerics.reliability.design_points.differences import noise_of
from windtail.numerics.stats.exceedance import exceedance_curve, level_at
from windtail.numerics.stats.weights import effective_size
from windtail.training import design
from windtail.training.active.forecast import Forecast
from windtail.training.fitted import FittedSurrogate
from windtail.training.fitting import TrainingSet, fit_copy
from windtail.training.per_output import PerOutput
from windtail.training.stand_in import StandIn, learnt

# Tuned: learning ends when the probability in doubt is this share of the answer in so many rounds
# running, and the final candidates, which see more of it, put it at no more than 1.5 times that.
_TOLERANCE, _SETTLED_ROUNDS, _FINAL_TOLERANCE = 0.15, 2, 1.5 * 0.15
# Tuned: the candidates of a round, and the effective number of those that matter which suffices.
_CANDIDATES, _EFFECTIVE = 2500, 60
# Tuned: the final candidates, which grow until their standard error is this share of the answer.
_FINAL, _NOISE = (20_000, 60_000), 0.025
# Tuned: a half-space with no run is probed if it could hold this share of the answer, and again
# once that distance has grown by this much.
_UNSEEN, _PROBE_AGAIN = 0.2, 0.3
# Tuned: the latest runs by which the surrogate's own standard errors are judged.
_REMEMBERED = 7
# Tuned: a batch grows by one for every twelve runs beyond 36, which saves fits and costs few runs.
_BATCH_GROWTH, _SINGLY = 12, 36
# Tuned: the first runs are this many more than the inputs.
_FIRST_SURPLUS = 8
# Tuned on `benchmarks/bench_hidden_modes.py`: noise is measured if so many runs after the first
# leave the answer unsettled, though the held-out errors are under this share of the runs' spread.
_RUNS_BEFORE_NOISE, _FAIR_FIT = 40, 0.2
# Tuned on the same: the least noise that counts, as a length in normal space.
_LEAST_NOISE = 0.003


class FailedRun(RunError):
    """A run gave no value, which no surrogate can learn from."""


def active_normals(context: Context) -> list[int]:
    """The standard normals that runs vary: those behind the model's inputs, and correlated ones."""
    correlated = (name for pair in context.inputs.copula for name in pair)
    return context.inputs.normals_behind({*learnt(context)[0], *correlated})


def answer_from(context: Context, candidates: Candidates, inflation: float = 1.0) -> Result:
    """The surrogate's answer, with errors `inflation` times its own in the interval."""
    question, covers = context.question, ["sampling", "surrogate"]
    if question.probability is None:
        pf, ends = candidates.rare, candidates.bounds(inflation)
        if candidates.flipped:
            pf, ends = 1 - pf, 1 - ends[::-1]
        return answer_to(question, pf, ends, interval_covers=covers)
    ends = candidates.level_bounds(question.probability, inflation)
    rarest = min(question.probability, 1e-3) / 100  # The curve runs well past the answer.
    curve = exceedance_curve(candidates.severity, candidates.mass, rarest)
    return answer_to(question, candidates.level, ends, interval_covers=covers, curve=curve)


class Learner:
    """Trains a copy of `surrogate` for each output. `points` are its runs, in normal space."""

    blocks = 1.0
    """How many blocks the candidates' masses count."""

    def __init__(
        self,
        context: Context,
        surrogate: Surrogate,
        batch: int | None,
        advance: Callable[[int], None],
    ) -> None:
        self.context, self.surrogate, self.batch, self.advance = context, surrogate, batch, advance
        self.active, self.rng = active_normals(context), context.rng("active learning")
        d = len(self.active)
        self.first_size = max(d + _FIRST_SURPLUS, Capabilities.of(surrogate).minimum_runs(d) + 2)
        self.points = np.empty((0, context.inputs.dimension))
        self.stand_in = StandIn(PerOutput(()), *learnt(context), stochastic=False)
        self.rounds = self.probes = self._settled = 0
        self.noisy: bool | None = None
        """Whether the model has numerical noise; None until that is looked into."""
        self._values: list[Values] = []
        self._mixture = wide_mixture(context.inputs.dimension)
        self._probed_to = 0.0
        self._errors: deque[Array] = deque(maxlen=_REMEMBERED)
        self._impossible: tuple[float, ParameterError | None] = 0.0, None

    @property
    def inflation(self) -> float:
        """The median error at the latest runs, before they were fitted, in the surrogate's own
        standard errors; at least 1. It exposes a surrogate that is surer than it should be."""
        return max(float(np.median(self._errors, axis=0).max()), 1.0) if self._errors else 1.0

    def learn(self, limit: int, *, until_noisy: bool = False) -> tuple[Candidates, bool]:
        """Add runs until the answer is settled and explored, or there are `limit`.

        Gives many candidates on the last fit, and whether it did settle. With `until_noisy` it
        gives up early on a noisy model, whose doubt no further run would remove.
        """
        if not len(self.points):
            n, reach = min(self.first_size, limit), design.reach(self.context.question)
            first = self._usable(placement.first_runs(n, len(self.active), reach, self.rng))
            self.add(design.with_each_jump(self.context.inputs, first, self.rng))
        while (room := limit - len(self.points)) > 0:
            candidates = self._adapted()
            if self.inflation * candidates.share_in_doubt <= _TOLERANCE:
                if len(unexplored := self._unexplored(candidates)):
                    self.add(unexplored[:room])
                    self.probes += min(len(unexplored), room)
                    if len(unexplored) > room:
                        self._probed_to = 0.0
                    continue
                self._settled += 1
                if self._settled >= _SETTLED_ROUNDS or not candidates.doubt().any():
                    candidates = self._final()
                    if self.inflation * candidates.share_in_doubt <= _FINAL_TOLERANCE:
                        return candidates, True
            else:
                self._settled = 0
                if until_noisy and self._meets_noise(candidates):
                    break
            points = self._most_useful(candidates, room)
            self._errors.extend(self.forecast(points).errors(self.add(points)).T)
        self._adapted()
        candidates = self._final()
        sure = self.inflation * candidates.share_in_doubt <= _FINAL_TOLERANCE
        return candidates, sure and self._settled > 0 and not len(self._unexplored(candidates))

    def add(self, points: Array) -> Values:
        """Run the model at `points` and refit. Gives their inputs and outputs."""
        values = self.context.evaluate(points, advance=self.advance)
        if np.isnan(self.context.response(values)).any():
            raise FailedRun("a run failed")
        self.points = np.vstack([self.points, points])
        self.rounds += 1
        self._values.append(values)
        runs = stacked(self._values)
        X, columns = self.stand_in.columns(runs), self.stand_in.inputs
        outputs = self.stand_in.outputs
        joint = self.context.inputs.subset(columns) if X.shape[1] == len(columns) else None
        earlier = self.stand_in.fitted.members or (None,) * len(outputs)
        pairs = zip(earlier, outputs, strict=True)
        members = [self._fit(member, TrainingSet(X, runs[name], joint)) for member, name in pairs]
        self.stand_in = StandIn(PerOutput(members), columns, outputs, stochastic=False)
        return values

    def surrogate_for(self, result: Result, *, trusted: bool) -> FittedSurrogate | None:
        """The present fit, if there is one, as the user gets it back with the study's `result`."""
        if not self._values:
            return None
        runs = stacked(self._values)
        training = TrainingSet(self.stand_in.columns(runs), stack(runs, self.stand_in.outputs))
        return FittedSurrogate(self.context, self.stand_in, training, result, trusted=trusted)

    def forecast(self, points: Array) -> Forecast:
        return Forecast.of(self.context, self.stand_in, points)

    def candidates(self, n: int) -> Candidates:
        """n fresh points, classified by the present fit."""
        points, mass = draw(self._mixture, n, self.rng)
        kept, error = safely_possible(self.context.inputs, points)
        self._impossible = mass[~kept].sum(), error
        points, mass = points[kept], mass[kept]
        forecast, probability = self.forecast(points), self.context.question.probability
        severity = forecast.severity()
        level = 0.0 if probability is None else level_at(severity, mass, probability)
        return Candidates(points, mass, severity, forecast.scores(level), level, n)

    def _adapted(self) -> Candidates:
        """A few candidates, adapted a few times or until they measure what matters."""
        for _ in range(3 + self.points.shape[1] // 10):
            found = self.candidates(_CANDIDATES)
            self._mixture = found.next_mixture(self.rng)
            if effective_size(np.maximum(found.mass * found.inside, found.doubt())) > _EFFECTIVE:
                break
        return found

    def _final(self) -> Candidates:
        """Enough candidates to answer from. Impossible points must be within their error."""
        for size in _FINAL:
            found = self.candidates(size)
            self._mixture = found.next_mixture(self.rng)
            if found.rare and found.noise <= _NOISE:
                break
        lost, error = self._impossible
        if error and lost > _NOISE * max(found.rare, RAREST):
            raise error
        return found

    def _meets_noise(self, candidates: Candidates) -> bool:
        """Measured on the model itself, once: kriging may take noise for a fine pattern."""
        due = len(self.points) >= self.first_size + _RUNS_BEFORE_NOISE
        if self.noisy is None and due and candidates.rare > RAREST:
            margins = Margins(self.context, self.advance)
            margins.tolerate()
            self.noisy = self._fits() and noise_of(margins, self.points.shape[1]) > _LEAST_NOISE
        return bool(self.noisy)

    def _fits(self) -> bool:
        """Whether every output is predicted fairly well at runs that were held out."""
        for name, member in zip(self.stand_in.outputs, self.stand_in.fitted.members, strict=True):
            y = np.concatenate([values[name] for values in self._values])
            held_out = Capabilities.of(member).held_out()
            if held_out is None or np.std(np.ravel(held_out) - y) > _FAIR_FIT * np.std(y):
                return False
        return True

    def _fit(self, member: Any, runs: TrainingSet) -> Any:
        if not (updated := Capabilities.of(member).updated):
            return fit_copy(self.surrogate, runs)
        with blaming("the surrogate's fit"):
            return updated(runs.X, runs.y)

    def _most_useful(self, candidates: Candidates, room: int) -> Array:
        size = self.batch or max((len(self.points) - _SINGLY) // _BATCH_GROWTH + 1, 1)
        rows = placement.most_useful(
            candidates.points[:, self.active],
            candidates.doubt(),
            candidates.scores,
            self.points[:, self.active],
            min(size, room),
            self.rng,
        )
        return candidates.points[rows]

    def _unexplored(self, candidates: Candidates) -> Array:
        """Probes of the regions that could hold a fair share of the answer unseen, if any could."""
        distance = -float(ndtri(_UNSEEN * max(candidates.rare, RAREST) / self.blocks))
        if distance < self._probed_to + _PROBE_AGAIN:
            return self.points[:0]
        most = 2 * len(self.active) + 4  # Both ends of every axis, and a few more.
        found = placement.probes(self.points[:, self.active], distance, most, self.rng)
        self._probed_to = distance
        return self._usable(found)

    def _usable(self, points: Array) -> Array:
        """With the other normals at zero, and drawn in from where an input is impossible."""
        full = np.zeros((len(points), self.context.inputs.dimension))
        full[:, self.active] = points
        while not (kept := safely_possible(self.context.inputs, full)[0]).all():
            full[~kept] *= 0.9
        return full
