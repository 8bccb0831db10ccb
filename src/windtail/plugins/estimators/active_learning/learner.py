"""The loop of running, fitting and looking, and the runs that it has made."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from windtail.core.context import Context
from windtail.core.errors import RunError, blaming
from windtail.core.protocols import Array, Surrogate, Values
from windtail.core.training import design, fitting
from windtail.core.training.fitting import TrainingSet
from windtail.core.training.stand_in import stack
from windtail.plugins.estimators.active_learning import placement
from windtail.plugins.estimators.active_learning.belief import Belief
from windtail.plugins.estimators.active_learning.population import RAREST, Population, Proposal
from windtail.plugins.estimators.active_learning.possible import normals_of, possible

TOLERANCE = 0.15
"""Learning ends when the probability in doubt is this share of the answer."""
_SLACK = 1.5
_POPULATION = 2500
_EFFECTIVE = 60
_FINAL = (20_000, 60_000)
_NOISE = 0.025
_UNSEEN = 0.2
_SETTLED_ROUNDS = 2
_REMEMBERED = 7
_SINGLY = 40


class FailedRun(RunError):
    """A run gave no value, which no surrogate can learn from."""


def learnt(context: Context) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The random inputs that the model depends on, and its outputs that the question names."""
    assert context.evaluator is not None
    outputs = tuple(name for name in context.question.names if name not in context.inputs)
    return context.inputs.ancestry(context.evaluator.takes), outputs


def active_normals(context: Context) -> Array:
    """Which of the standard normals can move the model's outputs."""
    return normals_of(context.inputs, set(learnt(context)[0]))


def first_size(context: Context, surrogate: Surrogate) -> int:
    d = len(active_normals(context))
    return max(d + 8, fitting.minimum_runs(surrogate, d) + 2)


class Learner:
    """Trains a copy of `surrogate` for each output. `points` are its runs, in normal space."""

    def __init__(
        self,
        context: Context,
        surrogate: Surrogate,
        batch: int | None,
        advance: Callable[[int], None],
    ) -> None:
        self.context, self.surrogate, self.batch, self.advance = context, surrogate, batch, advance
        self.columns, self.outputs = learnt(context)
        self.active = active_normals(context)
        self.rng = context.rng("active learning")
        self.points = np.empty((0, context.inputs.dimension))
        self.belief = Belief(context, self.columns, self.outputs, ())
        self.rounds = self.probes = self._settled = 0
        self._values: list[Values] = []
        self._proposal = Proposal.wide(context.inputs.dimension)
        self._probed_to = 0.0
        self._errors: deque[Array] = deque(maxlen=_REMEMBERED)

    @property
    def inflation(self) -> float:
        """The median error at the latest runs, before they were fitted, in the surrogate's own
        standard errors; at least 1. It exposes a surrogate that is surer than it should be."""
        return max(float(np.median(self._errors, axis=0).max()), 1.0) if self._errors else 1.0

    def learn(self, limit: int) -> tuple[Population, bool]:
        """Add runs until the answer is settled and explored, or there are `limit`.

        Gives a large population on the last fit, and whether it did settle.
        """
        if not len(self.points):
            n = min(first_size(self.context, self.surrogate), limit)
            reach = design.reach(self.context.question)
            self.add(self._usable(placement.first_runs(n, len(self.active), reach, self.rng)))
        while (room := limit - len(self.points)) > 0:
            population = self._look()
            if self._in_doubt(population) <= TOLERANCE:
                if len(unexplored := self._unexplored(population)):
                    self.add(unexplored[:room])
                    self.probes += min(len(unexplored), room)
                    if len(unexplored) > room:
                        self._probed_to = 0.0
                    continue
                self._settled += 1
                if self._settled >= _SETTLED_ROUNDS or not population.doubt().any():
                    population = self._measure()
                    if self._in_doubt(population) <= _SLACK * TOLERANCE:
                        return population, True
            else:
                self._settled = 0
            self._test_and_add(self._next(population, room))
        self._look()
        population = self._measure()
        sure = self._in_doubt(population) <= _SLACK * TOLERANCE
        return population, sure and self._settled > 0 and not len(self._unexplored(population))

    def add(self, points: Array) -> Values:
        """Run the model at `points` and refit. Gives their inputs and outputs."""
        values = self.context.evaluate(points, advance=self.advance)
        if np.isnan(self.context.response(values)).any():
            raise FailedRun("a run failed")
        self.points, self.rounds = np.vstack([self.points, points]), self.rounds + 1
        self._values.append(values)
        runs = {name: np.concatenate([v[name] for v in self._values]) for name in values}
        X, joint = stack(runs, self.columns), self.context.inputs.subset(self.columns)
        described = joint if X.shape[1] == len(self.columns) else None
        earlier = self.belief.members or (None,) * len(self.outputs)
        members = tuple(
            self._fit(member, TrainingSet(X, runs[name], described))
            for name, member in zip(self.outputs, earlier, strict=True)
        )
        self.belief = Belief(self.context, self.columns, self.outputs, members)
        return values

    def survey(self, n: int) -> Population:
        """n fresh points on the present fit."""
        return Population.of(self.belief, self._proposal, n, self.rng)

    def _test_and_add(self, points: Array) -> None:
        forecast = self.belief.at(points)
        self._errors.extend(forecast.errors(self.add(points)).T)

    def _in_doubt(self, population: Population) -> float:
        return self.inflation * population.share_in_doubt

    def _look(self) -> Population:
        """A small population, adapted a few times or until it measures what matters."""
        for _ in range(3 + self.points.shape[1] // 10):
            population = self.survey(_POPULATION)
            self._proposal = population.followed(self.rng)
            mattering = np.maximum(population.mass * population.inside, population.doubt())
            if mattering.sum() ** 2 > _EFFECTIVE * (mattering @ mattering):
                break
        return population

    def _measure(self) -> Population:
        """A population large enough to answer from."""
        for size in _FINAL:
            population = self.survey(size)
            self._proposal = population.followed(self.rng)
            if population.noise <= _NOISE * population.rare and population.rare:
                break
        if population.error and population.lost > _NOISE * max(population.rare, RAREST):
            raise population.error
        return population

    def _fit(self, member: Any, runs: TrainingSet) -> Any:
        if not hasattr(member, "updated"):
            return fitting.fit_copy(self.surrogate, runs)
        with blaming("the surrogate's fit"):
            return member.updated(runs.X, runs.y)

    def _next(self, population: Population, room: int) -> Array:
        size = self.batch or max(len(self.points) // 12 - _SINGLY // 12 + 1, 1)
        rows = placement.most_useful(
            population.points[:, self.active],
            population.doubt(),
            population.scores,
            self.points[:, self.active],
            min(size, room),
            self.rng,
        )
        return population.points[rows]

    def _unexplored(self, population: Population) -> Array:
        """Probes of the regions that could hold a fifth of the answer unseen, if there are any."""
        distance = -float(ndtri(_UNSEEN * max(population.rare, RAREST)))
        if distance < self._probed_to + 0.3:
            return self.points[:0]
        most = 2 * len(self.active) + 4
        found = placement.probes(self.points[:, self.active], distance, most, self.rng)
        self._probed_to = distance
        return self._usable(found)

    def _usable(self, points: Array) -> Array:
        """With the other normals at zero, and drawn in from where an input is impossible."""
        full = np.zeros((len(points), self.context.inputs.dimension))
        full[:, self.active] = points
        while not (kept := possible(self.context.inputs, full)[0]).all():
            full[~kept] *= 0.9
        return full
