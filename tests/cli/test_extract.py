import csv
import io
from pathlib import Path

import pytest

import windtail as wt
from windtail.cli.extract import extract
from windtail.core.errors import StudyError


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, values=(9, -1, 3), channel="Flap"):
    steps = "".join(f"{5 + i}\t{value}\n" for i, value in enumerate(values))
    Path(name).write_text(f"Time\t{channel}\n(s)\t(kN)\n{steps}")
    return name


def rows(*arguments):
    return list(csv.reader(io.StringIO(extract(*arguments))))


def test_statistics_from_the_time_skip_on():
    header, row = rows([write("a.out")], ["Flap", "0"], 6)
    assert header == [
        "file",
        *(f"{n}_{s}" for n in ("Flap", 0) for s in ("mean", "std", "min", "max")),
    ]
    assert row[0] == "a.out" and list(map(float, row[1:])) == [1, 2, -1, 3, 6.5, 0.5, 6, 7]


def test_names_are_never_formulas_and_the_table_goes_into_data(registry):
    files = [write(f"{mark}run, 1.out", (i, 0), "-Fx") for i, mark in enumerate("=+-@#")]
    Path("runs.csv").write_text(extract(files, ["-Fx"], 0))
    header, *body = rows(files, ["-Fx"], 0)
    assert header[4] == "'-Fx_max" and [row[0] for row in body] == [f"'{file}" for file in files]
    table = registry.create("reader", "csv").read(Path("runs.csv"))
    assert table.columns["'-Fx_max"].tolist() == [0, 1, 2, 3, 4]


def test_a_study_answers_from_the_table():
    for i in range(40):
        write(f"run{i}.out", (0, i + 0.5))
    Path("runs.csv").write_text(extract(["run*.out"], ["Flap"], 0))
    study = {
        "data": {"file": "runs.csv"},
        "question": {"failure": "Flap_max > 30"},
        "estimator": {"use": "monte-carlo"},
    }
    assert wt.run(study).pf == 0.25


def test_an_index_counts_a_text_tables_repeated_names_once():
    Path("a.csv").write_text("t,a,a,b\n0,1,2,3\n1,4,5,6\n")
    assert rows(["a.csv"], [1, 2, 3], 0)[1][4::4] == ["4.0", "5.0", "6.0"]


def test_a_hawc2_run_is_one_row(shared):
    found = rows([shared("data/sim_hawc2") / "*"], ["27"], 0)
    assert [(row[0][-4:], float(row[4])) for row in found[1:]] == [(".sel", 3636.16)] * 2


@pytest.mark.parametrize(
    ("files", "channel", "skip", "message"),
    [
        (["a.out"], "Flop", 0, "a.out: unknown channel 'Flop'. Did you mean 'Flap'"),
        (["a.out"], "2", 0, "no channel 2; it has 0 to 1"),
        (["a.out"], "Flap", 8, "ends at time 7"),
        (["a.out"], "Flap", -1, "--skip must be"),
        (["a.out", "none.out"], "Flap", 0, "none.out: there is no file"),
        (["a.out", "edge.out"], "1", 0, "'Edge' here but 'Flap' in a.out"),
        (["nan.out"], "Flap", 0, "line 4: channel 'Flap' holds NaN"),
        (["timeless.csv"], "b", 1, "does not rise"),
    ],
)
def test_refusals(files, channel, skip, message):
    write("a.out"), write("edge.out", channel="Edge"), write("nan.out", (1, "NaN", 2))
    Path("timeless.csv").write_text("a,b\n2,1\n1,2\n")
    with pytest.raises(StudyError, match=message):
        extract(files, [channel], skip)


def test_a_short_run_is_refused_or_named(capsys):
    whole = [write(f"{i}.out", [i] * 8) for i in range(2)]
    short = write("aborted.out", [1] * 4)
    with pytest.raises(StudyError, match=r"7 s after --skip: aborted.out \(3 s\)\. If"):
        extract([short, *whole], ["Flap"])
    with pytest.raises(StudyError, match=r"aborted\.out: it is cut short"):
        extract([short], ["Flap"], 0, 12)
    assert len(rows([short, *whole], ["Flap"], 0, 8)) == 4 and not capsys.readouterr().err
    assert len(rows([short, whole[0]], ["Flap"])) == 3 and short in capsys.readouterr().err


def test_runs_with_the_same_record_are_named(capsys):
    extract([write(f"{i}.out", range(i // 2, 12 + i // 2)) for i in range(3)], ["Flap"])
    assert "step by step, in 0.out, 1.out. If" in capsys.readouterr().err


def test_a_clock_that_is_not_in_seconds_is_told_of(capsys):
    Path("ms.csv").write_text("Time (ms),a\n0,9\n10,1\n20,2\n")
    extract(["ms.csv"], ["a"], skip=10)
    assert "not in seconds in ms.csv" in capsys.readouterr().err
