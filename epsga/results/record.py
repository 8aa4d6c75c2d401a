"""The data of a finished run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from epsga.modelling.tracing.hint import HINT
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
    StopReason.RESOLUTION: "Could get no further",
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
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    extras: dict[str, tuple[float | str | None, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.X.flags.writeable = self.F.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record):
            return NotImplemented
        pairs = zip(self._compared(), other._compared(), strict=True)
        return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in pairs)

    def _compared(self) -> list[Any]:
        """The hint at tracing depends on how a function is wrapped, and says nothing of the run."""
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        return list((values | {"notes": [note for note in self.notes if note != HINT]}).values())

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
            lines.append(
                f"Least violating design: {design_text(self.variables, self.labels, self.least_violating, 10)}."
            )
        return "\n".join(lines)

    def columns(self) -> dict[str, list[Any]]:
        """Variables, then objectives, then extras, by name. Integer variables hold ints, and labels are text."""
        table: dict[str, list[Any]] = {
            name: (column.astype(np.int64) if name in self.integers else column).tolist()
            for name, column in zip(self.variables, self.X.T, strict=True)
        }
        for name, labels in self.labels.items():
            table[name] = [labels[int(position)] for position in table[name]]
        for name, column in zip(self.objectives, self.F.T, strict=True):
            table[f"{name} (objective)" if name in table else name] = column.tolist()
        return table | {
            f"{name} (extra)" if name in table else name: list(cells) for name, cells in self.extras.items()
        }


def design_text(names: Sequence[str], labels: Mapping[str, Sequence[str]], x: Sequence[float], digits: int) -> str:
    return ", ".join(
        f"{name} = {labels[name][int(value)]}" if name in labels else f"{name} = {value:.{digits}g}"
        for name, value in zip(names, x, strict=True)
    )


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
