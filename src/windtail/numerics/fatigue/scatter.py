"""How far a weighted sum of runs' damage may be from that of endless seeds.

At a steep slope a run's damage is very skewed: a few seeds mostly miss the rare run that carries
it, and so show both too little damage and too little scatter. Student's interval then fails. So the
sum's error is simulated instead, from the scatter of the logarithms, which six seeds do show:

    damage = its bin's mean x exp(s (z + g (z^2 - 1))) / the mean of that,   z standard normal

Each bin's s, and the skew g that they share, are drawn from what the runs leave open. The method is
our own, and was tuned on the loads of `benchmarks/series_loads.py` that are marked for tuning.
"""

import numpy as np

from windtail.numerics.arrays import Array
from windtail.numerics.stats.intervals import TAIL, student

# Practical: the simulated campaigns, and the most values of them that are in memory at once.
_DRAWS, _VALUES = 2000, 2**22
# Tuned: a bin's scatter is drawn toward that of its neighbours, whose weight falls by a factor e a
# bin, as if they gave it so many more runs.
_BORROWED_RUNS = 6
# Tuned: the prior mean and standard deviation of the skewness of ln(damage).
_SKEW, _SKEW_DEVIATION = 0.25, 0.5
# Derived: beyond these, g would make exp(...) turn back, or have no mean, within the z below.
_LEAST_G, _MOST_SG = -0.12, 0.25
# Tuned by judgement: z is cut off here, as a run rarer than this is a matter of extreme loads.
_REACH = 4.5
# Tuned by judgement: a run with less than this share of its bin's mean counts as having that much,
# since how near to nothing it comes has no bearing on the sum.
_NEGLIGIBLE = 0.01


def ratio_interval(
    damage: Array, weights: Array, bins: Array, rng: np.random.Generator
) -> Array | None:
    """The 95% interval of the true sum over `weights @ damage`; None if no bin has two runs.

    `bins` are numbered from 0, in order, and none is empty.
    """
    sizes, masses = np.bincount(bins), np.bincount(bins, weights)
    means = np.bincount(bins, weights * damage) / masses
    if not (freedom := (sizes - 1) * (means > 0)).any():
        return None
    logs = np.log(np.maximum(damage / np.where(means > 0, means, 1)[bins], _NEGLIGIBLE))
    offsets = logs - (np.bincount(bins, logs) / sizes)[bins]
    squares, shares = np.bincount(bins, offsets**2), masses * means / (masses @ means)
    near = np.exp(-np.abs(np.subtract.outer(*[np.arange(len(sizes))] * 2)))
    borrowed = min(_BORROWED_RUNS, freedom.sum())
    totals = squares + borrowed * (near @ squares) / (near @ freedom)
    if not totals @ shares:
        return np.ones(2)
    s = np.sqrt(totals / rng.chisquare(freedom + borrowed, (_DRAWS, len(sizes))))
    standard = offsets / np.sqrt(np.maximum(totals / (freedom + borrowed), 1e-300))[bins]
    g = _skewness(standard, bins, shares, rng)[:, None] / 6  # That of z + g z^2 is about 6 g.
    g = np.clip(g, _LEAST_G, _MOST_SG / np.maximum(s, 1))
    simulated = 1 / np.quantile(
        _ratios(s, g, bins, shares[bins] * weights / masses[bins], rng), [1 - TAIL, TAIL]
    )
    plain = _student(damage / (masses @ means), weights, bins)
    return np.array([min(simulated[0], plain[0]), max(simulated[1], plain[1])])


def _skewness(standard: Array, bins: Array, shares: Array, rng: np.random.Generator) -> Array:
    """Draws of it, from the bins with three runs or more; those with more damage count for more."""
    n = np.bincount(bins).astype(float)
    worth = np.sqrt(shares / shares.max()) * np.maximum(n - 2, 0)
    third = np.bincount(bins, standard**3) * n / np.maximum((n - 1) * (n - 2), 1)
    # n normal values give it a variance of 6 / n.
    precision = worth.sum() / 6 + _SKEW_DEVIATION**-2
    mean = (worth @ third / 6 + _SKEW / _SKEW_DEVIATION**2) / precision
    return mean + rng.standard_normal(_DRAWS) / np.sqrt(precision)


def _ratios(s: Array, g: Array, bins: Array, shares: Array, rng: np.random.Generator) -> Array:
    """A campaign's sum over the true one, for each draw of s and g, `(draws, bins)`."""
    nodes = np.linspace(-_REACH, _REACH, 37)
    masses = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    s = np.minimum(s, 10.0)  # Only to keep exp finite.
    means = np.exp(s[..., None] * (nodes + g[..., None] * nodes**2)) @ masses
    ratios = []
    for rows in np.array_split(np.arange(_DRAWS), _DRAWS * len(bins) // _VALUES + 1):
        z = np.clip(rng.standard_normal((len(rows), len(bins))), -_REACH, _REACH)
        own_s, own_g, mean = (each[rows][:, bins] for each in (s, g, means))
        ratios.append(np.exp(own_s * (z + own_g * z**2)) / mean @ shares)
    return np.concatenate(ratios)


def _student(damage: Array, weights: Array, bins: Array) -> Array:
    """The plain interval of a sum that is 1, on a log scale. It sees a run that stands out."""
    sizes = np.bincount(bins)
    means = np.bincount(bins, weights * damage) / np.bincount(bins, weights)
    squares = np.bincount(bins, (weights * (damage - means[bins])) ** 2)
    error = np.sqrt((squares * sizes / np.maximum(sizes - 1, 1)).sum())
    return np.exp(np.array([-1, 1]) * student(len(bins) - len(sizes)) * error)
