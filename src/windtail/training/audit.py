"""Checking a fitted surrogate where it matters: in the region that decides the answer."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from windtail.core.capabilities import Capabilities
from windtail.core.context import Context
from windtail.core.execution.streams import draw_seeds
from windtail.core.protocols import Array, Values
from windtail.numerics.regression.scatter import Neighbourhood, Scatter
from windtail.training.critical import Critical, critical_region
from windtail.training.fitting import TrainingSet
from windtail.training.stand_in import StandIn, predict

# Tuned on `benchmarks/bench_training.py`, so that no answer there that is off by a factor of two is
# "ok": the share of the deciding cases that may lie outside the runs; the factor by which held-out
# errors may change a probability; and the share by which they may move a level whatever the factor.
OUTSIDE_SHARE, MISFIT_RATIO, MISFIT_LEVEL = 0.1, 1.4, 0.01
# Tuned by judgement: draws of the surrogate's own noise, enough to show its skew.
_NOISE_DRAWS = 400_000


class Audit:
    """Sets the surrogate beside itself corrected by its held-out residuals.

    Both are searched on common random numbers, in the inputs' normals and one more for the scatter
    of each output, so an exact surrogate shows no difference at all. `channels` works out any
    further names of the question from the inputs and outputs.
    """

    def __init__(
        self,
        context: Context,
        stand_in: StandIn,
        runs: TrainingSet,
        held_out: Array | None,
        channels: Callable[[Values], Values] = dict,
    ) -> None:
        self._channels = channels
        self.context, self.stand_in, self.runs = context, stand_in, runs
        self._predicted = predict(stand_in.fitted, runs.X)
        self._near = Neighbourhood(runs.X, self._predicted)
        self._observed = None
        if held_out is not None:
            residuals = runs.y.reshape(held_out.shape) - held_out
            self._observed = Scatter.observed(residuals, self._near.neighbours)

    def critical_points(self) -> Array:
        """A sample of the points, in the inputs' normals, that the runs suggest are critical."""
        return self._search(self._observed).points[:, : self.context.inputs.dimension]

    def report(self) -> dict[str, Any]:
        """Warn of what is wrong, and return the figures behind the warnings."""
        used = self._search(self._own_noise())
        corrected = self._search(self._observed)
        figures: dict[str, Any] = {"share_outside_training": self._check_domain(used, corrected)}
        if self._observed is not None:
            figures |= self._check_fit(used, corrected)
            self._check_noise(used)
        return figures

    def _own_noise(self) -> Scatter | None:
        if not self.stand_in.stochastic:
            return None
        X, rng = self.runs.X, self.context.rng("noise")
        draws = int(np.clip(_NOISE_DRAWS // len(X), 50, 2000))
        simulated = [
            predict(self.stand_in.fitted, X, draw_seeds(rng, len(X))) for _ in range(draws)
        ]
        return Scatter.simulated(np.array(simulated) - self._predicted)

    def _search(self, scatter: Scatter | None, threshold: float | None = None) -> Critical:
        inputs, question = self.context.inputs, self.context.question

        def severity(points: Array) -> Array:
            values = inputs.from_normal(points[:, : inputs.dimension])
            X = self.stand_in.columns(values)
            y = predict(self.stand_in.fitted, X)
            if scatter is not None:
                rows = self._near.nearest(X, y)[1]
                y = y + scatter.residuals(rows, points[:, inputs.dimension :])
            response = question.response(values | self._channels(values | self.stand_in.split(y)))
            return np.where(np.isnan(response), -np.inf, response)

        dimension = inputs.dimension + len(self.stand_in.outputs)
        rng = self.context.rng("scout")  # Stored training runs depend on the stream's name.
        if threshold is None and question.probability is not None:
            return critical_region(severity, dimension, rng, probability=question.probability)
        return critical_region(severity, dimension, rng, threshold=threshold or 0.0)

    def _check_domain(self, *regions: Critical) -> float:
        inputs, names = self.context.inputs, self.stand_in.inputs
        worst, blamed = 0.0, []
        for found in regions:
            X = self.stand_in.columns(inputs.from_normal(found.points[:, : inputs.dimension]))
            if domain := Capabilities.of(self.stand_in.fitted).domain:
                outside = ~np.asarray(domain(X), dtype=bool)
            else:
                outside = self._near.outside(X, predict(self.stand_in.fitted, X))
            if outside.mean() > worst and X.shape[1] == len(names):
                shares = self._near.beyond_range(X).mean(axis=0)
                blamed = [
                    f"{name} (trained on {column.min():.4g} to {column.max():.4g})"
                    for name, column, share in zip(names, self.runs.X.T, shares, strict=True)
                    if share > OUTSIDE_SHARE / 2
                ]
            worst = max(worst, float(outside.mean()))
        judge_domain(self.context, worst, blamed)
        return worst

    def _check_fit(self, used: Critical, corrected: Critical) -> dict[str, float]:
        """How much likelier the event is, and the level higher, with the residuals put back."""
        advice = "more runs, a more flexible surrogate, or noise whose spread varies"
        if not self.stand_in.stochastic:
            advice = "more runs, a more flexible surrogate or, if the runs are noisy, its noise"
        if self.context.question.probability is not None:
            at_level = self._search(self._observed, used.threshold)
            ratio = at_level.reached * at_level.probability / used.probability
            return judge_fit(self.context, advice, ratio, (used.threshold, corrected.threshold))
        ratio = corrected.probability / used.probability
        if used.reached != corrected.reached:
            ratio = np.inf if corrected.reached else 0.0
        if not (used.reached or corrected.reached):
            return {"misfit_ratio": ratio}
        return judge_fit(self.context, advice, ratio)

    def _check_noise(self, used: Critical) -> None:
        normals = used.points[:, self.context.inputs.dimension :]
        needed = np.abs(np.median(normals, axis=0)).max()
        if used.reached and needed > -ndtri(1 / len(self.runs.X)):
            self.context.warn(
                "noise-extrapolation",
                f"The answer is decided by noise larger than any in the {len(self.runs.X):,} "
                "training runs, so it rests on the assumed shape of the noise. Use an estimator "
                "that fits the tail, or more runs.",
            )


def judge_domain(
    context: Context,
    share: float,
    blamed: Sequence[str] = (),
    advice: str = "Add runs there, or truncate the inputs to the range that the runs cover",
) -> None:
    """Warn if too large a `share` of the deciding cases lies outside the training runs."""
    if share > OUTSIDE_SHARE:
        context.warn(
            "extrapolation",
            f"About {share:.0%} of the cases that decide the answer lie outside the training "
            f"runs{', mainly in ' + ', '.join(blamed) if blamed else ''}. {advice}.",
        )


def judge_fit(
    context: Context, advice: str, ratio: float, levels: tuple[float, float] | None = None
) -> dict[str, float]:
    """Warn if the held-out errors make the event `ratio` times as likely, and that matters.

    `levels` are the answers to a response question without and with them.
    """
    figures = {"misfit_ratio": ratio}
    close, effect = False, "changes the failure probability"
    if levels is not None:
        shift = figures["misfit_shift"] = levels[1] - levels[0]
        close = abs(shift) <= MISFIT_LEVEL * abs(levels[0])
        effect = f"moves the level by about {shift:+.2g}"
    elif 0 < ratio < np.inf:
        effect = f"makes failure about {ratio:.2g} times as likely"
    if not close and not 1 / MISFIT_RATIO <= ratio <= MISFIT_RATIO:
        context.warn(
            "surrogate-misfit",
            "The surrogate misses its runs where the answer is decided: putting its held-out "
            f"errors back {effect}. Try {advice}.",
        )
    return figures


def warn_unchecked(context: Context, runs: int) -> None:
    context.warn(
        "surrogate-unchecked",
        f"{runs} runs are too few to leave any out, so the surrogate's error is unknown. Give it "
        "more runs.",
    )
