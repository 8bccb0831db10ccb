"""The input that is binned: its edges, their probabilities, and the points or rows within them."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from windtail.core.context import Context
from windtail.core.errors import StudyError, unknown
from windtail.core.inputs.jumps import jumps_of, score_below
from windtail.core.protocols import Array
from windtail.numerics.stats.bins import filled
from windtail.numerics.stats.normal import normal_mass, normal_score

# Cited: Choe, Pan and Byon take bins of 1 m/s, which makes 22 from cut-in to cut-out.
BINS = 22
# Tuned by judgement: the rows that a bin of a continuous input gets; and the most values, each run
# three times on average, that are taken for a designed set of runs.
_ROWS_A_BIN, _MOST_SETTINGS = 30, 60
# Tuned by judgement: the input passes the bins of equal width this many times more rarely than the
# answer's probability, which for a failure is taken to be the second number.
_RARER, _SMALL_PF = 100, 1e-7
# Tuned by judgement: a gap between settings is a missing one if it is so many times the usual gap,
# and also this share of their range.
_GAP, _GAP_SHARE = 1.75, 0.125


class Axis:
    """The input `by` or, given None, the only random one that the runs have."""

    def __init__(self, context: Context, by: str | None) -> None:
        self.inputs = inputs = context.inputs
        self.name = name = _chosen(context, by)
        variable = inputs.variables[name]
        if parents := [parent for parent in inputs.ancestry([name]) if parent != name]:
            raise StudyError(
                f"by: {name} depends on {', '.join(parents)}, so its bins have no probabilities "
                f'of their own. Bin an input that depends on no other, such as by = "{parents[0]}"'
            )
        if variable.is_field:
            raise StudyError(f"by: {name} is a field; bin an input that is one number a run")
        self.distribution = variable.given({k: np.array(v) for k, v in inputs.constants.items()})
        self.jumps = jumps_of(self.distribution)

    def scores(self, edges: Array) -> Array:
        """A bin holds a discrete value on its upper edge, and the first one on its lower too."""
        finite = np.where(np.isinf(edges), 0.0, edges)
        with np.errstate(all="ignore"):
            scores = self.distribution.to_normal(finite)
            if len(self.jumps):
                scores[:1] = score_below(self.distribution, finite[:1])
        return np.where(np.isinf(edges), edges, scores)

    def probabilities(self, edges: Array) -> Array:
        """The probability below the first edge, of each bin, and above the last edge."""
        scores = np.concatenate([[-np.inf], self.scores(edges), [np.inf]])
        return normal_mass(scores[:-1], scores[1:])

    def edges_for_model(self, probability: float | None, count: int = BINS) -> Array:
        """Bins of equal width, out to where the input is far rarer than the answer.

        The outer two are open, so that no probability is left out. An input with a few discrete
        values gets a bin for each.
        """
        if len(settings := self._discrete_values()):
            return np.r_[settings[0], (settings[1:] + settings[:-1]) / 2, settings[-1]]
        reach = -ndtri(max((probability or _SMALL_PF) / _RARER, 1e-15))
        ends = self.distribution.from_normal(np.array([-reach, reach]))
        support = self.support()  # A bound within one bin of an end takes its place.
        low, high = np.where(np.abs(support - ends) < np.ptp(ends) / BINS, support, ends)
        edges = np.linspace(low, high, count + 1)
        edges[[0, -1]] = support
        return edges

    def possible(self, x: Array) -> Array:
        """Those of the data's values that the input can have. Two or more must differ."""
        low, high = self.support()
        x = x[(low <= x) & (x <= high)]
        if not len(x) or not np.ptp(x):
            raise StudyError(
                f"the data's {self.name} has fewer than two values within the range of its "
                "distribution in [inputs]. Check its units, or give edges"
            )
        return x

    def edges_for_data(self, x: Array) -> Array:
        """A bin around each setting of a designed set of runs; else bins with enough rows."""
        low, high = self.support()
        x = np.sort(self.possible(x))
        settings = np.unique(x)
        if len(settings) <= min(_MOST_SETTINGS, len(x) / 3):
            inner = (settings[1:] + settings[:-1]) / 2
            first, last = 2 * x[0] - inner[0], 2 * x[-1] - inner[-1]
        else:
            count = int(np.clip(len(x) // _ROWS_A_BIN, 1, BINS))
            inner = filled(np.linspace(x[0], x[-1], count + 1)[1:-1], x, _ROWS_A_BIN)
            slack = (x[-1] - x[0]) / count / 2
            first = low if x[0] - slack <= low else x[0]
            last = high if x[-1] + slack >= high else x[-1]
        return np.array([max(first, low), *inner, min(last, high)])

    def points(self, edges: Array, bins: Array, rng: np.random.Generator) -> Array:
        """A standard-normal point for each of `bins`, drawn given that the input lies in it."""
        scores = self.scores(edges)
        a, b = scores[bins], scores[bins + 1]
        share = rng.uniform(1e-12, 1 - 1e-12, len(bins))  # Never an end, which may be infinite.
        mass = normal_mass(a, b)
        wanted = normal_score(ndtr(a) + mass * share, ndtr(-b) + mass * (1 - share))
        points = rng.standard_normal((len(bins), self.inputs.dimension))
        direction = self._direction()
        return points + np.outer(wanted - points @ direction, direction)

    def _discrete_values(self) -> Array:
        """Its values, if it has no others and they are few enough for a bin each; or else none."""
        below = score_below(self.distribution, self.jumps)
        masses = normal_mass(below, self.distribution.to_normal(self.jumps))
        values = self.jumps[masses > 0]
        whole = np.isclose(masses.sum(), 1, rtol=0, atol=1e-12)
        return values if whole and len(values) <= _MOST_SETTINGS else values[:0]

    def _direction(self) -> Array:
        """The unit vector whose product with a point is the input's normal score."""
        axes = np.eye(self.inputs.dimension)
        if not any(self.name in pair for pair in self.inputs.copula):
            return axes[self.inputs.columns[self.name]]
        return self.scores(self.inputs.from_normal(axes)[self.name])

    def support(self) -> Array:
        """The input's least and greatest value, without the rounding errors of its transform."""
        with np.errstate(all="ignore"):
            ends = self.distribution.from_normal(np.array([-np.inf, np.inf]))
        rounded = np.array([float(f"{end:.12g}") for end in ends])
        ends = np.where(np.isinf(self.scores(rounded)), rounded, ends)
        return np.where(np.isnan(ends), [-np.inf, np.inf], ends)


def locate(context: Context, axis: Axis, edges: Array, x: Array) -> Array:
    """Each row's bin, or -1. A bin holds its upper edge; the first holds its lower edge too."""
    possible = np.flatnonzero(axis.probabilities(edges)[1:-1] > 0)
    index = np.searchsorted(edges, x, side="left") - 1
    index[x == edges[possible[0]]] = possible[0]
    index[~np.isin(index, possible)] = -1
    outside = x[index < 0]
    if len(outside) == len(x):
        raise StudyError(
            f"no row lies in a bin: the data's {axis.name} runs from {x.min():g} to {x.max():g}. "
            "Check the edges, its distribution in [inputs], and the units"
        )
    if len(outside):
        context.warn(
            "rows-outside-edges",
            f"{len(outside):,} of {len(x):,} rows were left out, because their {axis.name} (from "
            f"{outside.min():g} to {outside.max():g}) is outside the edges or its distribution. "
            "Widen those to use them.",
            doubtful=False,
        )
    if (on_edge := np.isin(x, edges[1:-1]).sum()) > len(x) / 2:
        context.warn(
            "rows-on-edges",
            f"{on_edge:,} of {len(x):,} rows lie exactly on an edge, and stand for the bin below "
            f"it. Put the edges midway between the values of {axis.name} that were run.",
        )
    _warn_if_lopsided(context, axis.name, edges, x[index >= 0], index[index >= 0])
    return index


def _warn_if_lopsided(context: Context, name: str, edges: Array, x: Array, index: Array) -> None:
    """Warn of bins whose rows miss two thirds of them, and more than rows are ever apart."""
    spacing = np.diff(np.unique(x)).max(initial=0)
    lopsided = []
    for i in np.unique(index):
        low, high, rows = edges[i], edges[i + 1], x[index == i]
        if max(rows.min() - low, high - rows.max()) > max(2 / 3 * (high - low), spacing):
            lopsided.append(f"{low:g} to {high:g} (rows from {rows.min():g} to {rows.max():g})")
    if lopsided:
        context.warn(
            "bin-not-spanned",
            f"The rows cover only one end of the bins {', '.join(lopsided)}, yet stand for all of "
            f"each. Add runs at the other values of {name}, or move the edges.",
        )


def check_edges(edges: Sequence[float] | None) -> None:
    if edges is not None and (len(edges) < 2 or not np.all(np.diff(edges) > 0)):
        raise StudyError("edges must be two or more numbers, each above the one before")


def root_inputs(context: Context) -> list[str]:
    """The random inputs that are one number a run, depend on no other, and that the runs have."""
    inputs, data, model = context.inputs, context.plain_data, context.evaluator
    known = data.columns if data else inputs.ancestry(model.takes if model else ())
    suited = (name for name, v in inputs.variables.items() if not v.is_field and name in known)
    return [name for name in suited if inputs.ancestry([name]) == (name,)]


def warn_of_a_gap(context: Context, name: str, grid: Array) -> None:
    """Where the settings that were run, in order, lack one."""
    gaps = np.diff(grid)
    if len(gaps) and gaps.max() > max(_GAP * np.median(gaps), _GAP_SHARE * np.ptp(grid)):
        context.warn(
            "range-not-covered",
            f"There is no run between {name} = {grid[gaps.argmax()]:g} and "
            f"{grid[gaps.argmax() + 1]:g}, so those two stand for all of that range. Add runs "
            "there, or give edges if that is meant.",
        )


def first_input(context: Context) -> str | None:
    return next(iter(root_inputs(context)), None)


def _chosen(context: Context, by: str | None) -> str:
    variables = context.inputs.variables
    if context.evaluator is not None:
        taken = context.inputs.sources(context.evaluator.takes)
        known, role = taken or context.question.names, "taken by the model"
    else:
        known, role = tuple(context.data.columns if context.data else ()), "a column of [data]"
    if by is None:
        found = [name for name in variables if name in known]
        if len(found) == 1:
            return found[0]
        if found:
            raise StudyError(f'say which input to bin, as in by = "{found[0]}": {", ".join(found)}')
        raise StudyError(
            f"no random input is {role}. Give the one to bin, such as the wind speed, its "
            "distribution in [inputs]"
        )
    if by not in variables:
        raise StudyError(
            f"by: {unknown('random input', by, variables)} The bins' probabilities come from its "
            "distribution in [inputs]"
        )
    if context.evaluator is None and by not in known:
        raise StudyError(f'by: {by} is not {role}; name it, as in columns = {{ {by} = "..." }}')
    return by
