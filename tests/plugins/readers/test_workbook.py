import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from windtail.core.errors import StudyError
from windtail.plugins.readers import workbook
from windtail.plugins.readers.workbook import Workbook

ROWS = [["u", "load"], [1.234, 987], [6, 0.1 + 0.7], [8.5, None]]


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def test_numbers_under_a_title_and_units(save):
    table = Workbook().read(save(runs=[["Blade loads"], [], ROWS[0], ["m/s", "kN"], *ROWS[1:]]))
    assert table.columns["u"].tolist() == [1.234, 6, 8.5]
    np.testing.assert_array_equal(table.columns["load"], [987, 0.1 + 0.7, np.nan])
    assert (table.units, table.lines.tolist()) == ({"u": "m/s", "load": "kN"}, [5, 6, 7])


def test_dates_and_numbers_stored_as_text(save):
    stamps = [datetime(2024, 1, 2), datetime(2024, 1, 2, 3, 10)]
    rows = [["t", "x", "day"], [stamps[0], "1,5", "01/02/2024"], [stamps[1], "2,25", "02/02/2024"]]
    table = Workbook(date_format="%d/%m/%Y").read(save(runs=rows))
    assert table.columns["t"].tolist() == stamps
    assert table.columns["x"].tolist() == [1.5, 2.25]
    assert table.columns["day"][0] == np.datetime64("2024-02-01")


def test_the_sheet_is_found_or_asked_for(save):
    assert "only sheet 'runs'" in Workbook().read(save(notes=[["Read me"]], runs=ROWS)).notes[0]
    path = save(first=ROWS, second=[["x"], [1], [2], [3]])
    with pytest.raises(StudyError, match="first, second"):
        Workbook().read(path)
    for sheet in ("Second", 3):
        assert list(Workbook(sheet=sheet).read(path).columns) == ["x"]
    with pytest.raises(StudyError, match="Did you mean 'second'"):
        Workbook(sheet="secnd").read(path)


def test_a_formula_needs_its_saved_value(save):
    path = save(runs=[["u", "twice"], [1, 2], [2, "=2*A3"]])
    table = Workbook().read(path)
    assert list(table.problems) == ["twice"]
    assert "row 3" in table.problems["twice"]
    with zipfile.ZipFile(path) as archive:
        empty = b"<v/>" if b"<v/>" in archive.read("xl/worksheets/sheet2.xml") else b"<v />"
        empty = b"<v></v>" if b"<v></v>" in archive.read("xl/worksheets/sheet2.xml") else empty
    rewrite(path, empty, b"<v>4</v>")
    assert Workbook().read(path).columns["twice"].tolist() == [2, 4]


def test_a_wrong_stated_range_loses_no_rows(save):
    path = save(runs=ROWS)
    rewrite(path, b'ref="A1:B4"', b'ref="A1:A2"')
    assert len(Workbook().read(path).columns["load"]) == 3


def test_damaged_and_oversized_archives_are_refused(save, monkeypatch):
    path = save(runs=ROWS)
    with monkeypatch.context() as patch:
        patch.setattr(workbook, "LARGEST_UNPACKED", 1000)
        with pytest.raises(StudyError, match="over the limit"):
            Workbook().read(path)
    rewrite(path, b"</sheetData>", b"<")
    for content in (path.read_bytes(), path.read_bytes()[:900], b"u,load\n1,2\n"):
        path.write_bytes(content)
        with pytest.raises(StudyError, match="damaged"):
            Workbook().read(path)
