import numpy as np
import pytest
from scipy import stats

from windtail.numerics.stats.fractile import fractile


@pytest.mark.parametrize(
    ("law", "n", "share"),
    [(stats.gumbel_r(3, 2), 3, 0.9), (stats.gumbel_r(), 10, 0.9), (stats.pareto(2), 60, 0.9)],
)
def test_the_bounds_hold_and_the_value_is_as_often_high_as_low(law, n, share):
    value, low, high = fractile(law.rvs((4000, n), random_state=1), share)
    truth = law.ppf(share)
    assert np.mean(truth < low) < 0.033 and np.mean(truth > high) < 0.033
    assert np.mean(value > truth) == pytest.approx(0.5, abs=0.04)
