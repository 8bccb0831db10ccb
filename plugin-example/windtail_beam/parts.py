"""One small part of each of four kinds."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import windtail

Array = NDArray[np.float64]


class Beam:
    """The mid-span moment of a simply supported beam under the line load `q`.

    span: the beam's length.
    """

    outputs = ("moment",)

    def __init__(self, span: float = 2.0) -> None:
        self.span = span

    def __call__(self, q: Array) -> dict[str, Array]:
        return {"moment": q * self.span**2 / 8}


class Widened:
    """Importance sampling from a wider normal. It suits a few inputs.

    scale: its standard deviation.
    """

    def __init__(self, scale: float = 1.5) -> None:
        self.scale = scale

    def sample(self, context: windtail.Context, n: int) -> Iterator[windtail.Batch]:
        rng = context.rng("points")
        for start in range(0, n, context.batch_size):
            shape = (min(context.batch_size, n - start), context.inputs.dimension)
            points = self.scale * rng.standard_normal(shape)
            ratio = stats.norm.logpdf(points) - stats.norm.logpdf(points, scale=self.scale)
            yield windtail.Batch(points, weights=np.exp(ratio.sum(axis=1)))


class Plane:
    """A least-squares plane."""

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None) -> "Plane":
        if not np.isfinite(y).all():
            raise windtail.WindtailError("the outputs must be finite")
        root = np.ones(len(X)) if sample_weight is None else np.sqrt(sample_weight)
        terms = np.column_stack([np.ones(len(X)), X])
        self.coefficients = np.linalg.lstsq(terms * root[:, None], y * root)[0]
        return self

    def predict(self, X: Array) -> Array:
        return np.asarray(self.coefficients[0] + X @ self.coefficients[1:])


class BatchMeans:
    """Counts failures in independent repeats, and takes the interval from their scatter.

    samples: the points in each of the ten repeats.
    """

    takes = windtail.Takes(questions=["failure"])
    repeats = 10

    def __init__(self, samples: int = 2000) -> None:
        self.samples = samples

    def run(self, context: windtail.Context) -> windtail.Result:
        shares = np.array([self._share(context.within(k)) for k in range(self.repeats)])
        if not shares.all():
            context.warn("empty-repeat", "A repeat saw no failure. Raise samples.")
        pf, half = shares.mean(), stats.t.isf(0.025, self.repeats - 1) * stats.sem(shares)
        return windtail.Result(
            pf=min(pf, 1.0),
            pf_interval=(max(pf - half, 0.0), min(pf + half, 1.0)),
            interval_covers=["sampling"],
            details={"shares": shares},
        )

    def _share(self, context: windtail.Context) -> float:
        total = 0.0
        for batch in context.sample(self.samples):
            failed = context.response(context.evaluate(batch.points)) >= 0
            total += np.sum(failed if batch.weights is None else failed * batch.weights)
        return total / self.samples
