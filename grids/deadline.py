"""The moment at which a run's budget of seconds ends, for long steps that cannot wait for the driver."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """A step was given up because the budget of seconds is spent. The driver turns it into a result."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Sets the deadline for this thread, in place of any other; None lifts it."""
    token = _DEADLINE.set(math.inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    return _DEADLINE.get() - time.monotonic()


def check_time() -> None:
    """Call it only where giving up leaves everything consistent."""
    if seconds_left() <= 0:
        raise OutOfTime
