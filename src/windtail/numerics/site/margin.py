"""A distribution fitted for its tail, with its family chosen on held-out stretches.

Thresholds are set at even steps in the log-odds of exceedance, out to the largest values. The loss
is the logarithmic score of each event "X is above the threshold", times p^-emphasis, where p is
the share of rows above it. Each term is least on average for the true distribution, so the weights
bring no bias where the family is right. Where it is wrong, they move its error from tail to body.
Rounded values need no special care, as a threshold lies half-way between two of them.

The method is our own. Its constants were tuned on records of the kinds in bench_fit.py, with other
seeds than that reports on. Fisher scoring is written here so that all folds take each step at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from windtail.numerics.arrays import Array
from windtail.numerics.site.families import Family, Part, tails
from windtail.numerics.site.held_out import FOLDS, simplest

# Tuned: each family is fitted with a light emphasis on the tail, which is precise if the family is
# right, and with a heavy one. The best of each kind are then compared further out still.
_EMPHASES, _DECIDING_EMPHASIS = np.array([0.2, 0.5]), 0.75
# Tuned: the standard errors by which a more flexible fit must win.
_ALLOWANCE = 0.5
# Tuned by judgement: a fit that expects fewer rows than this above the largest value is a last
# resort. The true family fails so in about this share of records, and one storm then sets the tail.
_FEWEST_EXPECTED = 0.003
# Tuned by judgement: the step between thresholds in log-odds, the rows beyond the outermost one,
# and the share of rows below the lowest where the lower tail is not fitted for.
_STEP, _OUTERMOST_ROWS, _LOWEST_SHARE = 0.5, 2, 0.01
# Tuned by judgement: the most steps from each start, and then from the best one for each fold;
# and the relative gain at which they end. A fit that is cut short is judged as it stands.
_STEPS, _FOLD_STEPS, _GAIN = 16, 6, 1e-6
# Practical: the step of a finite difference, and a floor that keeps a probability's log finite.
_DIFFERENCE, _LEAST = 1e-6, 1e-300


@dataclass(frozen=True)
class Margin:
    family: str
    parts: list[Part]


@dataclass(frozen=True)
class _Counts:
    """The weight of rows `below` and `above` each threshold, `(folds, thresholds)`."""

    thresholds: Array
    below: Array
    above: Array
    rarity: Array
    """The share of rows beyond each threshold, in the tails that matter."""


@dataclass(frozen=True)
class _Candidate:
    margin: Margin
    size: int
    losses: Array
    """On each fold, when it was held out, at each threshold."""


def fit_margin(
    x: Array,
    families: Sequence[Family],
    folds: Array,
    weights: Array | None = None,
    both_tails: bool = False,
) -> Margin:
    """The fit to x, `(n,)`, that best predicts the upper tail, or both, of held-out folds."""
    counts = _count(x, folds, weights, both_tails)
    with np.errstate(all="ignore"):
        fits = [_candidates(family, counts) for family in families]

    def choose(among: Sequence[_Candidate], sizes: Sequence[int], emphasis: float) -> _Candidate:
        expected = [len(x) * tails(each.margin.parts, x.max())[1] for each in among]
        # Weighted rows have no expected count, so none of their fits is passed over.
        kept = np.flatnonzero(np.greater(expected, _FEWEST_EXPECTED) | (weights is not None))
        kept = kept if len(kept) else np.arange(len(among))
        losses = np.array([each.losses @ counts.rarity**-emphasis for each in among])[kept]
        return among[int(kept[simplest(losses, np.take(sizes, kept), _ALLOWANCE)])]

    finalists = [
        choose(among, [each.size for each in among], emphasis)
        for among, emphasis in zip(zip(*fits, strict=True), _EMPHASES, strict=True)
    ]
    return choose(finalists, range(len(finalists)), _DECIDING_EMPHASIS).margin


def _count(x: Array, folds: Array, weights: Array | None, both_tails: bool) -> _Counts:
    ordered, outermost = np.sort(x), _OUTERMOST_ROWS / len(x)
    odds = np.arange(-logit(outermost), logit(outermost if both_tails else _LOWEST_SHARE), -_STEP)
    first_above = np.searchsorted(ordered, ordered[np.rint(expit(odds) * len(x)).astype(int)])
    first_above = np.unique(first_above[first_above > 0])
    thresholds = (ordered[first_above - 1] + ordered[first_above]) / 2
    cells = len(thresholds) + 1
    between = np.bincount(folds * cells + np.searchsorted(thresholds, x), weights, FOLDS * cells)
    reached = between.reshape(FOLDS, cells).cumsum(axis=1)
    below, above = reached[:, :-1], reached[:, -1:] - reached[:, :-1]
    share = above.sum(axis=0) / between.sum()
    return _Counts(thresholds, below, above, share * (1 - share) if both_tails else share)


def _candidates(family: Family, counts: _Counts) -> list[_Candidate]:
    """For each emphasis, the fit to the whole record, and the losses of those that lack a fold."""
    weights = counts.rarity ** -_EMPHASES[:, None, None]
    below, above = counts.below.sum(axis=0), counts.above.sum(axis=0)
    starts = np.tile(np.array(family.starts, dtype=float), (len(_EMPHASES), 1, 1))
    at = counts.thresholds
    found, loss = _minimise(family, at, weights * below, weights * above, starts, _STEPS)
    # The best start goes on for the whole record, as fit 0, and for the record without each fold.
    starts = np.repeat(found[np.arange(len(found)), loss.argmin(axis=1), None], 1 + FOLDS, axis=1)
    below, above = (
        np.vstack([c.sum(axis=0), c.sum(axis=0) - c]) for c in (counts.below, counts.above)
    )
    found, _ = _minimise(family, at, weights * below, weights * above, starts, _FOLD_STEPS)
    log_below, log_above = _log_tails(family, found[:, 1:], at)
    losses = -(counts.below * log_below + counts.above * log_above)
    return [
        _Candidate(Margin(family.name, family.parts(*parameters)), len(parameters), held_out)
        for parameters, held_out in zip(found[:, 0], losses, strict=True)
    ]


def _log_tails(family: Family, parameters: Array, thresholds: Array) -> Array:
    """From `(..., parameters)`, the log-probabilities below and above: `(2, ..., thresholds)`."""
    parts = family.parts(*np.moveaxis(parameters, -1, 0)[..., None])
    return np.log(np.fmax(tails(parts, thresholds), _LEAST))


def _minimise(
    family: Family, thresholds: Array, below: Array, above: Array, start: Array, steps: int
) -> tuple[Array, Array]:
    """Many fits at once, by Fisher scoring with Levenberg's damping: their parameters and losses.

    `start` is `(i, j, parameters)`; the weighted counts broadcast to `(i, j, thresholds)`.
    """
    low, high = np.transpose(family.bounds)
    identity = np.eye(len(low))
    offsets = np.vstack([np.zeros(len(low)), _DIFFERENCE * identity])

    def evaluate(parameters: Array) -> tuple[Array, Array]:
        """The loss, and the log-odds there and one small step along each parameter."""
        log_below, log_above = _log_tails(family, parameters[:, :, None] + offsets, thresholds)
        loss = -(below * log_below[:, :, 0] + above * log_above[:, :, 0]).sum(axis=-1)
        return loss, log_above - log_below

    parameters, (loss, odds) = start, evaluate(start)
    damping = np.full(loss.shape, 0.01)  # As a share of the mean curvature; tenfold at each step.
    for _ in range(steps):
        slopes, chance = (odds[:, :, 1:] - odds[:, :, :1]) / _DIFFERENCE, expit(odds[:, :, 0])
        gradient = np.einsum("ijpt,ijt->ijp", slopes, (below + above) * chance - above)
        free = np.where(gradient > 0, parameters > low, parameters < high)
        slopes, gradient = slopes * free[..., None], gradient * free
        information = (slopes * ((below + above) * chance * (1 - chance))[:, :, None]) @ slopes.mT
        ridge = damping * (np.einsum("ijpp->ij", information) / len(low) + _GAIN)
        information += ridge[..., None, None] * identity
        step = -np.linalg.solve(information, gradient[..., None])[..., 0]
        if (-(gradient * step).sum(axis=-1) < _GAIN * loss).all():
            break
        step /= np.maximum(np.abs(step).max(axis=-1, keepdims=True), 1)
        trial = np.clip(parameters + step, low, high)
        trial_loss, trial_odds = evaluate(trial)
        better = trial_loss < loss
        parameters = np.where(better[..., None], trial, parameters)
        odds = np.where(better[..., None, None], trial_odds, odds)
        loss = np.where(better, trial_loss, loss)
        damping = np.maximum(np.where(better, damping / 10, damping * 10), 1e-9)
    return parameters, loss
