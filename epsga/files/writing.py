"""Atomic writes, and CSV that is safe to open in a spreadsheet."""

import csv
import io
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from grids.errors import EpsgaError, InputError, InputTypeError, shown

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


class StorageError(EpsgaError, OSError):
    """A file could not be written. If that ended a run, `result` holds the work done until then."""

    result: Any = None


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputTypeError(f"Expected the name of a file, got {shown(path)}.")
    return Path(path)


def writable(path: object) -> Path:
    """Checks a destination, so that a long run does not end with nowhere to write."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: no permission in {target.parent}. Choose another folder.")
    return target


def write_atomically(path: object, content: str | bytes) -> None:
    """The file holds either all of `content` or what it held before."""
    target = writable(path).resolve()
    temporary = target.with_name(f".epsga-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise StorageError(f"Could not write {path}: {error.strerror}. It was left as it was.") from error
    finally:
        temporary.unlink(missing_ok=True)


def inert(cell: object) -> object:
    """Text that a spreadsheet would run gets a leading apostrophe. Numbers stay numbers."""
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell.strip()):
        return cell
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r")) else cell


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return text.getvalue()


def write_csv(path: object, columns: Mapping[str, Sequence[object]]) -> None:
    write_atomically(path, csv_text([list(columns), *zip(*columns.values(), strict=True)]))
