"""A result's columns and headline as plots, pages and picks need them. Text is turned into positions."""

import numbers
from dataclasses import dataclass

import numpy as np

from epsga.results.guarantee import Kind, chance_text, epsilon_text
from epsga.results.record import Record
from grids.arrays import Floats


@dataclass(frozen=True, eq=False)
class Column:
    """`role` is variable, min, max or extra. In a column of text, `values` are positions among the `labels`."""

    name: str
    role: str
    values: Floats
    labels: list[str] | None
    whole: bool

    @property
    def is_objective(self) -> bool:
        return self.role in ("min", "max")

    @property
    def title(self) -> str:
        return f"{self.name} ({self.role})" if self.is_objective else self.name


def columns_of(result: Record) -> list[Column]:
    table = result.columns()
    roles = ["variable"] * len(result.variables) + list(result.directions)
    roles += ["extra"] * (len(table) - len(roles))
    return [_column(name, role, cells) for (name, cells), role in zip(table.items(), roles, strict=True)]


def _column(name: str, role: str, cells: list[object]) -> Column:
    kinds = set(map(type, cells)) - {type(None)}
    if bool not in kinds and all(issubclass(kind, numbers.Real) for kind in kinds):
        return Column(name, role, np.array(cells, dtype=float), None, kinds == {int})
    texts = ["" if cell is None else str(cell) for cell in cells]
    positions = {label: position for position, label in enumerate(sorted(set(texts)))}
    return Column(name, role, np.array([positions[text] for text in texts], dtype=float), list(positions), True)


def cell_text(value: object, digits: int = 6) -> str:
    """Whole numbers and text in full, other numbers to `digits` digits."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "" if value is None else str(value)


def headline(result: Record) -> str:
    guarantee = result.guarantee
    status = {
        Kind.PROVED: "proved",
        Kind.PROBABLE: f"with probability {chance_text(guarantee.probability or 0)}",
        Kind.SAMPLED: "sampled, not proved,",
        Kind.NONE: "no guarantee",
    }[guarantee.kind]
    if guarantee.epsilon is not None:
        status += f" within {epsilon_text(result.objectives, guarantee.epsilon)}"
    elif guarantee.kind in (Kind.PROVED, Kind.PROBABLE) and len(result):
        status += " minimal on the lattice"
    return f"{len(result):,} design{'s' * (len(result) != 1)}: {status.rstrip(',')}"
