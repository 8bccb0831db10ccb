"""The question's response at weighted points, from a model or from data alike."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from windtail.core.context import Context
from windtail.core.data.outliers import check_for_outlying_runs
from windtail.core.errors import StudyError
from windtail.core.inputs.jumps import score_below
from windtail.core.protocols import Array, Values
from windtail.numerics.stats.weights import kolmogorov_test

# Tuned by judgement: the p-value below which rows are taken not to follow their distribution.
_MISMATCH = 1e-3
# Practical: up to so many values of the inputs are kept, so that a warning can tell a run by them.
_KEPT_INPUTS = 2**22
# Practical: a report's histogram spans these quantiles, with so many values a bar and so many bars.
_DRAWN, _VALUES_A_BAR, _MOST_BARS = (0.0005, 0.9995), 20, 50


@dataclass(frozen=True)
class Observed:
    """`response` is NaN for a failed run. `weights` and `groups` are as in `Batch`."""

    response: Array
    weights: Array | None = None
    groups: Array | None = None


def observe(context: Context, n: int, advance: Callable[[int], None]) -> Iterator[Observed]:
    """The responses at n points from the sampler or, on plain data, at every row."""
    if (data := context.plain_data) is not None:
        yield Observed(context.response(data_values(context)), data.weights)
        advance(n)
        return
    for batch in context.sample(n):
        values = context.evaluate(batch.points, advance=advance)
        if batch.weights is None and "load_and_resistance" not in context.notes:
            _note_sides(context, values)
        yield Observed(context.response(values), batch.weights, batch.groups)


def collect(
    context: Context, n: int, names: Collection[str], if_plain: Callable[[int], None] | None = None
) -> tuple[Values, Array | None, Array | None]:
    """All at once: the named values, weights and groups of n points, or of plain data's rows.

    `if_plain(n)` can refuse points that turn out to have no weights, before any is run.
    """
    if data := context.plain_data:
        return data_values(context), data.weights, None
    runs, weights, groups = [], [], []
    few = n * context.inputs.dimension <= _KEPT_INPUTS
    with context.progress("samples", n) as advance:
        for batch in context.sample(n):
            if if_plain and batch.weights is None:
                if_plain(n)
            values = context.evaluate(batch.points, advance=advance)
            context.response(values)  # Stops at the first batch with a failed run.
            runs.append({k: v for k, v in values.items() if k in names or (few and v.ndim == 1)})
            weights.append(batch.weights)
            groups.append(batch.groups)
    columns = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
    check_for_outlying_runs(context, columns)
    return columns, _joined(weights), _joined(groups)


def _joined(pieces: list) -> Array | None:
    return None if pieces[0] is None else np.concatenate(pieces)


def _note_sides(context: Context, values: Values) -> None:
    """Histograms of the two sides of a single inequality, from one batch, for a report."""
    limit_state = context.question.limit_state
    if limit_state is None or len(limit_state.branches) > 1:
        return
    table: dict[str, Any] = {}
    for side in ("demand", "capacity"):
        expression = getattr(limit_state.branches[0], side)
        sample = expression(values)
        if sample.ndim > 1 or not len(sample := sample[np.isfinite(sample)]):
            return
        low, high = np.quantile(sample, _DRAWN)
        table[side] = {"name": expression.source, "value": low}
        if high - low > 1e-9 * max(abs(low), abs(high)):
            bars = min(len(sample) // _VALUES_A_BAR + 1, _MOST_BARS)
            counts, edges = np.histogram(sample, bars, (low, high))
            density = counts / len(sample) / np.diff(edges)
            table[side] = {"name": expression.source, "edges": edges, "density": density}
    context.note("load_and_resistance", table)


def data_values(context: Context) -> Values:
    """The data's columns, with one draw a row of each input that is not among them."""
    data, inputs = context.data, context.inputs
    assert data is not None
    absent = [name for name in context.question.names if name not in data.columns]
    for name in inputs.ancestry(absent):
        partners = {other for pair in inputs.copula if name in pair for other in pair}
        if name not in data.columns and (shared := partners & set(data.columns)):
            raise StudyError(
                f"{name} is correlated with the data's {shared.pop()}, but is no column itself. "
                "Add it to the data, or let its parameters depend on that column"
            )
    points = context.rng("absent inputs").standard_normal((len(data), inputs.dimension))
    return inputs.from_normal(points, given=data.columns) | data.columns


def check_data_is_a_sample(context: Context) -> None:
    """Warn where the rows are about to stand for inputs that they were not drawn from."""
    data, inputs = context.data, context.inputs
    assert data is not None
    weights = np.ones(len(data)) if data.weights is None else data.weights
    context.run_log.data_is_a_sample = True
    for name, variable in inputs.variables.items():
        if all(needed in data.columns for needed in inputs.ancestry([name])):
            distribution = variable.given(data_values(context))
            x = data.columns[name]
            # A discrete value is spread evenly over its probability, which makes a sample uniform.
            below, up_to = ndtr(score_below(distribution, x)), ndtr(distribution.to_normal(x))
            shares = context.rng("ties", name).random(len(x))
            _, p_value = kolmogorov_test(below + shares * (up_to - below), weights)
            if p_value < _MISMATCH:
                context.run_log.data_is_a_sample = False
                context.warn(
                    "data-not-a-sample",
                    f"The rows count as a sample of the inputs, but their {name} does not follow "
                    'its distribution in [inputs]. Give the rows a `weight`, or use "binning".',
                )
