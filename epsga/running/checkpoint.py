"""Checkpoints: an SQLite file of every finished evaluation.

A search depends only on its seed and on the values that it is given, so running it again with the values
taken from this file restores it exactly. Numbers are stored as little-endian doubles.
"""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from epsga.archives.base import Archive
from epsga.files.writing import StorageError, writable
from epsga.methods.base import Method, Task
from grids.arrays import Floats
from grids.errors import InputError, shown

APPLICATION_ID, VERSION = 0x45505347, 1
_SECONDS_BETWEEN_SYNCS = 1.0
_KEYS_AT_ONCE = 500


def stored_seed(path: object) -> int | None:
    """The seed of the run in `path`, or None if there is no run yet. The file is only read."""
    target = writable(path)
    if not target.exists() or not target.stat().st_size or Path(f"{target}-journal").exists():
        return None
    return int(_peek(target)["seed"])


class Checkpoint:
    """Open, and locked against other writers, until `close`."""

    def __init__(self, path: object, task: Task, method: Method) -> None:
        self.path = writable(path)
        self._widths = len(task.problem.space), len(task.problem.objectives) + task.problem.constraints
        self._settings = json.loads(json.dumps(_settings(task, method), default=_plain))
        if stored_seed(path) is not None:
            # Opening for writing may already change the file, so a stranger is refused before that.
            self._refuse_if_different(_peek(self.path))
        self._synced = time.monotonic()
        with _explained(self.path):
            self._database = sqlite3.connect(self.path, timeout=0, isolation_level=None, check_same_thread=False)
            try:
                self._open(task.problem.model.fingerprints())
            except BaseException:
                self._database.close()
                raise

    def _open(self, fingerprints: dict[str, str]) -> None:
        execute = self._database.execute
        execute("PRAGMA locking_mode = EXCLUSIVE")
        execute("BEGIN EXCLUSIVE")
        if not execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            execute(f"PRAGMA application_id = {APPLICATION_ID}")
            execute(f"PRAGMA user_version = {VERSION}")
            execute("CREATE TABLE run (settings TEXT NOT NULL, fingerprints TEXT NOT NULL)")
            execute("CREATE TABLE evaluations (x BLOB PRIMARY KEY, f BLOB, failure TEXT) WITHOUT ROWID")
            execute("INSERT INTO run VALUES (?, ?)", (json.dumps(self._settings), json.dumps(fingerprints)))
        self._refuse_if_different(_read_settings(self._database, self.path))
        execute("COMMIT")
        # A commit then costs no wait for the disk, yet survives the death of the process.
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = NORMAL")
        self.fingerprints: dict[str, str] = json.loads(execute("SELECT fingerprints FROM run").fetchone()[0])
        self._resumed = execute("SELECT 1 FROM evaluations LIMIT 1").fetchone() is not None

    def _refuse_if_different(self, stored: dict[str, Any]) -> None:
        for name, value in stored.items():
            if (now := self._settings.get(name)) != value and not (name == "method" and _extends(now, value)):
                raise InputError(
                    f"{self.path} holds a run with other settings. {name}: {shown(json.dumps(value))} there, "
                    f"{shown(json.dumps(now))} now. Repeat the original call, or name a new file."
                )

    def close(self) -> None:
        self._database.close()

    def accept(self, fingerprints: dict[str, str]) -> None:
        with _explained(self.path):
            self._database.execute("UPDATE run SET fingerprints = ?", (json.dumps(fingerprints),))

    def example(self) -> tuple[Floats, Floats] | None:
        """One recorded design and its values."""
        with _explained(self.path):
            middle = "(SELECT count(*)/3 FROM evaluations WHERE f IS NOT NULL)"
            query = f"SELECT x, f FROM evaluations WHERE f IS NOT NULL LIMIT 1 OFFSET {middle}"
            found = self._database.execute(query).fetchone()
        return (
            None
            if found is None
            else (self._numbers(found[0], self._widths[0]), self._numbers(found[1], self._widths[1]))
        )

    def recall(self, X: Floats) -> Iterator[tuple[int, Floats | None, str | None]]:
        """(row, values, failure) for the rows of X that an earlier run recorded."""
        for start in range(0, len(X) * self._resumed, _KEYS_AT_ONCE):
            keys = _blobs(X[start : start + _KEYS_AT_ONCE] + 0.0)
            with _explained(self.path):
                query = f"SELECT x, f, failure FROM evaluations WHERE x IN ({','.join('?' * len(keys))})"
                found = {key: rest for key, *rest in self._database.execute(query, keys)}
            for row, key in enumerate(keys, start):
                if key in found:
                    values, failure = found[key]
                    yield row, None if values is None else self._numbers(values, self._widths[1]), failure

    def _numbers(self, blob: object, count: int) -> Floats:
        if not isinstance(blob, bytes) or len(blob) != 8 * count:
            raise _foreign(self.path)
        return np.frombuffer(blob, "<f8").astype(float)

    def record(self, X: Floats, values: Floats | None, failure: str | None) -> None:
        blobs = [None] * len(X) if values is None else _blobs(values)
        rows = [(x, f, failure) for x, f in zip(_blobs(X + 0.0), blobs, strict=True)]
        with _explained(self.path):
            with self._database:
                self._database.execute("BEGIN")
                self._database.executemany("INSERT OR REPLACE INTO evaluations VALUES (?, ?, ?)", rows)
            if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
                self._database.execute("PRAGMA wal_checkpoint")
                self._synced = time.monotonic()


def _blobs(rows: Floats) -> list[bytes]:
    return [row.tobytes() for row in rows.astype("<f8")]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise InputError(f"{path} is in use by another run. Wait for it, or name a new file.") from None
        if code.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR")):
            raise _foreign(path) from error
        raise StorageError(
            f"Could not write the checkpoint {path}: {error}. The disk may be full or read-only. What was "
            "recorded is safe; mend that, and repeat the call to resume."
        ) from error


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not an epsga checkpoint, or is damaged. It was left as it is; name a new file.")


def _peek(path: Path) -> dict[str, Any]:
    address = f"{path.absolute().as_uri()}?immutable=1"
    with _explained(path), closing(sqlite3.connect(address, uri=True)) as database:
        # A run killed while moving its log into the file leaves the page count ahead of the file's size.
        database.execute("PRAGMA writable_schema = ON")
        return _read_settings(database, path)


def _read_settings(database: sqlite3.Connection, path: Path) -> dict[str, Any]:
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise _foreign(path)
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise InputError(f"{path} has checkpoint format {version}, and this epsga reads up to {VERSION}. Upgrade.")
    try:
        settings: dict[str, Any] = json.loads(database.execute("SELECT settings FROM run").fetchone()[0])
        int(settings["seed"])
    except (TypeError, ValueError, KeyError):
        raise _foreign(path) from None
    return settings


def _extends(now: Any, stored: dict[str, Any]) -> bool:
    """A method may have gained settings since the file was written."""
    return all(now.get(name) == value for name, value in stored.items())


def _settings(task: Task, method: Method) -> dict[str, Any]:
    problem = task.problem
    return {
        "variables": list(problem.variables.items()),
        "objectives": list(zip(problem.objectives, problem.directions, strict=True)),
        "constraints": problem.constraints,
        "formulas": None if problem.formulas is None else problem.formulas.fingerprints(),
        "lipschitz": problem.lipschitz,
        "epsilon": task.epsilon,
        "divisions": task.divisions,
        "method": method,
        "seed": task.seed,
    }


def _plain(item: Any) -> Any:
    """A form for JSON that is the same in every process."""
    if isinstance(item, np.ndarray | np.generic):
        return item.tolist()
    if is_dataclass(item):
        compared = (field.name for field in fields(item) if field.compare)
        return {"kind": type(item).__name__, **{name: getattr(item, name) for name in compared}}
    if isinstance(item, Archive):
        return [type(item).__name__, item.multiplicative, item.epsilon, getattr(item, "capacity", None)]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    return getattr(item, "__name__", type(item).__name__) if callable(item) else str(item)
