"""One writer for a file, whatever else its process does with that file."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_HELD: set[int] = set()


class Lock:
    """Holds FILE-lock until `release`, or until the process ends. Raises BlockingIOError if another does.

    SQLite's own POSIX locks are dropped when the process closes any handle of the file, as a copy does. On
    Windows they are not, so nothing is done there, nor on a file system that has no `flock`.
    """

    def __init__(self, path: Path) -> None:
        self._path = Path(f"{path.resolve()}-lock")
        self._handle: int | None = None
        while sys.platform != "win32" and not self._acquire():
            pass

    def _acquire(self) -> bool:
        """False if the last holder removed the file between our opening and our locking it."""
        import fcntl

        handle = os.open(self._path, os.O_RDONLY | os.O_CREAT, 0o666)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            raise
        except OSError:
            pass
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), self._path.stat()):
                self._handle = handle
                _HELD.add(handle)
                return True
        os.close(handle)
        return False

    def release(self) -> None:
        handle, self._handle = self._handle, None
        if handle in _HELD:
            _HELD.remove(handle)
            with suppress(OSError):
                self._path.unlink()
            os.close(handle)

    # A run that is dropped without being closed, as in a notebook, must not block the next one.
    __del__ = release


def _leave_locks_to_the_parent() -> None:
    """A forked worker that outlived a killed run would otherwise keep its file locked."""
    while _HELD:
        os.close(_HELD.pop())


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_leave_locks_to_the_parent)
