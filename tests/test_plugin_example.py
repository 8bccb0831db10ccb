import os
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "plugin-example"


def test_it_installs_and_passes_its_own_tests_through_its_entry_point(tmp_path):
    def python(command, *paths):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        arguments = [sys.executable, "-m", *command.split(), *map(str, paths)]
        done = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()

    python("pip install -q --no-index --no-deps --no-build-isolation --target site", PACKAGE)
    python("pytest -q -p no:cacheprovider", PACKAGE)
    python("windtail run --report beam.html", PACKAGE / "beam.toml")
    assert "batch-means" in (tmp_path / "beam.html").read_text()
