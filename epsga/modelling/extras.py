"""Further quantities, which ride along with each design and take no part in the search."""

import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from grids.errors import InputError, InputTypeError, shown

Extras = dict[str, float | int | str | None]
"""Of one design, by column. A vector called stress has the columns stress[0], stress[1], ..."""

MAX_ELEMENTS = 10_000


def checked_extras(given: object, taken: Collection[str]) -> tuple[str, ...]:
    """`taken` are the names of the other columns."""
    if given is None:
        return ()
    names = [given] if isinstance(given, str | Mapping) or not isinstance(given, Iterable) else list(given)
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputTypeError(f"extras must be a list of names such as ['stress'], got {shown(given)}.")
    for name in names:
        if name in taken or names.count(name) > 1:
            raise InputError(f"extras: {name!r} is a column of the result already; leave it out, or rename it.")
    return tuple(map(str, names))


def extras_of(names: Sequence[str], given: object, source: str, rows: int | None = None) -> list[Extras]:
    """From a dict that holds one design's values or, for a number of `rows`, a column of each."""
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        given = given.to_dict("list")
    if not isinstance(given, Mapping) or any(name not in given for name in names):
        got = f"the keys {shown(list(given))}" if isinstance(given, Mapping) else shown(given)
        raise InputError(f"{source} must hold each of the extras {shown(list(names))} by name, got {got}")
    found: list[Extras] = [{} for _ in range(1 if rows is None else rows)]
    for name in names:
        cells = np.array(given[name], dtype=object)
        if rows is not None and cells.shape[:1] != (rows,) and (rows != 1 or not cells.size):
            raise InputError(
                f"{source} must hold a value of {name} for each of {rows} designs, got shape {cells.shape}"
            )
        if cells.size > MAX_ELEMENTS * len(found):
            raise InputError(
                f"an extra has at most {MAX_ELEMENTS:,} values for a design; {name} has shape {cells.shape}"
            )
        for extras, values in zip(found, cells.reshape(len(found), -1).tolist(), strict=True):
            extras |= {name if len(values) == 1 else f"{name}[{k}]": _cell(value) for k, value in enumerate(values)}
    return found


def _cell(value: Any) -> float | int | str | None:
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, numbers.Integral):
        # A long id would lose digits wherever it is read as a float.
        return int(value) if abs(int(value)) <= 2**53 else str(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    return None if value is None else str(value)


def as_columns(names: Sequence[str], rows: Sequence[Extras]) -> dict[str, list[Any]]:
    """In the order of `names`, with None for what a design lacks."""
    present = dict.fromkeys(column for row in rows for column in row)
    columns = []
    for name in names:
        columns += [column for column in present if name in (column, column.rpartition("[")[0])] or [name]
    return {column: [row.get(column) for row in rows] for column in columns}
