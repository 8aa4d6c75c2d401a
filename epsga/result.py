"""What a run returns."""

from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from epsga.choosing import Design, Limits, pick
from epsga.extras import require
from epsga.files.writing import write_atomically, write_csv
from epsga.guarantee import Guarantee
from epsga.history import Snapshot
from epsga.problem import PerObjective
from grids.arrays import Floats
from stopping import StopReason

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath = str | PathLike[str]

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
class Result:
    """A front and a true statement about it.

    Row i of `F` holds the objectives of row i of `X`, in the user's signs. `evaluations` counts points
    evaluated and `bound_evaluations` boxes bounded. `requested` is the ε that was asked for; the one
    reached is in `guarantee`. `least_violating` is set when no feasible design was found.
    """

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

    def __post_init__(self) -> None:
        self.X.flags.writeable = self.F.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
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
        lines = [
            f"{self.method} found {_counted(len(self), 'design')} ({goals}).",
            f"{_ENDINGS[self.stop_reason]} after {_counted(self.generations, 'generation')}: "
            f"{_counted(self.evaluations, 'evaluation')}{boxes}, seed {self.seed}.",
            str(self.guarantee),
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

    def pick(self, weights: PerObjective | None = None, *, knee: bool = False, limits: Limits | None = None) -> Design:
        """One design: by `weights` (default equal) on objectives scaled to their ranges, or the `knee`.

        `limits` gives the worst acceptable value, or a (low, high) pair, of some objectives by name.
        """
        return pick(self, weights, knee, limits)

    def plot(self, path: FilePath | None = None, *, kind: str = "front") -> "Figure":
        """A matplotlib figure, also saved if a `path` is given: front, pairs, parallel, designs or history."""
        from epsga.views.plots import plot

        return plot(self, path, kind)

    def report(self, path: FilePath) -> None:
        """Write one self-contained HTML page with the guarantee, plots and a sortable table."""
        from epsga.views.html import report

        write_atomically(path, report(self))

    def to_pandas(self) -> Any:
        """A DataFrame of the variables and objectives."""
        return require("pandas", "DataFrames").DataFrame(self.columns())

    def _repr_html_(self) -> str:
        from epsga.views.html import fragment

        return fragment(self)

    def save(self, path: FilePath) -> None:
        """Write everything as versioned JSON, which `epsga.load` reads back bit for bit."""
        from epsga.files.stored import save

        save(self, path)

    def to_csv(self, path: FilePath) -> None:
        """Write the variables and objectives, one design in each row."""
        write_csv(path, self.columns())


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
