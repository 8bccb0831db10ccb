import json
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from windtail.core.errors import RunError, StudyError
from windtail.core.execution.attempts import Outcome, joined
from windtail.core.execution.store import RunStore
from windtail.core.execution.store_series import packed, unpacked

LOAD = 300 + 30 * np.cumsum(np.random.default_rng(0).normal(size=6000))
SCALE = float(np.float32(65535 / np.ptp(LOAD)))


@given(st.lists(st.floats() | st.integers(-99, 99).map(lambda k: k / 7), min_size=1))
@example([0.0, -0.0, 1.0, -1.0])
@example([0.0, 5e-324, 1e-323])
@example([-1.7e308, 0.0, 1.7e308])
@example([-np.nan, np.nan, np.inf, 1.0])
def test_any_series_comes_back_bit_for_bit(values):
    series = np.array(values)
    assert unpacked(packed(series)).tobytes() == series.tobytes()


@pytest.mark.parametrize(
    ("series", "bytes_a_value"),
    [
        (LOAD, 7),
        (LOAD.astype("f4").astype(float), 4),
        ((np.rint(LOAD * SCALE) - 1234.5678) / SCALE, 2.6),
        (LOAD.round(2), 2.6),
    ],
)
def test_a_series_takes_little_more_than_its_own_digits(series, bytes_a_value):
    data = packed(series)
    assert len(data) < bytes_a_value * len(series)
    assert unpacked(data).tobytes() == series.tobytes()


def outputs(x):
    return {"flap": x[:, None] * LOAD, "tip": x[:, None] + LOAD, "few": np.c_[x, x], "y": 2 * x}


@pytest.fixture
def ask(tmp_path):
    """Asks a store for outputs at x; returns them, and how many runs had to be made."""

    def answer(*wanted, x=(1.0, 2.0, 3.0), model=outputs):
        x, made = np.array(x), []

        def make(rows):
            made.extend(rows)
            return (Outcome(row, model(x[row])) for row in rows[:, None])

        with closing(RunStore(tmp_path / "a.runs", "model", retry=True)) as store:
            outcomes = list(store.answer({"x": x}, len(x), wanted, make))
        return {name: joined(name, outcomes, len(x)) for name in wanted}, len(made)

    return answer


def test_only_long_series_in_use_are_kept_and_none_is_lost_to_a_later_one(ask):
    assert ask("flap")[1] == 3 and ask("flap", "few", "y")[1] == 0
    assert ask("tip", model=lambda x: {"tip": outputs(x)["tip"]})[1] == 3
    found, made = ask("flap", "tip", "few", "y")
    assert made == 0
    np.testing.assert_equal(found, outputs(np.array([1.0, 2.0, 3.0])))


def test_series_are_not_lost_when_another_processor_makes_the_run_again(ask):
    near = [np.nextafter(1.0, 2)]
    ask("flap", x=[1.0])
    assert ask("tip", x=near)[1] == 1 and ask("flap", "tip", x=near)[1] == 0


def test_a_series_with_nan_is_tried_again(ask):
    ask("flap", model=lambda x: {"flap": np.where(LOAD > 300, np.nan, x[:, None])})
    assert ask("flap")[1] == 3 and ask("flap")[1] == 0


def test_a_series_that_an_earlier_release_wrote_as_json_answers(ask, tmp_path):
    ask("flap", x=[1.0])
    text = json.dumps({"flap": (-LOAD).tolist()})
    with closing(sqlite3.connect(tmp_path / "a.runs")) as database, database:
        (key,) = database.execute("SELECT key FROM runs").fetchone()
        row = [text, zlib.crc32(key + text.encode())]
        database.execute("UPDATE runs SET outputs = ?, crc = ?", row)
    for remade in (1, 0):
        found, made = ask("flap", x=[1.0])
        assert made == 0 and np.array_equal(found["flap"], [-LOAD])
        assert ask("tip", x=[1.0])[1] == remade


def test_a_damaged_series_is_refused(ask, tmp_path):
    ask("flap")
    with closing(sqlite3.connect(tmp_path / "a.runs")) as database, database:
        database.execute("UPDATE series SET data = ? WHERE rowid = 2", [packed(LOAD + 1)])
    with pytest.raises(StudyError, match="checksum"):
        ask("flap")


def test_arrays_are_saved_and_fetched_and_each_length_is_an_outcome(tmp_path):
    batch = {"x": np.arange(4.0)}
    saved = [{"flap": y} for y in (LOAD, LOAD[:5], LOAD.astype("f4"), np.nan)]
    with closing(RunStore(tmp_path / "a.runs", "model")) as store:
        keys = store.keys(batch, 4)
        store.save([(key, {}, run) for key, run in zip(keys, saved, strict=True)])
        fetched = store.fetch(keys)
        outcomes = list(store.answer(batch, 4, ["flap"], None))
    np.testing.assert_equal([fetched[key] for key in keys], saved)
    assert fetched[keys[1]]["flap"].shape == (5,)
    assert [outcome.rows.tolist() for outcome in outcomes] == [[0, 2], [1], [3]]
    with pytest.raises(RunError, match="flap"):
        joined("flap", outcomes, 4)
