"""How many open boxes a proof may hold."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from epsga.methods.proof.trusted.ledger import Ledger

MAX_BOXES = 1_000_000
# Taking a batch from the queue copies it, a round adds to it, and the designs and their values need room too.
_SHARE_FOR_BOXES = 0.2
_NOT_WORTH_ASKING = 1 << 23  # bytes of boxes, below which the process's limits are not looked up
_CONTROL_GROUPS = ("memory.max", "memory.current"), ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes")


class Capacity:
    def __init__(self, max_boxes: int = MAX_BOXES, max_bytes: int | None = None) -> None:
        self._max_boxes, self._max_bytes = max_boxes, max_bytes

    def exceeded_by(self, ledgers: Sequence[Ledger], corners: int, archived: int) -> str | None:
        """What to tell the user, if there is too much. Corners are boxes too; `archived` is in bytes."""
        if corners + sum(map(len, ledgers)) > self._max_boxes:
            return f"More than {self._max_boxes:,} boxes were open. Ask for a larger tolerance, or raise max_boxes."
        held = archived + sum(ledger.nbytes for ledger in ledgers)
        if self._max_bytes is None and held > _NOT_WORTH_ASKING:
            self._max_bytes = held + available_bytes()
        if self._max_bytes is not None and held > _SHARE_FOR_BOXES * self._max_bytes:
            return (
                f"The open boxes reached the limit of memory, {self._max_bytes / 1e6:,.1f} MB with the room to work on "
                "them. Ask for a larger tolerance, or allow more (max_bytes)."
            )
        return None


def available_bytes() -> int:
    """What this process may still take: the least that the machine, its container and its own limits allow."""
    import psutil

    process, room = psutil.Process(), [psutil.virtual_memory().available]
    for limit, use in _CONTROL_GROUPS:
        with suppress(OSError, ValueError):
            room.append(
                int(Path("/sys/fs/cgroup", limit).read_text()) - int(Path("/sys/fs/cgroup", use).read_text()) // 2
            )
    for name, field in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name) and (soft := process.rlimit(getattr(psutil, name))[0]) != psutil.RLIM_INFINITY:
            room.append(soft - getattr(process.memory_info(), field, 0))
    return max(0, int(min(room)))
