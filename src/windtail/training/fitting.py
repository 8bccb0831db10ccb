"""Fitting any surrogate, and measuring its error on runs that it has not seen."""

import copy
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from windtail.core.capabilities import Capabilities
from windtail.core.errors import StudyError, WindtailError, blaming
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Surrogate, Values
from windtail.numerics.arrays import even_rows
from windtail.numerics.stats.resampling import folds
from windtail.training.per_output import PerOutput
from windtail.training.stand_in import predict

# Cited: the default of scikit-learn's `KFold`.
FOLDS = 5
# Practical: more would blot a parity plot.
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
    if runs.y.ndim == 2 and not Capabilities.of(surrogate).multi_output:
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


def held_out(
    surrogate: Surrogate, fitted: Surrogate, runs: TrainingSet, rng: np.random.Generator
) -> Array | None:
    """For each run, `(n, k)`, the prediction of a fit that did not see it.

    None where there are too few runs to leave any out.
    """
    n = len(runs.X)
    predictions = Capabilities.of(fitted).held_out()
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
        rows = np.argsort(observed)[even_rows(len(y), _PLOTTED_RUNS)]
        table[name] = {"observed": observed[rows], "predicted": predicted[rows]}
    return table


def _accepts(function: Callable[..., Any], keyword: str, *, loosely: bool) -> bool:
    """Whether it names `keyword` or, `loosely`, takes any keyword at all."""
    parameters = inspect.signature(function).parameters
    return keyword in parameters or (
        loosely and any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    )
