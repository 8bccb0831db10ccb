"""A study's fitted surrogate as the user gets it back: a model of named inputs.

As another study's model it is checked as it was in its own, where the new answer is decided. One
further check is our own: a surrogate that levels off beyond its runs draws no search out there, so
the probability beyond the runs is also set against the answer's.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from windtail.core.capabilities import Capabilities
from windtail.core.context import Context
from windtail.core.errors import StudyError, shorten
from windtail.core.execution.reducing import ReducingEvaluator
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Values
from windtail.core.results.result import Result
from windtail.numerics.regression.scatter import RANGE_MARGIN
from windtail.training import fitting
from windtail.training.audit import OUTSIDE_SHARE, Audit
from windtail.training.critical import critical_region
from windtail.training.fitting import TrainingSet
from windtail.training.per_output import PerOutput
from windtail.training.stand_in import StandIn, predict

# Tuned by judgement: the probability beyond the runs may be this many times the answer's, since
# most of it lies on the safe side; or this many times what it was in the surrogate's own study.
_BEYOND_THE_RUNS = 10


class FittedSurrogate:
    """Called with its `inputs` by name, it gives a dict of its `outputs`, as a model does.

    With `seed` a surrogate that has noise gives a draw, and without it the value without noise.
    `part` is the fitted part, whose other methods are passed on. Where each of several outputs has
    a part of its own, `part` and what those methods give are dicts by output.
    """

    # All that a model may declare, so that no option of the part is taken for it.
    cheap = vectorized = True
    external = False
    series = step = duration = None

    def __init__(
        self,
        context: Context,
        stand_in: StandIn,
        runs: TrainingSet,
        result: Result,
        held_out: Array | None = None,
        *,
        trusted: bool = True,
    ) -> None:
        """`result` is its own study's. One that is not `trusted` failed that study's checks."""
        # A reduction, as in largest(flap), needs a name that a question can use.
        self.outputs = tuple(
            name if name.isidentifier() else re.sub(r"\W+", "_", name).strip("_")
            for name in stand_in.outputs
        )
        self.inputs, self.stochastic = stand_in.inputs, stand_in.stochastic
        known = _units(context)
        pairs = zip(self.outputs, stand_in.outputs, strict=True)
        self.units = {name: known[own] for name, own in pairs if known.get(own)}
        self._joint = context.inputs.subset(self.inputs)
        self._stand_in = replace(stand_in, outputs=self.outputs)
        self._runs, self._held_out = runs, held_out
        self._doubt = "" if trusted else "did not pass its own study's checks"
        if _lacks_failed_runs(context):
            self._doubt = "was fitted without the runs that failed, which may be the worst"
        self._fixed = _fixed(context)
        self._probability = _probability(context, result)

    @property
    def part(self) -> Any:
        fitted = self._stand_in.fitted
        if not isinstance(fitted, PerOutput):
            return fitted
        members = dict(zip(self.outputs, fitted.members, strict=True))
        return members if len(members) > 1 else fitted.members[0]

    def __call__(self, /, **values: Any) -> Values:
        seed = values.get("seed") if self.stochastic else None
        columns, shape = self._columns(values, seed)
        y = predict(self._stand_in.fitted, self._stand_in.columns(columns), columns.get("seed"))
        return {name: own.reshape(shape)[()] for name, own in self._stand_in.split(y).items()}

    def predict(self, X: Any) -> Array:
        """The values without noise, `(n,)` or `(n, outputs)`, for a DataFrame or a dict of inputs,
        or for an array with a column for each of `inputs`."""
        if not (isinstance(X, Mapping) or hasattr(X, "columns")):
            if np.shape(X)[1:] != (len(self.inputs),):
                raise StudyError(
                    "predict takes a DataFrame, a dict, or an array with the columns "
                    f"{', '.join(self.inputs)}, not {shorten(X)}"
                )
            X = dict(zip(self.inputs, np.transpose(X), strict=True))
        y = predict(self._stand_in.fitted, self._stand_in.columns(self._columns(X)[0]))
        return y[:, 0] if y.shape[1] == 1 else y

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("part", "fit"):  # Its checks are of this one fit.
            raise AttributeError(f"a fitted surrogate has no attribute {name!r}")
        if not isinstance(part := self.part, dict):
            return getattr(part, name)
        each = {output: getattr(member, name) for output, member in part.items()}
        if not all(map(callable, each.values())):
            return each
        return lambda *args, **options: {k: method(*args, **options) for k, method in each.items()}

    def __repr__(self) -> str:
        return (
            f"<surrogate of {', '.join(self.outputs)} in {', '.join(self.inputs)}, "
            f"fitted to {len(self._runs.X):,} runs>"
        )

    def audit(self, context: Context, result: Result) -> dict[str, Any]:
        """Warn a study whose model this is, and give the figures for its details."""
        runs, context = self._runs, context.within("audit")
        context.warn(
            "rests-on-surrogate",
            f"The model is a surrogate that another study fitted to {len(runs.X):,} runs. No true "
            "run was made for this answer, and the surrogate's error is not in the interval.",
            doubtful=False,
        )
        self._check_fixed(context)
        report: dict[str, Any] = {"runs": len(runs.X), "inputs": self.inputs, "held_out": None}
        held_out = self._held_out
        if held_out is None:
            held_out = Capabilities.of(self._stand_in.fitted).held_out()
        if held_out is not None:
            held_out = np.reshape(held_out, (len(runs.X), -1))
            report["held_out"] = fitting.errors(self.outputs, runs.y, held_out, runs.weights)
        if cause := self._doubt or ("has no held-out errors" if held_out is None else ""):
            context.warn(
                "surrogate-unchecked",
                f"The surrogate {cause}, so its error is unknown. Confirm the answer on the true "
                "model.",
            )
        report |= Audit(context, self._stand_in, runs, held_out, _channels(context)).report()
        return report | {"beyond_training": self._check_range(context, result)}

    def _columns(self, values: Any, seed: Any = None) -> tuple[Values, tuple[int, ...]]:
        """Its inputs, and any seeds, with a row a run; and the shape that those runs came in."""
        if absent := [name for name in self.inputs if name not in values]:
            raise StudyError(f"the surrogate needs {absent[0]}; it takes {', '.join(self.inputs)}")
        for name, fixed in self._fixed.items():
            if name in values and not isinstance(fixed, str) and np.any(values[name] != fixed):
                raise StudyError(f"the surrogate was fitted at {name} = {fixed:g}, and no other")
        try:
            given = {name: np.asarray(values[name], float) for name in self.inputs}
            if seed is not None:
                given["seed"] = np.asarray(seed, np.int64)
            fields = {name for name in self.inputs if self._joint.variables[name].is_field}
            each = {name: v.shape[-1:] if name in fields else () for name, v in given.items()}
            shape = np.broadcast_shapes(
                *(v.shape[: v.ndim - len(each[k])] for k, v in given.items())
            )
        except (TypeError, ValueError) as error:
            raise StudyError(
                f"the surrogate takes numbers, equally many of each: {error}"
            ) from None
        columns = {
            name: np.broadcast_to(v, (*shape, *each[name])).reshape(-1, *each[name])
            for name, v in given.items()
        }
        return columns, shape

    def _check_fixed(self, context: Context) -> None:
        for name, fixed in self._fixed.items():
            if name in context.inputs and _stated(context.inputs, name) != fixed:
                context.warn(
                    "surrogate-input-fixed",
                    f"The surrogate was fitted with {name} = {fixed}, and does not follow this "
                    f"study's change to it. Fit it again with {name} as a random input.",
                )

    def _check_range(self, context: Context, result: Result) -> float:
        """The probability that an input lies beyond the range of the runs."""
        beyond, probability = self._beyond(context.inputs, context), _probability(context, result)
        own = self._beyond(self._joint, context)
        usual = max(own / self._probability, 1.0) if self._probability else 1.0
        allowed = _BEYOND_THE_RUNS * usual * (1.0 if probability is None else probability)
        warned = any(caution.code == "extrapolation" for caution in context.cautions)
        if beyond > min(allowed, own + OUTSIDE_SHARE) and not warned:
            context.warn(
                "extrapolation",
                f"With probability {beyond:.2g} the inputs lie beyond the surrogate's training "
                "runs, where it cannot tell what happens. Fit a surrogate in this study instead.",
            )
        return beyond

    def _beyond(self, inputs: Inputs, context: Context) -> float:
        X = self._runs.X
        middle, half = (X.max(axis=0) + X.min(axis=0)) / 2, np.ptp(X, axis=0) / 2

        def excess(points: Array) -> Array:
            away = np.abs(self._stand_in.columns(inputs.from_normal(points)) - middle)
            return (away / np.where(half > 0, half, 1.0)).max(axis=1)

        edge = 1 + 2 * RANGE_MARGIN
        found = critical_region(excess, inputs.dimension, context.rng("range"), threshold=edge)
        return found.probability if found.reached else 0.0


def _fixed(context: Context) -> dict[str, float | str]:
    """The constants and the derived inputs that went into the runs, as the study states them."""
    inputs = context.inputs
    if context.true_model is None:
        return dict(context.data.constants) if context.data else {}
    names = set(context.true_model.takes)
    for name, formula in reversed(inputs.derived.items()):
        if name in names:
            names.update(formula.names)
    return {name: _stated(inputs, name) for name in inputs if name in names - {*inputs.variables}}


def _units(context: Context) -> Mapping[str, str]:
    source = context.true_model or context.data
    with suppress(StudyError):  # A channel's terms are in different units.
        return source.units if source else {}
    return {}


def _lacks_failed_runs(context: Context) -> bool:
    failed = context.true_model and context.true_model.failed
    return bool(failed) or any(caution.code == "failed-runs" for caution in context.cautions)


def _stated(inputs: Inputs, name: str) -> float | str:
    return inputs.constants.get(name, str(inputs[name]))


def _probability(context: Context, result: Result) -> float | None:
    return context.question.probability or result.pf


def _channels(context: Context) -> Callable[[Values], Values]:
    """What the study works out from its model's inputs and outputs."""
    model = context.true_model
    return model.reducer.columns if isinstance(model, ReducingEvaluator) else dict
