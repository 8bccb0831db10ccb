import codecs

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windtail.core.data.tables import decoding
from windtail.core.errors import StudyError
from windtail.plugins.readers.delimited import Delimited

U, LOAD = [4.5, 6.25, 8.0], [-1200.5, 1350.0, 0.001]
ROWS = "4.5,-1200.5\n6.25,1350\n8,0.001\n"
CLEAN = "u,load\n" + ROWS


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Delimited(**options).read(path)

    return read


SAME = {
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "tabs and spaces": "u\t\tload\n4.5\t-1200.5\n6.25   1350\n8\t0.001\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'u,load\n"4,5","-1200,5"\n"6,25",1350\n8,"0,001"\n',
    "thousands commas": 'u,load\n4.5,"-1,200.5"\n6.25,"1,350"\n8,0.001\n',
    "thousands points": "u;load\n4,5;-1.200,5\n6,25;1.350\n8;0,001\n",
    "thousands spaces": "u;load\n4,5;-1\u202f200,5\n6,25;1 350\n8;0,001\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units": "u,load\nm/s,kN-m\n" + ROWS,
    "units in brackets": "u load\n(m/s) [-]\n" + ROWS.replace(",", " "),
    "commented header": "# u load\n" + ROWS.replace(",", " "),
    "empty columns": ",u,,load,\n,4.5,,-1200.5,\n,6.25,,1350,\n,8,,0.001,\n",
    "trailing delimiters": "u,load\n" + ROWS.replace("\n", ",\n"),
    "stray spaces": " u ,\xa0load\n 4.5 ,-1200.5\xa0\n6.25, 1350\n8 ,0.001\n\n\n",
    "quotes": '"u","load"\n"4.5", "-1200.5"\n\'6.25\',="1350"\n8,0.001\n',
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "fortran": "u,load\n0.45D+01,-1.2005d3\n+6.25,1.35+003\n8.,.1E-02\n",
    "labels like comments": "id,u,load\n#1,4.5,-1200.5\n#2,6.25,1350\n#3,8,0.001\n",
    "index column": ",u,load\n0,4.5,-1200.5\n1,6.25,1350\n2,8,0.001\n",
    "remarks left off": "u,load,note\n4.5,-1200.5\n6.25,1350,gust\n8,0.001\n",
    "remark of two lines": 'u,load,note\n4.5,-1200.5,"a\nb"\n6.25,1350,\n8,0.001,\n',
}
LEFT_OUT = {
    "title": ("Site A, run 3\n\n" + CLEAN, "1 row was left out above"),
    "settings": ("Site,Horns\nHeight,80\nRated,11.4\n" + CLEAN, None),
    "title between spaces": ("Blade loads\n" + CLEAN.replace(",", " "), "1 row"),
    "comments": ('# a "b\nu,load\n4.5,-1200.5\n# gust, 3\n6.25,1350\n8,0.001\n', "comment"),
    "empty rows": ("u,load\n4.5,-1200.5\n\n,\n6.25,1350\n8,0.001\n", "2 rows were left out as e"),
    "repeated header": ("u,load\nm/s,kN\n4.5,-1200.5\nu,load\nm/s,kN\n6.25,1350\n8,0.001\n", "2 r"),
    "footer": (CLEAN + "Total,149.5\nEnd of file\n", "1 row was left out as a footer"),
    "totals": ("id,u,load\na,4.5,-1200.5\nb,6.25,1350\nc,8,0.001\nMean,6.25,49.8\n", "footer"),
    "subtotal": ("id,u,load\na,4.5,-1200.5\nTotal,1,2\nb,6.25,1350\nc,8,0.001\n", "as a total"),
    "credit": (CLEAN + "Source: a mast, 2020\n", "as a footer"),
    "code page": (("Böe 5°\n" + CLEAN).encode("cp1252"), "cp1252"),
}


@pytest.mark.parametrize("name", SAME)
def test_another_way_of_saving_gives_the_clean_values(read, name):
    table = read(SAME[name])
    assert (table.columns["u"].tolist(), table.columns["load"].tolist()) == (U, LOAD)
    assert not table.problems
    assert not table.notes


@pytest.mark.parametrize("name", LEFT_OUT)
def test_rows_that_are_not_data_are_left_out_and_counted(read, name):
    content, note = LEFT_OUT[name]
    table = read(content)
    assert (table.columns["u"].tolist(), table.columns["load"].tolist()) == (U, LOAD)
    assert (note or "3 rows were left out above") in " ".join(table.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "9\n", "line 5 has 1 cell"),
        ("u,load\n4.5\n" + ROWS, "line 2 has 1 cell"),
        (CLEAN + "9,1,5\n", "line 5 has 3 cell"),
        ("u,load\n4,5,1,2\n6,5,1,3\n", "decimal comma"),
        ("a,b,c\n1,2,3,\n1,3,\n4,5,6,\n7,8,9,\n", "line 3"),
        ("a b c\n1 2 3\n1 3\n4 5 6\n", "line 3"),
        ("id,x\nrun1,1\nrun2,2\nrun3\n", "line 4"),
        ('u,load,note\n1,2,"a\n3,4,b\n5,6,c"\n7,8,d\n', "line 2 has a quote"),
        ('u,load\n1,2\n3,"4\n', "line 3 has a quote"),
        ("u,load\n1,2\nu,load,x\n1,2,3\n4,5,6\n", "lines 1 and 3 both start"),
        (ROWS, "header = 0"),
        ("u,load\n", "no rows"),
        ("\n\n", "empty"),
        (bytes(range(256)) * 4, "binary"),
        (np.arange(50.0).tobytes(), "binary"),
        (b"PK\x03\x04rest", "xlsx"),
        (CLEAN * 9 + "\0", "line 37"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(read, content, message):
    with pytest.raises(StudyError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("cells", "words", "option", "expected"),
    [
        ("1,234 2,500", "could be 1.234 or 1234", {"decimal": ","}, [1.234, 2.5]),
        ("1,234 987", "decimal", {"decimal": "."}, [1234, 987]),
        ("1.234 987", "decimal", {"decimal": ","}, [1234, 987]),
        ("1,234 0.5", "decimal", {"decimal": "."}, [1234, 0.5]),
        ("-999 1 2 3 4 5", "missing = [-999]", {"missing": [-999]}, [np.nan, 1, 2, 3, 4, 5]),
        ("9999 1 2 3 4 5", "missing = []", {"missing": []}, [9999, 1, 2, 3, 4, 5]),
    ],
)
def test_an_ambiguous_number_names_its_fix(read, cells, words, option, expected):
    content = "x;y\n" + "".join(f"{cell};7\n" for cell in cells.split())
    problems = read(content).problems
    assert list(problems) == ["x"]
    assert all(part in problems["x"] for part in ("line 2", cells.split()[0], words))
    np.testing.assert_array_equal(read(content, **option).columns["x"], expected)


def test_mixed_decimal_marks_are_a_problem(read):
    assert "line 3" in read("x;y\n1.5;1\n2,5;2\n").problems["x"]


@pytest.mark.parametrize("first", ["failed,failed", "NaN,NaN", "-,-", "N,1.5", "4.5,m"])
def test_a_first_row_of_data_is_not_taken_for_units(read, first):
    table = read(f"u,load\n{first}\n{ROWS}")
    assert (len(table.columns["u"]), table.units) == (4, {})


def test_a_failed_last_run_is_not_taken_for_a_footer(read):
    for last in ("failed,failed", "9,failed", "failed,3"):
        assert len(read(f"{CLEAN}{last}\n").lines) == 4


def test_a_last_value_that_is_cut_off_is_a_problem(read):
    content = "u,load\n" + "1.0,25.125\n" * 9 + "1.0,2"
    assert "line 11" in read(content).problems["load"]
    assert not read(content + "\n").problems


def test_missing_values_text_and_lines(read):
    table = read("x,y\n1,NA\n\n2,#N/A\n3,\n4,1_0\n5,2\n6,3\n")
    assert np.isnan(table.columns["y"][:3].astype(float)).all()
    assert table.columns["y"][3:].tolist() == ["1_0", 2.0, 3.0]
    assert table.lines.tolist() == [2, 4, 5, 6, 7, 8]


def test_units_and_headers_as_written(read):
    assert read("U[m/s];Hs (m)\n1;2\n").units == {"U[m/s]": "m/s", "Hs (m)": "m"}
    assert read("t H\n(s) (m)\n1 2\n").units == {"t": "s", "H": "m"}
    assert list(read("U [m/s] Hs [m]\n1 2\n3 4\n").columns) == ["U [m/s]", "Hs [m]"]
    assert list(read("wind speed   load\n1  2\n3  4\n").columns) == ["wind speed", "load"]
    assert list(read("time,10,20\n1,2,3\n4,5,6\n").columns) == ["time", "10", "20"]


def test_one_column(read):
    assert read("blade load\n1,5\n2,25\n").columns["blade load"].tolist() == [1.5, 2.25]


def test_a_name_given_twice_is_a_problem_of_that_name(read):
    table = read("x,y,x\n1,2,3\n")
    assert list(table.problems) == ["x"]
    assert table.columns["column 3"].tolist() == [3]


def test_options_settle_the_layout(read):
    assert read(ROWS, header=0).columns["2"].tolist() == LOAD
    assert read("10,20\n" + ROWS, header=1).columns["20"].tolist() == LOAD
    assert read(CLEAN.replace(",", ":"), delimiter=":").columns["u"].tolist() == U
    assert "výška ř" in read("výška ř\n1\n".encode("cp1250"), encoding="cp1250").columns


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d-%H",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%B %d, %Y %H:%M",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y%m%d%H",
        "%Y%m%dT%H%M%S",
    ],
)
def test_date_spellings(read, spelling):
    stamps = pd.date_range("1999-12-30", periods=60, freq="13h")
    table = read("time;x\n" + "".join(f"{text};1\n" for text in stamps.strftime(spelling)))
    np.testing.assert_array_equal(table.columns["time"], stamps.to_numpy())


def test_zones_become_utc(read):
    table = read("t,x\n2024-03-31T01:00+01:00,1\n2024-03-31 03:00 CEST,1\n2024-03-30 21:30-0430,1")
    hours = (table.columns["t"] - np.datetime64("2024-03-31")) / np.timedelta64(1, "h")
    assert hours.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("content", "name"),
    [("t x\n2024-01-02 03:00 1\n", "t"), ("day clock x\n2024-01-02 03:00 1\n", "day clock")],
)
def test_a_date_and_its_time_between_spaces(read, content, name):
    assert read(content).columns[name][0] == np.datetime64("2024-01-02T03")


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("01/02/2024 02/02/2024", 'date_format = "%d/%m/%Y" or date_format = "%m/%d/%Y"'),
        ("13/02/2024 02/13/2024", "line 3"),
        ("13/02/24 14/02/24", "%y"),
        ("2023-02-28 2023-02-29", "no such day"),
        ("2023-02-28T01:00Z 2023-02-28T02:00", "zone"),
        ("2023-02-27 2023-02-28 2023-0", "line 4"),
    ],
)
def test_doubtful_dates_are_a_problem_of_their_column(read, cells, words):
    problems = read("t,x\n" + "".join(f"{cell},1\n" for cell in cells.split())).problems
    assert list(problems) == ["t"]
    assert words in problems["t"]


def test_date_format_settles_the_order(read):
    table = read("t,x\n01/02/2024,1\n", date_format="%m/%d/%Y")
    assert table.columns["t"][0] == np.datetime64("2024-01-02")


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(decoding.LARGEST_TEXT + 1)
    with pytest.raises(StudyError, match="limit of 500 MB"):
        Delimited().read(tmp_path / "large.csv")


@given(
    st.lists(st.tuples(*[st.floats(-1e300, 1e300)] * 2), min_size=1, max_size=12),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_floats_come_back_exactly(read, rows, marks, encoding):
    lines = [marks[0].join(f"{v:.17e}".replace(".", marks[1]) for v in row) for row in rows]
    table = read("\n".join([f"a{marks[0]}b", *lines, ""]).encode(encoding), missing=[])
    assert list(zip(table.columns["a"], table.columns["b"], strict=True)) == rows


@given(st.lists(st.sampled_from([*'12,;. \t\n\n"#-a', "2024-01-02", "m/s"]), max_size=40))
def test_any_text_is_read_or_refused_with_a_message(read, pieces):
    try:
        table = read("".join(pieces))
    except StudyError:
        return
    assert {len(column) for column in table.columns.values()} == {len(table.lines)}


@pytest.mark.parametrize(
    "folder",
    [
        "evt_coles",
        "metocean_ec_benchmark",
        "fatigue_hiperwind_hawc2",
        "flow_adcp_awac",
        "loads_dtu10mw_hawc2",
        "loads_field_mhkit",
        "loads_iea15mw_dlc11",
    ],
)
def test_published_tables_agree_with_pandas(shared, folder):
    for path in shared(f"data/{folder}").iterdir():
        delimiter = ";" if folder.startswith(("met", "fat")) else ","
        peer = pd.read_csv(path, sep=delimiter, dtype=str)
        table = Delimited().read(path)
        assert list(table.columns) == [name.strip() for name in peer]
        assert not table.problems
        assert not table.notes
        for values, (_, expected) in zip(table.columns.values(), peer.items(), strict=True):
            if values.dtype.kind == "M":
                spelling = "%Y-%m-%d-%H" if folder.startswith("met") else "ISO8601"
                expected = pd.to_datetime(expected, format=spelling)
            np.testing.assert_array_equal(values, expected.to_numpy().astype(values.dtype))


TIMED = "".join(f'"2020-01-0{day} 06:00",{row}\n' for day, row in enumerate(ROWS.split(), 1))
TOA5 = '"TOA5","mast","CR1000","1234","CR1000.Std.32","CPU:a.CR1","5678","Ten"\n'
DESCRIBED = {
    "TOA5": TOA5 + '"t","u","load"\n"TS","meters/second","odd"\n"","Avg","Max"\n' + TIMED,
    "TOA5 without times or units": TOA5 + '"u","load"\n"a","b"\n"Avg","Max"\n' + ROWS,
    "TOA5 with empty units": TOA5 + '"u","load"\n"",""\n"Avg","Max"\n' + ROWS,
    "TOA5 joined": 2 * (TOA5 + "t,u,load\nTS,m/s,kN\n,Avg,Max\n") + TIMED,
    "RDB": "# USGS\n# 1\t00060\tflow\n#\nt\tu\tload\n20d\t14n\t10n\n" + TIMED.replace(",", "\t"),
    "dashes": "t,u,load\n-,-,-\n" + TIMED,
    "long dashes": "u load\n--- ---\n" + ROWS.replace(",", " "),
    "units and dashes": "u,load\nm/s,kN\n--,--\n" + ROWS,
    "units under a rule": "u,load\n----,----\nm/s,kN\n" + ROWS,
    "units and statistics": "u,load\nm/s,kN\nAvg,Max\n" + ROWS,
    "types": "u,load\nfloat64,double\n" + ROWS,
    "heights": "t,u,load\nheight,80,60\nunit,m/s,kN\n" + TIMED,
    "commented units": "#u load\n#m/s kN\n" + ROWS.replace(",", " "),
}


@pytest.mark.parametrize("name", DESCRIBED)
def test_rows_that_describe_the_columns_are_not_data(read, name):
    table = read(DESCRIBED[name])
    assert (table.columns["u"].tolist(), table.columns["load"].tolist()) == (U, LOAD)
    assert not table.problems


@pytest.mark.parametrize(
    "first", ["-,-,-\n1,2,3\n-,-,-", "1,-,-", "failed,failed,failed", "NaN,NaN,NaN", "max,2,3"]
)
def test_a_failed_first_run_is_not_taken_for_a_description(read, first):
    table = read(f"a,b,c\n{first}\n" + "1,2,3\n" * 4)
    assert (table.lines[0], table.notes) == (2, [])


def test_a_first_measurement_without_its_time_is_kept(read):
    assert read("t,u,load\nunknown,1,2\n" + TIMED).columns["load"].tolist() == [2, *LOAD]
