"""The run store's SQLite file: its format, and reading and writing it safely.

Format 1. `runs` has a row for each finished run, and `cases` one for each run that `plan` has
handed out. Inputs and outputs are JSON objects, in which NaN and Infinity may stand. A key is the
16-byte BLAKE2b of the model's identity, its arguments' names in alphabetical order, and their
values as little-endian float64. `crc` is the CRC-32 of the key and the outputs' text.

A reader may ignore two further tables, which are made when they are first needed.

- `series` has the outputs that are too long for JSON, a row for each run and name, in the form that
  `store_series` describes. Its `crc` is that of the key, the name and those bytes. Where the run's
  JSON has the same name, that is the later value.
- `settings` has a row for each set of captured values that a Python model was run with, and the
  identity under which those runs are stored.
"""

import json
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.errors import RunError, StudyError
from windtail.core.execution.store_series import packed, unpacked
from windtail.core.protocols import Array

Record = dict[str, Any]

# Practical: the marks of the file format.
FORMAT = 1
APPLICATION = int.from_bytes(b"WTrs")
# Practical: an output with more values than this is a long series, and is kept as binary.
LONGEST_IN_JSON = 100
# Practical: bytes set aside for a full disk, seconds to wait for another study's lock, and keys in
# one query, of which SQLite allows only so many.
_RESERVE = 256 * 1024
_LOCK_TIMEOUT = 600.0
_CHUNK = 500
_SCHEMA = (
    "CREATE TABLE runs (key BLOB NOT NULL UNIQUE, model TEXT NOT NULL, inputs TEXT NOT NULL,"
    " outputs TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE cases (number INTEGER PRIMARY KEY, key BLOB NOT NULL UNIQUE,"
    " model TEXT NOT NULL, inputs TEXT NOT NULL)",
    "CREATE TABLE reserve (space BLOB)",
    f"PRAGMA application_id = {APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)
_SERIES = (
    "CREATE TABLE IF NOT EXISTS series (key BLOB NOT NULL, name TEXT NOT NULL,"
    " data BLOB NOT NULL, crc INTEGER NOT NULL, UNIQUE (key, name))"
)


class StoreFile:
    """The file at `path`, which is opened, or made, on first use. It may hold several models."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None

    def fetch(
        self, keys: Sequence[bytes], series: Collection[str] | None = None
    ) -> dict[bytes, Record]:
        """The outputs of those runs that are stored, each a number or an array.

        Of their long series only those named in `series` are read; by default, all.
        """
        found = {}
        with self.reading() as database:
            query = "SELECT key, CAST(outputs AS BLOB), crc FROM runs"
            for key, text, crc in _select(database, query, keys):
                found[key] = _outputs(_checked(key, text, crc))
            if has_table(database, "series"):
                for key, name in _select(database, "SELECT key, name FROM series", list(found)):
                    if name not in found[key] and (series is None or name in series):
                        found[key][name] = _series(database, key, name)
        return found

    def save(self, identity: str, runs: Sequence[tuple[bytes, Record, Record]]) -> None:
        """Commit runs, each a key, its inputs and its outputs. A long series that a run has in the
        store stays there, unless it is among these outputs.

        When the disk is full they go into space that was set aside, and the study then stops.
        """
        rows, series = [], []
        for key, inputs, outputs in runs:
            short = {}
            for name, value in outputs.items():
                if isinstance(value, float):
                    short[name] = value
                elif np.size(value) <= LONGEST_IN_JSON:
                    short[name] = np.asarray(value).tolist()
                else:
                    data = packed(value)
                    series.append((key, name, data, zlib.crc32(key + name.encode() + data)))
            text = json.dumps(short)
            rows.append((key, identity, json.dumps(inputs), text, zlib.crc32(key + text.encode())))
        try:
            self._insert(rows, series)
        except RunError:
            # Two transactions: within one, the journal would need room for the pages it reuses.
            with suppress(RunError):
                with self.writing() as database:
                    database.execute("DELETE FROM reserve")
                self._insert(rows, series)
            raise

    def cases(self, identity: str) -> dict[int, tuple[bytes, Record]]:
        """The key and inputs of every case handed out for that model."""
        with self.reading() as database:
            query = "SELECT number, key, inputs FROM cases WHERE model = ?"
            rows = database.execute(query, [identity]).fetchall()
        return {number: (key, json.loads(inputs)) for number, key, inputs in rows}

    def count(self, identity: str) -> int:
        with self.reading() as database:
            query = "SELECT count(*) FROM runs WHERE model = ?"
            return database.execute(query, [identity]).fetchone()[0]

    def inputs(self, identity: str) -> Iterator[dict[bytes, Record]]:
        """The inputs of that model's runs by their keys, some hundreds at a time."""
        with self.reading() as database:
            query = database.execute("SELECT key, inputs FROM runs WHERE model = ?", [identity])
            while rows := query.fetchmany(_CHUNK):
                yield {key: json.loads(text) for key, text in rows}

    def numbered(self, identity: str, cases: Mapping[bytes, Record]) -> dict[int, Record]:
        """The inputs of the runs that are handed out, each by a lasting case number.

        It has nine digits, which a spreadsheet keeps, and follows from the key, so that the
        results of another study are not mistaken for this one's.
        """
        numbered = {}
        with self.writing() as database:
            for key, inputs in cases.items():
                number = 10**8 + int.from_bytes(key[:8]) % (9 * 10**8 - 1000)
                find = "SELECT number FROM cases WHERE key = ?"
                while not (known := database.execute(find, [key]).fetchone()):
                    row = (number, key, identity, json.dumps(inputs))
                    database.execute("INSERT OR IGNORE INTO cases VALUES (?, ?, ?, ?)", row)
                    number += 1
                numbered[known[0]] = inputs
        return numbered

    def reserve(self) -> None:
        """Set space aside, so that a store that cannot be written is found out before a run."""
        with self.writing() as database:
            if not database.execute("SELECT count(*) FROM reserve").fetchone()[0]:
                database.execute("INSERT INTO reserve VALUES (zeroblob(?))", [_RESERVE])

    def close(self) -> None:
        if self._connection is not None:
            with suppress(sqlite3.Error):
                self._connection.execute("PRAGMA journal_mode = DELETE")
            self._connection.close()
            self._connection = None

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """The connection. Inside, SQLite's errors become ones that say what to do."""
        try:
            self._connection = self._connection or _open(self.path)
            yield self._connection
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_ERROR:
                raise self._damaged(error) from None
            raise RunError(
                f"the store {self.path} cannot be used: {error}. Check the disk's free space and "
                "the folder's permissions, then run again; the stored runs are safe"
            ) from None
        except (sqlite3.DatabaseError, UnicodeDecodeError, json.JSONDecodeError) as error:
            raise self._damaged(error) from None

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """The same, as one transaction that holds the write lock."""
        with self.reading() as database, database:
            database.execute("BEGIN IMMEDIATE")
            yield database

    def _insert(self, rows: Sequence[Any], series: Sequence[Any]) -> None:
        with self.writing() as database:
            database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", rows)
            if series:
                database.execute(_SERIES)
                database.executemany("INSERT OR REPLACE INTO series VALUES (?, ?, ?, ?)", series)

    def _damaged(self, error: Exception) -> StudyError:
        return StudyError(
            f"the store {self.path} is damaged or is no run store ({error}), and was left "
            "untouched. Restore a copy, or name another file"
        )


def has_table(database: sqlite3.Connection, name: str) -> bool:
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchone())


def _select(database: sqlite3.Connection, query: str, keys: Sequence[bytes]) -> Iterator[Any]:
    """The query's rows that have one of these keys."""
    for start in range(0, len(keys), _CHUNK):
        chunk = keys[start : start + _CHUNK]
        marks = ",".join("?" * len(chunk))
        yield from database.execute(f"{query} WHERE key IN ({marks})", chunk).fetchall()


def _checked(label: bytes, data: bytes | None, crc: int) -> bytes:
    if data is None or zlib.crc32(label + data) != crc:
        raise sqlite3.DatabaseError("a run does not match its checksum")
    return data


def _outputs(text: bytes) -> Record:
    outputs = json.loads(text)
    if b"[" not in text:
        return outputs
    return {name: np.array(y, float) if isinstance(y, list) else y for name, y in outputs.items()}


def _series(database: sqlite3.Connection, key: bytes, name: str) -> Array:
    query = "SELECT CAST(data AS BLOB), crc FROM series WHERE key = ? AND name = ?"
    data, crc = database.execute(query, [key, name]).fetchone()
    return unpacked(_checked(key + name.encode(), data, crc))


def _open(path: Path) -> sqlite3.Connection:
    """A connection to a sound store of this format. Nothing is written to any other file."""
    if path.is_file() and 0 < path.stat().st_size < 100:  # SQLite takes a stub for a new file.
        raise sqlite3.DatabaseError("it is too short")
    database = sqlite3.connect(path, timeout=_LOCK_TIMEOUT, isolation_level=None)

    def ask(pragma: str) -> Any:
        return database.execute(f"PRAGMA {pragma}").fetchone()[0]

    try:
        if ask("page_count") == 0:
            with database:
                database.execute("BEGIN IMMEDIATE")
                if ask("application_id") == 0:  # Unless another study has just made it.
                    for statement in _SCHEMA:
                        database.execute(statement)
        if ask("application_id") != APPLICATION:
            raise sqlite3.DatabaseError("another program made it")
        if (version := ask("user_version")) != FORMAT:
            raise StudyError(
                f"the store {path} has format {version}, and this windtail reads format {FORMAT}. "
                "It was left untouched; use a newer windtail"
            )
        if (verdict := ask("integrity_check(1)")) != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))
        # A rollback journal works on network file systems. Kept, it needs no space on a full disk.
        ask("journal_mode = PERSIST")
        ask("secure_delete = OFF")
    except BaseException:
        database.close()
        raise
    return database
