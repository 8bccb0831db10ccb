"""Files of the template that a command was meant to write, and did not.

An old wind file is copied to each run, and if TurbSim writes none, OpenFAST reads it. The loads may
still differ a little from run to run, through the initial pitch, so the files must be watched. A
template does not say which files are meant to be written; the rules for telling are our own.
"""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

from windtail.core.errors import RunError
from windtail.core.results.cautions import Caution
from windtail.plugins.models.command.placeholders import PLACES
from windtail.plugins.models.command.programs import Call
from windtail.plugins.models.command.template import Template, text_of

_TURBSIM_INPUTS, _TURBSIM_OUTPUTS = (".inp", ".in"), (".bts", ".wnd")
_WIND = (*_TURBSIM_OUTPUTS, ".hh", ".bin")
_REPORTS = (".sum", ".log", ".ech")
_SCRIPTS = (".py", ".sh", ".bat", ".exe", ".dll", ".so")
# Practical: the nanoseconds by which files are made older, so that writing one changes its time
# even where a file system keeps only whole seconds; and the files that a message lists.
_OLDER = 10**10
_LISTED = 5


class StaleFiles:
    """`suspects` are, by a command's position, the copied files that it may be meant to write."""

    def __init__(self, template: Template, calls: Sequence[Call]) -> None:
        self._template, self._calls = template, calls
        self._fixed = [
            name
            for name, file in template.files.items()
            if file.encoding is None and _suffix(name) not in (*_SCRIPTS, *_REPORTS)
        ]
        self.suspects = {i: self._suspects_of(call) for i, call in enumerate(calls[:-1])}
        seeded = {
            _stem(name)
            for name, file in template.files.items()
            if "seed" in file.names and _suffix(name) in _TURBSIM_INPUTS
        }
        self.winds = [
            n for n in self._fixed if _stem(n) in seeded and _suffix(n) in _TURBSIM_OUTPUTS
        ]
        """Those beside a TurbSim input. Some command must write them, if only through a script."""
        self._watching = bool(self.winds) or any(self.suspects.values())

    @property
    def likeliest(self) -> list[str]:
        suspects = {name for names in self.suspects.values() for name in names}
        ranked = sorted(self._fixed, key=lambda n: (_suffix(n) not in _WIND, n not in suspects))
        return ranked[:_LISTED]

    def cautions(self) -> list[Caution]:
        suspects = (name for names in self.suspects.values() for name in names)
        winds = dict.fromkeys([*self.winds, *(n for n in suspects if _suffix(n) in _WIND)])
        message = (
            f"The template holds {', '.join(winds)}, which a command seems meant to write for each "
            "run. If so, remove it: should the command ever write none, the old one would be read."
        )
        return [Caution("stale-file", message, False)] if winds else []

    def snapshot(self, folder: Path) -> dict[str, int]:
        """Before a command: each file's time, after making them all older by the same amount."""
        if not self._watching:
            return {}
        for name, time in _times(folder).items():
            if not (folder / name).is_symlink():
                os.utime(folder / name, ns=(time - _OLDER, time - _OLDER))
        return _times(folder)

    def written(self, folder: Path, snapshot: Mapping[str, int]) -> set[str]:
        """After that command: the files that it has made or changed."""
        times = _times(folder) if self._watching else {}
        return {name for name, time in times.items() if time != snapshot.get(name)}

    def check_command(self, position: int, written: set[str]) -> None:
        products = {name for name in written if _suffix(name) not in _REPORTS}
        wrote = f" (it wrote {', '.join(sorted(products)[:_LISTED])})" if products else ""
        stale = self._stale(self.suspects.get(position, []), products, self._calls[position])
        _refuse(stale, f"{self._calls[position].shown} did not write", wrote)

    def check_run(self, written: set[str]) -> None:
        products = {name for name in written if _suffix(name) in _TURBSIM_OUTPUTS}
        _refuse(self._stale(self.winds, products), "no command wrote")

    def _stale(
        self, suspects: list[str], products: set[str], writer: Call | None = None
    ) -> list[str]:
        """All suspects if nothing was written; else wind files that are read in place of it."""
        if not products:
            return suspects
        # Another name, or another format, may have been written than the one that is read.
        suffixes, stems = {*map(_suffix, products)}, {*map(_stem, products)}
        winds = (name for name in suspects if _suffix(name) in _WIND)
        rivals = [name for name in winds if _suffix(name) in suffixes or _stem(name) in stems]
        if not rivals or products & self._template.files.keys():
            return []
        own = self._files_of(writer) if writer else []
        texts = [self._template.text(name) for name in self._template.files if name not in own]
        text = "\n".join([*texts, *(w for c in self._calls if c is not writer for w in c.words)])
        # InflowWind names a file in Bladed's format without its suffix.
        if any(_names(text, name) or f'{Path(name).stem}"' in text for name in products):
            return []
        return [name for name in rivals if _names(text, name)]

    def _suspects_of(self, call: Call) -> list[str]:
        """None, unless some input can reach the simulator only through what this command writes."""
        files, given = self._template.files, self._files_of(call)
        elsewhere = {n for name, file in files.items() if name not in given for n in file.names}
        elsewhere.update(*(self._inputs_of(other) for other in self._calls if other is not call))
        if not self._inputs_of(call) - elsewhere - {*PLACES}:
            return []
        texts = [*call.words, *map(self._template.text, given), *map(text_of, call.named_files())]
        text, stems = "\n".join(texts), {_stem(name) for name in given if files[name].names}
        return [
            name
            for name in self._fixed
            if _suffix(name) in _WIND or _stem(name) in stems or _names(text, name)
        ]

    def _files_of(self, call: Call) -> list[str]:
        return [name for name in call.paths() if name in self._template.files]

    def _inputs_of(self, call: Call) -> set[str]:
        return {*call.names}.union(*(self._template.files[n].names for n in self._files_of(call)))


def _refuse(stale: list[str], who: str, wrote: str = "") -> None:
    if stale:
        raise RunError(
            f"{who} {' or '.join(stale[:_LISTED])}{wrote}, so every run would use the stale copy "
            "from the template. Remove it there, and see that a command writes it under that name"
        )


def _names(text: str, file: str) -> bool:
    name = PurePosixPath(file).name
    return name in text and re.search(rf"(?<![\w.-]){re.escape(name)}\b", text) is not None


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _stem(name: str) -> str:
    return name.removesuffix(PurePosixPath(name).suffix)


def _times(folder: Path) -> dict[str, int]:
    files = (path for path in folder.rglob("*") if not path.is_dir())
    return {path.relative_to(folder).as_posix(): path.lstat().st_mtime_ns for path in files}
