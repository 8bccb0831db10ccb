"""The quick way to read a table gives what the careful way does, to the last bit and message."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from windtail.core.data.tables import body, clean, dates, layout, text
from windtail.core.data.tables.numerals import CellError
from windtail.core.errors import StudyError
from windtail.plugins.readers.delimited import Delimited

SPELLINGS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d", "%Y-%m-%d-%H", "%Y%m%d%H"),
    *("%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y", "%Y/%m/%d %H:%M+01:30", "%d/%m/%y"),
    *("%d-%b-%Y", "%m/%d/%Y %I:%M %p", "%H:%M", "%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S,5 CET"),
]
NUMBERS = [
    lambda r: repr(r.gauss(0, 1) * 10 ** r.randint(-30, 30)),
    lambda r: f"{r.gauss(0, 1):.25e}",
    lambda r: f"{r.gauss(0, 100):.2f}",
    lambda r: f"{r.uniform(1, 30):.3f}",
    lambda r: str(r.randint(-5, 1200)),
    lambda r: r.choice(["1.5", "-0", "2", "3", "NaN", "", "-", "NA"]),
    lambda r: r.choice(["1.5", "2.5", "3", "-999"]),
]
TEXTS = [
    lambda r: r.choice(["run", "idle", "NA", "", "test", "Böe"]),
    lambda r: f"/runs/case_{r.randint(0, 999)}.outb",
    lambda r: r.choice(['"a,b"', '"c;d"', '"e"', '"f ""g"""']),
    lambda r: "",
]
ODD_CELLS = [
    *("", " ", "nan", "-nan", "NAN", "nAn", "nan(1)", "inf", "-Infinity", "1e999", "1e-999", "-0"),
    *("1e", "1e+", "1d3", "1.5-103", "1_0", "0x10", "1,234", "1.234", "1,5", "1.5", "1 234", "+.5"),
    *("5.", ".", "--1", "True", "failed", "#N/A", "#n/a", "# note", "#12", "// a", "Total", "mean"),
    *("----", "\u22121", "\u0661", " 7 ", "7\xa0", "7\x0c", '"7"', '"7', '7"', '"7"8', ' "7" '),
    *(
        '"a\nb"',
        "9999",
        "99",
        "9007199254740993",
        "2020-02-30",
        "2020-01-01 24:00:00",
        "13/13/2020",
    ),
    *("2020-01-01 10:00:00.5", "20200101", "10:30", "x", "time", "4.9e-324", "\t", "'7'", '="7"'),
]
OPTIONS = [
    *([{}] * 8),
    *({"missing": codes} for codes in ([], [-999], ["failed", 1.5], ["1.5"], ["run", "# note"])),
    *({"decimal": "."}, {"decimal": ","}, {"header": 0}, {"header": 1}),
    {"date_format": "%d/%m/%Y %H:%M"},
]


def stamps(r, rows):
    start = datetime(r.randint(1990, 2030), r.randint(1, 12), 1)
    step, spelling = timedelta(seconds=r.choice([0.25, 600, 46_800])), r.choice(SPELLINGS)
    return [(start + row * step).strftime(spelling) for row in range(rows)]


def column(r, rows, mark):
    if (kind := r.random()) < 0.2:
        return stamps(r, rows)
    make = r.choice(TEXTS if kind < 0.4 else NUMBERS)
    return [make(r).replace(".", "." if kind < 0.4 else mark) for _ in range(rows)]


def random_file(r, rows):
    """A table of any form, with up to two faults anywhere in it."""
    delimiter, mark = r.choice([",.", ",.", ";,", ";.", "\t.", "\t,", " .", "|."])
    width = r.randint(1, 5)
    header = [r.choice([*[f"c{j}"] * 5, "time", "x", ""]) for j in range(width)]
    cells = [list(row) for row in zip(*(column(r, rows, mark) for _ in header), strict=True)]
    top = r.choice([*[[header]] * 4, [["A title"], [], header], [header, ["-"] * width]])
    for _ in range(r.choice([0, 1, 1, 2])):
        i, j = r.choice([0, -1, *r.sample(range(rows), 8)]), r.randrange(rows)
        if r.random() < 0.7 and cells[i]:
            cells[i][r.choice([0, r.randrange(len(cells[i]))])] = r.choice(ODD_CELLS)
        elif r.random() < 0.3:
            cells[i], cells[j] = cells[i][:-1], [*cells[j], r.choice(["1", ""])]
        else:
            cells[i] = list(r.choice([[], [""] * width, *top, cells[i][:-1], [*cells[i], "1"]]))
    start, end = r.choice([*[("", "")] * 6, ("", delimiter), (" ", " ")])
    content = "\n".join(start + delimiter.join(row) + end for row in top + cells)
    return r.choice([content + "\n", content + "\n", content + "\n\n", content, content[:-1]])


def outcome(path, options):
    try:
        table = Delimited(**options).read(path)
    except StudyError as error:
        return str(error)
    columns = [(name, c.dtype, repr(c.tolist())) for name, c in table.columns.items()]
    return columns, table.units, table.lines.tolist(), table.problems, table.notes


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    """Compares the two ways on a file, and says whether the quick one was taken."""

    def compare(content, **options):
        (path := tmp_path / "table.csv").write_text(content, encoding="utf-8")
        taken = []

        def watched(*arguments):
            taken.append(clean.clean_table(*arguments))
            return taken[-1]

        monkeypatch.setattr(text, "clean_table", watched)
        quick = outcome(path, options)
        monkeypatch.setattr(text, "clean_table", lambda *arguments: None)
        assert quick == outcome(path, options)
        return any(taken)

    return compare


def agree_on_random_files(both_ways, monkeypatch, seeds):
    """The share of files that took the quick way. Its sizes are scaled down, to try more files."""
    for module in (layout, clean):
        monkeypatch.setattr(module, "SEARCHED_ROWS", 12)
    monkeypatch.setattr(text, "_SNIFFED_LINES", (12,))
    monkeypatch.setattr(clean, "_TOP_LINES", 15)
    monkeypatch.setattr(body, "_END_ROWS", 3)
    monkeypatch.setattr(text, "_is_cut", lambda grid, rows: False)
    randoms = map(random.Random, seeds)
    return np.mean([both_ways(random_file(r, 90), **r.choice(OPTIONS)) for r in randoms])


def test_the_two_ways_agree_on_random_files(both_ways, monkeypatch):
    assert agree_on_random_files(both_ways, monkeypatch, range(200)) > 0.2


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("u,y", "{x!r},{x:.3f}"),
        (",u", "{i},{x:.20e}"),
        ("t;u", "{day:02}.01.2020 10:00;{i},5"),
        ("file,u,", "runs/r{i}.outb,{x:.3f},"),
        ("u  y", "  {i}  {x!r} "),
        ("u", "{x!r}"),
        ('"TOA5","a"\n"t","u"\n"TS","m/s"\n"","Avg"', '"2020-01-{day:02} 10:00:00",{x:.4f}'),
    ],
)
def test_a_clean_table_takes_the_quick_way(both_ways, header, row):
    values = np.random.default_rng(0).lognormal(size=1200).tolist()
    rows = (row.format(i=i, x=x, day=1 + i % 28) for i, x in enumerate(values))
    assert both_ways("\n".join([header, *rows]))


def test_a_last_value_that_is_cut_off_is_found_both_ways(both_ways):
    assert both_ways("u,load\n" + "1.0,25.125\n" * 1200 + "1.0,2")


def test_aligned_dates_are_those_that_are_read_one_by_one():
    aligned = 0
    for r in map(random.Random, range(400)):
        cells = stamps(r, 30)
        row, place = r.randrange(30), r.randrange(len(cells[0]))
        cells[row] = cells[row][:place] + r.choice("0123690123 :") + cells[row][place + 1 :]
        quick = dates.aligned_dates(np.array(cells, dtype=f"S{len(cells[0]) + 1}"))
        try:
            careful = dates._recognised(cells)
        except CellError:
            careful = None
        assert quick is None or np.array_equal(quick, careful)
        aligned += quick is not None
    assert aligned > 50
