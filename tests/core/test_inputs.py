import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windtail import WindtailError
from windtail.core.errors import StudyError

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
LOGNORMAL = {"dist": "lognormal", "log_mean": 0, "log_std": 1}
CHAIN = {
    "c": 2,
    "a": {"dist": "weibull", "scale": "5 * c", "shape": 2, "low": 3, "high": 25},
    "d": {"dist": "gumbel", "mean": 1, "std": 1},
    "b": {"dist": "lognormal", "mean": "a / c", "std": 0.5, "high": "3 * a"},
    "e": {"dist": "scipy", "name": "gamma", "a": "b + 1"},
}


def test_a_conditional_parameter_follows_its_parent(inputs):
    built = inputs({"a": NORMAL, "b": {"dist": "normal", "mean": "2 * a", "std": "exp(a)"}})
    values = built.from_normal(np.array([[1.0, 2.0], [-1.0, 0.5]]))
    np.testing.assert_allclose(values["b"], [2 + 2 * np.e, -2 + 0.5 / np.e])


@given(st.lists(st.floats(-4, 4), min_size=4, max_size=4))
def test_the_transform_comes_back(inputs, point):
    built = pickle.loads(pickle.dumps(inputs(CHAIN, {"pairs": [["d", "a", 0.4]]})))
    points = np.array([point])
    np.testing.assert_allclose(built.to_normal(built.from_normal(points)), points, atol=1e-6)


def test_a_subset_brings_what_it_depends_on(inputs):
    assert list(inputs(CHAIN).subset(["e", "c"])) == ["a", "b", "e"]


def test_bad_conditional(inputs):
    table = {
        "V": {"dist": "uniform", "low": 3, "high": 25},
        "Y": {"dist": "normal", "mean": 1, "std": "2 - 0.1 * V"},
    }
    with pytest.raises(WindtailError, match=r"inputs\.Y: std") as raised:
        inputs(table)
    assert float(re.search(r"V = (\d+\.?\d*)", str(raised.value))[1]) > 20


def test_a_later_input_cannot_be_used(inputs):
    with pytest.raises(WindtailError, match="'b' must be listed before 'a'"):
        inputs({"a": NORMAL | {"mean": "b"}, "b": NORMAL})


@pytest.mark.parametrize("name", ["seed", "case", "pi", "lambda", "wind speed"])
def test_a_name_that_expressions_cannot_use_is_refused(inputs, name):
    with pytest.raises(WindtailError, match=name):
        inputs({name: NORMAL})


def test_correlation(inputs):
    table = {"a": LOGNORMAL, "b": LOGNORMAL}
    built = inputs(table, {"pairs": [["a", "b", 0.8]]})
    assert np.log(built.from_normal(np.array([[1.0, 0.0]]))["b"]) == pytest.approx(
        0.86484, abs=1e-5
    )
    with pytest.raises(WindtailError, match=r"-0\.36788"):
        inputs(table, {"pairs": [["a", "b", -0.5]]})


@given(st.floats(-0.95, 0.95).filter(bool))
def test_uniforms_have_the_closed_form_copula(inputs, pearson):
    uniform = {"dist": "uniform", "low": 0, "high": 3}
    built = inputs({"a": uniform, "b": uniform}, {"pairs": [["a", "b", pearson]]})
    assert built.copula["a", "b"] == pytest.approx(2 * np.sin(np.pi * pearson / 6), abs=1e-9)


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ([["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", -0.9]], "contradict"),
        ([["a", "b", 0.1], ["b", "a", 0.2]], "repeats"),
        ([["a", "z", 0.1]], "unknown random input 'z'"),
        ([["a", "b", 1.5]], "must lie between"),
        ([["a", "b"]], "two names and a number"),
        ([["a", "child", 0.1]], "depend on other inputs"),
        ([["a", "heavy", 0.1]], "too heavy"),
    ],
)
def test_an_impossible_correlation_is_named(inputs, pairs, words):
    table = dict.fromkeys("abc", NORMAL) | {
        "child": NORMAL | {"mean": "b"},
        "heavy": {"dist": "gpd", "scale": 1, "shape": 0.6},
    }
    with pytest.raises(WindtailError, match=f"^correlation: .*{words}"):
        inputs(table, {"pairs": pairs})


@pytest.mark.parametrize(
    "entry",
    [
        {"dist": "normal", "mean": 0, "std": -1},
        {"dist": "normal", "mean": 0, "std": "u - 9"},
        {"dist": "normal", "mean": 0, "std": "u + 1"},
        {"dist": "normal", "mean": 0, "std": 1, "low": 2, "high": 1},
        {"dist": "normal", "mean": 0, "sdt": 1},
        {"dist": "ar", "mean": 0, "std": 1, "coefficients": [0.5], "lasting": True},
        {"dist": "mixture", "parts": [{"dist": "normal", "mean": 0, "std": -1}]},
        "u +",
    ],
)
def test_an_error_names_its_place_once(inputs, entry):
    with pytest.raises(StudyError, match=r"^inputs\.x: ") as caught:
        inputs({"u": {"dist": "normal", "mean": 0, "std": 1}, "x": entry})
    assert str(caught.value).count("inputs.") == 1
    assert str(caught.value).count("part_1") <= 1
