"""The work folder: a flag for each run under way, and the removal of runs' folders."""

import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from windtail.core.errors import RunError

_FLAG = ".running"


class Work:
    """A run is wanted for as long as its flag, an empty file, is there. So the study can stop its
    runs in any thread, and on any machine that shares the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.prefix = f"run-{uuid.uuid4().hex[:8]}-"
        self.existed = folder.exists()

    @contextmanager
    def flag(self) -> Iterator[Path]:
        """A new run's flag. The names of its folders start with the flag's stem."""
        flag = self.folder / f"{self.prefix}{uuid.uuid4().hex[:10]}{_FLAG}"
        try:
            while not flag.exists():
                self.folder.mkdir(parents=True, exist_ok=True)
                with suppress(FileNotFoundError):  # Another study may remove the empty folder.
                    flag.touch()
        except OSError as error:
            raise RunError(
                f"cannot write in {self.folder}: {error.strerror}. Set `work` to another folder"
            ) from None
        try:
            yield flag
        finally:
            flag.unlink(missing_ok=True)

    def withdraw(self) -> list[str]:
        """Take down the flags of the runs under way, and give their stems."""
        flags = list(self.folder.glob(f"{self.prefix}*{_FLAG}"))
        for flag in flags:
            with suppress(OSError):
                flag.unlink()
        return [flag.stem for flag in flags]

    def tidy(self, stems: list[str]) -> None:
        """Remove these runs' folders, and the work folder if it was made only for them."""
        for stem in stems:
            for folder in self.folder.glob(f"{stem}*"):
                remove(folder)
        if not self.existed:
            with suppress(OSError):
                self.folder.rmdir()


def remove(folder: Path) -> None:
    """Remove a run's folder, read-only content included. Failing to is no reason to lose a run."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        for top, folders, files in os.walk(folder):
            for path in (Path(top, name) for name in folders + files):
                with suppress(OSError):
                    if not path.is_symlink() and (path.is_dir() or os.name == "nt"):
                        path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)
