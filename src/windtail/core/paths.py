"""Paths as a study writes them."""

from contextlib import suppress
from pathlib import Path


def within(folder: Path, written: str | Path) -> Path:
    """The path from the study's folder. A leading ~ is a home folder, if there is such a one."""
    with suppress(RuntimeError, ValueError):
        written = Path(written).expanduser()
    return folder / written
