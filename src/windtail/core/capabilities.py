"""What a surrogate can do besides `fit` and `predict`, declared in one typed record."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from windtail.numerics.arrays import Array

if TYPE_CHECKING:
    from windtail.core.context import Context
    from windtail.core.protocols import Batch, Surrogate
    from windtail.core.results.result import Result
    from windtail.core.trial import Trial


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """A surrogate gives one as its `capabilities` property. An ability is one of its own methods,
    as in `Capabilities(variance=self.variance)`, or None where it lacks it.

    A wrapper starts from `Capabilities.of(member)` and replaces what it does differently, so that
    it passes on everything else. Those from `simulate` on are called only after a fit.
    """

    multi_output: bool = False
    """Its y may be `(n, k)`. Otherwise each output gets a copy of its own."""
    takes_weights: bool = False
    """Its fit heeds `sample_weight`."""
    stochastic: bool = False
    """It has noise, so a study calls `simulate`. `predict` stays the value without noise."""
    needs: Sequence[str] = ()
    """Further outputs, such as a series, which `fit` gets by name in the keyword `extra`."""
    pilot: Surrogate | None = None
    """A cheaper surrogate, fitted in its place to find where the second round of runs goes."""

    check: Callable[[Context], None] | None = None
    """Raises to refuse a study before any model call, and may warn."""
    minimum_runs: Callable[[int], int] = lambda columns: 2
    """The fewest runs that can be fitted, given the number of columns of X."""
    default_runs: Callable[[int], int] | None = None
    """How many runs to make, given the same, where the study does not say."""
    design: Callable[[Context, int], Array | Batch | None] | None = None
    """All its training points, given their number, as standard normals. A `Batch`'s weights become
    `sample_weight`, and None leaves the points to the host."""
    first_round: Callable[[Context, int], Array] | None = None
    """Some of those points. The host puts the rest where the answer is decided."""
    training_seeds: Callable[[Context], Array] | None = None
    """Seeds, with each of which every point is run. `fit` gets each run's as the keyword `seed`."""

    simulate: Callable[[Array, Array], Array] | None = None
    """`(X, seed)`: a draw with noise for each row, which depends on that row and its seed alone."""
    with_noise: Callable[[Array, Array], Array] | None = None
    """`(X, normals)`: the same draw from `(n, outputs)` standard normals, so that an estimator for
    rare events can steer the noise like any input."""
    exceedance: Callable[[Array, Any], Array] | None = None
    """`(X, level)`: P(y > level | X)."""
    variance: Callable[[Array], Array] | None = None
    """The variance of its own error at X."""
    quantiles: Callable[[Array, Array], Array] | None = None
    """`(X, scores)`: y at these normal scores of its error, where that error is not normal."""
    domain: Callable[[Array], Array] | None = None
    """Whether each row of X lies where it was trained."""
    held_out: Callable[[], Array | None] = lambda: None
    """Each run's prediction by a fit that did not see it. On None the host cross-validates."""
    replicates: Callable[[], Sequence[Any]] = tuple
    """Fitted surrogates whose scatter is this one's own error."""
    updated: Callable[[Array, Array], Any] | None = None
    """`(X, y)`: a copy fitted to more runs, faster than a fresh fit."""
    review: Callable[[Trial, Result], tuple[Result, dict[str, Any]]] | None = None
    """Its own checks, in place of the host's. It may warn, and returns the estimator's result, with
    its error in the interval if it can, and figures for the details."""
    details: Callable[[], Mapping[str, Any]] = dict
    """A table for the result."""

    @classmethod
    def of(cls, surrogate: Any) -> Capabilities:
        """What it declares. One that declares nothing offers its attributes of these same names."""
        # Asked of the class, since a wrapper's __getattr__ would answer with its member's.
        own = surrogate.capabilities if hasattr(type(surrogate), "capabilities") else None
        if isinstance(own, cls):
            return own
        found = {
            f.name: getattr(surrogate, f.name) for f in fields(cls) if hasattr(surrogate, f.name)
        }
        if "takes_weights" not in found and hasattr(surrogate, "fit"):
            found["takes_weights"] = "sample_weight" in inspect.signature(surrogate.fit).parameters
        return cls(**found)


def asked_runs(surrogate: object) -> int | None:
    """Its option `runs`, which every surrogate takes whether or not its factory names it."""
    return getattr(surrogate, "runs", None)
