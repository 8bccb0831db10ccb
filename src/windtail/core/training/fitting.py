"""Fitting any surrogate, however little of the protocol it has."""

import copy
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from windtail.core.errors import RunError, StudyError, WindtailError, blaming
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Surrogate, Values
from windtail.core.resampling import folds
from windtail.core.streams import LARGEST_SEED, seeded_uniform

FOLDS = 5
_PLOTTED_RUNS = 300


@dataclass(frozen=True)
class TrainingSet:
    """`X` is `(n, d)`; `y` is `(n,)` for one output and `(n, k)` for several.

    `seeds` are given where the surrogate chose them; `extra` holds the further outputs it `needs`.
    """

    X: Array
    y: Array
    inputs: Inputs | None = None
    weights: Array | None = None
    seeds: Array | None = None
    extra: Values = field(default_factory=dict)

    def rows(self, rows: Array) -> "TrainingSet":
        weights, seeds = (None if a is None else a[rows] for a in (self.weights, self.seeds))
        extra = {name: values[rows] for name, values in self.extra.items()}
        return TrainingSet(self.X[rows], self.y[rows], self.inputs, weights, seeds, extra)


def fit_copy(surrogate: Surrogate, runs: TrainingSet) -> Any:
    """A fitted copy of `surrogate`, which itself stays as it was."""
    if runs.y.ndim == 2 and not getattr(surrogate, "multi_output", False):
        return PerOutput([fit_copy(surrogate, replace(runs, y=column)) for column in runs.y.T])
    with blaming("the surrogate's fit"):
        fitted = copy.deepcopy(surrogate)
        keywords: dict[str, Any] = {}
        if runs.inputs is not None and _accepts(fitted.fit, "inputs", loosely=False):
            keywords["inputs"] = runs.inputs
        if runs.weights is not None:
            if not _accepts(fitted.fit, "sample_weight", loosely=True):
                raise StudyError("the data has weights, but this surrogate's fit takes none")
            keywords["sample_weight"] = runs.weights
        if runs.seeds is not None and _accepts(fitted.fit, "seed", loosely=False):
            keywords["seed"] = runs.seeds
        if runs.extra and _accepts(fitted.fit, "extra", loosely=False):
            keywords["extra"] = runs.extra
        fitted.fit(runs.X, runs.y, **keywords)
    return fitted


def predict(fitted: Surrogate, X: Array, seed: Array | None = None) -> Array:
    """Its prediction as `(n, k)`, or, with seeds, a draw that includes its noise."""
    with blaming("the surrogate"):
        y = fitted.predict(X) if seed is None else fitted.simulate(X, seed)  # type: ignore[attr-defined]
        y = np.asarray(y, dtype=float)
    if y.shape[:1] != (len(X),):
        raise RunError(f"the surrogate gave shape {y.shape} for {len(X)} rows")
    return y.reshape(len(X), -1)


def held_out(
    surrogate: Surrogate, fitted: Surrogate, runs: TrainingSet, rng: np.random.Generator
) -> Array | None:
    """For each run, `(n, k)`, the prediction of a fit that did not see it.

    None where there are too few runs to leave any out.
    """
    n = len(runs.X)
    predictions = fitted.held_out() if hasattr(fitted, "held_out") else None
    if predictions is None:
        predictions = np.empty((n, runs.y.size // n))
        try:
            for kept, left in folds(rng, n, FOLDS):
                predictions[left] = predict(fit_copy(surrogate, runs.rows(kept)), runs.X[left])
        except WindtailError:
            return None
    return np.reshape(predictions, (n, -1)) if np.isfinite(predictions).all() else None


def errors(outputs: Sequence[str], y: Array, held: Array, weights: Array | None) -> dict[str, Any]:
    """Each output's held-out root-mean-square error, and the share of variance explained."""
    y = y.reshape(held.shape)
    error = np.average((y - held) ** 2, axis=0, weights=weights)
    mean = np.average(y, axis=0, weights=weights)
    variance = np.average((y - mean) ** 2, axis=0, weights=weights)
    return {
        name: {"rmse": np.sqrt(e), "r2": 1 - e / v if v > 0 else None}
        for name, e, v in zip(outputs, error, variance, strict=True)
    }


def parity(outputs: Sequence[str], y: Array, held: Array) -> dict[str, Any]:
    """Runs beside their held-out predictions, for a plot: evenly by rank, both extremes kept."""
    table = {}
    for name, observed, predicted in zip(outputs, y.reshape(held.shape).T, held.T, strict=True):
        ranks = np.linspace(0, len(y) - 1, min(len(y), _PLOTTED_RUNS)).round().astype(int)
        rows = np.argsort(observed)[ranks]
        table[name] = {"observed": observed[rows], "predicted": predicted[rows]}
    return table


def takes_weights(surrogate: Surrogate) -> bool:
    named = _accepts(surrogate.fit, "sample_weight", loosely=False)
    return getattr(surrogate, "takes_weights", named)


def minimum_runs(surrogate: Surrogate, columns: int) -> int:
    return surrogate.minimum_runs(columns) if hasattr(surrogate, "minimum_runs") else 2


def replicates(fitted: Surrogate) -> Sequence[Surrogate]:
    return list(fitted.replicates()) if hasattr(fitted, "replicates") else []


def details(fitted: Surrogate) -> dict[str, Any]:
    return dict(fitted.details()) if hasattr(fitted, "details") else {}


class PerOutput:
    """One fitted surrogate for each output, acting as one. Their noises are independent."""

    def __init__(self, members: Sequence[Any]) -> None:
        self.members = members

    def predict(self, X: Array) -> Array:
        return np.hstack([predict(member, X) for member in self.members])

    def simulate(self, X: Array, seed: Array) -> Array:
        seeds = (seeded_uniform(seed, k) * LARGEST_SEED + 1 for k in range(len(self.members)))
        pairs = zip(self.members, seeds, strict=True)
        return np.hstack([predict(member, X, own.astype(np.int64)) for member, own in pairs])

    def held_out(self) -> Array | None:
        columns = [m.held_out() if hasattr(m, "held_out") else None for m in self.members]
        return None if any(c is None for c in columns) else np.column_stack(columns)  # type: ignore[arg-type]

    def replicates(self) -> list["PerOutput"]:
        return [PerOutput(row) for row in zip(*map(replicates, self.members), strict=True)]

    def details(self) -> dict[str, Any]:
        return {"outputs": [details(member) for member in self.members]}


def _accepts(function: Callable[..., Any], keyword: str, *, loosely: bool) -> bool:
    """Whether it names `keyword` or, `loosely`, takes any keyword at all."""
    parameters = inspect.signature(function).parameters
    return keyword in parameters or (
        loosely and any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    )
