import numpy as np
import pytest

from windtail.numerics.reliability import contour


def test_directions_are_even_and_more_of_them_keep_the_first():
    units = contour.directions(100, 3)
    np.testing.assert_allclose(np.linalg.norm(units, axis=1), 1)
    assert np.array_equal(units[:40], contour.directions(40, 3))
    # The best arrangement of 100 leaves about 20 degrees between neighbours.
    assert np.degrees(np.arccos((units @ units.T - 2 * np.eye(100)).max())) > 14


def test_the_possible_miss_is_that_of_a_sharp_peak_between_two_points():
    units = contour.directions(36, 2)
    values = -np.abs(np.degrees(np.arctan2(units[:, 1], units[:, 0])) - 45)
    assert contour.possible_miss(units, values) == pytest.approx(5)
