"""Holds the example plugin and docs/how-to/plugins.md to `mypy --strict`, against a wheel.

mypy reads an installed package only if it ships `py.typed`, so this checks that too. The
README's commands, which run the tutorial's example, then show that the wheel lacks no file.
"""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "typed"  # mypy's cache stays here, which makes a second run quick.
SITE, PLUGIN = WORK / "site", WORK / "plugin"


def python(command: str, *paths: Path) -> None:
    arguments = [sys.executable, "-m", *command.split(), *map(str, paths)]
    environment = os.environ | {"PYTHONPATH": str(SITE)}
    if status := subprocess.run(arguments, cwd=PLUGIN, env=environment).returncode:
        sys.exit(status)


for folder in (SITE, PLUGIN):
    shutil.rmtree(folder, ignore_errors=True)
shutil.copytree(ROOT / "plugin-example", PLUGIN)
page = (ROOT / "docs" / "how-to" / "plugins.md").read_text(encoding="utf-8")
blocks = [textwrap.dedent(b) for b in re.findall(r"```python\n(.*?)^ *```", page, re.S | re.M)]
(PLUGIN / "my_plugin.py").write_text(blocks[0], encoding="utf-8")
(PLUGIN / "page.py").write_text("\n".join(blocks), encoding="utf-8")
python(
    "pip install -q --no-index --no-deps --no-build-isolation --no-compile --target ../site", ROOT
)
python("mypy --strict --cache-dir ../cache .")
readme = (ROOT / "README.md").read_text(encoding="utf-8")
for command in re.findall(r"^windtail (?:example|run) [^#\n]*", readme, re.M):
    python(command)
