"""Waiting for another program's lock on a store. SQLite's own wait is silent and ignores Ctrl-C."""

import logging
import sqlite3
import time
from pathlib import Path
from typing import Any

from windtail.core.errors import RunError

# Practical: in seconds, each of SQLite's own waits, the wait before we say so, and the whole wait.
_STEP = 0.2
_SILENCE = 3.0
_PATIENCE = 600.0


class WaitingConnection(sqlite3.Connection):
    """Its `execute` waits for a lock. Begin a transaction as EXCLUSIVE, so that nothing else must.

    Once a wait has run out or was interrupted, the study is ending, and no later statement waits.
    """

    def __init__(self, path: Path, read_only: bool = False) -> None:
        name = f"{path.absolute().as_uri()}?mode=ro" if read_only else path
        super().__init__(name, timeout=_STEP, isolation_level=None, uri=read_only)
        self._path = path
        self.waits = True

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        waits, self.waits = self.waits, False
        start, said = time.monotonic(), False
        while True:
            try:
                cursor = super().execute(sql, parameters)
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    self.waits = waits
                    raise
            else:
                self.waits = waits
                return cursor
            waited = time.monotonic() - start
            locked = f"the store {self._path} is locked by another study or program"
            if not waits or waited > _PATIENCE:
                raise RunError(f"{locked}. Let that end, then run again; the stored runs are safe")
            if waited > _SILENCE and not said:
                said = True
                logging.getLogger(__name__).warning(
                    "%s; waiting for up to %g minutes (Ctrl-C stops)", locked, _PATIENCE / 60
                )
