import numpy as np
import pytest
from scipy import stats

import windtail as wt

CENTURY = {"response": "x", "return_period": "100 years"}


@pytest.fixture
def run(tmp_path):
    def run(x, time=None, question=CENTURY, **options):
        columns = {"x": x} | ({} if time is None else {"t": time})
        rows = np.column_stack(list(columns.values()))
        np.savetxt(tmp_path / "r.csv", rows, "%.12g", ",", header=",".join(columns), comments="")
        data = {"file": str(tmp_path / "r.csv")} | ({} if time is None else {"time": "t"})
        estimator = {"use": "gpd-tail", **options}
        return wt.run({"data": data, "question": question, "estimator": estimator})

    return run


def peaks(count):
    """Evenly spaced quantiles of a GPD above 10 with scale 2 and shape 0.1, shuffled."""
    ordered = stats.genpareto.ppf((np.arange(count) + 0.5) / count, 0.1, 10, 2)
    return np.random.default_rng(0).permutation(ordered)


def storms(years):
    """Five storms a year, each three rows long, in rows a 50th of a year apart."""
    x = np.random.default_rng(1).uniform(0, 9, (5 * years, 10))
    x[:, 4] = peaks(5 * years)
    x[:, 3] = x[:, 5] = (x[:, 4] + 10) / 2
    return x.ravel(), np.arange(x.size) / 50


@pytest.mark.parametrize("method", ["predictive", "mle"])
def test_time_base_with_clusters_and_a_gap_in_the_record(run, method):
    x, time = storms(400)
    time[10_000:] += 150
    result = run(x, time, method=method, threshold=10, time_unit="1 year", gap="10 days")
    assert result.details["peaks"] == 2000
    assert result.details["years_observed"] == pytest.approx(400)
    assert result.details["rate_per_year"] == pytest.approx(5)
    assert result.level == pytest.approx(27.233, rel=0.005)
    assert result.status == "ok"


def test_time_base_of_a_list_of_events(run, codes):
    time = np.sort(np.random.default_rng(2).uniform(0, 400, 2000))
    result = run(peaks(2000), time, method="mle", threshold=10, time_unit="1 year", gap="none")
    assert result.level == pytest.approx(27.233, rel=0.005)
    assert codes(result) == {"irregular-record"}


def test_time_base_of_one_row_a_block(run):
    result = run(peaks(2000), question=CENTURY | {"block": "0.2 years"}, threshold=10)
    assert result.level == pytest.approx(27.233, rel=0.005)
    assert result.details["rate_per_year"] == pytest.approx(5)


@pytest.mark.parametrize("block", ["0.02 years", "1 year"])
def test_failure_over_a_period_counts_storms_not_rows(run, block):
    question = {"failure": "x > 27.233", "block": block, "period": "50 years"}
    options = {"method": "mle", "threshold": 10, "time_unit": "1 year", "gap": "10 days"}
    assert run(*storms(400), question, **options).pf == pytest.approx(1 - np.exp(-0.5), rel=0.04)


def test_a_short_return_period_is_counted(run):
    question = {"response": "x", "return_period": "1 year"}
    result = run(*storms(400), question, threshold=18, time_unit="1 year", gap="10 days")
    assert result.details["counted"]
    assert result.level == pytest.approx(stats.genpareto.isf(0.2, 0.1, 10, 2), rel=0.002)


def test_a_change_of_logging_rate_is_no_gap(run):
    time = np.cumsum(np.repeat([1.0, 3.0], 4000))
    result = run(peaks(8000), time, time_unit="1 day")
    assert result.details["years_observed"] == pytest.approx(16_000 / 365.25, rel=0.005)


def test_a_record_without_its_calm_rows_is_doubtful(run, codes):
    time = (np.arange(300)[:, None] * 200 + np.arange(8)).ravel()
    assert "record-mostly-gaps" in codes(run(peaks(2400), time, time_unit="1 hour"))


def test_a_bare_time_column_needs_its_unit(run):
    with pytest.raises(wt.WindtailError, match="time_unit"):
        run(*storms(10))


@pytest.mark.parametrize("method", ["predictive", "mle"])
def test_unbounded_likelihood(run, codes, method):
    question = {"response": "x", "probability": 0.01}
    result = run(np.arange(1, 21) / 20, question=question, method=method, threshold=0)
    assert result.details["shape"] >= -1
    assert "shape-at-bound" in codes(result)
    assert result.status == "doubtful"


@pytest.mark.parametrize("dated", [False, True])
def test_the_rain_fit_of_coles(shared, dated):
    data = {"file": str(shared("data/evt_coles/rain.csv")), "columns": {"x": "Rainfall"}}
    result = wt.run(
        {
            "data": data | ({"time": "Date"} if dated else {}),
            "question": CENTURY | ({} if dated else {"block": "1 day"}),
            "estimator": {"use": "gpd-tail", "method": "mle", "threshold": 30, "gap": "none"},
        }
    )
    assert result.details["excesses"] == 152
    assert result.details["scale"] == pytest.approx(7.44, abs=0.005)
    assert result.details["shape"] == pytest.approx(0.184, abs=0.001)
    assert result.level == pytest.approx(106.3, abs=0.1)
    assert result.status == "ok"


def test_the_buoy_fit_of_pyextremes(shared):
    data = {
        "file": str(shared("data/metocean_ec_benchmark/A.txt")),
        "columns": {"x": "significant wave height (m)"},
        "time": "time (YYYY-MM-DD-HH)",
    }
    estimator = {"use": "gpd-tail", "method": "mle", "threshold": 4, "gap": "48 hours"}
    details = wt.run({"data": data, "question": CENTURY, "estimator": estimator}).details
    assert details["peaks"] == 58
    assert details["shape"] == pytest.approx(-0.341, abs=0.001)
    assert details["scale"] == pytest.approx(1.357, abs=0.001)
    assert details["years_observed"] == pytest.approx(9.45, abs=0.005)


def test_a_limit_that_is_always_passed_fails(run, codes):
    x, time = storms(40)
    question = {"failure": "x > 0.5", "block": "0.02 years", "period": "5 years"}
    result = run(x, time, question, time_unit="1 year", gap="20 days")
    assert result.pf == pytest.approx(1)
    assert "clusters-merge" in codes(result)


def test_a_record_without_its_times_is_not_taken_for_independent_rows(run, codes):
    x = np.convolve(np.random.default_rng(0).normal(size=5000), np.ones(10), "valid")
    question = CENTURY | {"block": "1 day"}
    result = run(x, question=question)
    assert result.status == "doubtful" and "serial-dependence" in codes(result)
    assert "serial-dependence" not in codes(run(x, question=question, gap="10 days"))


@pytest.mark.parametrize("wind", [np.linspace(0, 10, 1000), np.tile(np.arange(20) / 2, 50)])
def test_independent_runs_in_order_of_wind_are_no_record(run, codes, wind):
    x = wind + np.random.default_rng(0).normal(size=1000)
    assert "serial-dependence" not in codes(run(x, question={"response": "x", "probability": 1e-3}))


@pytest.mark.parametrize("method", ["predictive", "mle"])
def test_the_band_at_the_limit_is_the_interval(run, method):
    result = run(peaks(500), question={"failure": "x > 30"}, method=method)
    at_limit = list(result.curve["level"]).index(30)
    ends = [end[at_limit] for end in result.details["curve_band"].values()]
    assert ends == pytest.approx(list(result.pf_interval))
