"""Sorting runs into bins, and saying what did not fit into them."""

from dataclasses import dataclass

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import StudyError
from windtail.core.protocols import Array
from windtail.plugins.estimators.binning.axis import Axis


@dataclass(frozen=True)
class Bin:
    low: float
    high: float
    probability: float
    loads: Array
    weights: Array

    @property
    def constant(self) -> bool:
        """Whether its loads differ by no more than rounding."""
        return bool(np.ptp(self.loads) <= 1e-11 * np.abs(self.loads).max())

    def joined(self, above: "Bin") -> "Bin":
        """One bin for both. Each part's runs weigh as much as its probability."""
        parts = [part for part in (self, above) if len(part.loads)] or [self]
        weights = [p.weights / (p.weights.sum() or 1) * p.probability for p in parts]
        probability = self.probability + above.probability
        return Bin(
            self.low,
            above.high,
            probability,
            np.concatenate([part.loads for part in parts]),
            np.concatenate(weights) / probability,
        )

    def __str__(self) -> str:
        return f"{self.low:.6g} to {self.high:.6g}"


def listed(bins: list[Bin]) -> str:
    return ", ".join(map(str, bins))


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
    """Warn of bins that reach far beyond their rows, and further than rows are ever apart."""
    spacing, lopsided = np.diff(np.unique(x)).max(initial=0), []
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


def sort_into_bins(
    edges: Array, probabilities: Array, index: Array, loads: Array, weights: Array
) -> list[Bin]:
    """The bins that have any probability, with their runs that have any weight."""
    rows = {i: (index == i) & (weights > 0) for i in np.flatnonzero(probabilities > 0)}
    return [
        Bin(edges[i], edges[i + 1], probabilities[i], loads[kept], weights[kept])
        for i, kept in rows.items()
    ]


def join_unfittable(context: Context, bins: list[Bin], fewest: int) -> list[Bin]:
    """Join each bin of under `fewest` runs to a neighbour: no run or probability is lost."""
    if (runs := sum(len(b.loads) for b in bins)) < fewest:
        raise StudyError(f"the bins hold {runs} runs in all, and a fit needs at least {fewest}")
    if empty := [b for b in bins if not len(b.loads)]:
        context.warn("empty-bin", f"These bins are empty: {_joining(empty)}")
    if thin := [b for b in bins if 0 < len(b.loads) < fewest]:
        context.warn("thin-bin", f"These bins have under {fewest} runs: {_joining(thin)}")
    bins = list(bins)
    while (counts := np.array([len(b.loads) for b in bins])).min() < fewest:
        i = int(counts.argmin())
        # The neighbour with the higher loads errs on the safe side.
        beside = [j for j in (i - 1, i + 1) if 0 <= j < len(bins)]
        first = min(i, max(beside, key=lambda j: bins[j].loads.max(initial=-np.inf)))
        bins[first : first + 2] = [bins[first].joined(bins[first + 1])]
    return bins


def _joining(bins: list[Bin]) -> str:
    return (
        f"{listed(bins)} (probability {sum(b.probability for b in bins):.3g}). Each was joined to "
        "a neighbour, whose loads may differ. Add runs there, or move the edges."
    )
