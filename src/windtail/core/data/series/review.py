"""Faults that show only when many runs are set side by side. The rules are our own."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from windtail.core.data.runs import Runs
from windtail.core.data.series.trace import Trace
from windtail.core.errors import listed, shorten
from windtail.core.protocols import Array
from windtail.core.results.cautions import Caution

# Tuned by judgement: a run is cut into so many parts. Its start is in doubt if, over all runs, the
# first part passes the others' extremes by so many times as much as any other part does.
_PARTS, _TIMES = 20, 2.0
# Tuned by judgement: the least such excess, in standard deviations: in all, and in one run.
_LEAST_SUM, _LEAST_EXCESS = 2.5, 0.75
# Tuned by judgement: a run is frozen over the first share of its length, and moving under the
# second. It is held against so many others.
_FROZEN, _MOVING, _NEIGHBOURS = 0.25, 0.005, 2
# Tuned by judgement: a run is misplaced if it lies so many of the series' standard deviations from
# at least so many others, and so many times as far as they lie from each other.
_APART_STDS, _FEWEST_FELLOWS, _APART_SPANS = 2.0, 4, 5.0
# Practical: the most frozen runs that are looked into.
_MOST_CHECKED = 2000


def faults(runs: Runs, name: str, text: str, inputs: Collection[str]) -> Iterator[Caution]:
    """Those of the series `name`, called `text`. The first of `inputs` tells neighbours."""
    traces, labels = runs.traces[name], runs.labels or ()
    columns = [runs.columns[key] for key in inputs if key in runs.columns]
    yield from _copies(traces, labels, text)
    yield from _frozen(traces, labels, text, columns[0] if columns else np.zeros(len(runs)))
    if columns:
        yield from _misplaced(traces, labels, text, np.column_stack(columns))
    yield from _start_up(traces, labels, text)


def _copies(traces: Sequence[Trace], labels: Sequence[str], name: str) -> Iterator[Caution]:
    """Runs with the same series, unless that is constant."""
    alike = defaultdict(list)
    for trace, label in zip(traces, labels, strict=True):
        if trace.upcrossings > 1:
            alike[hash(trace.highs.tobytes())].append(label)
    if groups := [" and ".join(group[:2]) for group in alike.values() if len(group) > 1]:
        message = (
            f"Some runs have the same {shorten(name)} from start to end: {listed(groups)}. All "
            "were used, so the interval is too narrow. Remove the copies, or look for a wind file "
            "or a seed that was used twice."
        )
        yield Caution("identical-runs", message, True)


def _frozen(
    traces: Sequence[Trace], labels: Sequence[str], name: str, x: Array
) -> Iterator[Caution]:
    """Runs that stand still to their end, while those that are nearest in `x` all move."""
    shares = np.array([trace.frozen for trace in traces])
    dead = []
    for run in np.flatnonzero(shares > _FROZEN)[:_MOST_CHECKED].tolist():
        others = np.delete(np.arange(len(x)), run)
        nearest = others[np.argsort(np.abs(x[others] - x[run]), kind="stable")[:_NEIGHBOURS]]
        if len(nearest) == _NEIGHBOURS and np.median(shares[nearest]) < _MOVING:
            dead.append(labels[run])
    if dead:
        message = (
            f"{shorten(name)} stands still for much of {listed(dead)}, but not in the runs beside "
            "it. That looks like a dead sensor or a frozen simulation, and it was used. Leave it "
            "out with `where`."
        )
        yield Caution("outlying-run", message, True)


def _misplaced(
    traces: Sequence[Trace], labels: Sequence[str], name: str, X: Array
) -> Iterator[Caution]:
    """Runs whose level is far from that of all the other runs at the same inputs, X."""
    levels = np.array([(float(t.highs.mean()) + float(t.lows.mean())) / 2 for t in traces])
    stds = np.array([trace.std for trace in traces])
    _, settings, counts = np.unique(X, axis=0, return_inverse=True, return_counts=True)
    apart = []
    for setting in np.flatnonzero(counts > _FEWEST_FELLOWS):
        rows = np.flatnonzero(settings == setting)
        run = rows[np.abs(levels[rows] - np.median(levels[rows])).argmax()]
        fellows = rows[rows != run]
        scatter = max(np.median(stds[fellows]), np.median(stds))
        allowed = max(_APART_STDS * scatter, _APART_SPANS * np.ptp(levels[fellows]))
        if abs(levels[run] - levels[fellows].mean()) > allowed:
            apart.append(labels[run])
    if apart:
        message = (
            f"{shorten(name)} lies at quite another level in {listed(apart)} than in the other "
            "runs at the same inputs, and it was used. Check its row in the case table."
        )
        yield Caution("outlying-run", message, True)


def _start_up(traces: Sequence[Trace], labels: Sequence[str], name: str) -> Iterator[Caution]:
    """Runs that begin with values beyond all their later ones, more than chance explains."""
    excess = np.array([_excess(trace) for trace in traces])
    totals, first = excess.sum(axis=0), excess[:, 0]
    if totals[0] > max(_TIMES * totals[1:].max(), _LEAST_SUM) and first.max() > _LEAST_EXCESS:
        worst = [i for i in np.argsort(-first) if first[i] > first.max() / 3]  # Only for the text.
        trace = traces[worst[0]]
        message = (
            f"{shorten(name)} is far more extreme before time "
            f"{trace.start + trace.duration / _PARTS:g} than later, in "
            f"{listed([labels[i] for i in worst])}. That looks like the simulator's start-up, and "
            "it was used. Leave it out with `skip`."
        )
        yield Caution("start-up-transient", message, True)


def _excess(trace: Trace) -> Array:
    """By how much each part passes all the others, upward and downward, in their scatter."""
    excess = np.zeros(_PARTS)
    if len(trace.lows) < 2 * _PARTS:
        return excess
    highs, lows = (v[len(v) // _PARTS :].astype(float) for v in (trace.highs, trace.lows))
    # The start may have raised the run's own std, so a sixth of the later range caps it.
    scatter = max(highs.std(), lows.std(), min(trace.std, (highs.max() - lows.min()) / 6))
    if not scatter:
        return excess
    for values in (trace.highs, -trace.lows):
        parts = np.maximum.reduceat(values, np.arange(_PARTS) * len(values) // _PARTS)
        second, top = np.argsort(parts)[-2:]
        excess[top] += (parts[top] - parts[second]) / scatter
    return excess
