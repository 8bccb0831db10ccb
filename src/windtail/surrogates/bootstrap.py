"""Any surrogate's own error, from refits to resampled runs."""

import hashlib
from dataclasses import dataclass, replace
from math import ceil, prod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from windtail.core.capabilities import Capabilities, asked_runs
from windtail.core.errors import RunError, StudyError, WindtailError
from windtail.core.execution.streams import Streams
from windtail.core.limits import Count
from windtail.core.protocols import Array, Host, Surrogate, Values
from windtail.numerics.stats.resampling import resamples
from windtail.surrogates.arrays import Sample, Shapes, built_inputs, fitted
from windtail.surrogates.base import BaseSurrogate
from windtail.training import fitting
from windtail.training.fitting import TrainingSet
from windtail.training.stand_in import predict

# Tuned by judgement: a little under the 1 - 1/e = 63% of the runs that a resample holds on average.
_DISTINCT_SHARE = 0.6


@dataclass(frozen=True)
class _Fits:
    """`left_out[r]` are the rows of X that replicate r did not see."""

    whole: Any
    replicates: list[Any]
    left_out: list[Array]
    redrawn: int
    runs: TrainingSet
    shapes: Shapes

    def variance(self, X: Array) -> Array:
        return np.var([predict(replicate, X) for replicate in self.replicates], axis=0, ddof=1)


class Bootstrap(BaseSurrogate):
    """Refits another surrogate to resampled runs, which puts its error in the interval.

    member: the surrogate to refit; by default "pce". Its fit to all the runs is the prediction.
    size: how many refits. The answer is found once more on each.
    runs: how many training runs to make; by default the member's.
    """

    multi_output = True

    def __init__(
        self,
        member: Surrogate | None = None,
        size: Annotated[int, Field(ge=2, le=10_000)] = 30,
        runs: Count | None = None,
        host: Host | None = None,
    ) -> None:
        self.member: Any = member
        self.size, self.runs, self.host = size, runs, host
        self._fits: _Fits | None = None

    def _reconcile(self) -> None:
        if self.member is None:
            if self.host is None:
                raise StudyError("give it a member, or build it with Registry.create")
            self.member = self.host.create("surrogate", "pce")
        if Capabilities.of(self.member).training_seeds:
            raise StudyError(
                "this member chooses the seeds of its runs, which resampling would mix up. Use it "
                "without the bootstrap"
            )
        self.runs = self.runs or asked_runs(self.member)

    @property
    def capabilities(self) -> Capabilities:
        """Its member's, but for the model of its own error, which the refits replace."""
        own = Capabilities.of(self._fits.whole if self._fits else self.member)
        return replace(
            own,
            simulate=self._by_name(own.simulate),
            with_noise=self._by_name(own.with_noise),
            exceedance=self._by_name(own.exceedance),
            domain=self._by_name(own.domain),
            multi_output=True,
            takes_weights=True,
            pilot=own.pilot or self.member,  # Finding where to train needs no refits.
            minimum_runs=self.minimum_runs,
            variance=self.variance,
            quantiles=None,
            held_out=self.held_out,
            replicates=self.replicates,
            updated=None,
            details=self.details,
        )

    def __getattr__(self, name: str) -> Any:
        """What it passes on is an attribute too, such as `simulate` where its member has noise."""
        if name in Capabilities.__annotations__ and getattr(self.capabilities, name) is not None:
            return getattr(self.capabilities, name)
        raise AttributeError(f"the bootstrap surrogate has no attribute {name!r}")

    def minimum_runs(self, columns: int) -> int:
        return ceil(Capabilities.of(self.member).minimum_runs(columns) / _DISTINCT_SHARE)

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        inputs: Any = None,
        sample_weight: Any = None,
        extra: Values | None = None,
    ) -> Self:
        self.settle_options()
        sample = Sample.of(X, y, sample_weight, inputs)
        runs = TrainingSet(
            sample.X,
            sample.shapes.shaped(sample.Y),
            built_inputs(inputs, self.host),
            None if sample_weight is None else sample.weights,
            extra=extra or {},
        )
        whole = fitting.fit_copy(self.member, runs)
        columns, used = max(sample.varying, 1), np.flatnonzero(sample.used)
        advice = "Give it more runs, or a simpler member"
        sample.require(self.minimum_runs(columns), "resampling this member", advice)
        fewest = Capabilities.of(self.member).minimum_runs(columns)
        replicates, left_out = [], []
        redrawn, reason = 0, ""
        for drawn in resamples(_stream(sample.X), len(used), 2 * self.size + 10):  # With spares.
            counts = np.bincount(used[drawn], minlength=len(sample.X))
            try:
                if np.count_nonzero(counts) < fewest:
                    raise StudyError("too few different runs")
                replicates.append(fitting.fit_copy(self.member, self._resampled(runs, counts)))
            except WindtailError as error:
                redrawn, reason = redrawn + 1, str(error)
                continue
            left_out.append(np.flatnonzero(counts == 0))
            if len(replicates) == self.size:
                self._fits = _Fits(whole, replicates, left_out, redrawn, runs, sample.shapes)
                self._shapes = sample.shapes
                return self
        raise RunError(
            f"the member could not be fitted to {redrawn} of {redrawn + len(replicates)} resamples "
            f"({reason}). {advice}"
        )

    def predict(self, X: Any) -> Array:
        fits = fitted(self._fits)
        return fits.shapes.apply(lambda block: predict(fits.whole, block), X)

    def replicates(self) -> list[Any]:
        return list(fitted(self._fits).replicates)

    def variance(self, X: Any) -> Array:
        """The variance of the replicates' predictions. It leaves out the member's noise."""
        fits = fitted(self._fits)
        return fits.shapes.apply(fits.variance, X, held=self.size * prod(fits.shapes.output))

    def held_out(self) -> Array | None:
        """The member's own, or else for each run the mean of the replicates that did not see it."""
        fits = fitted(self._fits)
        own = Capabilities.of(fits.whole).held_out()
        if own is not None:
            return own
        counts = np.bincount(np.concatenate(fits.left_out), minlength=len(fits.runs.X))
        if not counts.all():  # Cross-validating the member alone is far cheaper than all of this.
            crossed = fitting.held_out(self.member, fits.whole, fits.runs, _stream(fits.runs.X))
            return None if crossed is None else fits.shapes.shaped(crossed)
        total = np.zeros((len(fits.runs.X), *(fits.shapes.output or (1,))))
        for replicate, rows in zip(fits.replicates, fits.left_out, strict=True):
            if len(rows):
                total[rows] += predict(replicate, fits.runs.X[rows])
        return fits.shapes.shaped(total / counts[:, None])

    def details(self) -> dict[str, Any]:
        fits = fitted(self._fits)
        return {
            "size": self.size,
            "redrawn": fits.redrawn,
            "member": dict(Capabilities.of(fits.whole).details()),
        }

    def _by_name(self, method: Any) -> Any:
        """A member's method of X, with X's columns matched first: the member saw only an array."""
        if method is None or self._fits is None:
            return method
        shapes = self._fits.shapes
        return lambda X, *more, **named: method(shapes.points(X), *more, **named)

    def _resampled(self, runs: TrainingSet, counts: Array) -> TrainingSet:
        """Counts become weights if they can: a twin row would fool the member's own validation."""
        if not Capabilities.of(self.member).takes_weights:
            return runs.rows(np.repeat(np.arange(len(counts)), counts))
        weights = counts * (1.0 if runs.weights is None else runs.weights)
        return replace(runs, weights=weights).rows(np.flatnonzero(counts))


def _stream(X: Array) -> np.random.Generator:
    """Seeded by the points alone: the same runs, and all their outputs, get the same resamples."""
    digest = hashlib.blake2b(X.astype("<f8").tobytes(), digest_size=8).digest()
    return Streams(int.from_bytes(digest, "little")).rng("bootstrap")
