import numpy as np
import pytest
from scipy import stats

import windtail as wt

CENTURY = {"response": "y", "return_period": "100 years"}
LEVEL = {"response": "y", "probability": 0.01}


def draws(n, seed=0):
    return np.random.default_rng(seed).gumbel(10, 1, n)


@pytest.fixture
def fit(tmp_path):
    def run(y, time=None, question=LEVEL, **options):
        rows = zip(range(len(y)) if time is None else time, y, strict=True)
        (tmp_path / "record.csv").write_text("t,y\n" + "".join(f"{t},{v}\n" for t, v in rows))
        data = {"file": str(tmp_path / "record.csv")} | ({} if time is None else {"time": "t"})
        estimator = {"use": "gev", "draws": 200, **options}
        return wt.run({"data": data, "question": question, "estimator": estimator})

    return run


@pytest.mark.parametrize(
    ("data", "question"),
    [
        ({"time": "Year"}, {"return_period": "100 years"}),
        ({}, {"return_period": "100 years", "block": "1 year"}),
        ({}, {"probability": 0.01}),
    ],
)
def test_port_pirie(shared, data, question):
    study = {
        "data": {"file": str(shared("data/evt_coles/portpirie.csv")), **data},
        "question": {"response": "SeaLevel", **question},
        "estimator": {"use": "gev"},
    }
    result = wt.run(study)
    assert [result.details["loc"], result.level] == pytest.approx([3.87, 4.69], abs=5e-3)
    assert [result.details["scale"], result.details["shape"]] == pytest.approx(
        [0.198, -0.050], abs=5e-4
    )
    assert result.status == "ok"


def test_a_failure_and_a_level_have_matching_intervals(fit):
    level = fit(draws(60))
    assert fit(draws(60), question={"failure": f"y > {level.level}"}).pf == pytest.approx(0.01)
    at_top = fit(draws(60), question={"failure": f"y > {level.level_interval[1]}"})
    assert at_top.pf_interval[1] == pytest.approx(0.01, rel=1e-3)


def test_the_bootstrap_nears_the_profile_on_many_maxima(fit):
    profile, bootstrap = (fit(draws(3000), interval=m) for m in ("profile", "bootstrap"))
    assert bootstrap.level_interval == pytest.approx(profile.level_interval, abs=0.1)


def test_a_dated_record_gives_the_maxima_of_its_covered_calendar_years(fit):
    days = np.arange("1990-10-01", "2020-01-01", dtype="datetime64[D]")
    days = days[(days < np.datetime64("2000-03-01")) | (days > np.datetime64("2000-09-01"))]
    y, years = draws(len(days)), days.astype("datetime64[Y]").astype(int) + 1970
    result = fit(y, days, CENTURY)
    maxima = [y[years == year].max() for year in range(1991, 2020) if year != 2000]
    assert result.level == pytest.approx(fit(maxima).level)
    left_out = next(w["message"] for w in result.warnings if w["code"] == "blocks-left-out")
    assert "1990 (25%), 2000 (49%)" in left_out


def test_bare_times_need_their_unit(fit):
    y, question = draws(700), LEVEL | {"block": "1 week"}
    with pytest.raises(wt.WindtailError, match="time_unit"):
        fit(y, range(700), question)
    result = fit(y, range(700), question, time_unit="1 day")
    assert result.level == pytest.approx(fit(y.reshape(100, 7).max(axis=1)).level)


def test_rows_that_share_a_year_are_one_block(fit):
    y = draws(360)
    result = fit(y, np.repeat(np.arange(1990, 2020), 12), CENTURY, time_unit="1 year")
    assert result.level == pytest.approx(fit(y.reshape(30, 12).max(axis=1)).level)


def test_yearly_maxima_may_carry_the_dates_of_their_storms(fit):
    months = np.random.default_rng(0).integers(1, 13, 40)
    dates = [f"{1970 + i}-{month:02}-15" for i, month in enumerate(months)]
    assert fit(draws(40), dates, CENTURY).level == pytest.approx(fit(draws(40)).level)


@pytest.mark.parametrize("sampler", ["random", "lhs"])
def test_runs_of_a_model_with_a_random_strength(sampler):
    study = {
        "inputs": {
            "y": {"dist": "gumbel", "loc": 10, "scale": 1},
            "r": {"dist": "gumbel", "loc": 15, "scale": 1},
        },
        "question": {"failure": "y > r"},
        "sampler": {"use": sampler},
        "estimator": {"use": "gev", "samples": 5000, "draws": 100},
    }
    result = wt.run(study)
    assert result.pf == pytest.approx(stats.logistic.sf(5), rel=0.3)
    assert result.model_calls == 5000


@pytest.mark.parametrize(
    ("y", "study", "code"),
    [
        (1 - np.linspace(0, 1, 30) ** 3, {}, "shape-at-bound"),
        (draws(8), {}, "few-maxima"),
        (np.minimum(draws(60), 12), {}, "tied-maxima"),
        (np.append(draws(100), draws(100, 1) + 9), {}, "fit-rejected"),
        (draws(50), {"question": LEVEL | {"probability": 1e-6}}, "long-extrapolation"),
        (np.linspace(0, 1, 50), {"question": {"failure": "y > 9"}}, "limit-beyond-fit"),
        (
            draws(50) + np.arange(50) / 10,
            {"time": range(1950, 2000), "time_unit": "1 year"},
            "trend-in-maxima",
        ),
    ],
)
def test_what_is_doubtful(fit, codes, y, study, code):
    result = fit(y, **study)
    assert code in codes(result)
    assert result.status == "doubtful"
    assert result.details["shape"] >= -1


@pytest.mark.parametrize(
    ("y", "study", "text"),
    [
        ([3.0] * 30, {}, "constant"),
        ([1, 2, 3] * 10, {}, "tied at only 3"),
        (draws(4), {}, "too few maxima"),
        (draws(30), {"question": CENTURY}, 'block = "1 year"'),
        (draws(30), {"samples": 30}, "remove samples"),
        (draws(30), {"time_unit": "1 day"}, "remove it"),
    ],
)
def test_bad_input(fit, y, study, text):
    with pytest.raises(wt.WindtailError, match=text):
        fit(y, **study)


@pytest.mark.parametrize("time", [None, range(1800, 2000)])
def test_the_band_and_the_maximas_own_curve_are_on_the_curves_scale(fit, time):
    question = CENTURY | {"operating_fraction": 0.5} | ({} if time else {"block": "1 year"})
    options = {"interval": "bootstrap"} | ({"time_unit": "1 year"} if time else {})
    result = fit(draws(200), time, question, **options)
    band, seen = result.details["curve_band"], result.details["observed_curve"]
    for end, key in zip(result.level_interval, band, strict=True):
        assert np.interp(end, result.curve["level"], band[key]) == pytest.approx(0.01, rel=0.15)
    share = np.interp(10, seen["level"], seen["probability"])
    assert share == pytest.approx(0.5 * np.mean(draws(200) > 10), abs=0.01)
