import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import windtail as wt
from windtail.cli.app import app

FEW = {"use": "monte-carlo", "samples": 40}


def export(store, output):
    return CliRunner().invoke(app, ["export", str(store), "-o", str(output)])


def first(u, seed):
    return {"y": np.where(u > 1, np.nan, u), "=1+1": -u, "wave": np.outer(u, np.ones(3))}


def second(v):
    return {"y": 2 * v}


@pytest.fixture
def store(study, tmp_path):
    path = tmp_path / "a b?.runs"
    for model in (first, second):
        execution = {"store": str(path), "on_failure": "bound"}
        wt.run(study("y > 0", model=model, estimator=FEW, execution=execution))
    return path


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_each_models_runs_and_the_store_unchanged(store, name):
    before, output = store.read_bytes(), store.with_name(name)
    assert export(store, output).exit_code == 0
    done = export(store, output)  # Its own table may be replaced.
    assert "80 runs" in done.stdout and "largest value: wave" in done.stdout
    assert store.read_bytes() == before and len(list(store.parent.iterdir())) == 2
    table = pd.read_csv(output) if name == "runs.csv" else pd.read_excel(output)
    text = "'=1+1" if name == "runs.csv" else "=1+1"
    assert list(table) == ["model", "u", "v", "seed", "y", text, "largest(wave)"]
    one, other = (rows for _, rows in table.groupby("model", sort=False))
    np.testing.assert_allclose(one.y, np.where(one.u > 1, np.nan, one.u))
    np.testing.assert_allclose(other.y, 2 * other.v)


def test_it_overwrites_nothing_else_and_makes_no_store(store):
    (copy := store.with_name("copy.csv")).write_bytes(before := store.read_bytes())
    (mine := store.with_name("mine.csv")).write_text("model,u\nA,1\n")
    absent, new = store.with_name("absent.runs"), store.with_name("new.csv")
    for source, output in [(store, store), (copy, copy), (store, mine), (absent, new), (mine, new)]:
        assert export(source, output).exit_code == 2
    assert store.read_bytes() == copy.read_bytes() == before and mine.read_text().endswith("A,1\n")
    assert not absent.exists() and not new.exists()


def test_a_commands_units_stay_with_its_runs(study, tmp_path):
    code = "open('a.out', 'w').write('Time F\\n(s) (kN)\\n0 0\\n1 {{u}}\\n')"
    model = {"use": "command", "commands": ["{{python}}", "-S", "-c", code]}
    model["outputs"] = {"f": {"file": "a.out", "channel": "F"}}
    sections = {"question": {"response": "f", "probability": 0.5}, "model": model}
    tables = study(estimator=FEW | {"samples": 4}, **sections)
    shared = wt.compare(wt.Study(tables | {"compare": [{"name": "again"}]}, tmp_path))
    stored = wt.Study(tables | {"execution": {"store": "a.runs"}}, tmp_path)
    results = [*shared.values(), wt.run(stored), wt.run(stored)]
    assert [result.details["unit"] for result in results] == ["kN"] * 4
    assert results[-1].provenance["store"]["reused"] == 4
    assert "f in kN" in export(tmp_path / "a.runs", tmp_path / "a.csv").stdout
    assert list(pd.read_csv(tmp_path / "a.csv")) == ["model", "u", "f"]
