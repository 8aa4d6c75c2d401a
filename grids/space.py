"""Variables, and the box of designs that they span."""

from collections.abc import Iterable, Mapping

import numpy as np

from grids.arrays import Flags, Floats
from grids.errors import InputError, InputTypeError, shown
from grids.variables import LARGEST_INTEGER, Choice, Integer, Real, Variable, VariableLike, Vector, as_variable

__all__ = ["LARGEST_INTEGER", "Choice", "Integer", "Real", "Space", "Variable", "VariableLike", "Vector"]


class Space:
    """Named variables in order. Unnamed ones are called x1, x2, ... Each element of a vector has its own axis."""

    def __init__(self, variables: Mapping[str, VariableLike] | Iterable[VariableLike]) -> None:
        if isinstance(variables, str) or not isinstance(variables, Iterable):
            raise InputTypeError(
                f"variables must be a dict such as {{'x': (0, 1)}} or a list of pairs, got {shown(variables)}."
            )
        if not isinstance(variables, Mapping):
            variables = {f"x{number}": given for number, given in enumerate(variables, 1)}
        if not variables:
            raise InputError("variables is empty; give at least one, such as {'x': (0, 1)}.")
        for name in variables:
            if not isinstance(name, str) or not name.strip():
                raise InputTypeError(f"A variable's name must be text, got {shown(name)}.")
        self.declared: dict[str, int | range] = {}
        """The axis of each variable that the user named, or the axes of a vector."""
        columns: dict[str, Variable] = {}
        for name, given in variables.items():
            variable, start = as_variable(name, given), len(columns)
            if isinstance(variable, Vector):
                added = {f"{name}[{k}]": element for k, element in enumerate(variable.elements)}
                self.declared[name] = range(start, start + len(added))
            else:
                added, self.declared[name] = {name: variable}, start
            if taken := [column for column in added if column in columns]:
                raise InputError(f"{taken[0]!r} names both a variable and an element of a vector; rename one of them.")
            columns |= added
        self.names: tuple[str, ...] = tuple(columns)
        self.variables = tuple(columns.values())
        self.low: Floats = np.array([variable.low for variable in self.variables], dtype=float)
        self.high: Floats = np.array([variable.high for variable in self.variables], dtype=float)
        self.integer: Flags = np.array([isinstance(variable, Integer) for variable in self.variables])
        self.continuous: Flags = np.array([isinstance(v, Real) and v.low < v.high for v in self.variables])
        self.listed: dict[int, Floats] = {
            axis: np.array(variable.values)
            for axis, variable in enumerate(self.variables)
            if isinstance(variable, Choice)
        }
        self.labels: dict[int, tuple[str, ...]] = {
            axis: variable.labels
            for axis, variable in enumerate(self.variables)
            if isinstance(variable, Choice) and variable.labels is not None
        }
        self.unordered: Flags = np.array([axis in self.labels for axis in range(len(self.names))])
        """Where values are positions of labels, so that neighbours are no more alike than any others."""
        self.whole: Flags = self.integer | (~self.continuous & (self.low % 1 == 0))
        for axis, values in self.listed.items():
            self.whole[axis] = not np.any(values % 1)

    def __len__(self) -> int:
        return len(self.names)

    def summary(self) -> str:
        """The names of the columns, with each vector as its first and last."""
        return ", ".join(
            name if isinstance(axes, int) else f"{name}[0] to {name}[{len(axes) - 1}]"
            for name, axes in self.declared.items()
        )

    def snap(self, X: Floats) -> Floats:
        """The nearest allowed design to each row."""
        snapped = np.minimum(np.maximum(X, self.low), self.high)
        if self.integer.any():
            snapped[:, self.integer] = np.rint(snapped[:, self.integer]) + 0.0
        for axis, values in self.listed.items():
            snapped[:, axis] = values[np.searchsorted((values[1:] + values[:-1]) / 2, snapped[:, axis])]
        return snapped

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent uniform designs; the values of a discrete variable are equally likely."""
        X = np.minimum(self.low + rng.random((count, len(self))) * (self.high - self.low), self.high)
        for axis in np.flatnonzero(self.integer):
            X[:, axis] = rng.integers(int(self.low[axis]), int(self.high[axis]) + 1, count)
        for column, values in self.listed.items():
            X[:, column] = rng.choice(values, count)
        return X

    def describe(self, x: Floats) -> str:
        """One design as `x = 0.5, n = 2`, with every digit needed to reproduce it."""
        values = [repr(value).removesuffix(".0") for value in x.tolist()]
        for axis, labels in self.labels.items():
            if x[axis] in self.listed[axis]:
                values[axis] = labels[int(x[axis])]
        return ", ".join(f"{name} = {value}" for name, value in zip(self.names, values, strict=True))
