"""Placing the runs that a study's questions share: evenly at first, then where they want them.

The runs are spread over bins of one input, as an engineer would spread them over wind speeds. Each
round fills the bins that fall furthest short of the questions' wishes, counting the runs in hand.
The scheme is our own, and was tuned on `benchmarks/bench_peaks.py` and `bench_fatigue.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from windtail.core.context import Context
from windtail.core.data.axis import Axis
from windtail.core.data.runs import Runs
from windtail.core.errors import RunError, StudyError, show_run
from windtail.core.estimation import is_one_block
from windtail.core.execution.campaign import Aim, Finished
from windtail.core.execution.reducing import ReducingEvaluator
from windtail.core.execution.streams import draw_seeds
from windtail.core.protocols import Array, Values
from windtail.numerics.extremes.long_term.pool import make_pool
from windtail.numerics.stats.bins import USUAL_BINS, bin_of
from windtail.numerics.stats.weights import systematic_rows
from windtail.training.in_hand import require_columns

# Tuned: the first round's share of all runs, and the runs that it brings each bin up to.
_PILOT_SHARE, _FEWEST_A_BIN = 0.2, 2
# Tuned by judgement: the rounds where no question says, and the fewest runs that are worth one.
_ROUNDS, _FEWEST_A_ROUND = 4, 20
# Tuned: the candidate points for one input and for more, and how many standard deviations out they
# explore, which is about where a 50-year load comes from.
_CANDIDATES, _REACH = (2**11, 2**13), 4.5
# Tuned by judgement: within a bin, this share of the runs follows the inputs' own distribution,
# which keeps each run's weight below two.
_NATURAL = 0.5
# Practical: a share that is added where all others may be zero.
_TINY_SHARE = 1e-9


class Placer:
    """`runs` and `ratios` grow with each round. `index` is each candidate's bin, or -1."""

    def __init__(self, context: Context, aims: Sequence[Aim]) -> None:
        assert context.true_model is not None
        self.context, self.aims, self.model = context, aims, context.true_model
        inputs = context.inputs
        taken = inputs.ancestry(self.model.takes)
        self.features = [name for name in taken if inputs.variables[name].normals == 1]
        columns = inputs.normals_behind(self.features)
        own = [inputs.columns[name] for name in self.features]
        size, rng = _CANDIDATES[len(columns) > 1], np.random.default_rng(0)
        self.pool = make_pool(columns, size, inputs.dimension, self._sites, own, _REACH, rng)
        normals = np.zeros((len(self.pool), inputs.dimension))
        normals[:, columns] = self.pool.points
        self.candidates = inputs.from_normal(normals)
        self.runs, self.ratios = context.campaign.in_hand, np.empty(0)
        if self.runs is not None:
            self.ratios = np.ones(len(self.runs))
            require_columns(self.runs, self.features)
            if self.runs.weights is not None:
                raise StudyError(
                    "the runs in [data] and the model's new ones are weighted together, by the "
                    "inputs. Remove `weight`; to leave runs out, use `where`"
                )
        self.by = next((aim.by for aim in aims if aim.by in self.features), None)
        self.by = self.by or next(iter(self.features), None)

    def run(self, budget: int) -> Finished:
        self._make_bins(budget + len(self.ratios))
        sizes = self._sizes(budget)
        failed_before, listed_before = self.model.failed, len(self.model.failures)
        with self.context.progress("runs", budget) as advance:
            for number, n in enumerate(sizes):
                rng = self.context.rng("campaign", number)
                points, ratios = self._design(n, rng)
                values = self.context.inputs.from_normal(points)
                made, sound = _make(self.context, values, draw_seeds(rng, n), advance)
                self.runs = _joined(self.runs, made)
                self.ratios = np.append(self.ratios, ratios[sound])
        if self.runs is None:
            raise RunError(f"every run failed; for one, {self.model.failures[0]}")
        index = self._bins_of(self.runs.columns, len(self.runs))
        per_run = np.append(self.masses / np.maximum(self._counts(), 1), 0.0)[index]
        return Finished(
            self.runs,
            self.by,
            self.edges,
            ratios=self.ratios * per_run,
            rounds=tuple(sizes),
            failures=tuple(self.model.failures[listed_before:]),
            failed=self.model.failed - failed_before,
        )

    def _make_bins(self, total: int) -> None:
        self.edges = None
        if self.by is not None:
            stated = (aim.edges for aim in self.aims if aim.edges and aim.by in (None, self.by))
            count = int(np.clip(total // _FEWEST_A_BIN, 1, USUAL_BINS))
            even = Axis(self.context, self.by).edges_for_model(None, count)
            self.edges = np.array(next(stated, even), dtype=float)
        self.index = self._bins_of(self.candidates, len(self.pool))
        count = 1 if self.edges is None else len(self.edges) - 1
        self.masses = np.bincount(self.index + 1, self.pool.masses, count + 1)[1:]
        if not self.masses.any():
            raise StudyError(f"the edges hold no value that {self.by} can have; check their units")

    def _sizes(self, budget: int) -> list[int]:
        """A pilot, unless the runs in hand make one, and then equal rounds."""
        rounds = min((aim.rounds for aim in self.aims if aim.rounds), default=_ROUNDS)
        total = budget + len(self.ratios)
        pilot = int(max(self._lacking().sum(), _PILOT_SHARE * total - len(self.ratios)))
        if not any(aim.shares for aim in self.aims) or pilot >= budget or (pilot and rounds == 1):
            return [budget] if budget > 0 else []
        count = int(np.clip((budget - pilot) // _FEWEST_A_ROUND, 1, rounds - bool(pilot)))
        ends = np.linspace(pilot, budget, count + 1).round().astype(int)
        return [n for n in np.diff(ends, prepend=0).tolist() if n]

    def _design(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A round's normals, and the ratio of the inputs' density to the round's within a bin."""
        pool = self.pool
        wishes, shares = self._wishes()
        counts = self._allot(n, shares, rng)
        rows, ratios = [], []
        for k in np.flatnonzero(counts):
            natural, wished = (_normalised(p * (self.index == k)) for p in (pool.masses, wishes))
            density = _NATURAL * natural + (1 - _NATURAL) * wished
            picked = self._pick(density, counts[k], rng)
            rows.append(picked)
            ratios.append(natural[picked] / density[picked])
        points = rng.standard_normal((n, self.context.inputs.dimension))
        points[:, pool.columns] = pool.points[np.concatenate(rows)]
        return points, np.concatenate(ratios)

    def _allot(self, n: int, shares: Array, rng: np.random.Generator) -> Array:
        """Each bin's part of n runs: first what it lacks, then toward its share of all the runs."""
        counts, lacking = self._counts(), self._lacking()
        short = np.maximum(shares * (counts.sum() + n) - counts - lacking, 0) + _TINY_SHARE * shares
        wanted = lacking + max(n - lacking.sum(), 0) * _normalised(short)
        return np.bincount(systematic_rows(wanted, n, rng), minlength=len(wanted))

    def _pick(self, density: Array, n: int, rng: np.random.Generator) -> Array:
        """Rows of the pool."""
        pool, members = self.pool, np.flatnonzero(density)
        if not pool.columns:
            return np.zeros(n, int)
        own = replace(pool, points=pool.points[members], masses=pool.masses[members])
        return members[own.pick(density[members], n, rng)]

    def _wishes(self) -> tuple[Array, Array]:
        """The share of all runs that the questions want at each candidate, and in each bin."""
        exploring = self.pool.exploring + _TINY_SHARE * self.pool.masses
        aimed = [aim.shares for aim in self.aims if aim.shares]
        if self.runs is None or not aimed or self._is_unexplored():
            return exploring, _normalised(1.0 * (self.masses > 0))
        each = [shares(self.runs, self.candidates, self.pool) for shares in aimed]
        wishes = np.mean(each, axis=0)
        by_bin = np.bincount(self.index + 1, wishes, len(self.masses) + 1)[1:]
        return wishes + _TINY_SHARE * exploring, _normalised(by_bin)

    def _is_unexplored(self) -> bool:
        """Whether too few runs have been made, or have ended well, to aim by."""
        return bool(self._lacking().sum() > self._counts().sum() / 2)

    def _lacking(self) -> Array:
        return np.maximum(_FEWEST_A_BIN - self._counts(), 0) * (self.masses > 0)

    def _counts(self) -> Array:
        index = self._bins_of(self.runs.columns, len(self.runs)) if self.runs else np.empty(0, int)
        return np.bincount(index + 1, minlength=len(self.masses) + 1)[1:]

    def _bins_of(self, values: Values, n: int) -> Array:
        if self.by is None or self.edges is None:
            return np.zeros(n, int)
        return bin_of(values[self.by], self.edges)

    def _sites(self, normals: Array) -> Array:
        values = self.context.inputs.from_normal(normals)
        return np.column_stack([values[name] for name in self.features])


def _make(
    context: Context, values: Values, seeds: Array, advance: Callable[[int], None]
) -> tuple[Runs | None, Array]:
    """The runs that ended well, and which those are."""
    model = context.true_model
    assert model is not None
    if isinstance(model, ReducingEvaluator):
        reduced = list(model.traced(values, seeds, advance))
        sound = np.array([r is not None for r in reduced])
        kept = [r for r in reduced if r]
        outputs = {n: np.concatenate([r.columns[n] for r in kept]) for n in model.outputs if kept}
        traces = {n: [r.traces[n][0] for r in kept] for n in model.reducer.subjects}
    else:
        outputs, traces = model.run(values, len(seeds), seeds, advance), {}
        sound = np.all([np.isfinite(y) for y in outputs.values() if y.ndim == 1], axis=0)
        outputs = {name: y[sound] for name, y in outputs.items()}
    named = {name: values[name] for name in model.takes}
    if model.stochastic:
        named["seed"] = seeds
    labels = [f"the run with {show_run(named, row)}" for row in np.flatnonzero(sound).tolist()]
    columns = {name: v[sound] for name, v in values.items() if v.ndim == 1} | outputs
    runs = Runs(columns, labels=labels, traces=traces) if labels else None
    return runs, sound


def _joined(first: Runs | None, second: Runs | None) -> Runs | None:
    if first is None or second is None:
        return first or second
    for name, traces in second.traces.items():
        old, new = first.traces[name][0].duration, traces[0].duration
        if not is_one_block(old, new):
            raise StudyError(f"the model's series last {new:g} s, but those before them {old:g} s")
    names = [name for name in first.columns if name in second.columns]
    labels = first.labels or [f"row {row + 1}" for row in range(len(first))]
    return Runs(
        {name: np.concatenate([first.columns[name], second.columns[name]]) for name in names},
        labels=[*labels, *(second.labels or ())],
        traces={name: [*first.traces[name], *traces] for name, traces in second.traces.items()},
    )


def _normalised(shares: Array) -> Array:
    return shares / shares.sum()
