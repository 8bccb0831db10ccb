"""A store's table `settings`: which captured values of a Python model go with which runs.

The first values that a store meets keep the model's own identity, and with it any runs that were
stored without a record. Other values get an identity of their own.
"""

import json
import sqlite3
from contextlib import suppress

from windtail.core.errors import RunError, StudyError
from windtail.core.execution.captured import Captured, Digests
from windtail.core.execution.identity import fingerprint
from windtail.core.execution.store_file import StoreFile, has_table

_SCHEMA = (
    "CREATE TABLE IF NOT EXISTS settings (identity TEXT PRIMARY KEY, model TEXT NOT NULL,"
    " digests TEXT NOT NULL)"
)


class Settings:
    """The records in `file` of the model whose own identity is `model`."""

    def __init__(self, file: StoreFile, model: str, captured: Captured) -> None:
        self._file, self._model, self._captured = file, model, captured

    def identity(self) -> str:
        """The identity of the runs that go with the captured values. Nothing is written."""
        with self._file.reading() as database:
            return self._find(database)[0]

    def claim(self) -> str:
        """That identity, recorded with the values unless the store has it or can only be read."""
        with self._file.reading() as database:
            identity, recorded = self._find(database)
        if not recorded:
            with suppress(RunError), self._file.writing() as database:
                database.execute(_SCHEMA)
                identity, _ = self._find(database)  # Another study may have come first.
                row = (identity, self._model, json.dumps(self._captured.digests))
                database.execute("INSERT OR IGNORE INTO settings VALUES (?, ?, ?)", row)
        return identity

    def forget_logs(self) -> None:
        """Take the values that the model's own runs have changed out of its records."""
        if logs := self._captured.changed():
            update = "UPDATE settings SET digests = ? WHERE identity = ?"
            with suppress(RunError, StudyError), self._file.writing() as database:
                for identity, record in self._records(database).items():
                    kept = {way: digest for way, digest in record.items() if way not in logs}
                    database.execute(update, [json.dumps(kept), identity])

    def _find(self, database: sqlite3.Connection) -> tuple[str, bool]:
        """The identity, and whether it is recorded."""
        records = self._records(database)
        for identity, record in records.items():
            if self._captured.agrees_with(record):
                return identity, True
        if not records:
            return self._model, False
        return fingerprint(self._model, self._captured.digests), False

    def _records(self, database: sqlite3.Connection) -> dict[str, Digests]:
        """The records of the model's captured values, by the identity of their runs."""
        if not has_table(database, "settings"):
            return {}
        query = "SELECT identity, digests FROM settings WHERE model = ? ORDER BY rowid"
        return {name: json.loads(text) for name, text in database.execute(query, [self._model])}
