"""One fixed, weighted sample of the region that decides the answer, shared by many surrogates.

Their exceedance curves on it differ only because they do, and cost far less than an estimator's
run on each.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from windtail.core.chains import Population, join, walk
from windtail.core.context import Context
from windtail.core.protocols import Array, Values
from windtail.core.training.stand_in import stack

Predictions = Callable[[Array], Array]
"""From X, `(n, d)`, to the outputs of m surrogates, `(n, m, k)`."""

CHAINS = 800
_LINKS = 5
_RAREST = 1e-14
_GRID = 500
_BLOCK_VALUES = 2**19


@dataclass(frozen=True)
class Trial:
    """A study as its surrogate sees it: X holds the inputs `columns`, and y the `outputs`."""

    context: Context
    columns: tuple[str, ...]
    outputs: tuple[str, ...]

    def place(self, points: Array) -> tuple[Values, Array]:
        """Every input's values at standard-normal points, and the X among them."""
        values = self.context.inputs.from_normal(points)
        return values, stack(self.context.inputs.coordinates(values), self.columns)

    def responses(self, values: Values, Y: Array) -> Array:
        """The question's response, `(n, m)`, to m surrogates' outputs, `(n, m, k)`."""
        n, m, _ = Y.shape
        question = self.context.question
        named = {k: np.repeat(values[k], m, axis=0) for k in question.names if k in values}
        named |= dict(zip(self.outputs, Y.reshape(n * m, -1).T, strict=True))
        response = question.response(named).reshape(n, m)
        return np.nan_to_num(response, nan=1e300, posinf=1e300, neginf=-1e300)


@dataclass(frozen=True)
class Region:
    """Standard-normal `points` whose `weights` sum to one, and the `levels` that curves are at."""

    points: Array
    weights: Array
    levels: Array

    @classmethod
    def of(cls, trial: Trial, predictions: Predictions, m: int, chains: int = CHAINS) -> "Region":
        """Layers of the worst of the m responses, which holds the failure region of each."""

        def responses(points: Array) -> Array:
            values, X = trial.place(points)
            return trial.responses(values, predictions(X))

        def worst(points: Array) -> Array:
            blocks = _blocks(len(points), m)
            return np.concatenate([responses(points[rows]).max(axis=1) for rows in blocks])

        context = trial.context
        start = context.rng("start").standard_normal((chains * _LINKS, context.inputs.dimension))
        layers = _layers(worst, start, context.rng("chains"), context.question.probability)
        points, severity, weights = map(np.concatenate, zip(*layers, strict=True))
        shares = np.linspace(0, 1, _GRID)
        some = responses(points[:: len(points) // _GRID + 1])
        levels = [np.quantile(values, shares, method="lower") for values in (severity, some)]
        ends = [0.0, np.nextafter(severity.max(), np.inf)]
        return cls(points, weights, np.unique(np.concatenate([*levels, ends])))

    def blocks(self, m: int) -> Iterator[tuple[Array, Array]]:
        """The points and their weights, as many at a time as m surrogates leave room for."""
        return ((self.points[rows], self.weights[rows]) for rows in _blocks(len(self.points), m))

    def exceedance(self, responses: Array, weights: Array) -> Array:
        """The weight, `(m, levels)`, of the rows of `responses`, `(n, m)`, reaching each level."""
        m, size = responses.shape[1], len(self.levels) + 1
        cells = np.searchsorted(self.levels, responses, side="right") + size * np.arange(m)
        mass = np.bincount(cells.ravel(), np.repeat(weights, m), m * size).reshape(m, size)
        return np.cumsum(mass[:, :0:-1], axis=1)[:, ::-1]

    def level(self, curves: Array, probability: float | Array) -> Array:
        """Where curves, `(..., levels)`, fall to `probability`; infinite if they never do."""
        above = (curves > np.expand_dims(probability, -1)).sum(axis=-1)
        ends = np.clip(np.stack([above - 1, above], axis=-1), 0, len(self.levels) - 1)
        heights = np.take_along_axis(
            np.broadcast_to(curves, (*above.shape, curves.shape[-1])), ends, -1
        )
        drop = heights[..., 0] - heights[..., 1]
        share = (heights[..., 0] - probability) / np.where(drop > 0, drop, np.inf)
        low, high = self.levels[ends[..., 0]], self.levels[ends[..., 1]]
        return np.where(above == len(self.levels), np.inf, low + share * (high - low))

    def probability(self, curves: Array, level: float) -> Array:
        """The height of curves, `(..., levels)`, at `level`."""
        last = len(self.levels) - 1
        row, share = divmod(float(np.interp(level, self.levels, np.arange(last + 1))), 1)
        return (1 - share) * curves[..., int(row)] + share * curves[..., min(int(row) + 1, last)]

    def answer(self, curves: Array, probability: float | None) -> Array:
        """What the question asks of each curve: its level, or else its probability of failure."""
        if probability is None:
            return self.probability(curves, 0.0)
        return self.level(curves, probability)


def _blocks(n: int, m: int) -> Iterator[slice]:
    step = max(_BLOCK_VALUES // m, 1)
    return (slice(start, start + step) for start in range(0, n, step))


def _layers(
    severity: Callable[[Array], Array],
    points: Array,
    rng: np.random.Generator,
    probability: float | None,
) -> Iterator[tuple[Array, Array, Array]]:
    """The points, severities and weights that each stage of a subset simulation leaves behind.

    It ends past a severity of 0 or, given one, a decade past `probability`.
    """
    n, population, mass, bar = len(points), Population.at(points, severity), 1.0, -np.inf
    while mass > (probability / 10 if probability else _RAREST) and (probability or bar < 0):
        bar = float(np.quantile(population.values, 1 - 1 / _LINKS, method="lower"))
        left = population.values <= bar
        if left.all():
            break
        yield population.points[left], population.values[left], np.full(left.sum(), mass / n)
        mass *= 1 - left.mean()
        starts = population[np.resize(rng.permutation(np.flatnonzero(~left)), n // _LINKS)]
        population = join(list(walk(severity, starts, bar, _LINKS, rng)))
    yield population.points, population.values, np.full(n, mass / n)
