"""A design as its user thinks of it: whole numbers, labels and vectors by name."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epsga.tables.headers import same_name
from grids.arrays import Floats, as_floats
from grids.errors import InputError, near_miss, shown
from grids.space import Choice, Space

if TYPE_CHECKING:
    from epsga.tables.whole import WholeTable


class Label(str):
    """The name of a catalogue's row, with the row's properties as attributes."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the row {str(self)!r} has no property {name!r}. {near_miss(name, vars(self))}")


def label_at(choice: Choice, position: int) -> str:
    assert choice.labels is not None
    if choice.properties is None:
        return choice.labels[position]
    label = Label(choice.labels[position])
    vars(label).update({name: values[position] for name, values in choice.properties})
    return label


def holds_ints(space: Space, axis: int) -> bool:
    """An Integer, or a Choice of whole numbers."""
    is_listed = axis in space.listed and space.whole[axis] and max(-space.low[axis], space.high[axis]) < 2**53
    return bool(space.integer[axis] or is_listed)


def design_by_name(space: Space, x: Floats) -> dict[str, Any]:
    """Plain Python values; a vector is an array, or a list if it holds labels."""

    def plain(axis: int) -> Any:
        if isinstance(variable := space.variables[axis], Choice) and variable.labels:
            return label_at(variable, int(_checked_positions(space, axis, x[[axis]])[0]))
        return int(x[axis]) if holds_ints(space, axis) and x[axis] % 1 == 0 else float(x[axis])

    design = {}
    for name, axes in space.declared.items():
        if isinstance(axes, int):
            design[name] = plain(axes)
        elif space.continuous[axes[0]]:
            design[name] = x[axes]
        else:
            cells = [plain(axis) for axis in axes]
            design[name] = cells if axes[0] in space.labels else np.array(cells)
    return design


def columns_by_name(space: Space, X: Floats) -> dict[str, Any]:
    """For many designs at once: an array for each variable, with a row for each design."""
    columns = {}
    for name, axes in space.declared.items():
        first, values = axes if isinstance(axes, int) else axes[0], X[:, axes].copy()
        if first in space.labels:
            columns[name] = np.array(space.labels[first])[_checked_positions(space, first, values)]
        else:
            columns[name] = values.astype(np.int64) if holds_ints(space, first) and not np.any(values % 1) else values
    return columns


def _checked_positions(space: Space, axis: int, values: Floats) -> Any:
    if len(wrong := values[~np.isin(values, space.listed[axis])]):
        raise InputError(
            f"{space.names[axis]} must be a label's position, 0 to {space.high[axis]:g}; got {wrong[0]:g}."
        )
    return values.astype(np.int64)


def positions(labels: Sequence[str], cells: Iterable[object], places: Iterable[str]) -> list[int]:
    """Of labels as people type them: the letter case matters only where it tells two apart."""
    exact, loose = {label: k for k, label in enumerate(labels)}, dict[str, int | None]()
    for position, label in enumerate(labels):
        loose[same_name(label)] = None if same_name(label) in loose else position
    found = []
    for cell, place in zip(cells, places, strict=False):
        if (position_or_none := exact.get(str(cell), loose.get(same_name(str(cell))))) is None:
            raise InputError(f"{place}: there is no label {shown(str(cell))}. {near_miss(str(cell), labels)}")
        found.append(position_or_none)
    return found


def as_numbers(space: Space, axis: int, source: str, cells: Any) -> Floats:
    """A variable's value or column. Text is a label, and a number stays a position."""
    column = np.array(cells, dtype=object)
    if axis in space.labels:
        texts = [k for k, cell in enumerate(column.flat) if isinstance(cell, str)]
        places = (f"{space.names[axis]} in {source}" for _ in texts)
        column.flat[texts] = positions(space.labels[axis], column.flat[texts], places)
        cells = column.tolist()
    return as_floats(f"{space.names[axis]} in {source}", cells)


def table_designs(space: Space, table: "WholeTable") -> Floats:
    """From a table that has the variables' columns in order, with labels as text."""
    X, plain = np.empty((len(table.cells), len(space))), np.flatnonzero(~space.unordered).tolist()
    X[:, plain] = table.numbers(plain)
    for axis, labels in space.labels.items():
        places = (f"{table.name}, line {line}, column {space.names[axis]}" for line in table.lines)
        X[:, axis] = positions(labels, table.column(axis), places)
    return X


def with_elements(space: Space, given: Mapping[Any, Any], source: str) -> dict[Any, Any]:
    """Where a vector is given whole, as w, its columns w[0], w[1], ... are added."""
    columns = dict(given)
    for name, axes in space.declared.items():
        if isinstance(axes, range) and name in given and space.names[axes[0]] not in given:
            cells = np.array(list(given[name]) if np.ndim(given[name]) else given[name], dtype=object)
            if cells.shape[-1:] != (len(axes),):
                raise InputError(
                    f"{name} in {source} needs {len(axes)} values for each design, got shape {cells.shape}."
                )
            columns |= {space.names[axis]: cells[..., k].tolist() for k, axis in enumerate(axes)}
    return columns


def without_labels(space: Space, rows: Any, source: str) -> Any:
    """One design or rows of them, with positions in place of any labels."""
    if not space.labels:
        return rows
    cells = np.array(rows, dtype=object)
    if len(space) == 1:
        return as_numbers(space, 0, source, cells)
    if cells.shape[-1:] != (len(space),):
        return rows
    return np.stack([as_numbers(space, axis, source, cells[..., axis].tolist()) for axis in range(len(space))], axis=-1)
