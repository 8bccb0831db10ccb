"""Active learning for a period with lasting inputs L.

pf = E[1(failure in a block) h(L)], where h is the period's probability over the block's, given L.
So the candidates' masses are multiplied by h, and the runs go where the period's failures arise.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from windtail.core.context import Context
from windtail.core.protocols import Array, Surrogate, Values
from windtail.core.question.period import PeriodStudy
from windtail.numerics.reliability.candidates import Candidates
from windtail.training.active.learner import Learner

# Tuned on `benchmarks/bench_period.py`: h is found again once the runs have grown by this factor,
# from so many inner points or, where the model takes lasting inputs, so many pairs. It only steers
# the runs, so it may be rough.
_GROWTH, _INNER_POINTS, _PAIRS = 1.3, 2000, 150_000


class PeriodLearner(Learner):
    def __init__(
        self,
        context: Context,
        surrogate: Surrogate,
        batch: int | None,
        advance: Callable[[int], None],
    ) -> None:
        super().__init__(context, surrogate, batch, advance)
        self._study, self._weighed_at = PeriodStudy(context), 0
        self.blocks = self._study.period.blocks

    def add(self, points: Array) -> Values:
        values = super().add(points)
        if len(self.points) >= _GROWTH * self._weighed_at:
            study = PeriodStudy(self.stand_in.held_by(self.context))
            runs = _INNER_POINTS if study.separable else _PAIRS
            pairs = study.sample(runs, self.context.rng("period"))
            self._outer = KDTree(pairs.outer.points)
            self._ratios = study.period.ratio(pairs.block_probability)
            self._weighed_at = len(self.points)
        return values

    def candidates(self, n: int) -> Candidates:
        found = super().candidates(n)
        nearest = np.asarray(self._outer.query(found.points[:, self._study.outer], eps=1)[1])
        return replace(found, mass=found.mass * self._ratios[nearest])
