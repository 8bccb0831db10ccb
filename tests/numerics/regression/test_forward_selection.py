import numpy as np

from windtail.numerics.regression.selection import strongest


def test_the_strongest_inputs_are_found_whatever_their_shape():
    X = np.random.default_rng(0).normal(size=(500, 9))
    y = X[:, 8] + X[:, 1] ** 2 - np.sin(2 * X[:, 4]) + 0.5 * X[:, 5]
    assert strongest(X, y, 4) == [1, 4, 5, 8]
