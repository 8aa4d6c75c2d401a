"""Limits on a run, and the reasons for which a run ends."""

from dataclasses import dataclass
from enum import StrEnum

from grids.checks import positive, whole


class StopReason(StrEnum):
    COMPLETE = "complete"
    EVALUATIONS = "evaluations"
    GENERATIONS = "generations"
    SECONDS = "seconds"
    INTERRUPTED = "interrupted"
    CALLBACK = "callback"
    INFEASIBLE = "infeasible"
    RESOLUTION = "resolution"


@dataclass(frozen=True)
class Budget:
    """Limits on a run; the first one reached ends it.

    `evaluations` and `generations` are never exceeded. `seconds` covers the method's own work too, from
    its first checks on; an evaluation that is under way is finished first.
    """

    evaluations: int | None = None
    generations: int | None = None
    seconds: float | None = None

    def __post_init__(self) -> None:
        for name, check in (("evaluations", whole), ("generations", whole), ("seconds", positive)):
            if (limit := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(f"The budget of {name}", limit))

    def spent(self, generations: int, seconds: float) -> StopReason | None:
        """The limit that forbids another generation, if any."""
        if self.generations is not None and generations >= self.generations:
            return StopReason.GENERATIONS
        if self.seconds is not None and seconds >= self.seconds:
            return StopReason.SECONDS
        return None
