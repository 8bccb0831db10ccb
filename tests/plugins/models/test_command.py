import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windtail as wt
from windtail.core.errors import RunError, StudyError
from windtail.core.execution.identity import fingerprint
from windtail.core.protocols import TIME_STEP
from windtail.plugins.models.command.placeholders import fill, names_in
from windtail.registry.study.builder import Builder

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and executable scripts")

ECHO = "import sys; open('y.txt', 'w').write(sys.argv[1])"
TREE = """
import os, subprocess, sys, time
def note():
    with open(sys.argv[1], "a") as file:
        print(os.getpid(), file=file)
again = [sys.executable, "-S", __file__, sys.argv[1]]
if sys.argv[2] == "parent":
    subprocess.Popen([*again, "orphan"], start_new_session=True)
    sys.exit()
if sys.argv[2] not in ("orphan", "child"):
    subprocess.run([*again, "parent"])
    subprocess.Popen([*again, "child"], start_new_session=True, env={})
note()
time.sleep(60)
"""
"""Three processes: the command, a child with its own session and no environment, an orphan."""
TREE_COMMAND = ["{{python}}", "-S", "{{study}}/tree.py", "{{study}}/pids.log", "{{u}}"]


def python(code, *arguments):
    return ["{{python}}", "-S", "-c", code, *arguments]


def write(path, content, mode=0o644):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    path.chmod(mode)


@pytest.fixture
def command(registry, tmp_path):
    def build(commands=None, folder=tmp_path, **options):
        commands = python(ECHO, "{{u}}") if commands is None else commands
        table = {"use": "command", "commands": commands, "outputs": {"y": "y.txt"}, **options}
        return Builder(registry, folder).create("model", table)

    return build


@pytest.fixture
def pids(tmp_path):
    """The processes that the tree has started. Any that a failing test leaves are ended."""
    write(tmp_path / "tree.py", TREE)
    write(tmp_path / "pids.log", "")
    yield lambda: [int(pid) for pid in (tmp_path / "pids.log").read_text().split()]
    for pid in alive(map(int, (tmp_path / "pids.log").read_text().split())):
        os.kill(pid, signal.SIGKILL)


def alive(pids):
    found = []
    for pid in pids:
        with suppress(psutil.Error):
            found += [pid] * any("tree.py" in word for word in psutil.Process(pid).cmdline())
    return found


def eventually(condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_value_reads_back_exactly(value):
    assert float(fill("{{u}}", {"u": value})) == value


def test_formats_fields_and_what_is_not_a_placeholder():
    values = {"u": 2.0, "seed": 2147483647, "field": np.array([0.1, 3])}
    text = "{{ u:8.2f }}|{{u:d}}|{{seed}}|{{field:.1E}}|{{{u}}}|{{!u}}"
    assert fill(text, values) == "    2.00|2|2147483647|1.0E-01 3.0E+00|{2.0}|{{u}}"
    other = '{u} ${u} $u $$ {{}} {{1, 2}} {{1.0e3}} {{"a": 1}} {{a, b}} }} {{ %s \\1'
    assert fill(other, values) == other and not names_in(other)
    with pytest.raises(RunError, match="whole number"):
        fill("{{u:d}}", {"u": 2.5})


def test_only_placeholders_change_in_a_copy(command, tmp_path):
    text = "kN·m $x {u}\r\n{{u}} {{seed}}\n"
    encodings = ("latin-1", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    for encoding in encodings:
        write(tmp_path / "t" / "deep" / encoding, text.encode(encoding), 0o750)
    write(tmp_path / "t" / "binary", b"\0\xff{{v}}\r\n", 0o444)
    (tmp_path / "t" / "empty").mkdir()
    model = command(template="t", keep=True)
    assert (model.inputs, model.stochastic, model.outputs) == (("u",), True, ("y",))
    assert model(u=0.1 + 0.2, seed=7) == {"y": 0.1 + 0.2}
    (run,) = (tmp_path / "work").iterdir()
    for encoding in encodings:
        filled = "kN·m $x {u}\r\n0.30000000000000004 7\n".encode(encoding)
        assert (run / "deep" / encoding).read_bytes() == filled
    assert (run / "binary").read_bytes() == b"\0\xff{{v}}\r\n" and (run / "empty").is_dir()
    for name in ("binary", "deep/utf-16"):
        assert (run / name).stat().st_mode == (tmp_path / "t" / name).stat().st_mode


def test_reductions_after_the_start_up(command):
    code = "open('a.out', 'w').write('Time F\\n(s) (N)\\n0 NaN\\n1 -3\\n2 {{u}}\\n')"
    expected = {"max": 1, "min": -3, "absmax": 3, "mean": -1, "std": 2}
    outputs = {
        f"f_{r}": {"file": "a.out", "channel": "F", "reduction": r, "skip": 1} for r in expected
    }
    assert list(command(python(code), outputs=outputs)(u=1.0).values()) == list(expected.values())
    for more, message in (({"skip": 0}, "holds NaN"), ({"until": 4}, "cut short")):
        with pytest.raises(RunError, match=message):
            command(python(code), outputs={"y": outputs["f_max"] | more})(u=1.0)


def test_series_come_with_their_step_and_units(command):
    def model(times, **second):
        text = "Time F\\n(s) (N)\\n" + "".join(f"{t} {{{{u}}}}{t}\\n" for t in times)
        code = f"open('a.out', 'w').write('{text}')"
        one = {"file": "a.out", "channel": "F", "reduction": "series", "skip": 2}
        return command(python(code), outputs={"f": one, "g": one | second})

    even = model([0, 2, 4, 6], reduction="max")
    assert (even.series, even.outputs) == (("f",), ("f", "g", TIME_STEP))
    run = even(u=1.0)
    assert (run["f"].tolist(), run["g"], run[TIME_STEP]) == ([1.02, 1.04, 1.06], 1.06, 2)
    assert run.units == {"f": "N", "g": "N"} and command().series == ()
    with pytest.raises(RunError, match="f has 3 values 2 s apart and g has 4"):
        model([0, 2, 4, 6], skip=0)(u=1.0)
    with pytest.raises(RunError, match="uneven step"):
        model([0, 1, 2, 3, 4, 5, 9])(u=1.0)


def test_an_equivalent_load_has_one_cycle_a_second_unless_told(command):
    # Two cycles of range u in 8 s.
    code = "open('a.csv', 'w').write('Time,F\\n0,0\\n2,{{u}}\\n4,0\\n6,{{u}}\\n8,0\\n')"
    load = {"file": "a.csv", "channel": "F", "reduction": "equivalent_load", "slope": 2}
    run = command(python(code), outputs={"a": load, "b": load | {"cycles": 2}})(u=6.0)
    assert run == pytest.approx({"a": 3, "b": 6})


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("pass", "y.txt: the commands did not write this file"),
        ("open('y.txt', 'w')", "y.txt: it is empty"),
        ("open('y.txt', 'w').write('NaN')", "holds NaN"),
        ("open('y.txt', 'w').write('1.5E')", "not one number"),
        ("open('y.txt', 'w').write('1,234')", "not one number"),
        ("open('y.txt', 'w').write('1'); print('boom'); 1 / 0", "status 1, after printing .*Zero"),
    ],
)
def test_a_failed_run_keeps_its_folder_and_log(command, tmp_path, code, message):
    write(tmp_path / "t" / "y.txt", "42")
    model = command(python(code, "{{u}}"), template="t")
    with pytest.raises(RunError, match=message) as raised:
        model(u=1.5)
    model.close()
    (run,) = (tmp_path / "work").iterdir()
    assert str(run / "windtail.log") in str(raised.value)
    assert "u = 1.5" in (run / "windtail.log").read_text()


def test_retries_start_afresh_and_success_leaves_nothing(command, tmp_path):
    code = (
        "import sys; open('new', 'x'); log = open(sys.argv[1], 'a'); log.write('x');"
        "sys.exit(log.tell() % 3)"
    )
    commands = [python(code, "{{study}}/tries.log"), python(ECHO, "{{u}}")]
    model = command(commands, retries=2)
    assert pickle.loads(pickle.dumps(model))(u=4.0) == {"y": 4}
    model.close()
    assert not (tmp_path / "work").exists()
    with pytest.raises(RunError, match=r"status 2.*last of 2 tries"):
        command(commands, retries=1)(u=4.0)


@posix
@pytest.mark.parametrize("program", ["./inside", "inside", "bin/beside", "{{study}}/bin/beside"])
def test_programs_in_the_template_and_beside_the_study(command, tmp_path, program):
    write(tmp_path / "t" / "inside", "#!/bin/sh\necho {{u}} > y.txt\n", 0o755)
    write(tmp_path / "bin" / "beside", '#!/bin/sh\necho "$1" > y.txt\n', 0o755)
    assert command([program, "{{u}}", "; exit 1"], template="t")(u=2.0) == {"y": 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"commands": ["no-such-simulator", "{{u}}"]}, "there is no program"),
        ({"commands": ["simulator --u {{u}}"]}, "cannot depend on an input"),
        ({"commands": ["simulator case.fst"]}, "no shell"),
        ({"commands": ["{{python}}", "sim.py", "{{u}}"]}, r"write \"{{study}}/sim.py\""),
        ({"commands": ["{{python}}", "{{study}}/none.py", "{{u}}"]}, "there is no script"),
        ({"commands": []}, "a program and its arguments"),
        ({"commands": python("", "{u}")}, "every run would be the same"),
        ({"commands": python("", "{{uu}}")}, "'uu'. Did you mean 'u'"),
        ({"commands": python("", "{{wind speed}}")}, "cannot be a name"),
        ({"commands": python("", "{{2*u}}")}, "cannot be a name"),
        ({"commands": python("", "{{u:%5.2f}}")}, "not a format"),
        ({"template": "none"}, "there is no folder"),
        ({"template": "."}, "holds the work folder"),
        ({"outputs": {"y": "../y.txt"}}, "inside the run's folder"),
        ({"outputs": {"y": "a.outb"}}, "channel is missing"),
        ({"outputs": {"y": {"file": "a", "chanel": 1}}}, "Did you mean 'channel'"),
        ({"outputs": {"y": {"file": "a", "channel": 1, "reduction": "avg"}}}, "unknown reduction"),
        ({"outputs": {"y": {"file": "a", "channel": 1, "skip": "1 min"}}}, "skip must be"),
        ({"outputs": {"y": {"file": "a", "channel": 1, "slope": 4}}}, "slope is only for"),
        ({"outputs": {"y": {"file": "a", "channel": 1, "reduction": "equivalent_load"}}}, "slope"),
    ],
)
def test_refused_before_any_run(study, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "sim.py", "")
    table = {"use": "command", "commands": python(ECHO, "{{u}}"), "outputs": {"y": "y.txt"}}
    with pytest.raises(StudyError, match=message):
        wt.run(study("y > 0", model=table | options))
    assert not (tmp_path / "work").exists()


def test_identity_follows_what_decides_the_outputs(command, tmp_path):
    def identity(folder, argument="{{u}}", **options):
        words = [sys.executable, str(folder / "sim.py"), "--with={{study}}/polar", argument]
        return fingerprint(command(words, folder, template="t", **options).identity())

    files = ("t/case", "sim.py", "polar")
    for name in files:
        write(tmp_path / "a" / name, "first")
    seen = [identity(tmp_path / "a")]
    moved = shutil.move(tmp_path / "a", tmp_path / "b")
    write(moved / "t" / "y.txt", "left from a trial")
    assert identity(moved, timeout=5, retries=2, work="other", keep=True) == seen[0]
    seen += [identity(moved, "{{u:.2f}}"), identity(moved, outputs={"y": "z.txt"})]
    for name in (*files, "t/more"):
        write(moved / name, "second")
        seen.append(identity(moved))
    assert len(set(seen)) == len(seen)


def test_a_template_that_changes_midway_stops_the_runs(command, tmp_path):
    write(tmp_path / "t" / "case", "{{u}}" * 1000)
    model = command(template="t")
    assert len(pickle.dumps(model)) < 3000
    write(tmp_path / "t" / "case", "{{u}} 2")
    with pytest.raises(RunError, match="has changed since the study started"):
        model(u=1.0)


@posix
def test_the_time_limit_ends_the_whole_tree(command, pids):
    with pytest.raises(RunError, match="timeout of 1 s"):
        command(TREE_COMMAND, timeout=1)(u=1.0)
    assert pids() and not alive(pids())


@posix
def test_close_stops_a_run_in_another_thread_without_a_retry(command, pids, tmp_path):
    model = command(TREE_COMMAND, retries=5)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(model, u=1.0)
        eventually(lambda: len(pids()) == 3)
        model.close()
        assert not alive(pids())
    assert "stopped" in str(run.exception())
    assert len(pids()) == 3 and not list(tmp_path.glob("work/*"))


@posix
def test_a_killed_worker_takes_its_run_with_it(command, pids, tmp_path):
    write(tmp_path / "model", pickle.dumps(command(TREE_COMMAND)))
    code = "import pickle; pickle.load(open('model', 'rb'))(u=1.0)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as worker:
        eventually(lambda: len(pids()) == 3 or worker.poll() is not None)
        worker.kill()
    assert len(pids()) == 3
    eventually(lambda: not alive(pids()))


@posix
@pytest.mark.parametrize(
    ("executor", "ending"),
    [
        *((executor, "ctrl-c") for executor in ("serial", "threads", "processes", "dask")),
        ("threads", "kill the group"),
        ("processes", "kill the study"),
    ],
)
def test_no_child_outlives_the_study(tmp_path, pids, executor, ending):
    if executor == "dask":
        pytest.importorskip("distributed")
    (tmp_path / "s.toml").write_text(f"""
        inputs.u = {{ dist = "normal", mean = 0, std = 1 }}
        model = {{ use = "command", commands = {TREE_COMMAND}, outputs.y = "y.txt", retries = 3 }}
        question.failure = "y > 0"
        estimator = {{ use = "monte-carlo", samples = 10 }}
        execution = {{ executor = "{executor}", workers = 1 }}
    """)
    words = [sys.executable, "-m", "windtail", "run", "s.toml"]
    # A suite that is started in the background inherits an ignored SIGINT.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    options = {"cwd": tmp_path, "start_new_session": True, "preexec_fn": heed_ctrl_c}
    with subprocess.Popen(words, **options) as study:
        try:
            eventually(lambda: len(pids()) == 3 or study.poll() is not None)
            send = os.kill if ending == "kill the study" else os.killpg
            send(study.pid, signal.SIGINT if ending == "ctrl-c" else signal.SIGKILL)
            study.wait(60)
        finally:
            study.kill()
    eventually(lambda: not alive(pids()))
    assert len(pids()) == 3


def test_executors_agree_with_the_same_model_in_python(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "open('y.txt', 'w').write(repr({{u}} + {{seed}} % 7))"
    table = {"use": "command", "commands": python(code), "outputs": {"y": "y.txt"}}

    def level(model, **execution):
        sections = {
            "question": {"response": "y", "probability": 0.3},
            "estimator": {"use": "monte-carlo", "samples": 20},
        }
        return wt.run(study(model=model, execution=execution, **sections)).level

    expected = level(lambda u, seed: u + seed % 7)
    assert level(table, executor="threads", workers=2) == expected
    assert level(table, executor="processes", workers=1) == expected
    assert not list(Path().iterdir())


def test_the_example_runs(example, tmp_path):
    study = example("command")
    model = study.to_dict()["model"] | {"work": str(tmp_path)}
    result = wt.run(study.replace(model=model, estimator={"use": "monte-carlo", "samples": 4}))
    assert result.model_calls == 4
