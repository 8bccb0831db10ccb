import numpy as np
import pytest

from windtail.numerics import roots


def search(f):
    def enough(tried):
        return any(abs(value) < 1e-6 for value in tried.values())

    return roots.search(f, enough, 0.0, 0.2, (-14, 14))


@pytest.mark.parametrize(
    ("f", "root", "most"),
    [
        (lambda x: 4 * (x - 0.7), 0.7, 3),
        (lambda x: 1 - np.exp(x + 3), -3, 12),
        (lambda x: x + 5 if abs(x + 5) < 0.1 else np.copysign(np.inf, x + 5), -5, 20),
        (lambda x: np.sqrt(x + 0.3) - 0.1 if x > -0.3 else np.nan, -0.29, 20),
        (lambda x: x - 3 if x > 1 else np.nan, 3, 12),
    ],
)
def test_a_root_is_found_past_infinite_and_missing_values(f, root, most):
    tried = search(f)
    assert list(tried)[-1] == pytest.approx(root, abs=1e-5) and len(tried) <= most


def test_it_ends_at_a_jump_and_at_its_limits():
    low, high = roots.bracket(search(lambda x: 1.0 if x > 0.5 else -2.0))
    assert low <= 0.5 < high < low + 1e-3
    assert roots.bracket(tried := search(lambda x: 1.0)) is None and {-14, 14} <= set(tried)
    assert len(search(lambda x: np.tanh(x) - 2)) < 10
