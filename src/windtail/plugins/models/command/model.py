"""The `command` model: one run from its folder to its outputs."""

import math
import os
import shlex
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from windtail.core.errors import RunError, StudyError, WindtailError, at
from windtail.core.execution.fellows import Marked
from windtail.core.protocols import TIME_STEP, Host
from windtail.core.results.cautions import Caution
from windtail.plugins.models.command.logs import complained, printed
from windtail.plugins.models.command.outputs import Outputs
from windtail.plugins.models.command.placeholders import (
    PLACES,
    other_braces,
    places,
    refuse_formulas,
    spelled,
)
from windtail.plugins.models.command.processes import end_all, execute
from windtail.plugins.models.command.programs import Call
from windtail.plugins.models.command.relative import leaving
from windtail.plugins.models.command.stale import StaleFiles
from windtail.plugins.models.command.template import Template
from windtail.plugins.models.command.work import Work, remove

LOG = "windtail.log"


class Command:
    """A simulator, run in a fresh copy of a template folder with {{input}} and {{seed}} filled in.

    commands: argument lists, run in turn with no shell, as in [["openfast", "case.fst"]].
      {{python}} is this Python, and {{study}} is the study's folder.
    outputs: by name, a file that holds one number, or a table of `file`, `channel`, `reduction`
      (max, min, absmax, mean, std, series, or equivalent_load with its `slope` and `cycles`),
      `skip`, `until` and `reader`.
    template: the folder to copy. Without one, each run starts in an empty folder.
    timeout: the seconds that one try may take, all its commands together.
    retries: how many more tries a failed run gets.
    work: where the runs' folders are made; by default "work" beside the study.
    keep: keep the folder of every try, not only that of a run that fails.
    """

    vectorized = False

    def __init__(
        self,
        host: Host,
        commands: list[list[str]] | list[str],
        outputs: dict[str, str | dict[str, Any]],
        template: Path | None = None,
        timeout: Annotated[float, Field(gt=0)] | None = None,
        retries: Annotated[int, Field(ge=0)] = 0,
        work: Path | None = None,
        keep: bool = False,
    ) -> None:
        self.study = host.folder.absolute()
        self.timeout, self.retries, self.keep = timeout, retries, keep
        self.work = Work((work or self.study / "work").absolute())
        if self.work.folder.is_file():
            raise StudyError(f"work must be a folder, but {self.work.folder} is a file")
        if template and self.work.folder.resolve().is_relative_to(template.resolve()):
            raise StudyError(
                f"the template holds the work folder, {self.work.folder}. Give the simulator's "
                "files a folder of their own"
            )
        self.results = Outputs(outputs, host)
        with at("template"):
            self.template = Template(template and template.absolute(), {*self.results.files(), LOG})
        with at("commands"):
            lists: Any = commands if commands and not isinstance(commands[0], str) else [commands]
            self.calls = [Call(words, self.template, self.study) for words in lists]
        names = [*self.template.names, *(name for call in self.calls for name in call.names)]
        self.inputs = tuple(name for name in dict.fromkeys(names) if name not in (*PLACES, "seed"))
        self.stochastic = "seed" in names
        self.series = self.results.series
        self.outputs = (*outputs, TIME_STEP) if self.series else tuple(outputs)
        self.records, self.extremes = self.results.records, self.results.extremes
        self.open_ended = self.results.open_ended
        self._stale = StaleFiles(self.template, self.calls)
        self.copied = self._stale.likeliest
        self._refuse_formulas(self.inputs)
        if not self.inputs and not self.stochastic:
            raise StudyError(
                "every run would be the same. Write an input's name in double braces, as in {{u}} "
                "or {{seed}}, in a text file of the template or in an argument"
            )

    def identity(self) -> Any:
        calls = [call.identity() for call in self.calls]
        return "command", self.template.identity(), calls, self.results.identity()

    def review(self, inputs: Collection[str]) -> list[Caution]:
        self._refuse_formulas(inputs)
        paths = leaving(self.template, self.calls, self.study, self.work.folder)
        return paths + self._stale.cautions()

    def __call__(self, /, **values: Any) -> Marked:
        with self.work.flag() as flag:
            tries = 0
            while True:
                tries += 1
                folder = flag.with_name(flag.stem + (f"-try{tries}" if tries > 1 else ""))
                kept = self.keep
                try:
                    return self._try(folder, values, flag)
                except (WindtailError, OSError) as error:
                    if not flag.exists():
                        raise RunError("the run was stopped, as its study has ended") from None
                    if tries > self.retries:
                        kept = True
                        raise RunError(_failure(error, folder, tries)) from None
                finally:
                    if not kept:
                        remove(folder)

    def close(self) -> None:
        """Stop the runs under way. The model can be used again afterwards."""
        stopped = self.work.withdraw()
        end_all(self.work.prefix)
        self.work.tidy([] if self.keep else stopped)

    def _refuse_formulas(self, inputs: Collection[str]) -> None:
        with at("template"):
            refuse_formulas(self.template.braced, inputs)
        with at("commands"):
            for word in (word for call in self.calls for word in call.words):
                refuse_formulas(other_braces(word), inputs)

    def _try(self, folder: Path, values: Mapping[str, Any], flag: Path) -> Marked:
        folder.mkdir()
        filling = {**values, **places(self.study)}
        with (folder / LOG).open("ab", buffering=0) as log:
            log.write("".join(f"# {k} = {spelled(k, v)}\n" for k, v in values.items()).encode())
            self.template.copy(folder, filling)
            deadline = time.monotonic() + (self.timeout or math.inf)
            written: set[str] = set()
            for position, call in enumerate(self.calls):
                arguments = call.arguments(folder, filling)
                log.write(f"$ {shlex.join(arguments)}\n".encode(errors="backslashreplace"))
                start, snapshot = log.seek(0, os.SEEK_END), self._stale.snapshot(folder)
                if not flag.exists():
                    raise RunError("stopped")
                status = execute(arguments, folder, log, deadline, flag.exists)
                if status != 0:
                    ending = _ending(status, self.timeout)
                    raise RunError(f"{call.shown} {ending}{printed(folder / LOG, start)}")
                own = self._stale.written(folder, snapshot)
                written |= own
                with _explained(folder / LOG):
                    self._stale.check_command(position, own)
        with _explained(folder / LOG):
            self._stale.check_run(written)
            return self.results.read(folder)


@contextmanager
def _explained(log: Path) -> Iterator[None]:
    """A command may give up with status 0, and then only a log says why its file is wanting."""
    try:
        yield
    except WindtailError as error:
        raise RunError(str(error).rstrip(".") + complained(log)) from None


def _ending(status: int | None, timeout: float | None) -> str:
    if status is None:
        return f"was ended at the timeout of {timeout or 0:g} s"
    return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"


def _failure(error: Exception, folder: Path, tries: int) -> str:
    cause = str(error).rstrip(".") + (f", in the last of {tries} tries" if tries > 1 else "")
    if not (folder / LOG).exists():
        return cause
    return f"{cause}; its folder is kept, with the log {folder / LOG}"
