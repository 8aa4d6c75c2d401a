"""How much room each returned design leaves in each constraint."""

from dataclasses import dataclass
from typing import Any

from grids.checks import finite

# Designs of an ε-front stop a little short of the boundaries on which the true front lies.
TIGHT_SHARE = 0.02


@dataclass(frozen=True)
class Constraint:
    """`slack[i]` is how far design i is from breaking the constraint, in its own units; None if not known.

    `scale` is a typical distance from the limit across the space, by which a slack is called small or large.
    """

    name: str
    equality: bool
    scale: float
    slack: tuple[float | None, ...]

    def is_tight(self, index: int) -> bool:
        """Whether design `index` is at the limit, to within 2% of `scale`. An equality always is."""
        slack = self.slack[index]
        return self.equality or (slack is not None and slack <= TIGHT_SHARE * self.scale)


def stored_constraints(entries: Any, designs: int) -> tuple[Constraint, ...] | None:
    """From a result file, in which None stands for a run that did not record them."""
    if entries is None:
        return None
    return tuple(_stored_constraint(entry, designs) for entry in entries)


def _stored_constraint(entry: Any, designs: int) -> Constraint:
    if not isinstance(entry, dict) or not isinstance(entry["slack"], list) or len(entry["slack"]) != designs:
        raise ValueError(f"each constraint needs a name, a scale and a slack for each of the {designs} designs.")
    slack = tuple(None if value is None else finite("a constraint's slack", value) for value in entry["slack"])
    return Constraint(
        str(entry["name"]), bool(entry["equality"]), finite("a constraint's scale", entry["scale"]), slack
    )
