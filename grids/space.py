"""Variables, and the box of designs that they span."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from grids.arrays import Flags, Floats
from grids.checks import finite, whole
from grids.errors import InputError, InputTypeError, shown

_LARGEST_BOUND = 1e290
LARGEST_INTEGER = 2**52


def _check_range(low: float, high: float, largest: float) -> None:
    if low > high:
        raise InputError(f"The lower bound {low:g} is above the upper bound {high:g}; swap them.")
    if max(-low, high) > largest:
        raise InputError(f"Bounds must lie within ±{largest:g}, got {low:g} and {high:g}; rescale.")


@dataclass(frozen=True)
class Real:
    """Every real number from `low` to `high`. Users write it as a pair."""

    low: float
    high: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", finite("The lower bound", self.low))
        object.__setattr__(self, "high", finite("The upper bound", self.high))
        _check_range(self.low, self.high, _LARGEST_BOUND)


@dataclass(frozen=True)
class Integer:
    """Every whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", whole("An Integer's lower bound", self.low, minimum=None))
        object.__setattr__(self, "high", whole("An Integer's upper bound", self.high, minimum=None))
        _check_range(finite("A bound", self.low), finite("A bound", self.high), LARGEST_INTEGER)


@dataclass(frozen=True, init=False)
class Choice:
    """One of the listed numbers."""

    values: tuple[float, ...]

    def __init__(self, values: Iterable[float]) -> None:
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputTypeError(f"Choice takes a list of numbers such as [1.5, 2], got {shown(values)}.")
        listed = sorted({finite("Each value of a Choice", value) for value in values})
        if not listed:
            raise InputError("Choice needs at least one value, got none.")
        _check_range(listed[0], listed[-1], _LARGEST_BOUND)
        object.__setattr__(self, "values", tuple(listed))

    @property
    def low(self) -> float:
        return self.values[0]

    @property
    def high(self) -> float:
        return self.values[-1]


Variable = Real | Integer | Choice
VariableLike = Variable | Sequence[float]


def _variable(name: str, given: object) -> Variable:
    if isinstance(given, Variable):
        return given
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputTypeError(
            f"Variable {name!r} must be (low, high), Integer(low, high) or Choice([...]), got {shown(given)}."
        )
    try:
        return Real(*pair)
    except InputError as error:
        raise type(error)(f"Variable {name!r}: {error}") from None


class Space:
    """Named variables in order. Unnamed ones are called x1, x2, ..."""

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
        self.names: tuple[str, ...] = tuple(variables)
        self.variables = tuple(_variable(name, given) for name, given in variables.items())
        self.low: Floats = np.array([variable.low for variable in self.variables], dtype=float)
        self.high: Floats = np.array([variable.high for variable in self.variables], dtype=float)
        self.integer: Flags = np.array([isinstance(variable, Integer) for variable in self.variables])
        self.continuous: Flags = np.array([isinstance(v, Real) and v.low < v.high for v in self.variables])
        self.listed: dict[int, Floats] = {
            axis: np.array(variable.values)
            for axis, variable in enumerate(self.variables)
            if isinstance(variable, Choice)
        }
        self.whole: Flags = self.integer | (~self.continuous & (self.low % 1 == 0))
        for axis, values in self.listed.items():
            self.whole[axis] = not np.any(values % 1)

    def __len__(self) -> int:
        return len(self.names)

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
        values = (repr(value).removesuffix(".0") for value in x.tolist())
        return ", ".join(f"{name} = {value}" for name, value in zip(self.names, values, strict=True))
