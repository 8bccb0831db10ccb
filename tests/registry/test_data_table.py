import numpy as np
import pandas as pd
import pytest

import windtail as wt
from windtail.core.errors import StudyError
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_runs import runs_from
from windtail.registry.study.data_table import read_sources

RUNS = "case,Wind [m/s],load,w,spare\na,4,10,1,1\nb,6,20,1,\nc,8,30,2,3\nd,10,40,4,x\n"


@pytest.fixture
def build(tmp_path, registry):
    def build(text, wanted=("load",), inputs=(), **keys):
        (tmp_path / "runs.dat").write_text(text)
        cautions = []
        section = {"file": "runs.dat", **keys}
        return runs_from(
            read_sources(section, Builder(registry, tmp_path)), wanted, cautions, inputs
        ), cautions

    return build


def test_columns_where_and_weights(build):
    runs, cautions = build(RUNS, columns={"u": "wind [m/s]"}, where="u > 4", weight="w")
    assert runs.columns["u"].tolist() == [6, 8, 10]
    assert runs.columns["load"].tolist() == [20, 30, 40]
    np.testing.assert_allclose(runs.weights, np.array([1, 2, 4]) * 3 / 7)
    assert not cautions


def test_a_bad_column_stops_only_a_study_that_uses_it(build):
    runs, cautions = build(RUNS, columns={"s": "spare"})
    assert (list(runs.columns), len(runs), cautions) == (["load"], 4, [])
    with pytest.raises(StudyError, match=r"line 5: column 'spare' holds 'x'"):
        build(RUNS, ["spare"])
    assert len(build(RUNS, ["spare"], missing=["x"])[0]) == 2


@pytest.mark.parametrize("keys", [{"wanted": ["load", "u"]}, {"where": "load > 0 and u > 0"}])
def test_rows_with_a_missing_value_are_counted(build, keys):
    runs, [caution] = build("u,load\n1,2\nNaN,3\n4,5\n", **keys)
    assert runs.columns["load"].tolist() == [2, 5]
    assert (caution.code, caution.doubtful) == ("rows-left-out", True)
    assert all(words in caution.message for words in ("1 of 3", "'u'", "line 3"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"columns": {"u": "lod"}}, "Did you mean 'load'"),
        ({"where": "load"}, "not a condition"),
        ({"where": "load > 99"}, "no row"),
        ({"where": "lod > 1"}, "Did you mean 'load'"),
        ({"weight": "case"}, "line 2"),
        ({"time": "case"}, "not a number or a date"),
        ({"delimeter": ";"}, "Did you mean 'delimiter'"),
        ({"decimal": "comma"}, "decimal"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"file": "absent.csv"}, "no file"),
        ({"wanted": ["other"]}, "no column is used"),
    ],
)
def test_bad_keys_are_named(build, keys, message):
    with pytest.raises(StudyError, match=message):
        build(RUNS, **keys)


def test_a_name_finds_its_header_in_another_case_or_with_a_unit(build):
    runs, cautions = build(RUNS, ["LOAD", "wind"])
    assert (list(runs.columns), cautions) == (["LOAD", "wind"], [])


def test_a_column_in_another_case_does_not_silently_replace_an_input(build):
    text = "r,load,Strength\n1,2,3\n4,5,6\n"
    with pytest.raises(StudyError, match="differ in letter case"):
        build(text, ["load", "R"], inputs=["R"])
    assert "R" not in build(text, ["load", "R"], ["R"], columns={"radius": "r"})[0].columns
    assert "R" not in build(text, ["r", "R"], ["R"])[0].columns
    assert [c.code for c in build(text, ["strength"], ["strength"])[1]] == ["column-assumed"]


def test_a_record_is_sorted_and_its_copies_are_left_out(build):
    text = "t,load\n1970-01-03,3\n1970-01-02,2\n1970-01-03,3\n"
    runs, [caution] = build(text, time="t")
    assert (runs.time.tolist(), runs.dated) == ([86400, 172800], True)
    assert runs.columns["load"].tolist() == [2, 3]
    assert (caution.code, "line 4" in caution.message) == ("duplicate-rows", True)


def test_repeated_times_with_other_values_are_kept(build):
    runs, [caution] = build("t,load\n0,1\n1,2\n1,3\n", time="t")
    assert (len(runs), runs.dated) == (3, False)
    assert (caution.code, caution.doubtful) == ("duplicate-times", True)


def test_copied_runs_are_mentioned_unless_they_agree_by_chance(build):
    rows = "".join(f"{i / 7},{i / 3},{i / 9}\n" for i in range(20))
    runs, [caution] = build("u,v,load\n" + rows * 2)
    assert (len(runs), caution.code) == (40, "duplicate-rows")
    assert not build("u,load\n" + "1,2\n2,2\n1,3\n" * 9)[1]


def test_bare_years_are_dates(build):
    runs, _ = build("Year,load\n1970,1\n1971,2\n,3\n", time="year")
    assert (runs.time.tolist(), runs.dated) == ([0, 365 * 86400], True)


def test_files_are_joined_by_row(tmp_path, registry):
    pd.DataFrame({"load": [1, 2, 3, 4]}).to_excel(tmp_path / "a.XLSX", engine="openpyxl")
    (tmp_path / "b.txt").write_text("limit\n2.5\n2.5\n3.5\n3.5\n")
    tables = {
        "data": [{"file": "a.XLSX"}, {"file": "b.txt"}],
        "question": {"failure": "load > limit"},
        "estimator": {"use": "monte-carlo"},
    }
    assert wt.run(wt.Study(tables, tmp_path), registry=registry).pf == 0.25
    (tmp_path / "b.txt").write_text("limit\n2.5\n")
    with pytest.raises(StudyError, match="differ in number"):
        wt.run(wt.Study(tables, tmp_path), registry=registry)


def test_a_random_input_needs_a_column_or_a_use(tmp_path):
    (tmp_path / "runs.csv").write_text(RUNS.replace("Wind [m/s]", "wind_speed"))

    def run(failure, **inputs):
        tables = {"inputs": inputs, "data": {"file": "runs.csv"}, "question": {"failure": failure}}
        return wt.run(wt.Study(tables | {"estimator": "monte-carlo"}, tmp_path))

    normal = {"dist": "normal", "mean": 7, "std": 0.1}
    with pytest.raises(StudyError, match=r"'wind' matches no column.*nearest is 'wind_speed'"):
        run("load > 25", wind=normal)
    assert run("load > 3.5 * r", m=normal, r=normal | {"mean": "m"}).pf == 0.5
    assert run("load > 25", m=normal | {"epistemic": True}, wind_speed=normal | {"mean": "m"}).pf


LOG = (
    "t,status,unit,load\n2009-12-31 12:00,run,WTG #1,1\n2010-01-01 00:00,stop,07,2\n"
    "2010-01-01 12:00,run,07,3\n2011-06-01 00:00,,WTG #1,4\n"
)


@pytest.mark.parametrize(
    ("where", "loads"),
    [
        ('status == "run"', [1, 3]),
        ("'RUN' != status", [2, 4]),
        ('status == "" or load < 2', [1, 4]),
        ('unit == "WTG #1"', [1, 4]),
        ('unit == "07"', [2, 3]),
        ('t >= "2010-01-01"', [2, 3, 4]),
        ('"2010" < t < "2011-06"', [3]),
        ('t == "2010-01-01T01:00+01:00"', [2]),
        ('t >= "2010" and status == "run"', [3]),
    ],
)
def test_where_on_text_and_dates(build, where, loads):
    runs, cautions = build(LOG, where=where)
    assert (runs.columns["load"].tolist(), cautions) == (loads, [])


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ('status == "runn"', "no row has.*Did you mean 'run'"),
        ('status > "run"', "only == and !="),
        ('t > "01/02/2010"', "not a date such as"),
        ('t > "2010-02-30"', "not a date such as"),
        ("t > 2010", "date in quotes"),
        ('load + 1 == "2"', "name alone"),
        ('status == "r" + "un"', "not allowed|not a number"),
        ('status.upper() == "RUN"', "name alone"),
        ('status in ("run", "stop")', "a == b or"),
        ('status == "run" # only', "comment"),
    ],
)
def test_a_bad_where_on_text_is_named(build, where, message):
    with pytest.raises(StudyError, match=message):
        build(LOG, where=where)


def test_a_text_that_no_cell_holds_is_mentioned(build):
    runs, [caution] = build(LOG, where='status != "stopp"')
    assert len(runs) == 4 and "Did you mean 'stop'" in caution.message


@pytest.mark.parametrize(
    ("where", "observed"),
    [
        ('site == "a" and wd > 180', [1, 5]),
        ('site == "a" and (t > 1 and wd > 180)', [5]),
        ('site == "a" and year > 1 and load > 2.5 and load < 90', [2]),
        ('site == "a" and t < 3', None),
    ],
)
def test_which_left_out_rows_were_observed(build, where, observed):
    rows = [(270, 3), (90, 3), (270, 2), (90, 99), (270, 4), (90, 4)]
    text = "site,t,year,wd,load\n" + "".join(
        f"{site},{t},{1 + t // 2},{wd},{load}\n"
        for site in "ab"
        for t, (wd, load) in enumerate(rows)
    )
    others = build(text, where=where, time="t", missing=[])[0].left_out
    assert (others and others.time.tolist()) == observed
