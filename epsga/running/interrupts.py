"""Ctrl-C, held back while a search is changing its state."""

import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Self, TypeVar

Item = TypeVar("Item")


class Interrupts:
    """Inside this context Ctrl-C only sets `pending`, except while waiting in `interruptible`.

    A search stopped halfway through an update could state a false guarantee. A second Ctrl-C that finds
    the first still pending is raised at once, and gives no result.
    """

    def __init__(self) -> None:
        self.pending = self._open = self._installed = False

    def __enter__(self) -> Self:
        in_main_thread = threading.current_thread() is threading.main_thread()
        self._installed = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, _: int, __: FrameType | None) -> None:
        if self._open or self.pending:
            raise KeyboardInterrupt
        self.pending = True

    def interruptible(self, items: Iterator[Item]) -> Iterator[Item]:
        """`items`, ending early on Ctrl-C."""
        while not self.pending:
            try:
                self._open = True
                item = next(items)
                self._open = False
            except KeyboardInterrupt:
                self._open, self.pending = False, True
            except StopIteration:
                return
            else:
                yield item
            finally:
                self._open = False
