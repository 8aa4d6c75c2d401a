"""How a run went, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass

_MAX_SNAPSHOTS = 128


@dataclass(frozen=True)
class Snapshot:
    """A run after one generation: its cost, its archive, and the guarantee so far.

    In a result's history, `hypervolume` is that of the best designs found by then, and `movement` is how far
    the front still moved afterwards. `Convergence` gives the reference point and the unit.
    """

    generation: int
    evaluations: int
    bound_evaluations: int
    archive_size: int
    kind: str
    epsilon: tuple[float, ...] | None
    probability: float | None
    hypervolume: float | None = None
    movement: float | None = None


@dataclass(frozen=True)
class Convergence:
    """An observation, not a guarantee: after `since` evaluations the front moved by `movement` times `epsilon`.

    `since` is None if the run was too short, and `movement` also if no design was feasible by then. After
    `last_gain` evaluations it moved by a tenth of `epsilon` at most. Hypervolumes reach up to `reference`.
    """

    epsilon: tuple[float, ...]
    reference: tuple[float, ...]
    since: int | None
    movement: float | None
    last_gain: int

    def text(self, evaluations: int, objectives: Sequence[str]) -> str:
        opening = "Observed, not guaranteed:"
        if self.since is None:
            return f"{opening} the run was too short to see how far the front still moves."
        last_part = f"in the last {evaluations - self.since:,} of {evaluations:,} evaluations"
        gain = f"last gained by evaluation {self.last_gain:,}" if self.last_gain else "has not gained since the start"
        if self.movement is None:
            return f"{opening} the first feasible design came only {last_part}, and the front {gain}."
        unit = ", ".join(f"{value:.4g} in {name}" for name, value in zip(objectives, self.epsilon, strict=True))
        moved = f"{self.movement:,.0f}" if 10 <= self.movement < 1e9 else f"{self.movement:.2g}"
        return f"{opening} {last_part} the front moved by {moved} ε (ε = {unit}); it {gain}."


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
        """`last` may be of the same generation as the one before it, if the next was cut short."""
        return (*self._snapshots, last)
