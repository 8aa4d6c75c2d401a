"""What a run returns."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from epsga.extras import require
from epsga.files.writing import write_atomically, write_csv
from epsga.objectives import PerObjective
from epsga.results import stored
from epsga.results.picking import Design, Limits, pick
from epsga.results.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath = str | PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """A front and a true statement about it.

    Row i of `F` holds the objectives of row i of `X`, in the user's signs. `evaluations` counts points
    evaluated and `bound_evaluations` boxes bounded. `requested` is the ε that was asked for; the one
    reached is in `guarantee`. `least_violating` is set when no feasible design was found. `convergence`
    says how far the front still moved. `unchecked` counts a checkpoint's values that were taken on trust.
    A label is its position in `X`, and `labels` lists them by variable. `extras` holds further quantities by name.
    """

    def pick(self, weights: PerObjective | None = None, *, knee: bool = False, limits: Limits | None = None) -> Design:
        """One design: by `weights` (default equal) on objectives scaled to their ranges, or the `knee`.

        `limits` gives the worst acceptable value, or a (low, high) pair, of some objectives by name.
        """
        return pick(self, weights, knee, limits)

    def plot(self, path: FilePath | None = None, *, kind: str = "front") -> "Figure":
        """A matplotlib figure, also saved to any `path`: front, pairs, parallel, surface, designs or history."""
        from epsga.results.plots import plot

        return plot(self, path, kind)

    def report(self, path: FilePath) -> None:
        """Write one offline page with linked views of the front, the designs and their constraints."""
        from epsga.results.report import report

        write_atomically(path, report(self))

    def to_pandas(self) -> Any:
        """A DataFrame of the variables, objectives and extras."""
        return require("pandas", "DataFrames").DataFrame(self.columns())

    def _repr_html_(self) -> str:
        from epsga.results.report import fragment

        return fragment(self)

    def save(self, path: FilePath) -> None:
        """Write everything as versioned JSON, which `epsga.load` reads back bit for bit."""
        write_atomically(path, stored.as_json(self) + "\n")

    def to_csv(self, path: FilePath) -> None:
        """Write the variables, objectives and extras, one design in each row."""
        write_csv(path, self.columns())


def load(path: FilePath) -> Result:
    """The result that `Result.save` or `epsga run --output FILE.json` wrote, bit for bit."""
    return Result(**vars(stored.read_record(path)))
