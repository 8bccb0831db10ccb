"""Synthetic site records whose true distributions are known, for bench_fit.py.

An hourly record is the sum of a yearly cycle, slow changes and weather, mapped to its distribution.
So its rows are dependent, and its storms come in winter and last for hours.
"""

import numpy as np
from scipy import signal, stats
from scipy.special import ndtr, ndtri

HOURS = 8766
SCORES = np.linspace(-6.5, 6.5, 1301)


def weather(n, rng, hours=24.0, season=0.5):
    """Standard normal scores with a memory of so many hours; independent ones for 0."""
    if not hours:
        return rng.standard_normal(n)
    noise = 0.97 * remembering(n, rng, hours) + np.sqrt(1 - 0.97**2) * remembering(n, rng, 300.0)
    total = noise + season * np.cos(2 * np.pi * np.arange(n) / HOURS)
    cycle = season * np.cos(np.linspace(0, 2 * np.pi, 48, endpoint=False))
    exact = -np.sign(SCORES) * ndtri(ndtr(cycle - np.abs(SCORES)[:, None]).mean(axis=1))
    return np.interp(total, SCORES, exact)


def remembering(n, rng, hours):
    r = np.exp(-1 / hours)
    noise = rng.standard_normal(n) * np.sqrt(1 - r * r)
    return signal.lfilter([1.0], [1.0, -r], noise, zi=[r * rng.standard_normal()])[0]


def mixed(*parts):
    """The values at SCORES of a mixture of (weight, scipy distribution)."""
    x = np.geomspace(1e-7, 1e3, 20_000)
    below, above = (sum(w * getattr(d, side)(x) for w, d in parts) for side in ("cdf", "sf"))
    scores = np.clip(np.where(below < 0.5, ndtri(below), -ndtri(above)), -9, 9)
    return np.interp(SCORES, scores, x)


def bent(values, score, slope):
    """The same body, with a tail that from this score on rises `slope` times as fast."""
    knee = np.interp(score, SCORES, values)
    return values + (slope - 1) * np.maximum(values - knee, 0)


def margins(varied):
    """Each kind's values at SCORES. `varied(low, high)` draws a parameter."""
    weibull, lognormal, v = stats.weibull_min, stats.lognorm, varied
    rare, swell, hurricanes = v(0.05, 0.3), v(0.2, 0.5), v(0.003, 0.01)
    return {
        "Weibull": lambda: mixed((1, weibull(v(1.3, 2.6), scale=3))),
        "Weibull with a location": lambda: mixed((1, weibull(v(1.2, 1.7), v(0.2, 0.9), 2.5))),
        "lognormal": lambda: mixed((1, lognormal(v(0.35, 0.6), scale=1.5))),
        "exponentiated Weibull": lambda: mixed((1, stats.exponweib(v(2, 9), v(0.7, 1.2)))),
        "gamma": lambda: mixed((1, stats.gamma(v(2, 6), scale=0.5))),
        "two Weibull seas": lambda: mixed(
            (1 - rare, weibull(v(1.8, 2.4), scale=1.2)), (rare, weibull(v(1.5, 2.2), scale=3))
        ),
        "two lognormal seas": lambda: mixed(
            (1 - swell, lognormal(v(0.35, 0.5), scale=0.9)),
            (swell, lognormal(v(0.3, 0.4), scale=2.4)),
        ),
        "lognormal swell, Weibull storms": lambda: mixed(
            (1 - rare, lognormal(v(0.3, 0.4), scale=1.0)), (rare, weibull(v(1.5, 2.0), scale=3))
        ),
        "Gumbel": lambda: mixed((1, stats.gumbel_r(v(3.5, 5), 1.0))),
        "gamma with rare hurricanes": lambda: mixed(
            (1 - hurricanes, stats.gamma(v(3, 4), scale=0.3)),
            (hurricanes, weibull(v(1.3, 1.8), scale=3.5)),
        ),
        "lognormal, limited by depth": lambda: (
            (top := v(9, 14)) * np.tanh(np.exp(v(0.55, 0.7) * SCORES) / top)
        ),
        "lognormal with a bent tail": lambda: bent(np.exp(0.55 * SCORES), v(1.5, 2.5), v(0.6, 1.5)),
        "three seas": lambda: mixed(
            (0.6, lognormal(v(0.4, 0.5), scale=0.7)),
            (0.35, stats.gamma(v(4, 6), scale=0.3)),
            (0.05, weibull(v(2, 3), scale=v(3, 4))),
        ),
    }


def joint_models(varied):
    """Studies' inputs, each with a second column `y` that depends on the first, `x`."""
    v = varied
    wind = {"dist": "weibull", "scale": v(8, 11), "shape": v(1.8, 2.4)}
    turbulence = {"dist": "iec-turbulence", "wind": "x", "intensity": v(0.12, 0.16)}
    return {
        "height and period (Vanem and Bitner-Gregersen)": {
            "x": {"dist": "weibull", "loc": 0.8888, "scale": 2.776, "shape": 1.471},
            "y": {
                "dist": "lognormal",
                "log_mean": "0.1 + 1.489 * x ** 0.1901",
                "log_std": "0.04 + 0.1748 * exp(-0.2243 * x)",
            },
        },
        "height and period, root law": {
            "x": {"dist": "exponentiated-weibull", "scale": 0.8, "shape": v(0.9, 1.2), "power": 3},
            "y": {
                "dist": "lognormal",
                "log_mean": f"log({v(2.5, 4)} + {v(5, 7)} * sqrt(x / 9.81))",
                "log_std": f"{v(0.2, 0.3)} / (1 + {v(0.2, 0.5)} * x)",
            },
        },
        "IEC wind and turbulence, edition 3": {"x": wind, "y": {**turbulence, "edition": 3}},
        "IEC wind and turbulence, edition 4": {"x": wind, "y": {**turbulence, "edition": 4}},
        "wind and wave height": {
            "x": wind,
            "y": {
                "dist": "weibull",
                "scale": f"{v(0.8, 1.8)} + {v(0.04, 0.08)} * x ** {v(1.3, 1.6)}",
                "shape": f"2 + {v(0.08, 0.14)} * x",
            },
        },
    }
