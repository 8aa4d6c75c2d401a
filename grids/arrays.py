"""Array types, and the conversion of users' numbers to them."""

import numpy as np
from numpy.typing import NDArray

from grids.errors import InputTypeError, shown

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def as_floats(name: str, value: object, *, copy: bool = True) -> Floats:
    """A float array. Text, None, complex numbers and ragged rows are refused, not coerced."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiub" or (
            array.dtype.kind == "O" and not any(item is None or isinstance(item, str) for item in array.flat)
        ):
            return array.astype(np.float64, copy=copy)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputTypeError(f"{name} must be real numbers, in rows of equal length; got {shown(value)}.")


def bit_mask(flags: Flags) -> int:
    return sum(1 << int(position) for position in np.flatnonzero(flags))


def row_keys(rows: Floats) -> list[bytes]:
    """One hashable key for each row; 0.0 and -0.0 share theirs."""
    packed = np.ascontiguousarray(rows + 0.0)
    keys: list[bytes] = packed.view(f"V{packed.shape[1] * packed.itemsize}").ravel().tolist()
    return keys


def lexical_order(rows: Floats) -> Ints:
    """The order that sorts by the first column, then the second, and so on."""
    order = np.argsort(rows[:, 0], kind="stable")
    first = rows[order, 0]
    return np.lexsort(rows.T[::-1]) if np.any(first[1:] == first[:-1]) else order


def distinct_rows(rows: Floats) -> Floats:
    """Each row once, in lexical order."""
    rows = rows[lexical_order(rows)]
    first = np.ones(len(rows), dtype=bool)
    first[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[first]


def summing_error(count: int) -> float:
    """Bounds the rounding of a short formula with sums of `count` terms, as a share of the sum of their sizes."""
    return (count + 16) * 2.0**-52
