"""The data of a finished run."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from epsga.results.constraints import Constraint
from epsga.results.guarantee import Guarantee, Kind
from epsga.results.history import Convergence, Snapshot
from grids.arrays import Floats
from stopping import StopReason

_ENDINGS = {
    StopReason.COMPLETE: "Finished",
    StopReason.EVALUATIONS: "Stopped by the budget of evaluations",
    StopReason.GENERATIONS: "Stopped by the budget of generations",
    StopReason.SECONDS: "Stopped by the budget of seconds",
    StopReason.INTERRUPTED: "Interrupted",
    StopReason.CALLBACK: "Stopped by the callback",
    StopReason.INFEASIBLE: "Ended with no feasible design",
    StopReason.RESOLUTION: "Stopped at the limit of resolution",
}


@dataclass(frozen=True)
class Failure:
    """A design whose evaluation failed and was skipped."""

    x: tuple[float, ...]
    cause: str


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The fields of a `Result`, apart from the methods that pick from it, store it and show it."""

    X: Floats
    F: Floats
    variables: tuple[str, ...]
    objectives: tuple[str, ...]
    directions: tuple[str, ...]
    integers: tuple[str, ...]
    method: str
    stop_reason: StopReason
    guarantee: Guarantee
    requested: tuple[float, ...] | None
    evaluations: int
    bound_evaluations: int
    generations: int
    seed: int
    history: tuple[Snapshot, ...]
    failures: tuple[Failure, ...]
    least_violating: tuple[float, ...] | None
    notes: tuple[str, ...]
    constraints: tuple[Constraint, ...] | None = None
    convergence: Convergence | None = None
    # A resumed run equals an unbroken one, though it may have taken recorded values on trust.
    unchecked: int = field(default=0, compare=False)

    def __post_init__(self) -> None:
        self.X.flags.writeable = self.F.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record):
            return NotImplemented
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self) if each.compare)
        return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in pairs)

    def __len__(self) -> int:
        return len(self.F)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<Result: {len(self)} designs, {self.stop_reason}, guarantee {self.guarantee.kind}>"

    def __str__(self) -> str:
        goals = ", ".join(f"{way} {name}" for name, way in zip(self.objectives, self.directions, strict=True))
        boxes = f", {_counted(self.bound_evaluations, 'box', 'boxes')} bounded" * bool(self.bound_evaluations)
        trust = f"Assumes: the function still gives the {self.unchecked:,} recorded values, which were not all checked."
        lines = [
            f"{self.method} found {_counted(len(self), 'design')} ({goals}).",
            f"{_ENDINGS[self.stop_reason]} after {_counted(self.generations, 'generation')}: "
            f"{_counted(self.evaluations, 'evaluation')}{boxes}, seed {self.seed}.",
            str(self.guarantee),
            *[trust] * bool(self.unchecked and self.guarantee.kind != Kind.NONE),
            *self.notes,
        ]
        if self.least_violating is not None:
            values = zip(self.variables, self.least_violating, strict=True)
            lines.append(f"Least violating design: {', '.join(f'{name} = {x:.10g}' for name, x in values)}.")
        return "\n".join(lines)

    def columns(self) -> dict[str, list[Any]]:
        """Variables, then objectives, by name; integer variables hold ints."""
        table: dict[str, list[Any]] = {
            name: (column.astype(np.int64) if name in self.integers else column).tolist()
            for name, column in zip(self.variables, self.X.T, strict=True)
        }
        for name, column in zip(self.objectives, self.F.T, strict=True):
            table[f"{name} (objective)" if name in table else name] = column.tolist()
        return table


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
