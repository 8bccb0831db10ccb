"""The pilot: where its runs are made, and the conditional distribution fitted to them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from windtail.core.capabilities import Capabilities
from windtail.core.context import Context
from windtail.core.errors import RunError, at, blaming, shorten
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array, Surrogate, Values
from windtail.core.question.split import Split
from windtail.numerics.arrays import stack
from windtail.numerics.regression.selection import strongest
from windtail.training.fitting import TrainingSet, fit_copy

# Tuned on `bench_sis.py`: the most inputs that a load is fitted to, and the fewest runs of any fit.
MOST_COLUMNS, _FEWEST_RUNS = 4, 10
# Tuned on `bench_sis.py`: the standard deviations that the pilot covers, and its share that is even
# in the inputs' own units.
_REACH, _EVEN_SHARE = 4.5, 0.75


def coordinates(inputs: Inputs, names: Collection[str]) -> dict[str, int]:
    """The normal's position for each random input among `names`, or for each mode of a field."""
    found: dict[str, int] = {}
    names = inputs.sources(names)
    for name, variable in inputs.variables.items():
        axes = np.atleast_1d(np.arange(inputs.dimension)[inputs.columns[name]]).tolist()
        own = [f"{name}[{k}]" for k in range(len(axes))] if variable.is_field else [name]
        found |= {c: axis for c, axis in zip(own, axes, strict=True) if c in names or name in names}
    return found


def described(inputs: Inputs, points: Array, values: Values) -> Values:
    """`values` at `points`, with the normals of each field under their `coordinates` names."""
    fields = [name for name, variable in inputs.variables.items() if variable.is_field]
    return values | {name: points[:, axis] for name, axis in coordinates(inputs, fields).items()}


def drivers(context: Context, loads: Sequence[Split]) -> dict[str, int]:
    """The coordinates that the loads can depend on."""
    assert context.evaluator is not None
    named = (name for load in loads for name in load.part.names)
    return coordinates(context.inputs, {*context.evaluator.takes, *named})


def fewest_runs(surrogate: Surrogate, columns: int) -> int:
    return max(Capabilities.of(surrogate).minimum_runs(min(columns, MOST_COLUMNS)), _FEWEST_RUNS)


def design(inputs: Inputs, spread: dict[str, int], n: int, rng: np.random.Generator) -> Array:
    """Normals, `(n, dimension)`, that cover the range of each input in `spread` almost evenly.

    Corners where several inputs are extreme at once are drawn in.
    """
    points = rng.standard_normal((n, inputs.dimension))
    scores = np.linspace(-_REACH, _REACH, 181)
    for name, axis in spread.items():
        line = np.zeros((len(scores), inputs.dimension))
        line[:, axis] = scores
        values = inputs.from_normal(line)[name] if name in inputs.variables else scores
        even = (values - values[0]) / (np.ptp(values) or 1.0)
        reached = _EVEN_SHARE * even + (1 - _EVEN_SHARE) * ndtr(scores)
        strata = (rng.permutation(n) + rng.random(n)) / n
        points[:, axis] = np.interp(strata * reached[-1], reached, scores)
    axes = list(spread.values())
    length = np.linalg.norm(points[:, axes], axis=1, keepdims=True)
    points[:, axes] /= np.maximum(length / np.sqrt(_REACH**2 + len(axes) - 1), 1)
    return points


@dataclass(frozen=True)
class Fit:
    """One load's conditional distribution, and the range and the top of its pilot runs."""

    conditional: Callable[[Array, Any], Array]
    columns: tuple[str, ...]
    range: float
    highest: float

    def exceedance(self, values: Values, level: Array) -> Array:
        """P(load > level | inputs), `(n,)`. A limit that is NaN counts as passed."""
        X, finite = stack(values, self.columns), np.isfinite(level)
        asked = np.where(finite, level, self.highest)
        with blaming("the sampler's surrogate"), np.errstate(all="ignore"):
            s = self.conditional(X, asked if np.ptp(asked) else float(asked.flat[0]))
            s = np.asarray(s, dtype=float).reshape(len(X))
        if np.isnan(s).any():
            raise RunError("the sampler's surrogate gave NaN as an exceedance; choose another")
        return np.where(finite, np.clip(s, 0, 1), level != np.inf)


def fit(context: Context, surrogate: Surrogate, split: Split, runs: Values) -> Fit:
    """Fit the load to the inputs that matter most. Failed runs are left out."""
    y, names, text = split.load(runs), list(drivers(context, [split])), shorten(split.part.source)
    if y.ndim != 1:
        raise RunError(f"the sampler's response, {text}, must give one number a run")
    kept = np.isfinite(y)
    X, y = stack(runs, names)[kept], y[kept]
    if len(y) < fewest_runs(surrogate, len(names)):
        raise RunError(
            f"only {len(y)} of the {len(kept):,} pilot runs gave a number for {text}, too few to "
            "fit. Mend the others, or raise pilot"
        )
    if y.min() == y.max():
        raise RunError(
            f"{text} is constant: it is {split.sign * y[0]:.6g} in all {len(y):,} pilot runs, "
            "so there is nothing to aim at. Check the model, or give the sampler a varying response"
        )
    chosen = strongest(X, y, MOST_COLUMNS)
    columns = tuple(names[j] for j in chosen)
    joint = context.inputs.subset(columns)
    with at(f"fitting {text} to the sampler's pilot"):
        known = joint if tuple(joint) == columns else None
        fitted = fit_copy(surrogate, TrainingSet(X[:, chosen], y, known))
    conditional = Capabilities.of(fitted).exceedance
    assert conditional is not None
    return Fit(conditional, columns, float(np.ptp(y)), float(y.max()))
