"""Relative paths that lead out of the template, and so to nothing once it is copied.

Stock OpenFAST decks reach `../5MW_Baseline/`. They also name files that a run never opens, so such
a path earns a warning and not a refusal.
"""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from windtail.core.results.cautions import Caution
from windtail.plugins.models.command.placeholders import STUDY
from windtail.plugins.models.command.programs import Call
from windtail.plugins.models.command.template import Template

_PATH = re.compile(r"""(?<![^\s"'=,;(<>\[])(?:[\w.-]+[/\\]+)*\.\.[/\\][^\s"',;()<>\]]*""")
_COMMENTS = ("#", "!", "%", "//", ";")
_PROSE = (".md", ".rst", ".html")


def leaving(template: Template, calls: Sequence[Call], study: Path, work: Path) -> list[Caution]:
    """One warning for all of them. A path that works from a run's folder in `work` is left out."""
    found = []
    for place, folder, text in _paths(template, calls):
        path = os.path.normpath(folder / text.replace("\\", "/"))
        if Path(path).parts[:1] == ("..",) and not _from(work / "run", path).exists():
            target = _from(template.folder if template.files else study, path)
            found.append((place, text, target))
    if not found:
        return []
    place, text, target = next((one for one in found if one[2].exists()), found[0])
    fix = f"{STUDY}/{Path(os.path.relpath(target, study)).as_posix()}"
    more = f" So do {len(found) - 1:,} more paths." if len(found) > 1 else ""
    message = (
        f"{place}: {text} leads out of the template, and from a run's folder there is nothing "
        f"there.{more} If the simulator opens it, every run will fail: write {fix}."
    )
    return [Caution("path-leaves-template", message, False)]


def _paths(template: Template, calls: Sequence[Call]) -> Iterator[tuple[str, Path, str]]:
    """Each one's place, the folder within the template that it starts from, and its text."""
    for call in calls:
        for text in _PATH.findall(" ".join(call.words[1:])):
            yield f"The command {call.shown}", Path(), text
    for name in template.files:
        content = "" if name.lower().endswith(_PROSE) else template.text(name)
        for number, line in enumerate(content.splitlines() if ".." in content else (), 1):
            if ".." in line and not line.lstrip().startswith(_COMMENTS):
                for text in _PATH.findall(line):
                    yield f"{name}, line {number}", Path(name).parent, text


def _from(folder: Path, path: str) -> Path:
    """Worked out by name, as the folder need not exist yet."""
    return Path(os.path.normpath(folder / path))
