"""One fitted surrogate for each output, acting as one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from windtail.core.capabilities import Capabilities
from windtail.core.execution.streams import LARGEST_SEED
from windtail.core.protocols import Array
from windtail.core.results.result import Result
from windtail.core.trial import Trial
from windtail.numerics.stats.seeded import seeded_uniform
from windtail.training.stand_in import predict


class PerOutput:
    """It can do all that its members can. Their noises and their errors are independent."""

    def __init__(self, members: Sequence[Any]) -> None:
        self.members = members

    @property
    def capabilities(self) -> Capabilities:
        first = Capabilities.of(self.members[0])
        return replace(
            first,
            multi_output=True,
            simulate=first.simulate and self._simulate,
            with_noise=first.with_noise and self._with_noise,
            exceedance=first.exceedance and self._exceedance,
            variance=first.variance and self._variance,
            quantiles=first.quantiles and self._quantiles,
            domain=first.domain and self._domain,
            held_out=self._held_out,
            replicates=self._replicates,
            updated=first.updated and self._updated,
            review=first.review and self._review,
            details=lambda: {"outputs": [dict(c.details()) for c in self._each]},
        )

    def predict(self, X: Array) -> Array:
        return np.hstack([predict(member, X) for member in self.members])

    @property
    def _each(self) -> list[Any]:
        """The members' capabilities. They are copies of one surrogate, so all have the same."""
        return [Capabilities.of(member) for member in self.members]

    def _simulate(self, X: Array, seed: Array) -> Array:
        seeds = (seeded_uniform(seed, k) * LARGEST_SEED + 1 for k in range(len(self.members)))
        pairs = zip(self.members, seeds, strict=True)
        return np.hstack([predict(member, X, own.astype(np.int64)) for member, own in pairs])

    def _with_noise(self, X: Array, normals: Array) -> Array:
        return np.column_stack([c.with_noise(X, normals[:, [k]]) for k, c in enumerate(self._each)])

    def _exceedance(self, X: Array, level: Any) -> Array:
        levels = np.broadcast_to(level, (len(X), len(self.members)))
        return np.column_stack([c.exceedance(X, levels[:, k]) for k, c in enumerate(self._each)])

    def _variance(self, X: Array) -> Array:
        return np.column_stack([c.variance(X) for c in self._each])

    def _domain(self, X: Array) -> Array:
        return np.all([c.domain(X) for c in self._each], axis=0)

    def _quantiles(self, X: Array, scores: Array) -> Array:
        return np.stack([c.quantiles(X, scores) for c in self._each], axis=1)

    def _held_out(self) -> Array | None:
        columns = [c.held_out() for c in self._each]
        return None if any(column is None for column in columns) else np.column_stack(columns)

    def _replicates(self) -> list["PerOutput"]:
        return [PerOutput(row) for row in zip(*(c.replicates() for c in self._each), strict=True)]

    def _updated(self, X: Array, y: Array) -> "PerOutput":
        return PerOutput([c.updated(X, y[:, k]) for k, c in enumerate(self._each)])

    def _review(self, trial: Trial, result: Result) -> tuple[Result, dict[str, Any]]:
        """Each reviews its own output in turn, with the others' at their predictions."""
        whole = replace(
            trial, others=lambda X: dict(zip(trial.outputs, self.predict(X).T, strict=True))
        )
        figures = {}
        for name, own in zip(trial.outputs, self._each, strict=True):
            result, figures[name] = own.review(replace(whole, outputs=(name,)), result)
        return result, {"reviews": figures}
