"""The shipped examples: a folder each, holding NAME.toml and the files that it needs."""

import runpy
from pathlib import Path

from windtail.cli.text import columns
from windtail.core.errors import StudyError, unknown

FOLDER = Path(__file__).resolve().parents[1] / "examples"
_MAKER = "make_runs.py"
"""It makes an example's data, where that is too large to ship."""


def names() -> list[str]:
    return sorted(p.name for p in FOLDER.iterdir() if (p / f"{p.name}.toml").is_file())


def listing() -> str:
    rows = [(name, _description(name)) for name in names()]
    return f"{columns(rows)}\n\nTo copy one here: windtail example NAME"


def copy(name: str, target: Path) -> str:
    """Copy an example's files. A file that the user has changed is never overwritten."""
    if name not in names():
        raise StudyError(unknown("example", name, names()))
    source = FOLDER / name
    shipped = (
        p for p in sorted(source.rglob("*")) if p.is_file() and p.parent.name != "__pycache__"
    )
    files = {p.relative_to(source).as_posix(): p.read_bytes() for p in shipped}
    try:
        for file, content in files.items():
            if (target / file).exists() and (target / file).read_bytes() != content:
                raise StudyError(f"{file} is already here, and differs; move it away first")
        for file, content in files.items():
            (target / file).parent.mkdir(parents=True, exist_ok=True)
            (target / file).write_bytes(content)
        if _MAKER in files:
            runpy.run_path(str(target / _MAKER))
    except OSError as error:
        raise StudyError(f"cannot write {error.filename}: {error.strerror}") from None
    study = files[f"{name}.toml"]
    command = "compare" if b"[[compare]]" in study else "run"
    made = f", and ran {_MAKER}" if _MAKER in files else ""
    return f"Wrote {', '.join(files)}{made}\nNext: windtail {command} {name}.toml"


def _description(name: str) -> str:
    text = (FOLDER / name / f"{name}.toml").read_text(encoding="utf-8")
    return text.partition("\n")[0].lstrip("# ")
