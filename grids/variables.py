"""The kinds of variable."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grids.checks import finite, whole
from grids.errors import InputError, InputTypeError, shown

_LARGEST_BOUND = 1e290
LARGEST_INTEGER = 2**52
MAX_VECTOR = 10_000
MAX_LABELS = 10_000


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


@dataclass(frozen=True, init=False, repr=False)
class Choice:
    """One of the listed numbers, one of the listed labels, or one row of a catalogue.

    A catalogue is a dict from each label to its properties, or a DataFrame indexed by the labels. In a design,
    a label is its position.

    >>> Choice({"steel": {"E": 200}, "oak": {"E": 11}}).properties
    (('E', (200.0, 11.0)),)
    """

    values: tuple[float, ...]
    labels: tuple[str, ...] | None
    properties: tuple[tuple[str, tuple[float | str, ...]], ...] | None
    """Each property's name, with its value for each label."""

    def __init__(self, values: Iterable[float] | Iterable[str] | Mapping[str, Mapping[str, float | str]]) -> None:
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputTypeError(f"Choice takes a list such as [1.5, 2] or ['bus', 'plane'], got {shown(values)}.")
        items, rows = _items_and_rows(values)
        if not items:
            raise InputError("Choice needs at least one value, got none.")
        labels = None
        if rows is not None or all(isinstance(item, str) for item in items):
            labels = _labels(items)
            listed = [float(position) for position in range(len(labels))]
        else:
            listed = sorted({finite("Each value of a Choice, unless all are labels,", item) for item in items})
        _check_range(listed[0], listed[-1], _LARGEST_BOUND)
        object.__setattr__(self, "values", tuple(listed))
        object.__setattr__(self, "labels", labels)
        object.__setattr__(self, "properties", None if rows is None else _properties(items, rows))

    def __repr__(self) -> str:
        return f"Choice(values={self.values})" if self.labels is None else f"Choice(labels={self.labels})"

    @property
    def low(self) -> float:
        return self.values[0]

    @property
    def high(self) -> float:
        return self.values[-1]


def _items_and_rows(given: Any) -> tuple[list[Any], list[Any] | None]:
    if hasattr(given, "columns") and hasattr(given, "index"):
        return [str(label) for label in given.index], given.to_dict("records")
    if isinstance(given, Mapping):
        return list(given), list(given.values())
    # The order of a set of texts changes from process to process.
    return sorted(given, key=str) if isinstance(given, set | frozenset) else list(given), None


def _labels(items: list[Any]) -> tuple[str, ...]:
    if len(items) > MAX_LABELS:
        raise InputError(f"A Choice has at most {MAX_LABELS:,} labels, got {len(items):,}.")
    for item in items:
        if not isinstance(item, str) or not item.strip():
            raise InputTypeError(f"Each label of a Choice must be text that is not blank, got {shown(item)}.")
    label, count = Counter(item.strip() for item in items).most_common(1)[0]
    if count > 1:
        raise InputError(f"The label {shown(label)} appears {count} times; give each its own name.")
    return tuple(map(str, items))


def _properties(labels: list[str], rows: list[Any]) -> tuple[tuple[str, tuple[float | str, ...]], ...]:
    for label, row in zip(labels, rows, strict=True):
        if not isinstance(row, Mapping) or not all(isinstance(name, str) for name in row):
            raise InputTypeError(f"The row {label!r} must be named properties, as in {{'E': 200}}; got {shown(row)}.")
        if odd := sorted(row.keys() ^ rows[0].keys()):
            raise InputError(f"Only one of the rows {labels[0]!r} and {label!r} has {odd[0]!r}; give it to every row.")

    def column(name: str) -> tuple[float | str, ...]:
        if all(isinstance(row[name], str) for row in rows):
            return tuple(row[name] for row in rows)
        return tuple(finite(f"{name} of {label!r}", row[name]) for label, row in zip(labels, rows, strict=True))

    return tuple((name, column(name)) for name in rows[0])


Variable = Real | Integer | Choice


@dataclass(frozen=True, init=False, repr=False)
class Vector:
    """`size` variables under one name: a vector w has the columns w[0], w[1], ...

    `low` and `high` are numbers, or one number for each element; with `integer` the values are whole.
    In place of both, an `Integer` or a `Choice` gives the values of every element.

    >>> Vector(2, 0, [1, 5], integer=True).elements
    (Integer(low=0, high=1), Integer(low=0, high=5))
    """

    elements: tuple[Variable, ...]

    def __init__(
        self,
        size: int,
        low: float | Iterable[float] | Variable,
        high: float | Iterable[float] | None = None,
        *,
        integer: bool = False,
    ) -> None:
        size = whole("A Vector's size", size)
        if size > MAX_VECTOR:
            raise InputError(f"A Vector has at most {MAX_VECTOR:,} elements, got {size:,}.")
        if not isinstance(integer, bool | np.bool_):
            raise InputTypeError(f"integer must be True or False, got {shown(integer)}.")
        if isinstance(low, Variable) and high is None and not integer:
            elements = (low,) * size
        else:
            ends = _for_each("lower", low, size), _for_each("upper", high, size)
            elements = tuple(map(Integer if integer else Real, *ends))
        object.__setattr__(self, "elements", elements)

    def __repr__(self) -> str:
        alike = len(set(self.elements)) == 1
        return f"Vector({len(self.elements)}, {self.elements[0]}{', ...' * (not alike)})"


def _for_each(which: str, bound: object, size: int) -> list[Any]:
    if isinstance(bound, str | Mapping) or not isinstance(bound, Iterable):
        return [bound] * size
    if len(bounds := list(bound)) != size:
        raise InputError(f"A Vector of size {size} needs one {which} bound or {size}, got {len(bounds)}.")
    return bounds


VariableLike = Variable | Vector | Sequence[float | str]


def as_variable(name: str, given: object) -> Variable | Vector:
    if isinstance(given, Variable | Vector):
        return given
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputTypeError(
            f"Variable {name!r} must be (low, high), Integer(low, high), Choice([...]) or Vector(size, low, high), "
            f"got {shown(given)}."
        )
    try:
        return Real(*pair)
    except InputError as error:
        raise type(error)(f"Variable {name!r}: {error}") from None
