"""The `sis1` and `sis2` plugins: their options, and the way from the pilot to the batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.capabilities import Capabilities, asked_runs
from windtail.core.context import Context
from windtail.core.errors import StudyError, at
from windtail.core.limits import MOST_RUNS, Count
from windtail.core.protocols import Array, Batch, Host, Surrogate
from windtail.core.question.expression import Expression
from windtail.core.question.split import Split
from windtail.numerics.reliability import sis
from windtail.numerics.reliability.cells import CellDensity, Grid, mixture
from windtail.plugins.samplers.sis import pilot
from windtail.plugins.samplers.sis.aims import Aim, commoner, facing_failure, stated, within_reach
from windtail.plugins.samplers.sis.space import Space

# Cited: the pilot of Choe, Pan and Byon (2016), in one input.
_PILOT = 250
# Tuned on `bench_sis.py`: the share of the aimed runs that goes to a commoner event.
_COMMONER_SHARE = 0.25
# Cited: the same paper's 3,000 runs at 500 sites.
_RUNS_A_SITE = 6
# Practical: the sites' labels wrap round here, which bounds the memory for their sums.
_MOST_GROUPS = 2**16
# Tuned by judgement: a smaller sample is judged as one of this size for inputs that get no run.
_FEW_RUNS = 100

Levels = float | list[float] | None
Responses = str | list[str] | None
Share = Annotated[float, Field(ge=0, lt=1)]

_OPTIONS = """
    level: the response's level to aim at, or a list with one for each response. By default the
      failure itself, or a level that the pilot's fit puts a little below the answer.
    pilot: how many runs to fit first, besides the estimator's samples; 250, or 125 an input.
    response: what to aim at, or a list, so that one set of runs serves them all. By default the
      question's, or else the model's output in it.
    surrogate: any that gives a conditional exceedance; "conditional-gev" by default.
    defensive: the share of points drawn as the inputs fall. 0 gives the published method.
    repetitions: the samples are this many equal repetitions, pooled, after one pilot.
    """


@dataclass(frozen=True)
class Plan:
    """`importance` weighs each aim's variance."""

    density: CellDensity
    aims: Sequence[Aim]
    importance: Array


@dataclass(eq=False)
class _Sis(ABC):
    host: Host
    level: Levels = None
    pilot: Count | None = None
    response: Responses = None
    surrogate: Surrogate | None = None
    defensive: Share = 0.1
    repetitions: Count = 1

    def __post_init__(self) -> None:
        self.levels = [float(value) for value in _listed("level", self.level)]
        with at("response"):
            self.responses = [Expression(text) for text in _listed("response", self.response)]
        if len(self.responses) > 1 and len(self.levels) not in (0, len(self.responses)):
            raise StudyError(
                f"there are {len(self.responses)} responses, so level must be a list of "
                f"{len(self.responses)}, one for each, or be left out"
            )
        self._surrogate = self.surrogate or self.host.create("surrogate", "conditional-gev")
        self.needs = tuple(dict.fromkeys(n for r in self.responses for n in r.names))

    def check(self, context: Context) -> None:
        with at("sampler"):
            self._check_model(context)
            loads = self._loads(context)
            if not loads:
                raise StudyError("what it is to aim at names no output of the model; name one")
            for load in loads:
                _check_outputs(context, load.part)
                if not pilot.drivers(context, [load]):
                    raise StudyError(
                        "it chooses values of the model's random inputs, and the model takes none. "
                        'Use "random"'
                    )
            if not Capabilities.of(self._surrogate).exceedance:
                raise StudyError(
                    'its surrogate gives no conditional exceedance. Use "conditional-gev", or '
                    'give this one noise, as in noise = "normal"'
                )
            fewest = pilot.fewest_runs(self._surrogate, len(pilot.drivers(context, loads)))
            if (runs := self.cost(context)) < fewest:
                raise StudyError(
                    f"a pilot of {runs:,} runs is too small to fit: raise pilot to at least "
                    f"{fewest:,}, and better to {max(_PILOT, 2 * fewest):,}"
                )

    def cost(self, context: Context) -> int:
        columns = min(len(pilot.drivers(context, self._loads(context))), pilot.MOST_COLUMNS)
        default = max(
            _PILOT, _PILOT * columns // 2, 2 * pilot.fewest_runs(self._surrogate, columns)
        )
        return self.pilot or asked_runs(self._surrogate) or default

    def sample(self, context: Context, n: int) -> Iterator[Batch]:
        self.check(context)
        self._check_size(n)
        plan = self._plan(context, n // self.repetitions)
        for repetition, runs in enumerate(_parts(n, self.repetitions)):
            yield from self._repetition(context, plan, runs, repetition)

    @abstractmethod
    def _ratio(self, s: Array, runs: int) -> Array:
        """q / f for one aim, but for its constant."""

    @abstractmethod
    def _repetition(self, context: Context, plan: Plan, runs: int, number: int) -> Iterator[Batch]:
        """Batches of `runs` points in all, each of them a fair sample by itself."""

    def _check_model(self, context: Context) -> None:
        if context.evaluator is None:
            raise StudyError(
                "it chooses where to run a model, and [data] has no runs left to choose. Remove "
                '[sampler], or add a [surrogate] such as "conditional-gev"'
            )
        if context.question.kind == "horizon":
            raise StudyError("it aims at the load of one run, not at a horizon. Remove [sampler]")
        if not context.stochastic:
            raise StudyError(
                "it needs a stochastic model, which takes a seed, or a surrogate with noise. For "
                'this deterministic one remove [sampler], and use "importance" or "subset"'
            )

    def _check_size(self, n: int) -> None:
        if n < self.repetitions:
            raise StudyError(
                f"sampler: {n:,} samples cannot be {self.repetitions:,} repetitions. The "
                "estimator's samples count the runs of all of them together: raise it"
            )

    def _loads(self, context: Context) -> list[Split]:
        """Those that name an output, and so are still random once the inputs are known."""
        splits = (s for aim in stated(context, self.responses, self.levels) for s in aim.splits)
        return [s for s in splits if any(name not in context.inputs for name in s.part.names)]

    def _fitted(self, context: Context) -> list[Aim]:
        """Run the pilot, and fit each load once."""
        size, loads = self.cost(context), self._loads(context)
        spread = pilot.drivers(context, loads)
        points = pilot.design(context.inputs, spread, size, context.rng("points"))
        with context.progress("pilot runs", size) as advance:
            runs = context.evaluate(points, advance=advance)
        runs = pilot.described(context.inputs, points, runs)
        aims = stated(context, self.responses, self.levels)
        if self.levels and not self.responses and context.question.limit_state is not None:
            aims = [facing_failure(context, aim, runs) for aim in aims]
        splits = {(s.part.source, s.sign): s for aim in aims for s in aim.splits}
        random = {load.part.source for load in loads}
        fits = {
            key: pilot.fit(context, self._surrogate, split, runs)
            for key, split in splits.items()
            if split.part.source in random
        }
        return [
            replace(aim, fits=tuple(fits.get((s.part.source, s.sign)) for s in aim.splits))
            for aim in aims
        ]

    def _plan(self, context: Context, runs: int) -> Plan:
        context = context.within("pilot")
        aims = self._fitted(context)
        space = Space(context, [name for aim in aims for name in aim.inputs()])
        nodes = space.nodes()
        aims = [within_reach(context, aim, nodes, runs, self.repetitions) for aim in aims]
        table = {"pilot": self.cost(context), "aims": [aim.details(nodes) for aim in aims]}
        shares = np.full(len(aims), 1 / len(aims))
        if self.defensive:
            aims = [*aims, *(commoner(aim, nodes) for aim in aims)]
            shares = np.concatenate([(1 - _COMMONER_SHARE) * shares, _COMMONER_SHARE * shares])
        s = np.array([aim.exceedance(nodes.values) for aim in aims])
        rough = mixture(nodes.masses, self._ratio(s, runs), shares, self.defensive)
        grid = Grid.following(nodes.scores, nodes.masses * rough)
        corners = space.values(grid.vertices())
        # The root mean square is the best ratio that is constant in a cell.
        squares = [grid.cell_means(self._ratio(a.exceedance(corners), runs) ** 2) for a in aims]
        ratios = mixture(grid.masses, np.sqrt(squares), shares, self.defensive)
        density = CellDensity(grid, ratios, space.axes, context.inputs.dimension)
        _warn_if_ruled_out(context, density, max(runs * self.repetitions, _FEW_RUNS))
        table["largest_weight"] = 1 / ratios.min()
        context.note("sampler", table)
        context.note("sampling_density", space.histograms(density))
        return Plan(density, aims, shares / np.maximum(s @ nodes.masses, 1e-100) ** 2)


class Sis2(_Sis):
    __doc__ = (
        "Importance sampling of a stochastic model: one run at each input, aimed by a pilot.\n"
        + _OPTIONS
    )

    def _ratio(self, s: Array, runs: int) -> Array:
        return sis.sis2_ratio(s)

    def _repetition(self, context: Context, plan: Plan, runs: int, number: int) -> Iterator[Batch]:
        rng = context.rng("points", number)
        for size in _parts(runs, -(-runs // context.batch_size)):
            yield Batch(*plan.density.draw(size, rng))


@dataclass(eq=False)
class Sis1(_Sis):
    __doc__ = (
        "Importance sampling of a stochastic model: several seeds at each of fewer inputs.\n"
        + _OPTIONS
        + "sites: how many different inputs a repetition has; by default a sixth of its runs.\n"
    )

    sites: Annotated[int, Field(ge=10, le=MOST_RUNS)] | None = None

    def _check_size(self, n: int) -> None:
        super()._check_size(n)
        if (self.sites or 0) > (runs := n // self.repetitions):
            raise StudyError(
                f"sampler: each of the {self.sites:,} sites needs a run, and a repetition has "
                f"only {runs:,}. Lower sites, or raise the estimator's samples"
            )

    def _ratio(self, s: Array, runs: int) -> Array:
        return sis.sis1_ratio(s, runs)

    def _repetition(self, context: Context, plan: Plan, runs: int, number: int) -> Iterator[Batch]:
        """Each batch holds whole sites and shares its own runs among them, which keeps it fair."""
        sites = self.sites or max(runs // _RUNS_A_SITE, min(runs, 30))
        batches = min(-(-runs // context.batch_size), sites)
        rng, first = context.rng("points", number), number * (sites + 1)
        for count, size in zip(_parts(sites, batches), _parts(runs, batches), strict=True):
            points, weights = plan.density.draw(count, rng)
            values = pilot.described(context.inputs, points, context.inputs.from_normal(points))
            s = np.array([aim.exceedance(values) for aim in plan.aims])
            if self.defensive or len(s) > 1:
                shares = sis.optimal_shares(s, plan.importance, weights)
                shares = sis.defended_shares(shares, weights, self.defensive)
            else:
                shares = sis.published_shares(s[0], runs)
            seeds = sis.allocate(shares, size)
            site = np.repeat(np.arange(count), seeds)
            weights = weights / seeds * (size / count)  # Eq. 5, as a mean over the runs.
            yield Batch(points[site], weights[site], (first + site) % _MOST_GROUPS)
            first += count


def _check_outputs(context: Context, load: Expression) -> None:
    assert context.evaluator is not None
    for name in load.names:
        if name not in (*context.evaluator.outputs, *context.inputs):
            raise StudyError(
                f"its response names {name!r}, but {context.evaluator.label} gives only "
                f"{', '.join(context.evaluator.outputs)}. Leave {name!r} out of response"
            )


def _listed(name: str, value: Any) -> list[Any]:
    if isinstance(value, list) and not value:
        raise StudyError(f"{name} is an empty list; leave it out for the default")
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _parts(total: int, count: int) -> list[int]:
    """Nearly equal whole numbers that sum to `total`, the larger ones first."""
    return [total // count + (part < total % count) for part in range(count)]


def _warn_if_ruled_out(context: Context, density: CellDensity, runs: int) -> None:
    """Inputs whose weight is above the number of runs get less than one run between them."""
    share = density.grid.masses @ (density.ratios * runs < 1)
    if share > 0:
        context.warn(
            "inputs-ruled-out",
            f"The pilot's fit rules the level out for {100 * share:.3g}% of the inputs, and with "
            "so small a defensive share hardly a run goes there. If the fit is wrong, the answer "
            "is too low and its interval does not show it. Leave defensive at its default.",
        )
