"""The phase-pool surrogate, from Liu and Manuel's draft for OMAE 2018, "Reliability analysis of
floating offshore wind turbine system based on polynomial chaos method"."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Protocol, Self

import numpy as np
from pydantic import Field

from windtail.core.capabilities import Capabilities, asked_runs
from windtail.core.context import Context
from windtail.core.errors import StudyError, at
from windtail.core.execution.streams import Streams, draw_seeds
from windtail.core.limits import Count
from windtail.core.protocols import Array, Batch, Host, Surrogate, Values, has
from windtail.core.results.result import Result
from windtail.core.trial import Trial
from windtail.numerics.stats.resampling import resamples
from windtail.surrogates import quadrature
from windtail.surrogates.arrays import Sample, built_inputs, fitted
from windtail.surrogates.base import BaseSurrogate
from windtail.surrogates.pce.surrogate import PCE
from windtail.surrogates.phase_pool import designs
from windtail.surrogates.phase_pool.members import (
    Extreme,
    by_seed,
    fit_members,
    matching_extreme,
    share_points,
)
from windtail.surrogates.phase_pool.pool import Pool, max_over_mean
from windtail.surrogates.phase_pool.review import Review
from windtail.training.fitting import TrainingSet
from windtail.training.training import FEWEST_RUNS

# Tuned by judgement: as many resampled pools as the bootstrap surrogate has refits.
_REPLICATES = 30
# Tuned on `benchmarks/bench_pool.py`: the default runs for each input, and over a member's fewest.
_RUNS_PER_INPUT, _OVER_FEWEST = 120, 4


class _OfDegree(Protocol):
    @property
    def degree(self) -> int | None: ...


class PhasePool(BaseSurrogate):
    """Stands for a stochastic model by a surrogate for each of some seeds, drawn anew each run.

    size: how many seeds. A larger pool repeats the runs of a smaller one, so a store saves them.
    member: the surrogate of one seed; by default a full "pce" that chooses its degree.
    runs: how many training runs to make with each seed; by default the member's, or 120 an input.
    design: "tail" trains where the answer is decided; "quadrature" on a Gauss-Hermite grid.
    series: an output of the model that is a time series. Members then learn all of it, and its
      extreme is taken afterwards.
    weights: how likely each member is to be drawn, in the order of the seeds; by default equal.
    level: "curve" inverts the exceedance curve; "largest" is the largest draw of one return period.
    """

    stochastic = True
    multi_output = True

    def __init__(
        self,
        size: Annotated[int, Field(ge=2, le=10_000)] = 100,
        member: Surrogate | None = None,
        runs: Count | None = None,
        design: Literal["tail", "quadrature"] = "tail",
        series: str | None = None,
        weights: list[Annotated[float, Field(gt=0, allow_inf_nan=False)]] | None = None,
        level: Literal["curve", "largest"] = "curve",
        host: Host | None = None,
    ) -> None:
        self.member: Any = member
        self.size, self.runs, self._design, self.series = size, runs, design, series
        self.weights, self.level, self.host = weights, level, host
        self._pool: Pool | None = None

    def _reconcile(self) -> None:
        if self.member is None:
            if self.host is None:
                raise StudyError("give it a member, or build it with Registry.create")
            self.member = self.host.create("surrogate", {"use": "pce", "sparse": False})
        if Capabilities.of(self.member).training_seeds:
            raise StudyError("a member stands for one seed, so it cannot choose seeds of its own")
        if isinstance(self.member, PCE) and self.member.layout == "quadrature":
            raise StudyError('the pool places the runs, so set design = "quadrature" on the pool')
        if self.weights is not None and len(self.weights) != self.size:
            raise StudyError(f"weights must have one number for each of the {self.size} seeds")
        self.runs = self.runs or asked_runs(self.member)

    @property
    def layout(self) -> str:
        """The option `design`."""
        return self._design

    @property
    def needs(self) -> tuple[str, ...]:
        own = Capabilities.of(self.member).needs
        return (*own, *([] if self.series is None else [self.series]))

    @property
    def pilot(self) -> Surrogate:
        return Capabilities.of(self.member).pilot or self.member

    @property
    def capabilities(self) -> Capabilities:
        """Its member's. But it places the runs, is the noise, and has its own review of errors."""
        return Capabilities(
            multi_output=True,
            takes_weights=Capabilities.of(self.member).takes_weights,
            stochastic=True,
            needs=self.needs,
            pilot=self.pilot,
            check=self.check,
            minimum_runs=self.minimum_runs,
            default_runs=self.default_runs,
            design=self.design,
            first_round=self.first_round,
            training_seeds=self.training_seeds,
            simulate=self.simulate,
            exceedance=self.exceedance,
            domain=self._pool.members.domain if self._pool else None,
            replicates=self.replicates,
            review=self.review,
            details=self.details,
        )

    def minimum_runs(self, columns: int) -> int:
        return Capabilities.of(self.member).minimum_runs(columns)

    def default_runs(self, columns: int) -> int:
        fewest = self.minimum_runs(columns)
        if self.layout == "tail":
            return max(_RUNS_PER_INPUT * columns, _OVER_FEWEST * fewest)
        degree = self.member.degree if has(self.member, _OfDegree) else None
        return quadrature.default_runs(degree, max(fewest, FEWEST_RUNS), columns)

    def check(self, context: Context) -> None:
        if self.level == "largest" and context.question.kind != "response":
            raise StudyError('level = "largest" needs a question with a `response`; remove it')
        if self.series in context.inputs:
            raise StudyError(
                f"series must name an output of the model; {self.series!r} is an input"
            )
        if self.layout == "quadrature" and (normals := len(quadrature.model_normals(context))):
            quadrature.count_nodes(self.runs or self.default_runs(normals), normals)
        if check := Capabilities.of(self.member).check:
            with at("member"):
                check(context)

    def training_seeds(self, context: Context) -> Array:
        """All different, and those of any smaller pool come first."""
        drawn = draw_seeds(context.rng("pool"), 2 * self.size)
        return np.array(list(dict.fromkeys(drawn.tolist()))[: self.size])

    def design(self, context: Context, runs: int) -> Batch | None:
        place = designs.whole_ball if self.layout == "tail" else quadrature.hermite_grid
        chosen = place(context, runs)
        if chosen and not self.capabilities.takes_weights:
            return Batch(chosen.points)
        return chosen

    def first_round(self, context: Context, runs: int) -> Array:
        """Two thirds of the runs, or more if the pilot would have few to spare."""
        fewest = self.minimum_runs(len(quadrature.model_normals(context)))
        return designs.ball(context, min(max(2 * runs // 3, 3 * fewest // 2), runs))

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        inputs: Any = None,
        sample_weight: Any = None,
        seed: Any = None,
        extra: Values | None = None,
    ) -> Self:
        """A member for each different `seed`. `extra` holds the outputs that it `needs`."""
        self.settle_options()
        sample = Sample.of(X, y, sample_weight, inputs)
        learnt, extremes = self._targets(sample, extra or {})
        weights = None if sample_weight is None else sample.weights
        needed = {k: v for k, v in (extra or {}).items() if k in Capabilities.of(self.member).needs}
        runs = TrainingSet(sample.X, learnt, built_inputs(inputs, self.host), weights, extra=needed)
        seeds, groups = by_seed(seed, len(sample.X))
        sets = [runs.rows(rows) for rows in groups]
        fewest = max(self.minimum_runs(max(sample.varying, 1)), 2)
        for own, number in zip(sets, seeds, strict=True):
            if len(own.X) < fewest:
                raise StudyError(
                    f"too few runs: a member needs at least {fewest:,} with one seed, and seed "
                    f"{number} has {len(own.X):,}. Give it more runs, or a simpler member"
                )
        shares = np.array(self.weights or [1.0] * len(seeds))
        if len(shares) != len(seeds):
            raise StudyError(f"there are {len(shares)} weights, but runs with {len(seeds)} seeds")
        members = fit_members(self.member, sets, extremes)
        shares /= shares.max()
        observed = [sample.Y[rows] for rows in groups]
        self._pool = Pool(members, shares / shares.sum(), sample.shapes, seeds, observed)
        self._shapes = sample.shapes
        return self

    def predict(self, X: Any) -> Array:
        """The mean over the members."""
        return fitted(self._pool).predict(X)

    def simulate(self, X: Any, seed: Any) -> Array:
        """For each row, the value of the member that its seed draws."""
        return fitted(self._pool).simulate(X, seed)

    def exceedance(self, X: Any, level: Any) -> Array:
        """The share of the members that are above `level`, without any noise of their own."""
        return fitted(self._pool).exceedance(X, level)

    def max_over_mean(self, X: Any) -> Array:
        """For each row, the members' largest value over their mean: how much seeds matter."""
        return fitted(self._pool).over_members(max_over_mean, X)

    def replicates(self) -> list[Pool]:
        """Pools of these members, resampled."""
        pool = fitted(self._pool)
        m = len(pool.seeds)
        drawn = resamples(Streams(int(pool.seeds[0])).rng("pool"), m, _REPLICATES)
        weights = (np.bincount(rows, minlength=m) * pool.shares for rows in drawn)
        return [replace(pool, shares=own / own.sum()) for own in weights]

    def review(self, trial: Trial, result: Result) -> tuple[Result, dict[str, Any]]:
        return Review(fitted(self._pool), trial).of(result, self.level == "largest")

    def details(self) -> dict[str, Any]:
        pool, indicator = fitted(self._pool), None
        if share_points(pool.members.sets):
            ratios = max_over_mean(np.stack(pool.observed, axis=1)).mean(axis=0)
            indicator = pool.shapes.shaped(ratios).tolist() if np.isfinite(ratios).all() else None
        return {
            "size": len(pool.seeds),
            "seeds": pool.seeds.tolist(),
            "max_over_mean": indicator,
            "member": pool.members.details(),
        }

    def _targets(self, sample: Sample, extra: Values) -> tuple[Array, list[Extreme]]:
        """What the members learn, and how the outputs follow from it."""
        if self.series is None:
            return sample.Y[:, 0] if sample.Y.shape[1] == 1 else sample.Y, []
        series = np.asarray(extra.get(self.series, ()), dtype=float)
        if series.ndim != 2 or len(series) != len(sample.X):
            raise StudyError(
                f"series: {self.series!r} must be an output with a row of steps for each of the "
                f"{len(sample.X):,} runs, but has shape {series.shape}"
            )
        return series, [matching_extreme(self.series, series, y) for y in sample.Y.T]
