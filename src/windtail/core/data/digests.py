"""The SHA-256 of the files that a study reads, by which a reviewer can tell what was used."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path, PurePath

from windtail.core.errors import trying_to


def digests(path: Path, name: str) -> dict[str, str]:
    """By name, those of a file that the study calls `name`, and of the files read with it."""
    with trying_to("read it"):
        beside = {str(PurePath(name).parent / f.name): _sha256(f) for f in _read_with(path)}
        return {name: _sha256(path)} | beside


def joint_digest(each: Iterable[str]) -> str:
    """One for many files, whatever their names: that of their digests, sorted, a line each."""
    return hashlib.sha256("".join(f"{digest}\n" for digest in sorted(each)).encode()).hexdigest()


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_with(path: Path) -> list[Path]:
    """HAWC2 and Bladed keep a run's header and its numbers in files of one stem."""
    suffix = path.suffix.lower()
    if suffix == ".$pj":
        group = re.compile(re.escape(path.stem) + r"\.[$%][0-9]{2,3}")
        return sorted(file for file in path.parent.iterdir() if group.fullmatch(file.name))
    others = {".sel": [".dat", ".DAT"], ".dat": [".sel", ".SEL"]}.get(suffix, [])
    if re.fullmatch(r"\.[$%][0-9]{2,3}", suffix):
        others = [suffix.translate(str.maketrans("$%", "%$"))]
    return [file for other in others if (file := path.with_suffix(other)).is_file()][:1]
