"""From an unfitted surrogate to an estimator's answer on it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from windtail.core.capabilities import Capabilities, asked_runs
from windtail.core.context import Context
from windtail.core.errors import RunError, StudyError, WindtailError, at, blaming
from windtail.core.estimation import cost_of, estimate
from windtail.core.protocols import Array, Batch, Estimator, Surrogate, Values, has
from windtail.core.results.result import Result, keeping
from windtail.core.steering import Solving
from windtail.core.trial import Trial
from windtail.numerics.arrays import finite_rows, stack
from windtail.training import design, fitting
from windtail.training.audit import Audit, warn_unchecked
from windtail.training.fitted import FittedSurrogate
from windtail.training.fitting import TrainingSet
from windtail.training.own_error import repeats_on_region, with_misfit, with_replicates
from windtail.training.stand_in import StandIn, learnt

# Derived: with fewer, a held-out fit has too few runs to show any scatter.
FEWEST_RUNS = 4
# Tuned on `benchmarks/bench_training.py`: the default runs for each input and in all, and how many
# times those a stochastic model gets.
_RUNS_PER_INPUT, _USUAL_RUNS, _FOR_NOISE = 50, 200, 5
# Practical: the points that the estimator may evaluate over all of a surrogate's replicates.
MOST_REPEATED = 200_000_000


class Training:
    """One surrogate in one study. Building it refuses what cannot work, and runs nothing."""

    def __init__(self, surrogate: Surrogate, context: Context, runs: int | None = None) -> None:
        self.surrogate, self.context, self.can = surrogate, context, Capabilities.of(surrogate)
        inputs, data = context.inputs, context.data
        self.columns, self.outputs = learnt(context)
        if not self.outputs:
            raise StudyError("the question names only inputs, so it has nothing to stand in for")
        if not self.columns:
            raise StudyError(
                "it has nothing to learn from: no random input in [inputs] is "
                + ("taken by the model" if data is None else "a column of [data]")
            )
        self._width = sum(inputs.variables[name].normals for name in self.columns)
        self._fewest = max(self.can.minimum_runs(self._width), FEWEST_RUNS)
        if self.can.check:
            self.can.check(context)
        self._seeds = design.seeds(surrogate, context.within("training"))
        self._each = 1 if self._seeds is None else len(self._seeds)
        self._points = self._count(runs or asked_runs(surrogate))
        self.runs = self._points * self._each

    def _count(self, asked: int | None) -> int:
        data, model = self.context.data, self.context.true_model
        if data is not None and (asked or 0) > len(data):
            raise StudyError(f"runs is {asked:,}, but the data has {len(data):,} rows")
        if data is not None:
            default = len(data)
        elif self.can.default_runs:
            default = self.can.default_runs(self._width)
        else:
            default = max(_RUNS_PER_INPUT * self._width, _USUAL_RUNS, 3 * self._fewest)
            if model and model.stochastic:
                default *= _FOR_NOISE
        runs = asked or default
        if model and model.budget is not None and runs * self._each > model.budget:
            if asked:
                raise StudyError(
                    f"its {runs * self._each:,} training runs would pass the estimator's budget of "
                    f"{model.budget:,}. Lower runs, or raise budget"
                )
            runs = model.budget // self._each
        if runs < self._fewest:
            raise StudyError(
                f"{runs:,} runs are too few: with {self._width} inputs this surrogate needs "
                f"at least {self._fewest:,}. Give it more runs, or make it simpler"
            )
        return runs

    def holding(self, fitted: Surrogate) -> Context:
        """The study's context with `fitted` in place of the model."""
        return self._stand_in(fitted).held_by(self.context)

    def answer(self, estimator: Estimator) -> Result:
        """Train, check the fit, estimate, and put the surrogate's error in the interval."""
        with at("surrogate"), blaming("it"):
            runs = self._from_model(estimator) if self.context.data is None else self._from_data()
            with self.context.progress("fitting the surrogate", None):
                fitted = fitting.fit_copy(self.surrogate, runs)
        if not has(estimator, Solving):
            return self._answer(estimator, runs, fitted)
        solution = estimator.solve(self.holding(fitted))
        if solution.inputs is None:
            return solution.finish(Result())
        self.context = self.context.replace(inputs=solution.inputs)
        return solution.finish(self._answer(solution.estimator, runs, fitted))

    def _answer(self, estimator: Estimator, runs: TrainingSet, fitted: Surrogate) -> Result:
        with at("surrogate"), blaming("it"), self.context.progress("checking the surrogate", None):
            report, held_out = self._checked(runs, fitted)
        held = self.holding(fitted)
        result = estimate(estimator, held)
        held.report_failed_runs()
        with at("surrogate"), blaming("it"):
            can = Capabilities.of(fitted)
            if can.review:
                with self.context.progress("checking the surrogate", None):
                    result, figures = can.review(self._trial(), result)
                report |= figures
            replicates = [] if "surrogate" in result.interval_covers else list(can.replicates())
        if len(replicates) > 1:
            repeats = self._shortcut(estimator, result, fitted, replicates)
            repeats = repeats or self._repeat(estimator, replicates)
            result = with_misfit(with_replicates(result, repeats), report)
        if "surrogate" not in result.interval_covers:
            self.context.warn(
                "surrogate-error-not-covered",
                "The surrogate's own error is not in the interval. To include it, make this "
                'surrogate the member of use = "bootstrap".',
                doubtful=False,
            )
        surrogate = FittedSurrogate(self.context, self._stand_in(fitted), runs, result, held_out)
        result = replace(result, details=result.details | {"surrogate": report})
        return keeping(result, surrogate=surrogate)

    def _stand_in(self, fitted: Surrogate) -> StandIn:
        coordinates = self.context.inputs.subset(self.columns).coordinates
        return StandIn(fitted, self.columns, self.outputs, self.can.stochastic, coordinates)

    def _checked(self, runs: TrainingSet, fitted: Surrogate) -> tuple[dict[str, Any], Array | None]:
        """Figures for the details, and the held-out predictions if the host has made them."""
        context = self.context.within("audit")
        report: dict[str, Any] = {"runs": len(runs.X), "inputs": self.columns, "held_out": None}
        if (can := Capabilities.of(fitted)).review:
            return report | dict(can.details()), None
        held_out = fitting.held_out(self.surrogate, fitted, runs, context.rng("folds"))
        if held_out is None:
            warn_unchecked(context, len(runs.X))
        else:
            report["held_out"] = fitting.errors(self.outputs, runs.y, held_out, runs.weights)
            report["parity"] = fitting.parity(self.outputs, runs.y, held_out)
        report |= Audit(context, self._stand_in(fitted), runs, held_out).report()
        self._note_missing_noise()
        return report | dict(can.details()), held_out

    def _note_missing_noise(self) -> None:
        model = self.context.true_model
        if model and model.stochastic and not self.can.stochastic:
            self.context.warn(
                "noise-left-out",
                "The model is stochastic, but the surrogate gives only its mean, so the answer is "
                'on the unsafe side. Give the surrogate noise, as in noise = "normal".',
                doubtful=False,
            )

    def _trial(self) -> Trial:
        return Trial(self.context.within("review"), self.columns, self.outputs)

    def _shortcut(
        self, estimator: Any, result: Result, fitted: Surrogate, replicates: Sequence[Surrogate]
    ) -> list[Result] | None:
        """The repeats without the estimator, where it is too slow. Noise cannot be searched."""
        held = self.holding(fitted)
        if held.stochastic or held.question.kind not in ("failure", "response"):
            return None
        if (cost_of(estimator, held) or 0) * len(replicates) <= MOST_REPEATED:
            return None
        return repeats_on_region(result, self._trial(), fitted, replicates)

    def _repeat(self, estimator: Estimator, replicates: Sequence[Surrogate]) -> list[Result]:
        repeats = []
        with self.context.progress("surrogate replicates", len(replicates)) as advance:
            for replicate in replicates:
                repeats.append(estimate(estimator, self.holding(replicate).quiet()))
                advance(1)
        return repeats

    def _from_data(self) -> TrainingSet:
        data = self.context.data
        assert data is not None
        runs = replace(self._training_set(data.columns), weights=data.weights)
        return runs.rows(np.arange(self.runs))

    def _from_model(self, estimator: Estimator) -> TrainingSet:
        context = self.context.within("training").replace(tolerates_failures=True)
        dimension, radius = context.inputs.dimension, design.reach(context.question)
        with context.progress("training runs", self.runs) as advance:
            run = partial(self._run, context, advance)
            if self.can.design and (own := self.can.design(context, self._points)) is not None:
                own = own if isinstance(own, Batch) else Batch(own)
                return self._usable([run(own.points)], own.weights)
            if self.can.first_round:
                points = self.can.first_round(context, self._points)
            else:
                first = min(max(self._points // 2, 3 * self._fewest // 2), self._points)
                points = design.spread_out(first, dimension, radius, context.rng("first"))
                points = design.with_each_jump(context.inputs, points, context.rng("jumps"))
            rounds = [run(points)]
            if rest := self._points - len(points):
                try:
                    aim, critical = self._critical_points(self._usable(rounds), context, estimator)
                    if aim is not context:
                        run = partial(self._run, aim.within("aimed"), advance)
                    points = design.around(critical, rest, context.rng("second"))
                except WindtailError:  # Half the runs cannot be fitted; all of them may be.
                    points = design.spread_out(rest, dimension, radius, context.rng("second"))
                rounds.append(run(points))
        return self._usable(rounds)

    def _run(self, context: Context, advance: Callable[[int], None], points: Array) -> Values:
        """One run at each point or, if the surrogate has seeds, one with each of them."""
        if self._seeds is None:
            values = context.evaluate(points, advance=advance)
        else:
            seeds = np.repeat(self._seeds, len(points))
            points = np.tile(points, (len(self._seeds), 1))
            values = context.evaluate(points, seeds=seeds, advance=advance) | {"seed": seeds}
        context.question.response(values)  # Refuses an output of the wrong shape.
        return values

    def _critical_points(
        self, runs: TrainingSet, context: Context, estimator: Estimator
    ) -> tuple[Context, Array]:
        """Points that decide the answer, and their context, whose inputs `Solving` may change.

        Only the first seed has a say, so that more seeds leave the design as it was.
        """
        pilot = self.can.pilot or self.surrogate
        if self._seeds is not None:
            runs = runs.rows(np.flatnonzero(runs.seeds == self._seeds[0]))
        fitted = fitting.fit_copy(pilot, runs)
        held_out = fitting.held_out(pilot, fitted, runs, context.rng("folds"))
        stand_in = replace(self._stand_in(fitted), stochastic=Capabilities.of(pilot).stochastic)
        if has(estimator, Solving):
            inputs = estimator.solve(stand_in.held_by(context).quiet()).inputs
            context = context.replace(inputs=inputs or context.inputs)
        return context, Audit(context, stand_in, runs, held_out).critical_points()

    def _usable(self, rounds: list[Values], weights: Array | None = None) -> TrainingSet:
        """The runs of all rounds, without those that failed. `weights` are the points'."""
        runs = self._training_set({k: np.concatenate([r[k] for r in rounds]) for k in rounds[0]})
        if weights is not None:
            runs = replace(runs, weights=np.resize(weights, len(runs.X)))
        finite = np.ones(len(runs.X), dtype=bool)
        for output in (runs.y, *runs.extra.values()):
            finite &= finite_rows(output)
        if finite.sum() < self._fewest:
            raise RunError(f"only {finite.sum()} of {len(finite)} training runs succeeded")
        return runs if finite.all() else runs.rows(np.flatnonzero(finite))

    def _training_set(self, values: Values) -> TrainingSet:
        X = stack(self.context.inputs.coordinates(values), self.columns)
        y = stack(values, self.outputs)
        joint = self.context.inputs.subset(self.columns)
        has_field = any(variable.is_field for variable in joint.variables.values())
        described = tuple(joint) == self.columns and not has_field
        return TrainingSet(
            X,
            y[:, 0] if y.shape[1] == 1 else y,
            joint if described else None,
            seeds=None if self._seeds is None else values["seed"],
            extra={k: values[k] for k in self.can.needs if k in values},
        )
