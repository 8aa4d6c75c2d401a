"""The seconds that count against a budget."""

import time
from contextlib import AbstractContextManager

from grids.deadline import time_limit


class Clock:
    """It stands still while a checkpoint is replayed, or a run with few seconds might never get past that."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds, self._started = seconds, time.monotonic()
        self._paused_at: float | None = None

    def pause(self, paused: bool) -> None:
        if paused and self._paused_at is None:
            self._paused_at = time.monotonic()
        elif not paused and self._paused_at is not None:
            self._started += time.monotonic() - self._paused_at
            self._paused_at = None

    def elapsed(self) -> float:
        """0 while paused, so that no limit is reached then."""
        return time.monotonic() - self._started if self._paused_at is None else 0.0

    def has_used(self, share: float) -> bool:
        return self._seconds is not None and self.elapsed() >= share * self._seconds

    def deadline(self) -> AbstractContextManager[None]:
        """For the search's own steps, and for formulas. A function and the callback do not see it."""
        unlimited = self._seconds is None or self._paused_at is not None
        return time_limit(None if unlimited else (self._seconds or 0) - self.elapsed())
