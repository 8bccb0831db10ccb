"""The fit of a load's peaks, and draws of the distribution of its largest value in a block."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.extremes.long_term.integral import Weighting
from windtail.numerics.extremes.within_runs.likelihood import Likelihood, Parameters, PeakModel
from windtail.numerics.extremes.within_runs.peaks import (
    Smoother,
    block_peaks,
    blocks_for,
    censor,
    hidden_spread,
    with_least_scatter,
)
from windtail.numerics.extremes.within_runs.posterior import Posterior, maximise, mirrored_normals
from windtail.numerics.extremes.within_runs.transforms import Knots, rice_exponent

# Tuned: the shares of the peaks that are censored, tried in turn until the highest are explained.
_CENSORED = (0.3, 0.7, 0.9)
# Tuned: the most peaks that are fitted, so that many runs are spent on less bias, and the fewest
# that a higher threshold must leave.
_MOST_PEAKS, _FEWEST_PEAKS = 8000, 300
# Tuned: the knots of T.
_KNOTS = 9
# Tuned by judgement: the highest peaks are counted at the loads that so many should pass, and may
# be off by so many standard errors.
_CHECKED_COUNTS, MISFIT = (5, 20, 80), 3.0
# Tuned: beyond the peaks that were seen, the load's slope in z has this relative error.
_UNSEEN_SLOPE = 0.12
# Derived: Gaussian runs whose ln(scatter) has the variance v pass about z + v z^3 / 2 together,
# which has the curvature 3 v z. The peaks lie about z = 2.5.
_MIXED_CURVATURE = 7.5
# Tuned by judgement: the runs see up to the score that this many of their peaks pass.
_SEEN_PEAKS = 10


@dataclass(frozen=True)
class AtSites:
    """Draws of the distribution at n sites, as the long-term integral takes them."""

    fit: "PeakFit"
    parameters: Parameters
    scores: Callable[[Array], Array]
    unseen: Array
    """Each draw's factor on the part of a score that lies beyond those seen."""

    @property
    def loc(self) -> Array:
        return (self.parameters.location + self.parameters.scale) * self.fit.unit

    @property
    def scale(self) -> Array:
        return self.parameters.scale * self.fit.unit

    def rate(self, loads: Array) -> Array:
        """How many peaks of one run pass `loads`, `(draws, outer, inner)`, on average."""
        fit = self.fit
        y = np.broadcast_to(loads, (len(self.unseen), *loads.shape[1:])) / fit.unit
        z = self.scores(np.clip(y, -1e12, 1e12))
        z += np.maximum(z - fit.seen, 0) * (self.unseen[:, None, None] - 1)
        return fit.blocks * fit.model.cycles * np.exp(-np.maximum(rice_exponent(z), -50))

    def exceedance(self, loads: Array) -> Array:
        """P(the largest load of a block > `loads`)."""
        return self.fit.chance(self.rate(loads))

    def heaviness(self, shares: Array) -> Array:
        """No draw has a tail heavier than an exponential, since H and T end straight."""
        return np.zeros(len(self.unseen))


@dataclass(frozen=True)
class PeakFit:
    """`model` and `posterior` are of the loads over `unit`, in runs of so many short `blocks`."""

    model: PeakModel
    posterior: Posterior
    unit: float
    blocks: int
    censored: float
    peaks: int
    """How many lie above the threshold."""
    seen: float
    misfit: float = 0.0
    """How many standard errors more, or fewer, of the highest peaks there are than it expects."""
    hidden_spread: float = 0.0
    """That of ln(scatter) among runs at the same inputs."""
    clumping: float = 0.0
    runs_a_block: float = 1.0
    """The length of the question's block, in runs."""

    @property
    def converged(self) -> bool:
        return self.posterior.converged

    def chance(self, rate: Array) -> Array:
        """That of a block's largest value passing a load which a run's peaks pass at this `rate`.

        Ordinary peaks come in clumps, which count once. Rare ones come alone.
        """
        return -np.expm1(-self.runs_a_block * rate / (1 + self.clumping * np.sqrt(rate)))

    def draws(
        self, rng: np.random.Generator, n: int, weighting: Weighting = "best"
    ) -> Callable[[Array], AtSites]:
        """n posterior draws, at any sites. There is one model, so every `weighting` is the same."""
        coefficients = self.posterior.draws(rng, n)
        unseen = np.exp(_UNSEEN_SLOPE * mirrored_normals(rng, n, 1)[:, 0])
        return lambda X: self._at(X, coefficients, unseen)

    def best(self, X: Array) -> AtSites:
        """The posterior's mode, as one draw."""
        return self._at(X, self.posterior.mode[None], np.ones(1))

    def _at(self, X: Array, coefficients: Array, unseen: Array) -> AtSites:
        parameters = self.model.parameters(self.model.designs(X), coefficients)
        return AtSites(self, parameters, self.model.scorer(parameters), unseen)


def fit_peaks(X: Array, highs: Array, cycles: float, weights: Array) -> PeakFit:
    """Fit runs of about so many `cycles` at inputs X, `(runs, d)`. `block_peaks` takes `highs`."""
    blocks, cycles = blocks_for(highs.shape[1], cycles)
    peaks, unit = with_least_scatter(block_peaks(highs, blocks))
    smoother, lowest = Smoother(X), max(_CENSORED[0], 1 - _MOST_PEAKS / peaks.size)
    higher = [s for s in _CENSORED if s > lowest + 0.05 and (1 - s) * peaks.size >= _FEWEST_PEAKS]
    seen = np.sqrt(2 * np.log(max(cycles * peaks.size / _SEEN_PEAKS, np.e)))
    spread = hidden_spread(highs, smoother, X)
    for share in (lowest, *higher):
        rows, trend = censor(peaks, weights, smoother, X, share)
        knots = Knots(rows.y.min(), np.ptp(rows.y) / (_KNOTS - 1), _KNOTS)
        origin = np.sqrt(2 * np.log(cycles / -np.log((1 + share) / 2)))
        model = PeakModel(smoother, trend, knots, cycles, origin)
        posterior = maximise(Likelihood(model, X, rows), _MIXED_CURVATURE * spread**2)
        fit = PeakFit(model, posterior, unit, blocks, share, int(rows.seen.sum()), seen)
        rates = fit.best(X).rate(unit * peaks.T[None])[0].T
        fit = replace(fit, misfit=_misfit(fit, rates, X), hidden_spread=spread)
        if abs(fit.misfit) < MISFIT:
            break
    return replace(fit, clumping=_clumping(rates.min(axis=1), weights))


def _misfit(fit: PeakFit, rates: Array, X: Array) -> float:
    """The worst score of the counts of rare peaks, in the runs that bear on the answer."""
    rates = rates[fit.model.designs(X).curvature[:, 1] < 0.5] / fit.blocks
    effect, scores = fit.posterior.within * fit.posterior.across, [0.0]
    for expected in (count for count in _CHECKED_COUNTS if count < rates.size * (1 - fit.censored)):
        found = np.count_nonzero(-np.expm1(-rates) < expected / rates.size)
        # The square root of a Poisson count has a standard deviation of a half.
        scores.append(2 * (np.sqrt(found + 0.25) - np.sqrt(expected)) / np.sqrt(effect))
    return float(max(scores, key=abs))


def _clumping(rates: Array, weights: Array) -> float:
    """The likeliest for `chance`, from the `rates` at each run's own largest value."""
    tried = np.append(0, np.geomspace(0.02, 5, 40))[:, None]
    roots = tried * np.sqrt(rates)
    log_density = np.log1p(roots / 2) - 2 * np.log1p(roots) - rates / (1 + roots)
    return float(tried[(log_density @ weights).argmax(), 0])
