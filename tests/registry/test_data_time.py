import pandas as pd
import pytest

from windtail.core.errors import StudyError
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_runs import runs_from
from windtail.registry.study.data_table import read_sources

STAMPS = pd.date_range("1999-01-01 00:10", periods=60, freq="7D") + pd.to_timedelta(
    [97 * row % 1440 for row in range(60)], "min"
)


@pytest.fixture
def build(tmp_path, registry):
    def build(header, rows, **keys):
        text = f"{header},y\n" + "".join(f"{row},{i}\n" for i, row in enumerate(rows))
        (tmp_path / "a.csv").write_text(text)
        section, cautions = {"file": "a.csv", "time": header.split(","), **keys}, []
        runs = runs_from(read_sources(section, Builder(registry, tmp_path)), ["y"], cautions)
        return pd.to_datetime(runs.time, unit="s"), " ".join(c.message for c in cautions)

    return build


@pytest.mark.parametrize(
    ("header", "spelling", "note"),
    [
        ("YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", ""),
        ("YYYY,MO,DD,HH,MM,SS", "%Y,%m,%d,%H,%M,%S", ""),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M", "read as 1999 to 2000"),
        ("a,b,c,f,e", "%Y,%m,%d,%H,%M", "'b' was read as the month"),
        ("a,b,c,f", "%Y,%j,%H,%M", "'b' was read as the day of the year"),
        ("Year,DOY,hhmm", "%Y,%j,%H%M", ""),
        ("Year,Day,Hour", "%Y,%j,%H%M", "630 is 06:30"),
        ("Year,Month,Day,Time", "%Y,%m,%d,%I:%M %p", ""),
        ("Date,Time", "%d.%m.%Y,%H:%M:%S", ""),
        ("Date,Hour,Minute", "%Y-%m-%d,%H,%M", ""),
        ("ymd,hhmmss", "%Y%m%d,%H%M%S", ""),
        ("t", "%Y-%m-%d %H:%M", ""),
    ],
)
@pytest.mark.parametrize("keys", [{}, {"missing": [99.0, -999]}])
def test_a_time_over_several_columns(build, header, spelling, note, keys):
    time, notes = build(header, STAMPS.strftime(spelling), **keys)  # Day 99 is among them.
    assert list(time) == list(STAMPS)
    assert note in notes if note else not notes


def test_the_year_99_is_no_code_for_a_missing_value(build):
    time, _ = build("YY,MM", [f"{year},{month}" for year in (98, 99) for month in range(1, 13)])
    assert list(time) == list(pd.date_range("1998-01", periods=24, freq="MS"))


def test_fractions_and_the_end_of_a_day(build):
    assert list(build("year,doy", ["2024,60.5"])[0]) == [pd.Timestamp("2024-02-29 12:00")]
    assert list(build("year,doy,hour", ["2023,365,24"])[0]) == [pd.Timestamp("2024-01-01")]


def test_where_knows_it_as_time_and_a_gap_is_counted(build):
    rows = ["2020,1,1", "2021,1,", "2021,1,3"]
    time, notes = build("yr,mo,dy", rows, where='time >= "2021"')
    assert (list(time), "line 3" in notes) == ([pd.Timestamp("2021-01-03")], True)


def test_a_time_of_day_in_a_dataframe(tmp_path, registry):
    for clock in (STAMPS.time, STAMPS - STAMPS.normalize()):
        table = pd.DataFrame({"at": clock, "y": 1.0, "on": STAMPS.date})
        section = {"table": table, "time": ["on", "at"]}
        runs = runs_from(read_sources(section, Builder(registry, tmp_path)), ["y"], [])
        assert list(pd.to_datetime(runs.time, unit="s")) == list(STAMPS)


@pytest.mark.parametrize(
    ("header", "rows", "keys", "message"),
    [
        ("yr,mo,dy", "2023,2,28 2023,2,29", {}, "line 3: column 'dy' holds 29"),
        ("yr,mo,dy", "2023,13,1", {}, "not a month"),
        ("yr,doy", "2023,366", {}, "not a day of its year"),
        ("yr,doy", "2023,0", {}, "not a day of its year"),
        ("DD,MM,YY", "1,2,23", {}, "'DD' stands where a year should"),
        ("YY,DD,MM", "2023,1,2", {}, "'MM' stands where an hour should"),
        ("YY,MM", "68,1 69,1", {}, "century"),
        ("date,hour", "2023-01-01,1 2023-01-01,2 2023-01-01,30", {}, "30, which is not an hour"),
        ("date,hhmm", "2023-01-01,1275", {}, "not a time of day"),
        ("date,clock", "2023-01-01,noon", {}, "'noon', which is not a time of day"),
        ("date,hour", "2023-01-01T06:00,6", {}, "a time of day already"),
        ("date,h,m,s,ms", "2023-01-01,1,1,1,1", {}, "'ms' is one too many"),
        ("yr,mo", "2023,1", {"time": ["yr", "moo"]}, "Did you mean 'mo'"),
        ("yr,mo", "2023,1", {"time": ["yr", "yr"]}, "listed twice"),
        ("yr,mo", "2023,1", {"time": []}, "empty"),
    ],
)
def test_a_wrong_field_is_named(build, header, rows, keys, message):
    with pytest.raises(StudyError, match=message):
        build(header, rows.split(), **keys)
