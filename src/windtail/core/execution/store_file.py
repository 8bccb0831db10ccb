"""The run store's SQLite file: its format, and reading and writing it safely.

Format 1. `runs` has a row for each finished run, and `cases` one for each run that `plan` has
handed out. Inputs and outputs are JSON objects, in which NaN and Infinity may stand. A key is the
16-byte BLAKE2b of the model's identity, its arguments' names in alphabetical order, and their
values as little-endian float64. `crc` is the CRC-32 of the key and the outputs' text.

A reader may ignore four further tables, which are made when they are first needed.

- `recent` is like `runs`, but has no index, and its rows are the later ones. Keys are random, so a
  commit of many runs would rewrite most of the index of `runs`, at a cost that grows with the
  store. They are appended here instead, and moved all together before the next batch or on closing.
- `series` has the outputs that are too long for JSON, a row for each run and name, in the form that
  `store_series` describes. Its `crc` is that of the key, the name and those bytes. Where the run's
  JSON has the same name, that is the later value.
- `settings` has a row for each set of captured values that a Python model was run with, and the
  identity under which those runs are stored.
- `units` has the unit of each of a model's outputs, where its files state one.
"""

import json
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from windtail.core.errors import RunError, StudyError, WindtailError
from windtail.core.execution.store_lock import WaitingConnection
from windtail.core.execution.store_series import packed, unpacked
from windtail.core.protocols import Array

Record = dict[str, Any]

# Practical: the marks of the file format.
FORMAT = 1
APPLICATION = int.from_bytes(b"WTrs")
# Practical: an output with more values than this is a long series, and is kept as binary.
LONGEST_IN_JSON = 100
# Practical: the fewest and the most bytes that are set aside for a full disk.
_RESERVE = 256 * 1024
_LARGEST_RESERVE = 100_000_000
# Practical: the KiB of pages kept in memory, which hold the index of two million runs; the most
# runs that one commit puts straight into `runs`; and the keys in one query, which SQLite limits.
_CACHE = 64 * 1024
_FEW_RUNS = 64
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
_RECENT = "CREATE TABLE IF NOT EXISTS recent AS SELECT * FROM runs LIMIT 0"
_SERIES = (
    "CREATE TABLE IF NOT EXISTS series (key BLOB NOT NULL, name TEXT NOT NULL,"
    " data BLOB NOT NULL, crc INTEGER NOT NULL, UNIQUE (key, name))"
)
_UNITS = (
    "CREATE TABLE IF NOT EXISTS units (model TEXT NOT NULL, name TEXT NOT NULL,"
    " unit TEXT NOT NULL, UNIQUE (model, name))"
)


class StoreFile:
    """The file at `path`, which is opened, or made, on first use. It may hold several models."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self.path, self._read_only = path, read_only
        self._connection: WaitingConnection | None = None
        self._has_recent = False
        self._reserve = _RESERVE

    def fetch(
        self, keys: Sequence[bytes], series: Collection[str] | None = None
    ) -> dict[bytes, Record]:
        """The outputs of those runs that are stored, each a number or an array.

        Of their long series only those named in `series` are read; by default, all.
        """
        found = {}
        with self.reading() as database, database:
            database.execute("BEGIN")  # So that no other study moves runs between the queries.
            query = "SELECT key, CAST(outputs AS BLOB), crc FROM"
            rows = _select(database, f"{query} runs", keys)
            if has_table(database, "recent"):
                asked, recent = set(keys), database.execute(f"{query} recent ORDER BY rowid")
                rows += [row for row in recent if row[0] in asked]
            for key, text, crc in rows:
                found[key] = _outputs(_checked(key, text, crc))
            if has_table(database, "series"):
                for key, name in _select(database, "SELECT key, name FROM series", list(found)):
                    if name not in found[key] and (series is None or name in series):
                        found[key][name] = _series(database, key, name)
        return found

    def save(self, identity: str, runs: Sequence[tuple[bytes, Record, Record]]) -> int:
        """Commit runs, each a key, its inputs and its outputs, and return their size in bytes. A
        long series that a run has in the store stays there, unless it is among these outputs.

        When the disk is full they go into space that was set aside, and the study then stops.
        """
        rows, series, size = [], [], 0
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
                    size += len(data)
            given, text = json.dumps(inputs), json.dumps(short)
            rows.append((key, identity, given, text, zlib.crc32(key + text.encode())))
            size += len(key) + len(identity) + len(given) + len(text)
        try:
            self._insert(rows, series, recent=len(rows) > _FEW_RUNS)
        except RunError:
            # Two transactions: within one, the journal would need room for the pages it reuses.
            with suppress(RunError):
                with self.writing() as database:
                    database.execute("DELETE FROM reserve")
                self._insert(rows, series, recent=True)
            raise
        return size

    def units(self, identity: str) -> dict[str, str]:
        with self.reading() as database:
            query = "SELECT name, unit FROM units WHERE model = ?"
            return dict(database.execute(query, [identity])) if has_table(database, "units") else {}

    def save_units(self, identity: str, units: Mapping[str, str]) -> None:
        with self.writing() as database:
            database.execute(_UNITS)
            rows = [(identity, name, unit) for name, unit in units.items()]
            database.executemany("INSERT OR REPLACE INTO units VALUES (?, ?, ?)", rows)

    def every_run(self) -> Iterator[tuple[str, Record, Record]]:
        """Each run's model, inputs and outputs, with its series, in the order of the file."""
        with self.reading() as database:
            query = f"SELECT key, model, inputs FROM {_all_runs(database)}"
            listed = database.execute(query).fetchall()
            # All at once where there are no series, since each fetch reads the whole of `recent`.
            size = _FEW_RUNS if has_table(database, "series") else len(listed) + 1
            for rows in (listed[start : start + size] for start in range(0, len(listed), size)):
                found = self.fetch([key for key, _, _ in rows])
                yield from ((model, json.loads(text), found[key]) for key, model, text in rows)

    def cases(self, identity: str) -> dict[int, tuple[bytes, Record]]:
        """The key and inputs of every case handed out for that model."""
        with self.reading() as database:
            query = "SELECT number, key, inputs FROM cases WHERE model = ?"
            rows = database.execute(query, [identity]).fetchall()
        return {number: (key, json.loads(inputs)) for number, key, inputs in rows}

    def count(self, identity: str) -> int:
        with self.reading() as database:
            query = f"SELECT count(*) FROM {_all_runs(database)} WHERE model = ?"
            return database.execute(query, [identity]).fetchone()[0]

    def inputs(self, identity: str) -> Iterator[dict[bytes, Record]]:
        """The inputs of that model's runs by their keys, some hundreds at a time."""
        with self.reading() as database:
            query = f"SELECT key, inputs FROM {_all_runs(database)} WHERE model = ?"
            cursor = database.execute(query, [identity])
            while rows := cursor.fetchmany(_CHUNK):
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

    def prepare(self) -> None:
        """Before a batch is made, so that a store that cannot be written is found out in time."""
        with self.writing() as database:
            _move_recent(database)
            _set_aside(database, self._reserve)

    def make_room(self, size: int) -> None:
        """Set aside enough for a commit like one of `size` bytes, if that is not done yet."""
        # Pages are never quite full, and the next runs may compress less well.
        if min(2 * size, _LARGEST_RESERVE) > self._reserve:
            self._reserve = min(3 * size, _LARGEST_RESERVE)
            with self.writing() as database:
                _set_aside(database, self._reserve)

    def close(self) -> None:
        if self._connection is None:
            return
        self._connection.waits = False  # No run is lost if these steps are left out.
        if self._has_recent:
            with suppress(WindtailError), self.writing() as database:
                _move_recent(database)
        with suppress(sqlite3.Error, RunError):
            if not self._read_only:
                self._connection.execute("PRAGMA journal_mode = DELETE")
        self._connection.close()
        self._connection, self._has_recent = None, False

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """The connection. Inside, SQLite's errors become ones that say what to do."""
        try:
            self._connection = self._connection or _open(self.path, self._read_only)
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
            database.execute("BEGIN EXCLUSIVE")
            yield database

    def _insert(self, rows: Sequence[Any], series: Sequence[Any], *, recent: bool) -> None:
        with self.writing() as database:
            if recent:
                self._has_recent = True
                database.execute(_RECENT)
                database.executemany("INSERT INTO recent VALUES (?, ?, ?, ?, ?)", rows)
            else:
                _move_recent(database)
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


def _select(database: sqlite3.Connection, query: str, keys: Sequence[bytes]) -> list[Any]:
    """The query's rows that have one of these keys."""
    rows: list[Any] = []
    keys = sorted(keys)  # The index is then read from end to end, and not at random.
    for start in range(0, len(keys), _CHUNK):
        chunk = keys[start : start + _CHUNK]
        rows += database.execute(f"{query} WHERE key IN ({','.join('?' * len(chunk))})", chunk)
    return rows


def _all_runs(database: sqlite3.Connection) -> str:
    """What to select from, to get each stored run's key, model and inputs once."""
    if not has_table(database, "recent"):
        return "runs"
    return (
        "(SELECT key, model, inputs FROM runs UNION ALL SELECT DISTINCT key, model, inputs"
        " FROM recent WHERE key NOT IN (SELECT key FROM runs))"
    )


def _move_recent(database: sqlite3.Connection) -> None:
    if has_table(database, "recent") and database.execute("SELECT 1 FROM recent").fetchone():
        # In the order of the index. Of two rows with one key, the later replaces the earlier.
        database.execute("INSERT OR REPLACE INTO runs SELECT * FROM recent ORDER BY key, rowid")
        database.execute("DELETE FROM recent")


def _set_aside(database: sqlite3.Connection, size: int) -> None:
    (held,) = database.execute("SELECT total(length(space)) FROM reserve").fetchone()
    if held < size:
        database.execute("INSERT INTO reserve VALUES (zeroblob(?))", [size - int(held)])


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


def _open(path: Path, read_only: bool) -> WaitingConnection:
    """A connection to a sound store of this format. Nothing is written to any other file."""
    if path.is_file() and 0 < path.stat().st_size < 100:  # SQLite takes a stub for a new file.
        raise sqlite3.DatabaseError("it is too short")
    database = WaitingConnection(path, read_only)

    def ask(pragma: str) -> Any:
        return database.execute(f"PRAGMA {pragma}").fetchone()[0]

    try:
        database.execute(f"PRAGMA cache_size = -{_CACHE}")
        if ask("page_count") == 0 and not read_only:
            with database:
                database.execute("BEGIN EXCLUSIVE")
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
        if not read_only:
            ask("journal_mode = PERSIST")
        ask("secure_delete = OFF")
        database.execute("PRAGMA temp_store = MEMORY")
    except BaseException:
        database.close()
        raise
    return database
