"""Vectors and matrices of formulas, spelled out as ordinary steps of a tape.

A cell is a node, or a Fraction that has no step yet: the entries of a matrix mostly end as coefficients of a `dot`.
"""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from grids.errors import InputError, InputTypeError, shown
from grids.formulas.tape import ARITHMETIC, Tape, checked_literal

Cell = int | Fraction
Cells = NDArray[np.object_]
Value = int | Cells
"""A node, or a vector or a matrix of cells."""

MAX_CELLS = 1_000_000
MAX_PRODUCTS = 2_000_000
LONGEST_HYPOT = 16
"""A norm made of `hypot` is seen to be convex; a longer one is quicker as the root of one `dot`."""
_ONE = Fraction(1)


def shape_text(value: Value) -> str:
    return str(value.shape) if isinstance(value, np.ndarray) else "a single number"


def indices_of(value: Value) -> list[str]:
    """[0], [1], ... as they follow the name of each element; for a single number, nothing."""
    return [str(list(index)) if index else "" for index in np.ndindex(np.shape(value))]


def _check_size(shape: tuple[int, ...]) -> None:
    if len(shape) > 2 or not 0 < np.prod(shape) <= MAX_CELLS:
        raise InputError(f"an array is a vector or a matrix of 1 to {MAX_CELLS:,} numbers, got shape {shape}")


def cells_of(items: Iterable[Cell], shape: tuple[int, ...] = (-1,)) -> Cells:
    return np.fromiter(items, dtype=object).reshape(shape)


def constants(given: object) -> Cells:
    """Lists or an array of numbers, each of which means the decimal that it prints as."""
    if isinstance(given, np.ndarray) and np.any(getattr(given, "mask", False)):
        raise InputError("some items are masked; give them values with filled(), or leave them out")
    if getattr(given, "dtype", None) in (np.float16, np.float32):
        given = np.asarray(given).astype(str).astype(float)
    numbers = np.array(given, dtype=object)
    _check_size(numbers.shape)
    cells = np.empty(numbers.size, dtype=object)
    for position, number in enumerate(numbers.flat):
        try:
            cells[position] = checked_literal(_as_written(number))
        except InputError as error:
            place = ", ".join(map(str, np.unravel_index(position, numbers.shape)))
            raise type(error)(f"item [{place}]: {error}") from None
    return cells.reshape(numbers.shape)


def _as_written(number: object) -> Fraction:
    if isinstance(number, float | np.floating | Decimal):
        if not (decimal := Decimal(str(number))).is_finite():
            raise InputError(f"expected a finite number, got {number}")
        return Fraction(*decimal.as_integer_ratio())
    if isinstance(number, int | np.integer | np.bool_ | Fraction):
        return number if isinstance(number, Fraction) else Fraction(int(number))
    advice = "; give every row the same length" * isinstance(number, list | tuple | np.ndarray)
    raise InputTypeError(f"expected a number, got {shown(number)}{advice}")


def node_of(tape: Tape, cell: Cell) -> int:
    return cell if isinstance(cell, int) else tape.number(cell)


def nodes_of(tape: Tape, value: Value) -> list[int]:
    return [node_of(tape, cell) for cell in value.ravel().tolist()] if isinstance(value, np.ndarray) else [value]


def literal_of(tape: Tape, cell: Cell) -> Fraction | None:
    return tape.literal(cell) if isinstance(cell, int) else cell


def as_value(tape: Tape, picked: Cells) -> Value:
    """What indexing has given: an array, or one cell."""
    if not picked.ndim:
        return node_of(tape, picked.item())
    _check_size(picked.shape)
    return picked


def stacked(values: Sequence[Value]) -> Cells:
    """[a, b, ...]: a vector of numbers, or a matrix of vectors."""
    if odd := [value for value in values if np.shape(value) != np.shape(values[0])]:
        raise InputError(f"the items of a list must be alike, got {shape_text(values[0])} and {shape_text(odd[0])}")
    _check_size((len(values), *np.shape(values[0])))
    return np.array(values, dtype=object)


def aligned(*values: Value) -> list[Cells]:
    """Arrays of one shape, by numpy's rules."""
    arrays = [np.asarray(value, dtype=object) for value in values]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(dict.fromkeys(str(array.shape) for array in arrays if array.ndim))
        raise InputError(f"the shapes {shapes} do not match element by element") from None
    _check_size(shape)
    return [np.broadcast_to(array, shape) for array in arrays]


def _each(function: Callable[..., Cell], values: Sequence[Value]) -> Cells:
    arrays = aligned(*values)
    return cells_of(map(function, *(array.flat for array in arrays)), arrays[0].shape)


def elementwise(tape: Tape, function: Callable[..., int], *values: Value) -> Value:
    """A function of nodes, applied to each element."""
    if np.ndarray not in map(type, values):
        return function(*values)
    return _each(lambda *cells: function(*(node_of(tape, cell) for cell in cells)), values)


def apply(tape: Tape, op: str, *values: Value) -> Value:
    if op not in ARITHMETIC or np.ndarray not in map(type, values):
        return elementwise(tape, partial(tape.apply, op), *values)

    def folded(*cells: Cell) -> Cell:
        literals = [literal_of(tape, cell) for cell in cells]
        if any(literal is None for literal in literals) or (op == "div" and not literals[1]):
            return tape.apply(op, *(node_of(tape, cell) for cell in cells))
        return checked_literal(ARITHMETIC[op](*literals))

    return _each(folded, values)


def _scaled(tape: Tape, cell: Cell) -> tuple[Fraction, int | None]:
    """A cell as a coefficient times a node, which is None for a number."""
    if not isinstance(cell, int):
        return cell, None
    op, args, value = tape.steps[cell]
    if op == "number":
        return value, None
    for factor, rest in (args, args[::-1]) if op == "mul" else ():
        if (coefficient := tape.literal(factor)) is not None:
            return coefficient, rest
    return _ONE, cell


def _inner(
    tape: Tape, left: Sequence[tuple[Fraction, int | None]], right: Sequence[tuple[Fraction, int | None]]
) -> int:
    coefficients, nodes, one = [], [], tape.number(1)
    for (a, first), (b, second) in zip(left, right, strict=True):
        if first is not None and second is not None:
            node = tape.apply("mul", min(first, second), max(first, second))
        else:
            node = first if first is not None else second if second is not None else one
        coefficient = b if a is _ONE else a if b is _ONE else a * b
        # Zero times a formula stays, since it is undefined wherever the formula is.
        if coefficient or tape.steps[node].args:
            coefficients.append(coefficient)
            nodes.append(node)
    return tape.dot(coefficients, nodes)


def total(tape: Tape, cells: Sequence[Cell]) -> int:
    return _inner(tape, [_scaled(tape, cell) for cell in cells], [(_ONE, None)] * len(cells))


def matrix_product(tape: Tape, left: Value, right: Value) -> Value:
    """Each element is one `dot`, so w @ cov @ w in n variables takes 2n + 1 steps."""
    if not isinstance(left, np.ndarray) or not isinstance(right, np.ndarray):
        raise InputError(f"@ joins vectors or matrices, got {shape_text(left)} and {shape_text(right)}; use *")
    if left.shape[-1] != right.shape[0]:
        raise InputError(
            f"@ cannot join the shapes {left.shape} and {right.shape}: the last length on its left, "
            f"{left.shape[-1]}, must be the first on its right, {right.shape[0]}"
        )
    if (products := left.size * right.size // len(right)) > MAX_PRODUCTS:
        raise InputError(
            f"@ takes at most {MAX_PRODUCTS:,} products, and the shapes {left.shape} and {right.shape} need "
            f"{products:,}. Multiply by the vector first, as in A @ (B @ x)"
        )
    rows, columns = (
        [[_scaled(tape, cell) for cell in line] for line in np.atleast_2d(side).tolist()] for side in (left, right.T)
    )
    cells = (_inner(tape, row, column) for row in rows for column in columns)
    return as_value(tape, cells_of(cells, left.shape[:-1] + right.shape[1:]))


def _by_halves(op: str, tape: Tape, cells: Sequence[Cell]) -> int:
    if len(cells) == 1:
        return node_of(tape, cells[0])
    half = len(cells) // 2
    return tape.apply(op, _by_halves(op, tape, cells[:half]), _by_halves(op, tape, cells[half:]))


def _norm(tape: Tape, cells: Sequence[Cell]) -> int:
    if 1 < len(cells) <= LONGEST_HYPOT:
        return _by_halves("hypot", tape, cells)
    return tape.apply("sqrt", total(tape, [tape.power(node_of(tape, cell), 2) for cell in cells]))


REDUCTIONS: dict[str, Callable[[Tape, Sequence[Cell]], int]] = {
    "sum": total,
    "mean": lambda tape, cells: tape.apply("div", total(tape, cells), tape.number(len(cells))),
    "prod": partial(_by_halves, "mul"),
    "min": partial(_by_halves, "min"),
    "max": partial(_by_halves, "max"),
    "norm": _norm,
}
OF_A_VECTOR: dict[str, Callable[[Tape, Cells], Value]] = {
    "cumsum": lambda tape, cells: cells_of(accumulate(nodes_of(tape, cells), partial(tape.apply, "add"))),
    "diff": lambda tape, cells: apply(tape, "sub", cells[1:], cells[:-1]),
}


def reduced(tape: Tape, name: str, cells: Cells, axis: int | None = None) -> Value:
    """One of the `REDUCTIONS` of all the cells, or along an axis of a matrix."""
    if axis is None or cells.ndim == 1:
        return REDUCTIONS[name](tape, cells.ravel().tolist())
    return cells_of(REDUCTIONS[name](tape, line) for line in np.moveaxis(cells, axis, 1).tolist())


def look_up(tape: Tape, position: int, cells: Sequence[Cell], first: int = 0) -> int:
    """cells[position - first], for a node whose values are whole and in range.

    It is a balanced tree of `where`, so bounds over a range of positions are the least and the largest in it.
    """
    if len(cells) == 1:
        return node_of(tape, cells[0])
    half = len(cells) // 2
    below, above = look_up(tape, position, cells[:half], first), look_up(tape, position, cells[half:], first + half)
    if below == above:
        return below
    return tape.apply("where", tape.compare("<=", position, tape.number(first + half - Fraction(1, 2))), below, above)
