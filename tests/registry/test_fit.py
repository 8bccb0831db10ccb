import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri

import windtail as wt

RADIUS = -ndtri(1 / (20 * 8766))
ANGLES = np.linspace(0, 2 * np.pi, 25)
CIRCLE = RADIUS * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
WIND = {"dist": "weibull", "scale": 10, "shape": 2}
MODELS = {
    "waves": {
        "x": {"dist": "weibull", "loc": 0.8888, "scale": 2.776, "shape": 1.471},
        "y": {
            "dist": "lognormal",
            "log_mean": "0.1 + 1.489 * x ** 0.1901",
            "log_std": "0.04 + 0.1748 * exp(-0.2243 * x)",
        },
    },
    "turbulence": {
        "x": WIND,
        "y": {"dist": "iec-turbulence", "wind": "x", "category": "A", "edition": 4},
    },
    "signed": {
        "x": {"dist": "normal", "mean": 2, "std": 3},
        "y": {"dist": "gumbel", "loc": "1 - 2 * x", "scale": 1},
    },
}


@pytest.fixture
def fit(inputs):
    """The built inputs, and the warnings by code."""

    def fitted(table):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            tables = wt.fit_inputs(table)
        return inputs(tables), dict(str(w.message).split(": ", 1) for w in caught)

    return fitted


@pytest.fixture
def wind():
    return 10 * np.random.default_rng(0).weibull(2, 10_000)


def level(model, probability):
    point = np.zeros((1, model.dimension))
    point[0, 0] = -ndtri(probability)
    return next(iter(model.from_normal(point).values()))[0]


@pytest.mark.parametrize("name", MODELS)
def test_the_contour_of_a_known_model_is_found(fit, inputs, name):
    truth = inputs(MODELS[name])
    model, raised = fit(truth.from_normal(np.random.default_rng(0).standard_normal((80_000, 2))))
    found, true = model.from_normal(CIRCLE), truth.from_normal(CIRCLE)
    assert not raised
    assert [found[k].max() for k in "xy"] == pytest.approx([true[k].max() for k in "xy"], rel=0.05)


def test_one_rare_storm_does_not_set_the_tail(fit):
    n, truth = 40_000, stats.weibull_min(2.2, scale=9.5)
    u = np.random.default_rng(0).permutation(truth.ppf((np.arange(n) + 0.5) / n))
    u[u.argmax()] = truth.isf(0.02 / n)  # One record in fifty has such a storm.
    assert level(fit({"u": u})[0], 1e-6) == pytest.approx(truth.isf(1e-6), rel=0.03)


def test_a_real_buoy(fit, shared):
    path = shared("data/metocean_ec_benchmark/A.txt")
    record = pd.read_csv(path, sep=";", header=0, names=["time", "hs", "tz"], usecols=[1, 2])
    model, _ = fit(record)
    assert level(model, 1e-3) == pytest.approx(5.232, rel=0.05)
    assert model.from_normal(CIRCLE)["hs"].max() > record["hs"].max()
    assert np.isfinite(model.to_normal(dict(record.items()))).all()


def test_four_columns_stay_possible_far_beyond_the_record(fit, wind):
    rng = np.random.default_rng(1)
    hs = 0.9 + 0.02 * wind**2 * rng.lognormal(0, 0.3, len(wind))
    tz = 3 * np.sqrt(hs) * np.exp(rng.normal(0, 0.3 / hs))
    record = {"hs": hs, "u": wind, "tz": tz, "p": rng.normal(1020 - wind, 5)}
    model, _ = fit(record)
    corners = model.from_normal(np.array(list(itertools.product([-8.0, 8.0], repeat=4))))
    assert all(np.isfinite(x).all() and (x >= 0).all() for x in corners.values())
    outside = {k: np.array([0.8 * x.min(), 1.2 * x.max()]) for k, x in record.items()}
    for name in ("hs", "u"):
        assert np.isfinite(model.subset([name]).to_normal(outside)).all()
    assert model.to_normal(record).std(axis=0) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("fill", [99, 999, -9999])
def test_fill_values_and_gaps_cost_only_their_own_column(fit, wind, fill):
    sigma = np.random.default_rng(1).lognormal(np.log(0.1 * wind + 0.5), 0.2)
    filled, absent = sigma.copy(), sigma.copy()
    filled[2000:8000], absent[2000:8000] = fill, np.nan
    model, raised = fit({"u": wind, "sigma": filled})
    same, told = fit({"u": wind, "sigma": absent})
    assert f"{fill} in 6,000 of 10,000 rows, such as the table, row 2001" in raised["fill-values"]
    assert "6,000 of 10,000" in told["rows-left-out"]
    assert dict(model) == dict(same) and model["u"] == fit({"u": wind})[0]["u"]


def test_a_fill_value_within_the_range_is_told_by_its_frequency(fit, wind):
    centimetres = np.round(10 * wind)
    assert not fit({"hs": centimetres[centimetres > 0]})[1]
    centimetres[:1000] = 99
    assert "fill-values" in fit({"hs": centimetres})[1]


def test_calms_keep_their_share(fit, wind):
    wind[::5] = 0
    model, raised = fit({"u": wind})
    assert "kept as calms" in raised["zero-values"] and 0 <= level(model, 0.81) < 1.1
    assert level(model, 0.8e-3) == pytest.approx(stats.weibull_min.isf(1e-3, 2, 0, 10), rel=0.03)


def test_a_contour_takes_a_fit_with_calms(wind):
    u = np.where(np.arange(len(wind)) % 4, 3 + wind, 0)
    with pytest.warns(UserWarning, match="calms"):
        tables = wt.fit_inputs({"u": u, "v": np.roll(wind, 1)})
    question = {"response": "u + 0 * v", "probability": 0.75e-3}
    result = wt.run({"inputs": tables, "question": question, "estimator": "contour"})
    assert result.level == pytest.approx(3 + stats.weibull_min.isf(1e-3, 2, 0, 10), rel=0.03)


def test_directions_wrap_and_others_may_depend_on_them(fit, wind):
    angle = np.random.default_rng(1).vonmises(0, 1, len(wind))
    model, raised = fit({"a": np.degrees(angle) % 360, "u": wind * np.exp(0.3 * np.cos(angle))})
    assert set(raised) == {"direction-assumed"}
    share = stats.vonmises.cdf(np.pi / 6, 1) - 0.5
    assert [level(model, 1 - share), level(model, share)] == pytest.approx([30, 330], abs=2)
    medians = model.from_normal(np.zeros((3, 2)), {"a": np.array([0.0, 180, 360])})["u"]
    assert medians == pytest.approx(8.326 * np.exp([0.3, -0.3, 0.3]), rel=0.05)


def dated(x, step, months=range(1, 13)):
    frame = pd.DataFrame({"u": x}, pd.date_range("2020", periods=len(x), freq=step))
    return frame[frame.index.month.isin(months)]


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("short-record", lambda x: dated(x, "10min")),
        ("short-record", lambda x: {"u": np.repeat(x[:50], 200)}),
        ("uneven-seasons", lambda x: dated(x, "6h", range(3, 12))),
        ("rounded-column", lambda x: {"u": np.round(x / 2) * 2}),
        ("capped-column", lambda x: {"u": np.minimum(x, 25)}),
        ("negative-values", lambda x: {"u": np.r_[x, -1]}),
        ("outlying-run", lambda x: {"u": np.r_[x, 250]}),
        ("tail-misfit", lambda x: {"u": np.r_[x, 250]}),
        ("zero-values", lambda x: {"u": x, "v": np.r_[0, x[:-1]]}),
    ],
)
def test_warnings(fit, wind, code, change):
    assert code in fit(change(wind))[1]


@pytest.mark.parametrize(
    ("words", "change"),
    [
        ("too short: 60 rows", lambda x: {"u": x[:60]}),
        ("too short: 0 rows", lambda x: {"u": x, "v": 0 * x + 99}),
        ("column 'v': it is constant, at 3", lambda x: {"u": x, "v": 0 * x + 3}),
        ("only 4 different values", lambda x: {"u": np.round(x / 10)}),
        ("it follows from u", lambda x: {"u": x, "v": x**2}),
        ("sorted by it", lambda x: {"u": np.sort(x)}),
        ("radians", lambda x: {"direction": x % 6.28}),
        ("1 to 4 columns, not 5", lambda x: dict.fromkeys("abcde", x)),
        ("cannot be a name", lambda x: {"wind speed": x}),
        ("DataFrame", lambda x: x),
    ],
)
def test_what_cannot_be_fitted_is_refused(wind, words, change):
    with pytest.raises(wt.WindtailError, match=words):
        wt.fit_inputs(change(wind))


def test_sectors_without_rows_get_no_wild_values(fit, wind):
    offset = np.random.default_rng(1).normal(0, 15, len(wind))
    u = wind * np.exp(0.1 * (offset / 15) ** 2)
    model, _ = fit({"wave_dir": 270 + offset, "u": u})
    medians = model.from_normal(np.zeros((12, 2)), {"wave_dir": np.arange(12) * 30.0})["u"]
    assert medians.max() < u.max()
