"""Series as `[data]`: folders, arrays and frames, their channels, and all that can be wrong."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windtail as wt
from windtail.core.question.expression import Expression
from windtail.plugins.readers.delimited import Delimited

LARGEST = {"response": "a", "estimator": {"use": "characteristic", "by": "wind", "rule": "max"}}
TIME = np.arange(200) * 0.5


def signals(run):
    return np.random.default_rng(run).standard_normal((2, 200)) + 10 * (run // 3)


def write(folder, run, time=TIME, units="(s)\t(kN)\t(kN)", names="Time\ta\tb", values=None):
    values = signals(run) if values is None else values
    rows = np.column_stack([time, values.T[: len(time)]])
    np.savetxt(folder / f"r{run}.out", rows, "%.17g", "\t", header=f"{names}\n{units}", comments="")


@pytest.fixture
def folder(tmp_path):
    """Six runs at two winds, which the case table lists backwards."""
    for run in range(6):
        write(tmp_path, run)
    rows = "".join(f"r{run}.out,{4 + 2 * (run // 3)}\n" for run in reversed(range(6)))
    (tmp_path / "cases.csv").write_text("file,wind\n" + rows)
    return tmp_path


def ask(folder, question=LARGEST, data=None, registry=None, **sections):
    data = {"series": "*.out", "file": "cases.csv", **(data or {})}
    study = wt.Study({"data": data, "question": question, **sections}, folder)
    return (wt.run_all if isinstance(question, list) else wt.run)(study, registry=registry)


def test_files_meet_their_rows_by_name_and_keep_their_unit_and_clock(folder):
    result = ask(folder, data={"skip": 20})
    kept = np.array([signals(run)[:, 40:] for run in range(6)])
    run, row = np.unravel_index(kept[:, 0].argmax(), kept[:, 0].shape)
    assert (result.level, result.details["unit"], result.status) == (kept[:, 0].max(), "kN", "ok")
    governing = result.details["governing"]
    assert (governing["file"], governing["time"]) == (f"r{run}.out", 20 + row / 2)
    assert governing["bin"] == [5, 7] and result.details["companions"]["b"] == kept[run, 1, row]


def test_channels_are_worked_out_step_by_step_or_once_a_run(folder):
    channels = {"both": "hypot(a, b)", "offset": "both - mean(both)", "wind2": "mean(a)", "c": 2}
    questions = [
        LARGEST | {"name": n, "response": n} for n in ("offset", "wind2", "-c", "a / wind")
    ]
    results = ask(folder, questions, channels=channels)
    a, b = np.array([signals(run) for run in range(6)]).transpose(1, 0, 2)
    both, wind = np.hypot(a, b), np.repeat([4, 6], 3)[:, None]
    expected = (both - both.mean(axis=1)[:, None], a.mean(axis=1), -b, a / wind)
    assert [r.level for r in results.values()] == pytest.approx([x.max() for x in expected])
    assert [r.details.get("unit") for r in results.values()] == ["kN", "kN", "kN", None]


def test_arrays_frames_and_files_give_the_same(folder):
    a, winds = np.array([signals(run)[0] for run in range(6)]), np.repeat([4, 6], 3)
    frames = [pd.DataFrame({"time": TIME, "a": row}) for row in a]
    forms = (
        {"table": {"wind": winds, "a": a}, "step": 0.5},
        {"table": {"wind": winds, "x": a.tolist()}, "step": 0.5, "columns": {"a": "x"}},
        {"table": pd.DataFrame({"wind": winds, "a": list(a)}), "step": 0.5},
        {"table": {"wind": winds}, "series": frames},
    )
    expected = ask(folder, data={"skip": 20})
    for data in forms:
        result = wt.run({"data": data | {"skip": 20}, "question": LARGEST})
        assert result.level == expected.level
        assert result.details["governing"]["time"] == expected.details["governing"]["time"]


def test_without_a_case_table_an_input_comes_from_a_channel(folder):
    study = {"data": {"series": "*.out", "where": "wind < 5"}, "channels": {"wind": "mean(b)"}}
    result = wt.run(wt.Study(study | {"question": LARGEST}, folder))
    assert result.level == max(signals(run)[0].max() for run in range(3))


def test_each_file_is_read_once_for_all_questions_through_the_executor(folder, registry):
    read, tasks = [], []

    class Counting(Delimited):
        def read(self, path):
            read.append(path.name)
            return super().read(path)

    class Executor:
        def map(self, function, given):
            tasks.extend(given)
            return reversed(list(enumerate(map(function, tasks))))

    class Plugin:
        @wt.hookimpl
        def windtail_readers(self):
            return {"counting": Counting}

    registry.register(Plugin())
    questions = [LARGEST, {"fatigue": "b", "slope": 4}, LARGEST | {"response": "b"}]
    first, *_ = ask(
        folder, questions, {"use": "counting"}, registry, execution={"executor": Executor()}
    ).values()
    assert sorted(read) == [f"r{run}.out" for run in range(6)] and tasks
    assert first.details["governing"] == ask(folder).details["governing"]


NAN = np.where(np.arange(200) == 7, np.nan, signals(2))
FAULTS = {
    "r2.out: it is cut short: it lasts 74.5 s": {"time": TIME[:150]},
    "r2.out: it has a time step of 0.25 s": {"time": TIME / 2},
    "r2.out: it has a gap .* from 49.5 to 52": {"time": TIME + 2 * (TIME >= 50)},
    "r2.out: it has 'N' for channel 'a'": {"units": "(s)\t(N)\t(kN)"},
    "r2.out: unknown channel 'a'": {"names": "Time\tc\tb"},
    "r2.out: line 10: channel 'a' holds NaN": {"values": NAN},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_file_is_named_and_left_out_only_on_request(folder, message, codes):
    write(folder, 2, **FAULTS[message])
    with pytest.raises(wt.WindtailError, match=message):
        ask(folder)
    bounded = ask(folder, execution={"on_failure": "bound"})
    assert bounded.status == "doubtful" and "r2.out" in bounded.warnings[0]["message"]
    chosen = ask(folder, data={"where": 'file != "r2.out"'})
    assert (chosen.level, chosen.details["data_rows"], codes(chosen)) == (bounded.level, 5, set())


def test_a_file_or_a_row_without_its_partner_is_named(folder):
    (folder / "r1.out").rename(folder / "r9.out")
    with pytest.raises(wt.WindtailError, match=r"no file for r1\.out.*no row for r9\.out"):
        ask(folder)


def test_copies_and_a_start_up_are_named(folder):
    write(folder, 1, values=signals(0))
    write(folder, 4, values=signals(4) + 12 * np.exp(-TIME / 2))
    warnings = {warning["code"]: warning["message"] for warning in ask(folder).warnings}
    assert "r1.out and r0.out" in warnings["identical-runs"]
    assert "in r4.out." in warnings["start-up-transient"]
    assert [w["code"] for w in ask(folder, data={"skip": 20}).warnings] == ["identical-runs"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": {"series": "*.outb"}}, "no file matches"),
        ({"data": {"series": "."}}, "is a folder"),
        ({"data": {"skip": 500}}, "leaves nothing"),
        ({"data": {"until": 500}}, "cut short"),
        ({"data": {"skipp": 5}}, "Did you mean 'skip'"),
        ({"data": {"step": 0.1}}, "step of 0.5, but step is 0.1"),
        ({"channels": {"c": "hypot(a, b"}}, "Nor is it a formula"),
        ({"channels": {"c": "a + Time"}}, "joins kN with s"),
        ({"channels": {"c": "mean(wind)"}}, "one number a run, and not a series"),
        (
            {"channels": {"u": "b"}, "inputs": {"u": {"dist": "rayleigh", "mean": 9}}},
            "u is a series",
        ),
        ({"question": {"response": "a"}}, "either a probability or a return_period"),
        ({"question": LARGEST | {"response": "log(a)"}}, "is NaN at time"),
        ({"question": [LARGEST | {"name": "x"}] * 2}, "another question has this name"),
        (
            {
                "question": {
                    "failure": "a > 3",
                    "block": "1 h",
                    "period": "1 day",
                    "estimator": "gev",
                }
            },
            "a run lasts 99.5 s",
        ),
    ],
)
def test_a_bad_study_is_refused(folder, changes, message):
    with pytest.raises(wt.WindtailError, match=message):
        ask(folder, **changes)


@pytest.mark.parametrize(
    "failure",
    [
        "k * a > 5",
        "a < -k",
        "k - a / 2 <= 0.7",
        "abs(a) > k + 0.5",
        "a > b + 1.5 * k",
        "a > k or b < -2.5",
        "a > 1 and b > 0.5 * k",
        "(a > 1.2 or a < -1) and b > 1 and k > 1",
        "-k * a > 4.5",
        "0.9 < a < 1",
    ],
)
def test_a_failure_holds_if_it_does_at_any_instant(failure):
    a, b = np.random.default_rng(0).standard_normal((2, 300, 20))
    data = {"table": {"a": a, "b": b}, "step": 1}
    study = {"inputs": {"k": 2}, "data": data, "question": {"failure": failure}}
    expected = Expression(failure)({"a": a, "b": b, "k": 2.0}).any(axis=1).mean()
    assert 0 < expected < 1
    assert wt.run(study | {"estimator": "monte-carlo"}).pf == pytest.approx(expected)


@pytest.mark.parametrize(
    "failure", ["a > 1 and flag >= 1", "a >= 2 and flag <= 0", "1 <= a <= 1", "a > 1 and flag > 0"]
)
def test_a_tie_at_one_instant_fails_only_where_its_inequality_allows_it(failure):
    rng = np.random.default_rng(0)
    table = {"a": rng.standard_normal((300, 6)).round(), "flag": rng.integers(0, 2, (300, 6)) * 1.0}
    study = {"data": {"table": table, "step": 1}, "question": {"failure": failure}}
    expected = Expression(failure)(table).any(axis=1).mean()
    assert 0 < expected < 1
    assert wt.run(study | {"estimator": "monte-carlo"}).pf == pytest.approx(expected)


@given(st.integers(0, 1000), st.integers(2, 30))
def test_reductions_are_those_of_numpy_beside_any_other_term(seed, steps):
    x = np.random.default_rng(seed).standard_normal((3, steps))
    found = Expression("largest(x * k) - smallest(x) + std(x - mean(x)) * k")(
        {"x": x, "k": np.arange(3.0)}
    )
    k = np.arange(3.0)
    assert found == pytest.approx((x * k[:, None]).max(1) - x.min(1) + x.std(1) * k)


def test_the_resultant_of_a_real_run(shared, reference):
    case = reference("fatigue")["openfast"]["largest_hypot"]
    question = {
        "response": "hypot(TwrBsMxt, TwrBsMyt)",
        "estimator": {"use": "characteristic", "rule": "max"},
    }
    result = wt.run(
        {"data": {"series": str(shared("data/sim_openfast/Test1.outb"))}, "question": question}
    )
    found = (
        result.details["companions"]
        | {"value": result.level}
        | {"time": result.details["governing"]["time"]}
    )
    assert {key: found[key] for key in case} == pytest.approx(case, rel=1e-7)


@pytest.mark.parametrize(("header", "seconds"), [("Time [ms]", 1e-3), ("time_min", 60), ("t", 1)])
def test_a_time_is_taken_in_its_own_unit(header, seconds):
    frame = pd.DataFrame({header: TIME / seconds, "a": TIME})
    result = wt.run(
        {"data": {"series": [frame]}, "question": {"response": "a"}, "estimator": "characteristic"}
    )
    assert result.details["governing"]["time"] == pytest.approx(TIME[-1])


def test_a_counter_is_not_taken_for_seconds():
    data = {"series": [pd.DataFrame({"sample": range(200), "a": TIME})]}
    study = {"data": data, "question": {"response": "a"}, "estimator": "characteristic"}
    with pytest.raises(wt.WindtailError, match="give the `step`"):
        wt.run(study)
    assert wt.run(study | {"data": data | {"step": 0.5}}).details["governing"]["time"] == TIME[-1]


def test_a_frozen_run_is_named_unless_its_neighbours_rest_too(folder, codes):
    write(folder, 1, values=np.where(TIME < 30, signals(1), 0))
    assert "much of r1.out," in ask(folder).warnings[0]["message"]
    for run in range(3):
        write(folder, run, values=np.zeros((2, 200)))
    assert not codes(ask(folder))


@pytest.mark.parametrize("as_frames", [False, True])
def test_series_in_memory_follow_their_own_table_through_a_join(folder, as_frames):
    a = np.array([signals(run)[0] for run in range(6)])
    names = {"file": [f"r{run}.out" for run in range(6)]}
    own = {"table": names | {"a": a}}
    if as_frames:
        own = {"table": names, "series": [pd.DataFrame({"a": row}) for row in a]}
    data = [{"file": "cases.csv"}, own | {"step": 0.5}]
    runs = wt.run(wt.Study({"data": data, "question": LARGEST}, folder)).runs()
    for wind, rows in ((4, a[:3]), (6, a[3:])):
        assert set(runs["largest(a)"][runs["wind"] == wind]) == set(rows.max(axis=1))


def test_files_are_not_paired_with_another_table_by_row(folder):
    def run(other):
        return wt.run(wt.Study({"data": [{"series": "*.out"}, other], "question": LARGEST}, folder))

    assert run({"file": "cases.csv"}).details["governing"]["bin"] == [5, 7]
    with pytest.raises(wt.WindtailError, match="table 2 needs a column `file`"):
        run({"table": {"wind": [6, 6, 6, 4, 4, 4]}})


def test_a_misspelt_channel_and_a_forgotten_case_table_are_named(folder):
    with pytest.raises(wt.WindtailError, match=r"Under \[channels\] there is 'flap'"):
        ask(folder, LARGEST | {"response": "falp"}, channels={"flap": "a"})
    data = {"series": "*.out", "columns": {"u": "wind"}}
    with pytest.raises(wt.WindtailError, match="needs a case table"):
        wt.run(wt.Study({"data": data, "question": LARGEST}, folder))


def grid_study(u, listed=None):
    y = u[:, None] + np.random.default_rng(0).standard_normal((len(u), 200))
    return {
        "inputs": {"u": {"dist": "rayleigh", "mean": 10}},
        "data": {"table": {"u": u if listed is None else listed, "y": y}, "step": 1},
        "question": {"response": "y", "estimator": "characteristic"},
    }


def test_a_run_at_the_wrong_wind_is_named():
    u = np.repeat(np.arange(4.0, 25, 2), 6)
    assert wt.run(grid_study(u)).status == "ok"
    [warning] = wt.run(grid_study(u, np.where(np.arange(66) == 30, 4, u))).warnings
    assert warning["code"] == "outlying-run" and "row 31" in warning["message"]


@pytest.mark.parametrize("winds", [[4, 6, 8, 16, 18, 20, 22, 24], [1, 2, 3, 4, 5, 6]])
def test_a_rule_of_thumb_is_doubted_where_winds_were_not_run(winds):
    result = wt.run(grid_study(np.repeat(winds, 3) * 1.0))
    assert (result.status, result.warnings[0]["code"]) == ("doubtful", "range-not-covered")


def test_a_skip_that_leaves_little_is_told_of(folder):
    [warning] = ask(folder, data={"skip": 80}).warnings
    assert "only 19.5 s" in warning["message"]
