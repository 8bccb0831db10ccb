"""The `calibrate` estimator."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.errors import StudyError, at, unknown
from windtail.core.estimation import admit, takes
from windtail.core.execution.campaign import Aim
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Estimator, Host, Needing, Takes, Values, has
from windtail.core.results.cautions import pass_on
from windtail.core.results.result import Result
from windtail.core.steering import Aiming, Solution
from windtail.numerics import roots
from windtail.numerics.extremes.long_term.pool import Pool
from windtail.plugins.estimators.calibrate.replay import Replay
from windtail.plugins.estimators.calibrate.reuse import Trials
from windtail.plugins.estimators.calibrate.trials import FIRST_STEP, Scale, Search, Trial

# Tuned by judgement: the draws that show which inputs the constant moves, and how many standard
# deviations they reach, so that a bound shows too.
_PROBES, _PROBE_REACH = 200, 4.0
# Tuned by judgement: a change in beta that is less than this may be an estimator's noise.
_NO_EFFECT = 0.1
# Practical: a change that is too small to make a study invalid, as the log of a factor.
_BESIDE = 1e-9
_LEVELS = ("response", "return-period", "characteristic")


class Calibrate:
    """Finds the value of a constant, such as a partial factor, at which beta meets a target.

    vary: the constant's name. The search starts at its value in [inputs], and keeps its sign.
    beta: the target, for the question as it is asked: over its period, if it has one.
    inner: the estimator of beta at each value; "auto" by default.
    """

    def __init__(
        self,
        host: Host,
        vary: str,
        beta: Annotated[float, Field(ge=-8, le=12)],
        inner: Estimator | None = None,
    ) -> None:
        self.vary, self.beta = vary, beta
        self.inner = inner or host.create("estimator", "auto")
        if not self.takes.questions:
            raise StudyError("inner must give a failure probability, and it gives only levels")

    @property
    def takes(self) -> Takes:
        able = takes(self.inner)
        return replace(able, questions=[kind for kind in able.questions if kind not in _LEVELS])

    @property
    def needs(self) -> list[str]:
        return list(self.inner.needs) if has(self.inner, Needing) else []

    def aim(self, context: Context) -> Aim | None:
        """The inner estimator's, but at the value that the runs so far suggest."""
        inner = self.inner
        if not has(inner, Aiming) or (aim := inner.aim(context)) is None:
            return None
        if aim.shares is None or context.question.fatigue:  # Damage arises where it did before.
            return aim

        def shares(runs: Runs, candidates: Values, pool: Pool) -> Array:
            inputs = Trials(context, self.inner, self.vary).rough_inputs(runs, self.beta)
            moved = inner.aim(context.replace(inputs=inputs))
            assert moved is not None and moved.shares is not None
            return moved.shares(runs, candidates, pool)

        return replace(aim, shares=shares)

    def check(self, context: Context) -> None:
        inputs, model = context.inputs, context.true_model
        if self.vary not in inputs.constants:
            if self.vary in inputs:
                raise StudyError(
                    f"vary: {self.vary} is random, and only a constant can be calibrated. Add one "
                    'to [inputs], and name it in a parameter, as in mean = "z"'
                )
            raise StudyError(f"vary: {unknown('constant', self.vary, inputs.constants)}")
        if (fatigue := context.question.fatigue) and not fatigue.limit:
            raise StudyError("a fatigue question has a beta only with a damage_limit; give one")
        self._admit_inner(context)
        moved, taken = self._moved(context), _taken(context)
        if not moved & {*taken, *context.question.names}:
            raise StudyError(
                f"vary: {self.vary} has no effect, since neither the question nor the model uses "
                "it or an input that depends on it"
            )
        if model and model is not context.evaluator and moved & taken - set(inputs.variables):
            raise StudyError(
                f"the model takes {self.vary}, or a value worked out from it, and a surrogate "
                f"learns only from random inputs. Remove [surrogate], or move {self.vary} from the "
                "model to the question"
            )
        if model and not model.model.cheap and self.vary in taken & set(context.question.names):
            context.warn(
                "model-takes-constant",
                f"The model takes {self.vary} too, so each value needs new runs. If it does not "
                "use it, name the inputs that it takes, and its runs are made once.",
                doubtful=False,
            )

    def run(self, context: Context) -> Result:
        trials, found = self._search(context)
        if not found.met:
            return self._unmet(context, trials, found, Result())
        final = found.curve(found.best)
        pass_on(context, final.context.cautions)
        context.notes.update(final.context.notes)
        if context.evaluator and isinstance(replay := final.context.evaluator, Replay):
            context.evaluator.failed += replay.failed
            context.evaluator.failures += replay.failures
        return self._with_constant(trials, found, replace(final.result, status="ok", warnings=[]))

    def solve(self, context: Context) -> Solution:
        trials, found = self._search(context)
        if not found.met:
            return Solution(None, self.inner, partial(self._unmet, context, trials, found))
        inputs = found.curve(found.best).context.inputs
        return Solution(inputs, self.inner, partial(self._with_constant, trials, found))

    def _admit_inner(self, context: Context) -> None:
        """At the starting value, and at one beside it: finished runs may hold the first."""
        tried = [context.inputs]
        with suppress(StudyError):
            value = Scale(context.inputs.constants[self.vary]).value(_BESIDE)
            tried.append(context.inputs.with_constant(self.vary, value))
        for inputs in tried:
            with at("inner"):
                admit(self.inner, context.replace(inputs=inputs).quiet())

    def _search(self, context: Context) -> tuple[Trials, Search]:
        trials = Trials(context, self.inner, self.vary)
        same_model = self._moved(context).isdisjoint(_taken(context))
        return trials, trials.search(self.beta, same_model)

    def _moved(self, context: Context) -> set[str]:
        """The inputs whose values change with the constant, itself among them."""
        inputs, rng = context.inputs, context.rng("probes")
        points = rng.uniform(-1, 1, (_PROBES, inputs.dimension)) * _PROBE_REACH
        scale, moved = Scale(inputs.constants[self.vary]), {self.vary}
        for place in FIRST_STEP * np.array([1, -1, 10, -10]):
            try:
                changed = inputs.with_constant(self.vary, scale.value(place))
                moved |= _differing(inputs, changed, points)
            except StudyError:  # Some input cannot be built, so any may depend on it.
                if abs(place) == FIRST_STEP:
                    moved |= set(inputs) - set(inputs.constants)
        return moved

    def _with_constant(self, trials: Trials, found: Search, result: Result) -> Result:
        """`result`, which is the answer at the value that was found, with that value."""
        interval = None
        if result.pf_interval is not None:
            bounds = found.bounds(Trial(found.curve(found.best).context, result))
            ends = sorted(map(trials.scale.value, bounds))
            # An end at zero is one that the search, which keeps the sign, did not find.
            interval = [end if end or not trials.scale.start else None for end in ends]
        own = self._details(trials, found, trials.scale.value(found.best), interval)
        return replace(result, details=result.details | own)

    def _details(
        self, trials: Trials, found: Search, value: float | None, interval: Any
    ) -> dict[str, Any]:
        places = sorted(found.tried)
        search = {
            "target_beta": self.beta,
            "values": [trials.scale.value(place) for place in places],
            "betas": [found.tried[place] + self.beta for place in places],
            "aimed_at": trials.aimed_at,
        }
        return {
            "calibrated": {self.vary: value},
            "calibrated_interval": {self.vary: interval},
            "calibration": search,
        }

    def _unmet(self, context: Context, trials: Trials, found: Search, result: Result) -> Result:
        name, value, tried = self.vary, trials.scale.value, found.tried
        beta = {place: miss + self.beta for place, miss in tried.items() if not np.isnan(miss)}
        span = "from {:.3g} to {:.3g}".format(*sorted(map(value, (min(tried), max(tried)))))
        if not beta:
            pass_on(context, found.curve(next(iter(tried))).context.cautions)
            why = f"The inner estimator gave no failure probability for any {name} {span}."
        elif ends := roots.bracket(tried):
            why = (
                f"Beta jumps from {beta[ends[0]]:.3g} to {beta[ends[1]]:.3g} at {name} = "
                f"{value(ends[0]):.4g}. If the inner estimator sees too few failures there, give "
                "it more samples, or use one for rare events."
            )
        elif max(beta.values()) <= min(beta.values()) + _NO_EFFECT:
            why = (
                f"{name} has no effect: beta is about {beta[min(beta)]:.3g} for all values {span}. "
                "Check how the question and the model use it."
            )
        else:
            nearest = min(beta, key=lambda place: abs(tried[place]))
            why = (
                f"For {name} {span}, beta comes no nearer than {beta[nearest]:.3g}, at "
                f"{value(nearest):.3g}. Another failure mode or input may set the limit. If {name} "
                "may change its sign, start it at 0."
            )
        context.warn("target-not-reached", f"No value meets beta = {self.beta:g}. {why}")
        return replace(result, details=self._details(trials, found, None, None))


def _taken(context: Context) -> set[str]:
    """The inputs that the runs depend on: those that the true model takes, or the data's."""
    if context.true_model is not None:
        return set(context.true_model.takes)
    return set(context.inputs.variables) & set(context.data.columns if context.data else ())


def _differing(one: Inputs, other: Inputs, points: Array) -> set[str]:
    values, others = one.from_normal(points), other.from_normal(points)
    return {name for name in values if not np.array_equal(values[name], others[name])}
