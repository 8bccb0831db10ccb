"""What the runs are aimed at: events that the options or the question state, and their levels.

Tuned constants were set by trial on the loads of `benchmarks/bench_sis.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.protocols import Array, Values
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import System
from windtail.core.question.split import Split
from windtail.plugins.samplers.sis.pilot import Fit
from windtail.plugins.samplers.sis.space import Nodes

# Tuned: a level that is chosen here is one that about this many runs, or more, should pass.
_EVENTS = 30
# Tuned: a level this much likelier than the answer still serves it when the fit is a little off.
_MARGIN = 3.0
# Tuned: a level is sought to this share of the pilot's range, in at most so many steps.
_TOLERANCE, _MOST_STEPS = 2e-3, 200
# Derived: a system whose only member is the first load.
_ALONE = System(True, (0,))


@dataclass(frozen=True)
class Aim:
    """An event: loads, in series or in parallel, each above its resistance plus `offset`."""

    splits: tuple[Split, ...]
    origin: Literal["level", "failure", "fit"]
    """What sets its level: the option, the question, or the pilot's fit."""
    offset: float = 0.0
    system: System = _ALONE
    fits: tuple[Fit | None, ...] = ()
    """The pilot's fit of each load. A load of inputs alone has none."""
    shift: float = 0.0
    """Each limit is lowered by this share of its load's range in the pilot."""

    def inputs(self) -> list[str]:
        """The names that its exceedance depends on."""
        names: list[str] = []
        for split, fit in zip(self.splits, self.fits, strict=True):
            names += fit.columns if fit else split.part.names
            names += (name for step in reversed(split.steps) for name in step.term.names)
        return names

    def exceedance(self, values: Values) -> Array:
        """The paper's s(x), `(n,)`: the largest of loads in series, the smallest in parallel."""
        each, n = [], len(next(iter(values.values())))
        for split, fit in zip(self.splits, self.fits, strict=True):
            limit = split.resistance(values, n) + self.offset
            if fit is None:
                each.append(1.0 - (split.load(values) < limit))
            else:
                each.append(fit.exceedance(values, limit - self.shift * fit.range))
        return -self.system.margin([-s for s in each])

    def probability(self, nodes: Nodes) -> float:
        return float(nodes.masses @ self.exceedance(nodes.values))

    def hit_rate(self, nodes: Nodes) -> float:
        """The share of the runs that should meet the event, under Eq. 9's density."""
        s = self.exceedance(nodes.values)
        density = nodes.masses * np.sqrt(s)
        return float(density @ s / density.sum()) if density.any() else 0.0

    def shifted_until(self, enough: Callable[["Aim"], bool]) -> "Aim":
        """The least shift, of either sign, that is `enough`, by doubling steps and bisection."""
        low, high, step, trial = -np.inf, np.inf, 0.125, self.shift
        for _ in range(_MOST_STEPS):
            if enough(replace(self, shift=trial)):
                high = trial
            else:
                low = trial
            if high - low < _TOLERANCE:
                break
            step *= 2
            trial = max(high - step, (low + high) / 2) if high < np.inf else low + step
        return replace(self, shift=high) if np.isfinite(high - low) else self

    def level(self) -> float | None:
        """Where it is one fixed level of one load."""
        split, fit = self.splits[0], self.fits[0]
        if len(self.fits) > 1 or fit is None or split.exact:
            return None
        return split.sign * float(split.resistance({}, 1)[0] + self.offset - self.shift * fit.range)

    def at_highest(self) -> "Aim":
        """A fixed level moved to the pilot's highest run, where a search for another starts."""
        if (fit := self.fits[0]) is None or self.level() is None:
            return self
        return replace(self, splits=(replace(self.splits[0], steps=()),), offset=fit.highest)

    def details(self, nodes: Nodes) -> dict[str, Any]:
        return {
            "response": ", ".join(split.part.source for split in self.splits),
            "level": self.level(),
            "fitted_probability": self.probability(nodes),
        }


def stated(context: Context, responses: Sequence[Expression], levels: Sequence[float]) -> list[Aim]:
    """Listed responses do not depend on the question, so that one set of runs serves several."""
    question, failure = context.question, context.question.limit_state
    if not responses and failure is None:
        responses = [question.expression]
    if not responses and failure is not None:
        exact = [name for name in question.names if name in context.inputs]
        if not levels:
            splits = (Split.of(context, b, exact, only_positive=True) for b in failure.branches)
            return [Aim(tuple(splits), "failure", system=failure.system)]
        outputs = [name for name in question.names if name not in exact]
        if len(outputs) != 1:
            raise StudyError(
                f"the question names {len(outputs)} outputs of the model, so it is not clear what "
                "the sampler's level is a level of. Give its response too, or remove level"
            )
        responses = [Expression(outputs[0])]
    if not levels:
        return [Aim((Split(r, ()),), "fit") for r in responses]
    if len(responses) == 1:
        responses = list(responses) * len(levels)
    return [Aim((Split(r, ()),), "level", y) for r, y in zip(responses, levels, strict=True)]


def facing_failure(context: Context, aim: Aim, runs: Values) -> Aim:
    """A level of a bare output, turned round if it is low values of that output which fail."""
    (split,) = aim.splits
    name = split.part.source
    raised = runs | {name: runs[name] + np.ptp(runs[name]) / 100}
    after, before = context.question.response(raised), context.question.response(runs)
    if np.count_nonzero(after < before) <= np.count_nonzero(after > before):
        return aim
    return replace(aim, splits=(replace(split, sign=-1.0),), offset=-aim.offset)


def within_reach(context: Context, aim: Aim, nodes: Nodes, runs: int, repetitions: int) -> Aim:
    """The aim with its level chosen, or lowered if no run would get there."""
    rate, total = min(_EVENTS / runs, 0.25), runs * repetitions
    if aim.origin == "fit":
        wanted = min(_MARGIN * (context.question.probability or 1 / runs), 0.5)
        return aim.at_highest().shifted_until(
            lambda a: a.probability(nodes) >= wanted and a.hit_rate(nodes) >= rate
        )
    if aim.hit_rate(nodes) >= min(1 / total, rate):
        return aim
    lowered = aim.at_highest().shifted_until(lambda a: a.hit_rate(nodes) >= rate)
    seen = " and ".join(
        f"{split.part.source} = {split.sign * fit.highest:.6g}"
        for split, fit in zip(aim.splits, aim.fits, strict=True)
        if fit is not None
    )
    if aim.origin == "level":
        goal, advice = f"the level {aim.level():.6g}", "Check its units, and lower level or omit it"
    else:
        goal, advice = "failure", 'Check the units; then raise samples, or use "extreme-load"'
    instead = "a milder event" if lowered.level() is None else f"{lowered.level():.6g}"
    context.warn(
        "pilot-far-from-level",
        f"The pilot never came near {goal}: it reached {seen}, and its fit expects none of the "
        f"{total:,} runs to get there. They were aimed at {instead} instead. {advice}.",
        # A miss by more than the pilot's whole range points to a mistake in the study.
        doubtful=replace(aim, shift=1.0).hit_rate(nodes) < rate,
    )
    return lowered


def commoner(aim: Aim, nodes: Nodes) -> Aim:
    """A likelier event, for the inputs that the fit wrongly rules out at the level itself."""
    wanted = np.sqrt(aim.probability(nodes))
    return aim.shifted_until(lambda a: a.probability(nodes) >= wanted) if 0 < wanted < 0.5 else aim
