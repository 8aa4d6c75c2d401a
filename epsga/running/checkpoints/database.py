"""The SQLite file behind a checkpoint. Numbers are stored as little-endian doubles."""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from epsga.files.locking import Lock
from epsga.files.writing import StorageError
from epsga.running.evaluation.known import Evaluations
from grids.arrays import Floats, Ints
from grids.errors import InputError

APPLICATION_ID, VERSION = 0x45505347, 2
_SECONDS_BETWEEN_SYNCS = 1.0
_ROWS_AT_ONCE = 1 << 16

Table = Literal["evaluations", "repeats"]
_VALUES = "(x BLOB PRIMARY KEY, f BLOB, failure TEXT, sitting INTEGER NOT NULL) WITHOUT ROWID"
_SINCE_FORMAT_2 = (
    f"CREATE TABLE repeats {_VALUES}",
    "CREATE TABLE extras (x BLOB PRIMARY KEY, quantities TEXT NOT NULL) WITHOUT ROWID",
    "CREATE TABLE sittings (number INTEGER PRIMARY KEY, call TEXT NOT NULL, starts_from INTEGER NOT NULL)",
    f"PRAGMA user_version = {VERSION}",
)


class Sitting(NamedTuple):
    """A stretch of work on one `call`, which began from the evaluations of all sittings up to `starts_from`."""

    number: int
    call: dict[str, Any]
    starts_from: int


class Database:
    """Locked against other writers until `close`. The file stays as it was until `commit`.

    `widths` are the numbers of variables and of values; `problem` is stored if the file is new.
    """

    def __init__(self, path: Path, widths: tuple[int, int], problem: dict[str, Any]) -> None:
        self.path, self._widths, self._synced = path, widths, time.monotonic()
        self._connection: sqlite3.Connection | None = None
        with self._explained():
            self._lock = Lock(path)
        self._unwanted = not path.exists()
        try:
            with self._explained():
                self._open(problem)
        except BaseException:
            self.close()
            raise

    def _open(self, problem: dict[str, Any]) -> None:
        self._refuse_a_stranger()
        self._connection = sqlite3.connect(self.path, timeout=0, isolation_level=None, check_same_thread=False)
        self._execute("PRAGMA locking_mode = EXCLUSIVE")
        self._execute("BEGIN EXCLUSIVE")
        if not self._one("SELECT count(*) FROM sqlite_master"):
            self._create(problem)
        self._check_format(self._one("PRAGMA application_id"), version := self._one("PRAGMA user_version"))
        if version == 1:
            self._migrate_format_1()
        self.problem = self._object(self._one("SELECT settings FROM problem"))
        self.fingerprints: dict[str, str] = self._object(self._one("SELECT fingerprints FROM problem"))
        rows = self._execute("SELECT number, call, starts_from FROM sittings ORDER BY number")
        self.sittings = [Sitting(number, self._object(call), starts_from) for number, call, starts_from in rows]
        if not all(isinstance(item, int) for each in self.sittings for item in (each.call.get("seed"), each[2])):
            raise self._foreign()

    def _refuse_a_stranger(self) -> None:
        """By the file's header, since opening another program's database may already change it."""
        if self._unwanted or Path(f"{self.path}-journal").exists():  # a run killed as it made the file
            return
        with self.path.open("rb") as file:
            header = file.read(100)
        if header:
            self._check_format(int.from_bytes(header[68:72]), int.from_bytes(header[60:64]))

    def _check_format(self, application: int, version: int) -> None:
        if application != APPLICATION_ID:
            raise self._foreign()
        if version > VERSION:
            raise InputError(
                f"{self.path} has checkpoint format {version}, and this epsga reads up to {VERSION}. Upgrade."
            )

    def _create(self, problem: dict[str, Any]) -> None:
        self._execute(f"PRAGMA application_id = {APPLICATION_ID}")
        self._execute("CREATE TABLE problem (settings TEXT NOT NULL, fingerprints TEXT NOT NULL)")
        self._execute("INSERT INTO problem VALUES (?, '{}')", json.dumps(problem))
        for statement in (f"CREATE TABLE evaluations {_VALUES}", *_SINCE_FORMAT_2):
            self._execute(statement)

    def _migrate_format_1(self) -> None:
        """Format 1 held a single run, with the settings of its problem and of its call together."""
        call = self._object(self._one("SELECT settings FROM run"))
        problem = {name: call.pop(name, None) for name in ("variables", "objectives", "constraints")}
        call.pop("formulas", None)
        self._execute("ALTER TABLE run RENAME TO problem")
        self._execute("UPDATE problem SET settings = ?", json.dumps(problem))
        self._execute("ALTER TABLE evaluations ADD COLUMN sitting INTEGER NOT NULL DEFAULT 1")
        for statement in _SINCE_FORMAT_2:
            self._execute(statement)
        self._execute("INSERT INTO sittings VALUES (1, ?, 0)", json.dumps(call | {"start": None}))

    def read(self, table: Table) -> tuple[Evaluations, Ints]:
        """All rows, in an order that does not depend on when they came, and the sitting of each."""
        parts: list[tuple[Floats, Floats, Any, Ints]] = []
        with self._explained():
            rows = self._execute(f"SELECT x, f, failure, sitting FROM {table} ORDER BY x")
            while not parts or len(parts[-1][0]):
                parts.append(self._columns(rows.fetchmany(_ROWS_AT_ONCE)))
        X, values, causes, sittings = map(np.concatenate, zip(*parts, strict=True))
        return Evaluations(X, values, causes), sittings

    def extras(self, X: Floats) -> tuple[Floats, list[str]]:
        with self._explained():
            texts = [self._one("SELECT quantities FROM extras WHERE x = ?", x) for x in _blobs(X + 0.0)]
        found = [row for row, text in enumerate(texts) if text is not None and self._object(text)]
        return X[found], [texts[row] for row in found]

    def _columns(self, rows: list[Any]) -> tuple[Floats, Floats, Any, Ints]:
        missing = _blobs(np.full((1, self._widths[1]), np.nan))[0]
        return (
            self._numbers([row[0] for row in rows], self._widths[0]),
            self._numbers([missing if row[1] is None else row[1] for row in rows], self._widths[1]),
            np.array([str(row[2]) if row[1] is None else None for row in rows], dtype=object),
            np.array([row[3] for row in rows], dtype=np.int64),
        )

    def _numbers(self, blobs: list[Any], width: int) -> Floats:
        if not all(isinstance(blob, bytes) and len(blob) == 8 * width for blob in blobs):
            raise self._foreign()
        return np.frombuffer(b"".join(blobs), "<f8").astype(float).reshape(-1, width)

    def commit(self, sitting: Sitting, fingerprints: dict[str, str]) -> None:
        """Begin or go on with `sitting`. From here on, each record is written at once."""
        with self._explained(), self._transaction():
            if sitting not in self.sittings:
                number, call, starts_from = sitting
                self._execute("INSERT INTO sittings VALUES (?, ?, ?)", number, json.dumps(call), starts_from)
                self.sittings.append(sitting)
            if fingerprints != self.fingerprints:
                self._execute("UPDATE problem SET fingerprints = ?", json.dumps(fingerprints))
        self.fingerprints, self._unwanted = fingerprints, False
        with self._explained():
            # A commit then costs no wait for the disk, yet survives the death of the process.
            self._execute("PRAGMA journal_mode = WAL")
            self._execute("PRAGMA synchronous = NORMAL")
            self._execute("PRAGMA wal_checkpoint")

    def record(
        self,
        table: Table,
        sitting: int,
        X: Floats,
        values: Floats | None,
        failure: str | None,
        extras: list[str] | None,
    ) -> None:
        blobs = [None] * len(X) if values is None else _blobs(values)
        rows = [(x, f, failure, sitting) for x, f in zip(_blobs(X + 0.0), blobs, strict=True)]
        with self._explained():
            with self._transaction() as connection:
                connection.executemany(f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?, ?)", rows)
                if extras is not None and table == "evaluations":
                    pairs = zip(_blobs(X + 0.0), extras, strict=True)
                    connection.executemany("INSERT OR REPLACE INTO extras VALUES (?, ?)", pairs)
            if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
                self._execute("PRAGMA wal_checkpoint")
                self._synced = time.monotonic()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            if self._unwanted:
                self.path.unlink(missing_ok=True)
        self._connection = None
        self._lock.release()

    def _transaction(self) -> sqlite3.Connection:
        """To be used in `with`, which commits."""
        assert self._connection is not None
        if not self._connection.in_transaction:
            self._connection.execute("BEGIN")
        return self._connection

    def _execute(self, statement: str, *parameters: object) -> sqlite3.Cursor:
        assert self._connection is not None
        return self._connection.execute(statement, parameters)

    def _one(self, query: str, *parameters: object) -> Any:
        return (self._execute(query, *parameters).fetchone() or [None])[0]

    def _object(self, text: Any) -> dict[str, Any]:
        try:
            return dict(json.loads(text))
        except (TypeError, ValueError):
            raise self._foreign() from None

    def _foreign(self) -> InputError:
        return InputError(
            f"{self.path} is not an epsga checkpoint, or is damaged. It was left as it is; name a new file."
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            code = getattr(error, "sqlite_errorname", "")
            if isinstance(error, BlockingIOError) or code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                self._unwanted = False
                raise InputError(f"{self.path} is in use by another run. Wait for it, or name a new file.") from None
            if code.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR")):
                raise self._foreign() from error
            raise StorageError(
                f"Could not write the checkpoint {self.path}: {error}. The disk may be full or read-only. What was "
                "recorded is safe; mend that, and repeat the call to resume."
            ) from error


def _blobs(rows: Floats) -> list[bytes]:
    return [row.tobytes() for row in rows.astype("<f8")]
