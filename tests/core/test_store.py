import functools
import json
import logging
import signal
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windtail as wt
from windtail.core.errors import StudyError
from windtail.core.execution import store_lock
from windtail.core.execution.attempts import Outcome, joined
from windtail.core.execution.identity import fingerprint
from windtail.core.execution.store import RunStore


@pytest.fixture
def stored(study, tmp_path):
    """Runs a study with a store; returns its result, and how many runs the model had to make."""
    made = []

    def model(u, v, seed):
        made.extend(u)
        return {"y": u + v + seed % 2, "z": u, "label": "text"}

    def run(failure="y > 1", samples=200, **sections):
        tables = study(failure, model=model, execution={"store": "a.runs"})
        tables["model"] |= sections.pop("options", {})
        tables |= {"estimator": {"use": "monte-carlo", "samples": samples}, **sections}
        made.clear()
        return wt.run(wt.Study(tables, tmp_path)), len(made)

    return run


def test_no_run_is_paid_for_twice(stored):
    plain, _ = stored(execution={})
    (first, made), (again, remade) = stored(), stored()
    assert (made, remade) == (200, 0) and again.provenance["store"]["reused"] == 200
    assert plain.pf == first.pf == again.pf and again.model_calls == 200
    assert stored(samples=300)[1] == 100
    other, made = stored("z > 0")
    assert made == 0 and other.pf == stored("u > 0", execution={})[0].pf


def test_a_larger_sample_of_correlated_inputs_reuses_runs(stored):
    correlation = {"pairs": [["u", "v", 0.3]]}
    stored(samples=101, correlation=correlation)
    assert stored(samples=333, correlation=correlation)[1] == 232


def test_version_and_depends_start_afresh_and_keep_the_old_runs(stored, tmp_path):
    stored()
    assert stored(options={"version": "2"})[1] == 200
    for text, expected in (("a", 200), ("b", 200), ("a", 0)):
        (tmp_path / "blade.dat").write_text(text)
        assert stored(options={"depends": ["blade.dat"]})[1] == expected
    with pytest.raises(StudyError, match="depends: there is no file"):
        stored(options={"depends": ["none.dat"]})


def test_an_edited_file_starts_afresh_but_a_moved_folder_does_not(study, tmp_path):
    folder = tmp_path / "here"
    folder.mkdir()
    model = {"use": "python", "function": "m.py:load"}
    tables = study("y > 0", model=model, execution={"store": "a.runs"})
    tables["estimator"] = {"use": "monte-carlo", "samples": 50}
    for shift, pf in ((9, 1), (-9, 0)):
        (folder / "m.py").write_text(f"SHIFT = {shift}\ndef load(u):\n    return u + SHIFT\n")
        assert wt.run(wt.Study(tables, folder)).pf == pf
    moved = wt.run(wt.Study(tables, folder.rename(tmp_path / "there")))
    assert moved.provenance["store"]["reused"] == 50


def test_functions_that_differ_have_different_identities():
    def scaled(factor):
        return lambda u: factor * u

    class Shifted:
        def __init__(self, by):
            self.by = by

        def __call__(self, u):
            return u + self.by

    models = [scaled(1), scaled(2), scaled(np.ones(2)), lambda u: u + 1, lambda u: u + 2]
    models += [Shifted(1), Shifted(2), *(functools.partial(np.add, k) for k in (1, 2))]
    assert len({fingerprint(model) for model in models}) == len(models)
    assert fingerprint(scaled(1)) == fingerprint(models[0])


def test_runs_before_a_failure_are_kept_and_the_failed_one_is_tried_again(study, tmp_path):
    made = []

    def model(u):
        made.append(u)
        if len(made) == 8:
            raise OSError("licence server down")
        return u

    table = {"use": "python", "function": model, "vectorized": False}
    tables = study("y > 0", model=table, execution={"store": str(tmp_path / "a.runs")})
    tables["estimator"] = {"use": "monte-carlo", "samples": 20}
    with pytest.raises(wt.WindtailError, match="licence"):
        wt.run(tables)
    assert wt.run(tables).provenance["store"]["reused"] == 7 and len(made) == 21


@pytest.mark.parametrize("lock", ["BEGIN EXCLUSIVE", "BEGIN IMMEDIATE", "BEGIN"])
def test_a_locked_store_says_that_it_waits_and_then_goes_on(
    stored, tmp_path, monkeypatch, caplog, lock
):
    stored(samples=10)
    monkeypatch.setattr(store_lock, "_STEP", 0.01)
    monkeypatch.setattr(store_lock, "_SILENCE", 0.0)
    with closing(sqlite3.connect(tmp_path / "a.runs")) as other:
        other.execute(lock).execute("SELECT count(*) FROM runs").fetchall()
        logger = logging.getLogger(store_lock.__name__)
        monkeypatch.setattr(logger, "filters", [lambda record: other.rollback() or True])
        assert stored(samples=20)[1] == 10
    assert "a.runs is locked by another study or program; waiting" in caplog.text


def test_the_wait_for_a_lock_obeys_ctrl_c_and_has_an_end(stored, tmp_path, monkeypatch):
    stored(samples=10)
    with closing(sqlite3.connect(tmp_path / "a.runs")) as other:
        other.execute("BEGIN EXCLUSIVE")
        before = signal.signal(signal.SIGALRM, signal.default_int_handler)
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            stored()
        signal.signal(signal.SIGALRM, before)
        monkeypatch.setattr(store_lock, "_PATIENCE", 0.0)
        with pytest.raises(wt.WindtailError, match="is locked"):
            stored()


def test_a_large_commit_is_found_though_its_study_never_closes_the_store(tmp_path):
    batch = {"x": np.arange(300.0)}

    def answer(store, factor, rows=300):
        def make(rows):
            return [Outcome(rows, {"y": factor * batch["x"][rows]})]

        return joined("y", list(store.answer({"x": batch["x"][:rows]}, rows, ["y"], make)), rows)

    def opened(**options):
        return closing(RunStore(tmp_path / "a.runs", "model", **options))

    with opened() as killed, opened(retry=True) as other:
        answer(killed, np.nan)
        assert other.count() == 300 and np.isnan(answer(killed, 1)).all()
        answer(other, 2, rows=200)  # These replace the NaN, in a large commit and a small one.
        answer(other, 2, rows=210)
        assert other.count() == 300
        np.testing.assert_equal(answer(killed, 1), np.r_[2 * batch["x"][:210], [np.nan] * 90])
        answer(other, 2)
    with closing(sqlite3.connect(tmp_path / "a.runs")) as database:  # As an earlier release reads.
        found = database.execute("SELECT outputs FROM runs").fetchall()
    assert sorted(json.loads(text)["y"] for (text,) in found) == (2 * batch["x"]).tolist()


def test_a_full_disk_has_room_for_the_last_run_however_long_its_series(tmp_path):
    batch, series = {"x": np.arange(5.0)}, np.random.default_rng(0).random((1, 100_000))

    def make(rows):
        yield Outcome(rows[:1], {"y": series})
        with store._file.reading() as database:
            database.execute("PRAGMA max_page_count = 1")  # SQLite takes the size that it has.
        yield Outcome(rows[1:2], {"y": series})

    with closing(RunStore(tmp_path / "a.runs", "model")) as store:
        with pytest.raises(wt.WindtailError, match="free space"):
            list(store.answer(batch, 5, ["y"], make))
        assert store.count() == 2


def newer(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE notes (text)")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (newer, "format 2"),
        (foreign, "no run store"),
        (lambda path: path.write_text("x"), "no run store"),
        (lambda path: path.write_text("case,u\n" * 99), "no run store"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes().replace(b'{"y": 1.', b'{"y": 7.')),
            "damaged",
        ),
    ],
)
def test_a_store_that_cannot_be_trusted_is_refused_untouched(stored, tmp_path, spoil, words):
    stored()
    spoil(tmp_path / "a.runs")
    before = (tmp_path / "a.runs").read_bytes()
    with pytest.raises(StudyError, match=words):
        stored()
    assert (tmp_path / "a.runs").read_bytes() == before


@given(st.lists(st.floats(), min_size=1, max_size=5))
def test_outputs_come_back_bit_for_bit(tmp_path_factory, values):
    with closing(RunStore(tmp_path_factory.getbasetemp() / "bits.runs", "model")) as store:
        (key,) = store.keys({"x": np.array([1.0])}, 1)
        store.save([(key, {"x": 1.0}, {"y": values})])
        np.testing.assert_array_equal(store.fetch([key])[key]["y"], values)


@dataclass(slots=True)
class Holder:
    setting: object

    def __call__(self, u):
        return u


@pytest.mark.parametrize(
    "setting",
    [
        lambda k: [k],
        lambda k: {"a": k},
        Holder,
        lambda k: pd.Series([k]),
        lambda k: date(2000, 1, k),
    ],
)
def test_what_a_callable_holds_is_part_of_its_identity(setting):
    one, again, two = (fingerprint(Holder(setting(k))) for k in (1, 1, 2))
    assert one == again != two


@pytest.mark.parametrize("place", ["top", "inside"])
def test_each_study_gets_the_modules_beside_its_own_file(study, tmp_path, place):
    first, second = ("import aero\n", "") if place == "top" else ("", "    import aero\n")
    model = {"use": "python", "function": "m.py:load", "depends": ["aero.py"]}
    tables = study("y > 0", model=model, execution={"store": "a.runs"})
    tables["estimator"] = {"use": "monte-carlo", "samples": 20}
    for name, shift, pf in (("a", "+9", 1), ("b", "-9", 0), ("b", "+9", 1)):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "aero.py").write_text(f"SHIFT = {shift}")
        source = f"{first}def load(u):\n{second}    return u + aero.SHIFT"
        (tmp_path / name / "m.py").write_text(source)
        assert wt.run(wt.Study(tables, tmp_path / name)).pf == pf


def test_a_stored_nan_is_tried_again(study, tmp_path):
    broken = [True]
    execution = {"store": str(tmp_path / "a.runs")}
    tables = study("y > 0", model=lambda u: u * np.nan if broken else u, execution=execution)
    tables["estimator"] = {"use": "monte-carlo", "samples": 50}
    with pytest.raises(wt.WindtailError, match="NaN"):
        wt.run(tables)
    broken.clear()
    assert wt.run(tables).pf == wt.run(tables | {"execution": None}).pf


@pytest.mark.parametrize(
    ("mean", "reused"), [(np.nextafter(10, 11), range(195, 201)), (10 + 1e-11, [0])]
)
def test_another_processors_rounding_finds_the_same_runs(tmp_path, mean, reused):
    def run(mean):
        tables = {
            "inputs": {"u": {"dist": "normal", "mean": float(mean), "std": 1}},
            "model": {"use": "expression", "outputs": {"y": "2 * u"}},
            "question": {"failure": "y > 22"},
            "estimator": {"use": "monte-carlo", "samples": 200},
            "execution": {"store": "runs"},
        }
        return wt.run(wt.Study(tables, tmp_path))

    first, second = run(10), run(mean)
    assert second.provenance["store"]["reused"] in reused and second.pf == first.pf
