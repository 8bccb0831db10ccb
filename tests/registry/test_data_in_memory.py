import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import windtail as wt
from windtail.core.errors import StudyError
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_runs import runs_from
from windtail.registry.study.data_table import read_sources

DAYS = pd.date_range("2020-01-01", periods=3)
SECONDS = [1_577_836_800 + 86_400 * day for day in range(3)]


@pytest.fixture
def build(tmp_path, registry):
    def build(table, **keys):
        cautions = []
        runs = runs_from(
            read_sources({"table": table, **keys}, Builder(registry, tmp_path)), ["y"], cautions
        )
        return runs, cautions

    return build


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_every_key_works_as_for_a_file(build, kind):
    y = np.array([4.0, 3, -1, 2, 1])
    table = kind(
        {"Load [kN]": y, "w": [1, 3, 1, 1, 1], "state": list("aaaba"), "t": range(5, 0, -1)}
    )
    keys = {"where": 'state == "a"', "weight": "w", "time": "t", "missing": [-1]}
    runs, [caution] = build(table, columns={"y": "load"}, **keys)
    assert runs.columns["y"].tolist() == [1, 3, 4]
    np.testing.assert_allclose(runs.weights, [0.6, 1.8, 0.6])
    assert "the table, row 3" in caution.message
    assert y[2] == -1


@pytest.mark.parametrize(
    "column",
    [
        pd.array([1, None, 0], dtype="Int64"),
        pd.array([True, None, False], dtype="boolean"),
        pd.array(["1", None, " 0.0"], dtype="string"),
        pd.Categorical([1, None, 0]),
        np.ma.array([1, 5, 0], mask=[0, 1, 0]),
        np.array([1, np.nan, 0], dtype=">f4"),
        np.array([b"1", b"NA", b"0"]),
        [Decimal(1), pd.NA, np.float32(0)],
        [True, None, 0.0],
        pd.to_timedelta([1, None, 0], unit="s"),
    ],
)
def test_numbers_of_any_type(build, column):
    runs, [caution] = build({"y": column})
    assert (runs.columns["y"].tolist(), caution.code) == ([1, 0], "rows-left-out")


@pytest.mark.parametrize(
    "column",
    [
        DAYS,
        DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        DAYS.to_period("D"),
        DAYS.to_numpy().astype("datetime64[D]"),
        [dt.date(2020, 1, day) for day in (1, 2, 3)],
        ["1.1.2020", "2.1.2020", "3.1.2020"],
    ],
)
def test_dates_of_any_type(build, column):
    runs, _ = build({"y": [1, 2, 3], "t": column}, time="t")
    assert (runs.time.tolist(), runs.dated) == (SECONDS, True)


@pytest.mark.parametrize(
    ("name", "keys"), [(None, {}), (None, {"time": "time"}), ("at", {"time": "at"}), ("at", {})]
)
def test_an_index_of_dates_is_the_time(build, name, keys):
    runs, _ = build(pd.DataFrame({"y": [1, 2, 3]}, DAYS.rename(name))[::-1], **keys)
    assert (runs.time.tolist(), runs.columns["y"].tolist()) == (SECONDS, [1, 2, 3])


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("runs.csv", {}, "a DataFrame or a dict of columns"),
        ({}, {}, "no columns"),
        ({"y": []}, {}, "no rows"),
        ({"y": 3.0}, {}, "'y' must be an array or a list"),
        ({"y": [1, 2], "u": [1]}, {}, "'y' has 2 rows and 'u' has 1"),
        ({"y": np.ones((2, 2, 2))}, {}, r"shape \(2, 2, 2\)"),
        ({"y": [[1], [1, 2]]}, {}, "one real number"),
        ({"y": [1j, 2]}, {}, "one real number"),
        ({"y": [1, "x"]}, {}, "the table: row 2: column 'y' holds 'x'"),
        ({"y": [1, np.inf]}, {}, "the table, row 2: column 'y' is infinite"),
        ({"y": [1, 2, 3, 4, 5, -999]}, {}, r"row 6.*missing = \[-999\]"),
        ({"y": pd.Series([1, 2]), "u": pd.Series([1, 2], [1, 0])}, {}, "different indexes"),
        (pd.DataFrame([[1, 2]], columns=["y", "y"]), {}, "both called 'y'"),
        ({"y": [1]}, {"file": "runs.csv"}, "in place of `file`"),
        ({"y": [1]}, {"delimiter": ";"}, "unknown key 'delimiter'"),
    ],
)
def test_a_bad_table_is_explained(build, table, keys, message):
    with pytest.raises(StudyError, match=message):
        build(table, **keys)


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_a_comparison_records_shapes_and_does_not_mix_tables(kind):
    y = np.arange(2000.0)
    study = {
        "data": {"table": kind({"y": y, "other": y})},
        "question": {"failure": "y >= 1500"},
        "estimator": "monte-carlo",
        "compare": [{"name": "half", "data": {"table": kind({"y": y[1000:]})}}],
    }
    results = wt.compare(wt.Study(study))
    assert [result.pf for result in results.values()] == [0.25, 0.5]
    assert results["half"].provenance["study"]["data"] == {"table": {"y": [1000]}}
    assert len(json.dumps(results["data"].provenance)) < 2000
