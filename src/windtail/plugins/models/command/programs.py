"""One command: where its program is, and which of the user's files it names."""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from windtail.core.errors import RunError, StudyError, shorten
from windtail.plugins.models.command.placeholders import (
    PLACES,
    PYTHON,
    STUDY,
    fill,
    names_in,
    places,
)
from windtail.plugins.models.command.template import Template


class Call:
    """A program and its arguments. The program is looked for in the template, beside the study
    and then on the PATH."""

    def __init__(self, words: Sequence[str], template: Template, study: Path) -> None:
        if not words or not words[0] or any("\0" in word for word in words):
            raise StudyError(
                'each must be a program and its arguments, as in ["openfast", "a.fst"]'
            )
        self.study = study
        self.words = [PYTHON if word == sys.executable else word for word in words]
        self.names = [name for word in words for name in names_in(word)]
        self.copied = False
        """Whether the program is a file of the template."""
        self.program = None if self.words[0] == PYTHON else self._locate(template)
        self._check_script(template)

    def arguments(self, folder: Path, values: Mapping[str, Any]) -> list[str]:
        if self.program is None:
            program: str | None = sys.executable
        elif self.copied or self.program.is_absolute():
            program = str(folder / self.program)
        elif (program := shutil.which(self.program)) is None:
            raise RunError(f"there is no program {self.program} on the PATH of this worker")
        return [os.path.abspath(str(program)), *(fill(w, values) for w in self.words[1:])]  # noqa: PTH100

    @property
    def shown(self) -> str:
        return shorten(" ".join(self.words))

    def paths(self) -> list[str]:
        """Its words, and what follows an `=` in them, as paths within the run's folder."""
        words = (part for word in self.words for part in (word, word.partition("=")[2]) if part)
        return list(dict.fromkeys(Path(word).as_posix() for word in words))

    def identity(self) -> Any:
        words = [word.replace(f"{self.study}{os.sep}", f"{STUDY}/") for word in self.words]
        own = self.program if self.program and self.program.is_absolute() else None
        return words, own, list(self.named_files())

    def _fixed(self, word: str) -> str | None:
        """The word, if it is the same in every run."""
        return fill(word, places(self.study)) if set(names_in(word)) <= {*PLACES} else None

    def _locate(self, template: Template) -> Path:
        word = self._fixed(self.words[0])
        if word is None:
            raise StudyError(f"the program {self.words[0]!r} cannot depend on an input")
        given = Path(os.path.expanduser(word))  # noqa: PTH111
        inside = [template.folder / given] if template.files and not given.is_absolute() else []
        candidates = [*inside, self.study / given]
        for candidate in candidates:
            if found := _executable(candidate):
                name = given.with_name(found.name)
                self.copied = candidate in inside and name.as_posix() in template.files
                return name if self.copied else found
        if given.name == word and shutil.which(word):
            return given
        if any(candidate.is_file() for candidate in candidates):
            raise StudyError(
                f"{word} is not executable. Make it so or name its interpreter, as in "
                f'["{PYTHON}", "script.py"]'
            )
        advice = ". There is no shell, so list each argument on its own" if " " in word else ""
        raise StudyError(
            f"there is no program {shorten(word, 200)} in the template, beside the study or on "
            f"the PATH{advice}"
        )

    def _check_script(self, template: Template) -> None:
        """Python's script is as much the program as Python is."""
        script = self._fixed(self.words[1]) if self.program is None and self.words[1:] else None
        if script is None or script.startswith("-"):
            return
        path = Path(script)
        found = path.exists() if path.is_absolute() else path.as_posix() in template.files
        if found:
            return
        if not path.is_absolute() and (self.study / path).is_file():
            raise StudyError(f'{script} is not in the template; write "{STUDY}/{script}"')
        where = "" if path.is_absolute() else " in the template"
        raise StudyError(f"there is no script {script}{where}")

    def named_files(self) -> Iterator[Path]:
        """Files outside the template, as an argument or after its `=`; but a log only grows."""
        for word in filter(None, map(self._fixed, self.words[1:])):
            for path in map(Path, dict.fromkeys([word, word.partition("=")[2]])):
                wanted = path.is_absolute() and path.suffix != ".log"
                if wanted and str(path) != sys.executable and os.path.isfile(path):  # noqa: PTH113
                    yield path


def _executable(path: Path) -> Path | None:
    endings = os.environ.get("PATHEXT", ".EXE").split(";") if sys.platform == "win32" else []
    for candidate in (path, *(Path(f"{path}{ending.lower()}") for ending in endings)):
        runnable = not endings or candidate.suffix.upper() in endings
        if runnable and candidate.is_file() and os.access(candidate, os.X_OK):
            return candidate
    return None
