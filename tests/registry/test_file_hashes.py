import hashlib
import json

import numpy as np

import windtail as wt
from windtail.core.data.digests import digests


def sha256(raw):
    return hashlib.sha256(raw).hexdigest()


def hashes(folder, *names):
    return {name: sha256((folder / name).read_bytes()) for name in names}


def test_a_table_is_hashed_as_it_was_read(tmp_path):
    (file := tmp_path / "runs.csv").write_text("y\n" + "\n".join(map(str, range(200))))
    before = hashes(tmp_path, str(file))
    result = wt.run({"data": {"file": str(file)}, "question": {"failure": "y > 150"}})
    file.write_text("changed")
    wt.write_report(result, tmp_path / "r.html")
    assert result.provenance["files"] == before
    assert before[str(file)] in (tmp_path / "r.html").read_text()


def test_so_are_the_files_of_inputs_and_of_a_model(tmp_path, monkeypatch, study):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.csv").write_text("u\n" + "\n".join(map(str, range(50))))
    (tmp_path / "m.py").write_text("def load(u):\n    return u\n")
    inputs = {"u": {"dist": "empirical", "file": "site.csv"}}
    model = {"use": "python", "function": "m.py:load", "output": "y"}
    result = wt.run(study("y > 40", inputs=inputs, model=model))
    assert result.provenance["files"] == hashes(tmp_path, "site.csv", "m.py")


def test_many_series_are_listed_once_and_have_a_joint_hash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, rng = [f"run{i}.csv" for i in range(101)], np.random.default_rng(0)
    for name in names:
        rows = (f"{0.1 * step:.1f},{rng.normal():.4f}" for step in range(40))
        (tmp_path / name).write_text("time,x\n" + "\n".join(rows))
    asked = [{"name": x, "response": x, "estimator": "characteristic"} for x in ("x", "-x")]
    results = wt.run_all({"data": {"series": "run*.csv"}, "question": asked})
    first, second = (result.provenance for result in results.values())
    each = hashes(tmp_path, *names)
    joint = sha256("".join(f"{digest}\n" for digest in sorted(each.values())).encode())
    assert first["files"] == each and len(json.dumps(second)) < 2_000
    assert first["series"] == second["series"] == {"files": 101, "sha256": joint}
    for result in results.values():
        assert len(str(result.details["governing"]["time"])) == 3


def test_a_run_kept_in_several_files_has_them_all_hashed(tmp_path):
    for name in ("a.sel", "a.dat", "b.$PJ", "b.%04", "b.$04", "bb.$04"):
        (tmp_path / name).write_text(name)
    for first, *others in (["a.sel", "a.dat"], ["b.$PJ", "b.%04", "b.$04"], ["b.%04", "b.$04"]):
        assert digests(tmp_path / first, first) == hashes(tmp_path, first, *others)
