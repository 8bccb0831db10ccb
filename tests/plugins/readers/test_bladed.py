import numpy as np
import pytest
from sample_files import bladed

import windtail as wt
from windtail.core.data.channels import find, read_table, series
from windtail.core.errors import StudyError
from windtail.registry.study.builder import Builder

HOST = Builder(wt.Registry(), None)


def read(path):
    return read_table(HOST.create("reader", HOST.reader_name(path)), path)


@pytest.fixture
def load(tmp_path):
    def write_and_read(files, suffix="$PJ"):
        for name, raw in files.items():
            (tmp_path / f"run [1].5%.{name}").write_bytes(raw)
        return read(tmp_path / f"run [1].5%.{suffix}")

    return write_and_read


def channel(table, name):
    return series(table, find(table, name)).tolist()


@pytest.mark.parametrize("form", ["R*4", "R*8", "I*4", "text"])
def test_a_project_gives_all_its_time_series(load, form):
    table = load(bladed(form))
    assert [(name, table.units[name], channel(table, name)) for name in table.columns] == [
        ("Time", "s", [0, 0.05, 0.1]),
        ("POW2", "W", [0, 2, 4]),
        ("Rotor speed", "rad/s", [1, 3, 5]),
        ("Blade 1 My at 0", "Nm", [0, 4, 8]),
        ("Tip's x at 0", "m/s^2", [1, 5, 9]),
        ("Blade 1 My at 20.2", "Nm", [2, 6, 10]),
        ("Tip's x at 20.2", "m/s^2", [3, 7, 11]),
    ]


@pytest.mark.parametrize("suffix", ["$100", "%100"])
def test_a_group_is_read_alone_by_either_file(load, suffix):
    table = load(bladed(), suffix)
    assert len(table.columns) == 5 and channel(table, 3) == [2, 6, 10]


def test_what_needs_a_choice_says_so(load):
    table = load(bladed())
    with pytest.raises(StudyError, match=r"2 stations.*'Blade 1 My at 20.2'"):
        channel(table, "Blade 1 My")
    with pytest.raises(StudyError, match=r"other time steps.*\.\$50 on its own"):
        channel(table, "Slow")
    assert channel(load({}, "$50"), "Slow") == [0, 1, 2, 3, 4]
    with pytest.raises(StudyError, match="not a time series: its last axis is 'Step number'"):
        load({}, "$37")


def test_data_that_its_header_does_not_describe_is_refused(load):
    table = load(bladed() | {"$04": np.array([0, 11, 2, 13, 4, 15], "<f4").tobytes()})
    assert channel(table, "POW2") == [0, 2, 4]
    with pytest.raises(StudyError, match=r"has the mean 13, but .*%04 states 3"):
        channel(table, "Rotor speed")


@pytest.mark.parametrize("form", ["R*4", "text"])
def test_data_cut_anywhere_is_refused(load, form):
    files = bladed(form)
    for end in range(len(files["$04"]) - 1):
        with pytest.raises(StudyError, match=r"\$04: .*(cut short|no time step)"):
            load(files | {"$04": files["$04"][:end]})


@pytest.mark.parametrize(
    ("kept", "suffix", "message"),
    [
        (["$PJ"], "$PJ", "a project holds no results"),
        (["$PJ", "%04"], "$PJ", r"\$04: cannot read it"),
        (["$04"], "$04", "%04: cannot read it"),
    ],
)
def test_a_missing_file_is_named(load, kept, suffix, message):
    with pytest.raises(StudyError, match=message):
        load({name: bladed()[name] for name in kept}, suffix)


@pytest.mark.parametrize("name", ["binary_case2.$PJ", "ascii.$04", "ascii.%41"])
def test_files_that_bladed_wrote_have_their_headers_means(shared, name):
    table = read(shared(f"data/sim_bladed/Bladed_out_{name}"))
    assert len(table.columns) > 9 and all(channel(table, key) for key in table.columns)


def test_a_templates_old_results_do_not_pass_for_a_runs_own(load, tmp_path):
    load(bladed())
    model = {
        "use": "command",
        "template": str(tmp_path),
        "work": str(tmp_path.with_name("bladed_work")),
        "commands": ["{{python}}", "-c", "open('run [1].5%.$PJ', 'w')", "{{u}}"],
        "outputs": {"power": {"file": "run [1].5%.$PJ", "channel": "POW2"}},
    }
    study = {
        "inputs": {"u": {"dist": "normal", "mean": 0, "std": 1}},
        "question": {"failure": "power > 9"},
        "estimator": {"use": "monte-carlo", "samples": 2},
    }
    with pytest.raises(wt.WindtailError, match="a project holds no results"):
        wt.run(study | {"model": model})
