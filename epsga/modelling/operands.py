"""What a name in a formula can stand for, and what `.name`, `[index]` and calls make of it.

Errors here say what is wrong; the parser adds where.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from grids.bounds.intervals import Ranges
from grids.errors import InputError, near_miss, shown
from grids.formulas import arrays
from grids.formulas.arrays import Cells, Value, shape_text
from grids.formulas.calls import ARITIES, call
from grids.formulas.tape import Tape
from grids.space import Choice, Space

FUNCTIONS = tuple(dict.fromkeys([*ARITIES, *arrays.REDUCTIONS, *arrays.OF_A_VECTOR, "len"]))


@dataclass(frozen=True)
class Labelled:
    """A variable whose values are labels, or a vector of such. `positions` are no quantities."""

    name: str
    positions: Value
    choice: Choice


@dataclass(frozen=True)
class DataTable:
    """Columns of numbers by name. `cells` are all of them together, unless the table also holds text."""

    name: str
    columns: Mapping[str, Value]
    cells: Value | None


Operand = Value | Labelled | DataTable | str
"""A str is a label or a column's name in quotes."""


def numeric(operand: Operand) -> Value:
    if isinstance(operand, int | np.ndarray):
        return operand
    if isinstance(operand, str):
        raise InputError(f"text such as {shown(operand)} can only be compared with a Choice of labels, by == or !=")
    if isinstance(operand, Labelled):
        name, choice = operand.name, operand.choice
        example = (
            f"Take a property, as in {name}.{choice.properties[0][0]}, or compare" if choice.properties else "Compare"
        )
        raise InputError(
            f"{name} is a label, not a number. {example} it, as in {name} == {(choice.labels or '?')[0]!r}"
        )
    if operand.cells is None:
        raise InputError(
            f"{operand.name} is no matrix of numbers: it has text, or columns of unequal length. "
            f"Take one of its columns: {shown([*operand.columns])}"
        )
    return operand.cells


class Operands:
    """The operations that depend on what kind of thing an operand is. `space` is None if there are no variables."""

    def __init__(self, tape: Tape, space: Space | None) -> None:
        self.tape, self._space = tape, space

    @cached_property
    def _ranges(self) -> Ranges:
        assert self._space is not None
        return Ranges(self.tape, self._space)

    def attribute(self, operand: Operand, name: str) -> Operand:
        if isinstance(operand, Labelled):
            return self._property(operand, name)
        if isinstance(operand, DataTable) and (name != "T" or name in operand.columns):
            if name not in operand.columns:
                advice = near_miss(name, operand.columns)
                raise InputError(f"{operand.name} has no column of numbers called {name!r}. {advice}")
            return operand.columns[name]
        value = numeric(operand)
        if name != "T" or not isinstance(value, np.ndarray):
            raise InputError(f"only a catalogue, or a table with a header, takes '.' and a name such as {name}")
        return value.T

    def _property(self, variable: Labelled, name: str) -> Value:
        properties = dict(variable.choice.properties or ())
        if name not in properties:
            advice = near_miss(name, properties) if properties else "Give its Choice a row of them for each label."
            raise InputError(f"{variable.name} has no property {name!r}. {advice}")
        if isinstance(properties[name][0], str):
            raise InputError(f"{variable.name}.{name} is text, such as {shown(properties[name][0])}, not a number")
        cells = arrays.constants(properties[name]).tolist()

        def of(axis: int) -> int:
            node = arrays.look_up(self.tape, axis, cells)
            if self.tape.axes[node]:
                self.tape.labels.setdefault(node, f"{self.tape.names[axis]}.{name}")
            return node

        return arrays.elementwise(self.tape, of, variable.positions)

    def indexed(self, operand: Operand, keys: Sequence[Operand | slice]) -> Operand:
        if len(keys) == 1 and isinstance(keys[0], str):
            return self.attribute(operand, keys[0])
        if isinstance(operand, Labelled):
            picked = self._picked(operand.positions, keys)
            if not set(arrays.nodes_of(self.tape, picked)) <= set(arrays.nodes_of(self.tape, operand.positions)):
                raise InputError(f"the labels of {operand.name} can be indexed only by constants")
            return Labelled(operand.name, picked, operand.choice)
        return self._picked(numeric(operand), keys)

    def _picked(self, cells: Value, keys: Sequence[Operand | slice]) -> Value:
        if not isinstance(cells, np.ndarray) or len(keys) > cells.ndim:
            raise InputError(
                f"{len(keys)} {'index is' if len(keys) == 1 else 'indices are'} too many for {shape_text(cells)}"
            )
        indices = [key.positions if isinstance(key, Labelled) else key for key in keys]
        if sum(index.ndim for index in indices if isinstance(index, np.ndarray)) > 1:
            raise InputError("only one index can be a vector, and none a matrix")
        picked: Any = cells
        # From the last axis, so that the numbers of the others stay as they are.
        for axis, key in reversed(list(enumerate(keys))):
            if isinstance(key, slice):
                picked = picked[(slice(None),) * axis + (key,)]
                continue
            if isinstance(key, Labelled) and len(key.choice.values) != picked.shape[axis]:
                count = len(key.choice.values)
                raise InputError(f"{key.name} has {count} labels, which does not fit the shape {cells.shape}")
            index = key.positions if isinstance(key, Labelled) else numeric(key)
            taken = [self._taken(np.moveaxis(picked, axis, -1), node) for node in arrays.nodes_of(self.tape, index)]
            picked = np.stack(taken, axis) if isinstance(index, np.ndarray) else taken[0]
        if not picked.size:
            raise InputError(f"the slice leaves nothing of the shape {cells.shape}")
        return arrays.as_value(self.tape, picked)

    def _taken(self, cells: Cells, index: int) -> Cells:
        """Along the last axis."""
        tape, length = self.tape, cells.shape[-1]
        if not tape.axes[index]:
            if not -length <= (position := self.whole_number(index, "an index")) < length:
                raise InputError(f"the index {position} is outside 0 to {length - 1}; the first element is [0]")
            return cells[..., position]
        low, high = self._ranges(index)
        if not tape.whole[index] or not -1 < low <= high < length:
            raise InputError(f"an index that depends on variables must be whole and stay within 0 to {length - 1}")
        lines = cells.reshape(-1, length).tolist()
        return arrays.cells_of((arrays.look_up(tape, index, line) for line in lines), cells.shape[:-1])

    def whole_number(self, operand: Operand, what: str) -> int:
        value = self.tape.literal(operand) if isinstance(operand, int) else None
        if value is None or value.denominator != 1:
            raise InputError(f"{what} must be a constant whole number")
        return value.numerator

    def sides(self, relation: str, left: Operand, right: Operand) -> tuple[Value, Value]:
        """Of a comparison, in which labels are compared by their positions."""
        for first, second in ((left, right), (right, left)):
            if not isinstance(first, Labelled) or relation not in ("==", "!="):
                continue
            labels = first.choice.labels or ()
            if isinstance(second, Labelled):
                if second.choice.labels != labels:
                    raise InputError(
                        f"{first.name} and {second.name} can be compared only if they list the same labels"
                    )
                return first.positions, second.positions
            if isinstance(second, str):
                if second not in labels:
                    raise InputError(f"{first.name} has no label {second!r}. {near_miss(second, labels)}")
                return first.positions, self.tape.number(labels.index(second))
        return numeric(left), numeric(right)

    def called(self, name: str, operands: Sequence[Operand]) -> Value:
        tape, first = self.tape, operands[0]
        if name == "len" and isinstance(first, Labelled):
            operands = [first.positions, *operands[1:]]
        elif name == "len" and isinstance(first, DataTable) and first.cells is None:
            operands = [*list(first.columns.values())[:1], *operands[1:]]
        cells, *others = values = [numeric(operand) for operand in operands]
        if name in ARITIES and (others or name not in arrays.REDUCTIONS or not isinstance(cells, np.ndarray)):
            if (arity := ARITIES[name]) is not None and len(values) != arity:
                raise InputError(f"{name} takes {arity} argument{'s' * (arity > 1)}, got {len(values)}")
            return arrays.elementwise(tape, partial(call, tape, name), *values)
        if not isinstance(cells, np.ndarray):
            raise InputError(f"{name} takes a vector, got a single number. Several make one as {name}([a, b])")
        takes_an_axis = name in arrays.REDUCTIONS and name != "norm" and cells.ndim == 2
        if len(others) > takes_an_axis:
            raise InputError(
                f"{name} takes one vector{', or a matrix and an axis' * takes_an_axis}, got {len(values)} arguments"
            )
        if name in arrays.REDUCTIONS:
            axis = self.whole_number(others[0], "the axis") if others else None
            if axis not in (None, 0, 1):
                raise InputError(f"the axis is 0, down each column, or 1, along each row; got {axis}")
            return arrays.reduced(tape, name, cells, axis)
        if name == "len":
            return tape.number(len(cells))
        if cells.ndim != 1:
            raise InputError(f"{name} takes a vector, got shape {cells.shape}")
        return arrays.OF_A_VECTOR[name](tape, cells)
