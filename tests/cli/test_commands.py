import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import windtail as wt
from windtail.cli import examples
from windtail.cli.app import app

STUDY = """
inputs.u = { dist = "normal", mean = 0, std = 1 }
model = { use = "python", function = "m.py:load", output = "load" }
question.failure = "load > 2"
estimator = { use = "monte-carlo", samples = 20_000 }
"""


@pytest.fixture
def windtail(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY)
    Path("m.py").write_text("def load(u):\n    print('running')\n    return u\n")
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_run_prints_an_engineers_answer(windtail):
    done, result = windtail("run", "s.toml"), wt.run("s.toml")
    assert done.exit_code == 0
    for words in ("load > 2", f"{result.pf:.4f}", "95% interval", "20,000", "ok"):
        assert words in done.stdout


def test_json_is_alone_on_standard_output(windtail):
    done = windtail("run", "s.toml", "--json", "--seed", "4")
    assert json.loads(done.stdout) == wt.run("s.toml", seed=4).to_dict()
    assert "running" in done.stderr


def test_set_takes_numbers_text_and_tables(windtail):
    settings = ["estimator.samples=1e3", "question.failure=load > 0", 'sampler={use="lhs"}']
    done = windtail("run", "s.toml", "--json", *(f"--set={setting}" for setting in settings))
    result = json.loads(done.stdout)
    assert result["model_calls"] == 1000 and result["pf"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    "arguments",
    [("run", "none.toml"), ("run", "s.toml", "--set", "seed"), ("check", "m.py"),
     ("check", "s.toml", "--set", "question.failure=lod > 1"), ("example", "x"), ("plugins", "x")],
)  # fmt: skip
def test_a_bad_study_exits_with_two(windtail, arguments):
    done = windtail(*arguments)
    assert (done.exit_code, done.stdout) == (2, "") and done.stderr.startswith("error: ")


def test_a_failed_run_exits_with_one_but_check_makes_no_run(windtail):
    Path("m.py").write_text("def load(u):\n    raise OSError('no licence')\n")
    done = windtail("run", "s.toml")
    assert done.exit_code == 1 and "OSError: no licence (m.py, line 2)" in done.stderr
    checked = windtail("check", "s.toml")
    assert checked.exit_code == 0 and "20,000 model runs" in checked.stdout


def test_compare_keeps_finished_rows_and_users_text(windtail):
    variants = r"""
        [[compare]]
        name = "[red]\u001b[2J"
        [[compare]]
        name = "broken"
        question.failure = "log(load) > 0"
    """
    Path("s.toml").write_text(STUDY + variants)
    done = windtail("compare", "s.toml")
    assert done.exit_code == 1 and "broken: the question" in done.stderr
    assert "true model" in done.stdout and r"[red]\x1b[2J" in done.stdout


@pytest.mark.parametrize("name", examples.names())
def test_every_example_is_valid_where_it_is_copied(windtail, name):
    assert name in windtail("example").stdout
    assert windtail("example", name).exit_code == 0
    assert windtail("check", f"{name}.toml").exit_code == 0


def test_an_example_never_overwrites_a_users_file(windtail):
    Path("blade_root.py").write_text("mine")
    assert windtail("example", "blade-root").exit_code == 2
    assert Path("blade_root.py").read_text() == "mine" and not Path("blade-root.toml").exists()


def test_plugins_lists_parts_and_options(windtail):
    parts = json.loads(windtail("plugins", "--json").stdout)
    assert {"monte-carlo", "pce", "weibull"} <= {part["name"] for part in parts}
    assert all(windtail("plugins", part["name"]).exit_code == 0 for part in parts)
    assert "at least 1" in windtail("plugins", "monte-carlo").stdout


def test_a_terminal_gets_a_progress_bar(windtail):
    environment = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"}
    command = [sys.executable, "-m", "windtail", "run", "s.toml"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "samples" in done.stderr and "%" in done.stderr and "\x1b" not in done.stdout


def test_a_child_process_cannot_spoil_the_json(windtail):
    Path("m.py").write_text("import os\ndef load(u):\n    os.system('echo banner')\n    return u\n")
    command = [sys.executable, "-m", "windtail", "run", "s.toml", "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["pf"] > 0


def test_help_imports_nothing_heavy():
    code = "import sys, windtail.cli.app; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
