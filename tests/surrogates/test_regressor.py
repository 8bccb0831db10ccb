import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import windtail as wt
from windtail.surrogates.bootstrap import Bootstrap
from windtail.surrogates.regressor import Regressor

X = np.random.default_rng(0).uniform(size=(300, 2))
y = np.sin(3 * X[:, 0]) + X[:, 1]


@pytest.mark.parametrize(
    "regressor", ["sklearn.linear_model:Ridge", "sklearn.linear_model.Ridge", Ridge, Ridge()]
)
def test_every_way_to_name_a_regressor(regressor):
    fit = Regressor(regressor, {"alpha": 5.0}, standardise=False).fit(X, y)
    np.testing.assert_allclose(fit.predict(X), Ridge(5.0).fit(X, y).predict(X))
    assert not hasattr(regressor, "coef_")


@pytest.mark.parametrize("regressor", [None, "sklearn.svm:SVR"])
def test_units_do_not_matter(regressor):
    scaled = X * [1e-6, 1e6]
    fit = Regressor(regressor).fit(scaled[:250], 1e8 * y[:250])
    assert np.std(fit.predict(scaled[250:]) / 1e8 - y[250:]) < 0.08


def test_nested_random_states_are_fixed_and_weights_reach_the_last_step():
    pipeline = make_pipeline(PolynomialFeatures(), RandomForestRegressor(3))
    first, second = (Regressor(pipeline).fit(X, y, sample_weight=X[:, 0]) for _ in range(2))
    np.testing.assert_array_equal(first.predict(X), second.predict(X))


def test_a_regressor_without_weights():
    neighbours = Regressor("sklearn.neighbors:KNeighborsRegressor")
    assert len(Bootstrap(neighbours, 3).fit(X, y).replicates()) == 3
    with pytest.raises(wt.WindtailError, match="takes none"):
        neighbours.fit(X, y, sample_weight=X[:, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regressor": "Ridge"}, "with its module"),
        ({"regressor": "sklearn.absent:Ridge"}, "importing sklearn.absent"),
        ({"regressor": "sklearn.linear_model:Rigde"}, "Did you mean 'Ridge'"),
        ({"regressor": "sklearn.svm:SVC"}, "classifier"),
        ({"regressor": 3}, "fit and predict"),
        ({"regressor": Ridge, "params": {"alpah": 1}}, "Did you mean 'alpha'"),
        ({"regressor": Ridge, "params": {"alpha": -1}}, "'alpha' parameter"),
    ],
)
def test_bad_options_are_refused_at_once(registry, options, message):
    with pytest.raises(wt.WindtailError, match=message):
        registry.create("surrogate", "sklearn", **options)
