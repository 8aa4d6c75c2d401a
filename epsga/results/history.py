"""How a run went, in bounded memory."""

from dataclasses import dataclass

_MAX_SNAPSHOTS = 128


@dataclass(frozen=True)
class Snapshot:
    """A run after one generation: its cost, its archive, and the guarantee so far."""

    generation: int
    evaluations: int
    bound_evaluations: int
    archive_size: int
    kind: str
    epsilon: tuple[float, ...] | None
    probability: float | None


class History:
    """Evenly spaced snapshots; the spacing doubles whenever there are too many."""

    def __init__(self) -> None:
        self._snapshots: list[Snapshot] = []
        self._stride = 1

    def wants(self, generation: int) -> bool:
        return generation % self._stride == 0

    def add(self, snapshot: Snapshot) -> None:
        self._snapshots.append(snapshot)
        if len(self._snapshots) >= _MAX_SNAPSHOTS:
            self._stride *= 2
            self._snapshots = [kept for kept in self._snapshots if self.wants(kept.generation)]

    def ending_with(self, last: Snapshot) -> tuple[Snapshot, ...]:
        return (*(kept for kept in self._snapshots if kept.generation < last.generation), last)
