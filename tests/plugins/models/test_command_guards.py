"""No bad run of a simulator passes as good, and what can be told before any run is."""

import os
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import windtail as wt
from windtail.core.errors import RunError, StudyError
from windtail.core.execution.memory import RunMemory
from windtail.core.execution.store import RunStore
from windtail.plugins.models.command.logs import printed
from windtail.plugins.models.command.placeholders import fill
from windtail.registry.workflows.pipeline import Pipeline

pytestmark = pytest.mark.skipif(os.name != "posix", reason="its simulators are shell scripts")

# It ends with status 0 at the time in the file `ends/U`, or else at 30 s.
SIMULATOR = """
echo run >> "$3/runs.log"
end=$(cat "$3/ends/$1" 2>/dev/null || echo 30)
{ echo Time,F; t=0; while [ $t -le $end ]; do echo $t,$(($2 + t)); t=$((t + 1)); done; } > a.csv
"""
SIMULATE = ["sh", "{{study}}/sim.sh", "{{u:d}}", "{{seed}}", "{{study}}"]
RECORD = {"file": "a.csv", "channel": "F"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write({"sim.sh": SIMULATOR, "runs.log": ""})


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(str(text))


def pipeline(commands=SIMULATE, output=RECORD, block=None, memory=None, **execution):
    model = {"use": "command", "commands": commands, "outputs": {"y": output}}
    tables = {
        "inputs": {"u": {"dist": "uniform", "low": 0, "high": 9}},
        "model": model | ({"template": "t"} if Path("t").exists() else {}),
        "question": {"response": "y", "probability": 0.3} | ({"block": block} if block else {}),
        "estimator": {"use": "monte-carlo", "samples": 4},
        "execution": execution,
    }
    return Pipeline(wt.Study(tables), wt.Registry(), memory=memory)


def runs(*batches, **options):
    """The evaluator, and its output for the last batch of values of u. The seed is u + 1."""
    with closing(pipeline(**options).context.true_model) as model:
        for batch in map(np.array, batches):
            [y] = model.run({"u": batch}, len(batch), batch + 1).values()
    return model, y


def made():
    return len(Path("runs.log").read_text().split())


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 2, 0]])
@pytest.mark.parametrize("reduction", ["max", "series"])
def test_a_short_run_fails_in_any_order_and_after_a_resume(order, reduction):
    write({"ends/0": 12})
    options = {"output": RECORD | {"reduction": reduction}, "on_failure": "bound", "store": "s"}
    for _ in range(2):
        model, y = runs(order, **options)
        assert np.isnan(y).reshape(3, -1).all(axis=1).tolist() == [u == 0 for u in order]
        assert model.failed == 1 and made() == 3
        assert (
            "over 12 s, while other runs give it over 30 s, for the run with u = 0"
            in (model.failures[0])
        )
    assert runs([1, 2], [0], **options)[1].shape == (1, *y.shape[1:])


def test_a_short_run_stops_the_study_and_is_made_again():
    write({"ends/0": 12})
    for _ in range(2):
        with pytest.raises(RunError, match=r"cut short.* u = 0"):
            runs([0, 1, 2], store="s")
    Path("ends/0").unlink()
    assert runs([0, 1, 2], store="s")[1].tolist() == [31, 32, 33] and made() == 5


def test_a_short_run_is_not_passed_on_to_another_variant_or_left_in_use():
    write({"ends/0": 12})
    memory = RunMemory()
    for _ in range(2):
        assert runs([0, 1, 2], memory=memory, on_failure="bound")[0].failed == 1
    with pytest.raises(RunError, match="only after it had been used"):
        runs([0], [1, 2], on_failure="bound")


def test_a_random_run_must_last_for_the_block():
    with pytest.raises(RunError, match=r"only 20 s after `skip`, while .* block is 30 s"):
        runs([0, 1], output=RECORD | {"skip": 10}, block="30 s")
    assert made() == 1
    runs([0, 1], block="30 s", store="s")
    with pytest.raises(RunError, match="block is 60 s"):
        runs([0, 1], block="1 min", store="s")
    assert runs([0, 1], block="1 min", store="s", on_failure="bound")[0].failed == 2
    assert runs([0, 1], block="1 year", store="s")[0].failed == 0 and made() == 3
    assert runs([0], output=RECORD | {"reduction": "mean"}, block="1 min")[0].failed == 0


def test_lengths_may_vary_by_design():
    write({f"ends/{u}": u for u in (10, 20, 40)} | {"ends/1": 5, "ends/2": 50})
    assert not runs([10, 20, 40, 40])[0].cautions
    assert not runs([1, 3, 4], output=RECORD | {"until": 5})[0].cautions
    assert [c.code for c in runs([1, 2, 3])[0].cautions if c.doubtful] == ["lengths-vary"]


def test_runs_that_were_stored_without_marks_still_answer():
    store = pipeline(store="s").store
    assert isinstance(store, RunStore)
    (key,) = store.keys({"u": np.array([0]), "seed": np.array([1])}, 1)
    store.save([(key, {"u": 0.0, "seed": 1}, {"y": -7.0})])
    store.close()
    assert runs([0, 1], store="s", block="30 s")[1].tolist() == [-7, 32]


def shell(script, *arguments):
    return ["sh", "-c", script, "sh", *arguments]


def reading(file):
    """A simulator whose load follows the file, and a little the input too."""
    return shell(f"echo $(cat {file}).$1 > y", "{{u:d}}")


@pytest.mark.parametrize(
    ("commands", "old", "message"),
    [
        ([shell("echo > wind.sum", "wind.inp"), reading("wind.bts")], "wind.bts", "did not write"),
        ([shell("cp $1 new.bts", "wind.inp"), reading("old.bts")], "old.bts", "did not write"),
        ([shell("cp $1 wind.wnd", "wind.inp"), reading("wind.bts")], "wind.bts", "did not write"),
        ([shell("true", "wind.inp"), reading("wind.txt")], "wind.txt", "did not write"),
        ([shell("true", "wind.inp", "--to=sea"), reading("sea")], "sea", "did not write"),
        ([reading("wind.bts")], "wind.bts", "no command wrote"),
    ],
)
def test_a_file_that_a_command_was_meant_to_write(commands, old, message):
    write({"t/wind.inp": "{{seed}}", f"t/{old}": 7})
    with pytest.raises(RunError, match=f"{message} {old}.* stale copy"):
        runs([1], commands=commands, output="y")


def test_an_old_file_that_is_written_anew_is_only_named():
    write({"t/wind.inp": "{{seed}}", "t/wind.bts": 7, "t/blade.dat": 1})
    commands = [shell("cat $1 > wind.bts", "wind.inp"), shell("true"), reading("wind.bts")]
    model, y = runs([1, 2], commands=commands, output="y")
    assert y.tolist() == [2.1, 3.2]
    assert [(c.code, c.doubtful) for c in model.cautions] == [("stale-file", False)]


def test_seeds_that_give_the_same_loads():
    write({"t/gusts": 7, "t/case": "{{seed}}"})
    with pytest.raises(RunError, match=r"all 3 runs gave the same .* the template's gusts"):
        runs([0, 1, 2], commands=shell("cp gusts y"), output="y")
    assert not runs([0, 1, 2], commands=shell("echo 0 > y"), output="y")[0].cautions
    sometimes = shell("sh $1/sim.sh 0 $(($2 / 2)) $1", "{{study}}", "{{seed}}")
    assert [c.code for c in runs([0, 1, 2], commands=sometimes)[0].cautions] == ["repeated-records"]


PROGRESS = "".join(f"step {i}: residual error 1e-3\n" for i in range(40))


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (
            f"{PROGRESS}\n TwrInfl:Tower\n strike.\n\n OpenFAST encountered an error at 0.7 s.\n"
            "  Simulation error level: FATAL ERROR\n\n  Aborting OpenFAST.\n\n",
            "TwrInfl:Tower strike.",
        ),
        (f" *** ERROR *** in line 7:\n no such body\n{PROGRESS}Done.", "line 7: no such body"),
        ("End of file\n" + "".join(f"#{i}  0x7f{i} in ???\n" for i in range(30)), "End of file"),
        ("\x1b[31mbad mesh\x1b[0m\n" + "-----\nrank ended\n" * 30, "bad mesh rank ended"),
    ],
)
def test_the_cause_is_found_in_a_log(log, cause):
    write({"log": log})
    assert cause in (text := printed(Path("log"), 0)) and len(text) < 500


def test_the_cause_is_found_in_openfasts_logs(shared):
    causes = {
        "no_wind_file": "Cannot find TurbSim full-field wind input file: './wind.bts'",
        "seed_too_large": "while trying to read RandSeed(1)",
        "step_too_large": "Mach number exceeds 1.0",
        "tower_strike": "Tower strike",
    }
    for name, cause in causes.items():
        assert cause in printed(shared(f"data/sim_openfast_aborted/{name}.txt"), 0)


@pytest.mark.parametrize("script", ["echo ERROR: no tower", "echo ERROR: no tower > a.log; false"])
def test_the_cause_is_shown_after_status_0_or_from_the_programs_own_log(script):
    write({"s.sh": script})
    with pytest.raises(RunError, match="ERROR: no tower"):
        runs([1], commands=["sh", "{{study}}/s.sh", "{{u}}"], output="y")


@pytest.mark.parametrize(
    "formula", ["max(0, u - 11)", "round(u):d", "u^2", "u > 3 ? 1 : 0", "seed % 7", "sqrt(uu)"]
)
def test_a_formula_in_a_placeholder_is_refused(formula):
    with pytest.raises(StudyError, match=r"commands: .*derive an input"):
        pipeline(shell("true", "{{seed}}", f"{{{{{formula}}}}}"))
    write({"t/case": f"1\n{{{{{formula}}}}}"})
    with pytest.raises(StudyError, match=r"template: case: line 2: .*derive an input"):
        pipeline(shell("true", "{{seed}}"))
    assert fill(f"{{{{!{formula}}}}}", {}) == f"{{{{{formula}}}}}"


def test_a_files_own_braces_are_left_alone():
    write({"t/case.c": '{{u, 1}} {{"u": 1}} {{f(x)}} {{1.5e3}} {{(1 + 2)}} {{!max(u, 1)}}'})
    assert not pipeline().context.cautions


def test_a_path_that_leaves_the_template_is_named_with_its_fix():
    harmless = '"{{study}}/../x" sub/../a ../../Baseline/blade.dat\n# ../comment\n'
    write({"Baseline/blade.dat": "", "t/case": harmless, "t/sub/a": '"../case"'})
    assert not pipeline().context.cautions
    write({"t/sub/b": '"../../none.dat"\n"..\\..\\Baseline\\blade.dat"  BldFile'})
    (caution,) = pipeline().context.cautions
    assert caution.message.startswith("sub/b, line 2:") and not caution.doubtful
    assert caution.message.endswith("write {{study}}/Baseline/blade.dat.")
