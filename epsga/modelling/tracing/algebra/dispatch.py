"""Finding the way to apply one of numpy's functions to cells."""

from functools import partial
from typing import Any

import numpy as np

from epsga.modelling.tracing.algebra.functions import FUNCTIONS, Cells, along, cells_of, each, folding, reduced, running
from epsga.modelling.tracing.algebra.symbols import Symbol, elementwise

_JOINING = ("concatenate", "stack", "hstack", "vstack", "dstack", "column_stack")
REARRANGING = {
    *("reshape", "ravel", "transpose", "matrix_transpose", "swapaxes", "moveaxis", "squeeze", "expand_dims"),
    *("flip", "fliplr", "flipud", "roll", "rot90", "broadcast_to", "broadcast_arrays", "copy", "flatten"),
    *("atleast_1d", "atleast_2d", "atleast_3d", "diagonal", "diag", "tril", "triu", "tile", "repeat", "take"),
    *(*_JOINING, "append", "insert", "delete"),
    *("split", "array_split", "hsplit", "vsplit", "meshgrid", "fill_diagonal", "real", "take_along_axis"),
}
"""These only move cells about, and some return views."""

_BY_OPERATORS = {"outer", "kron", "tensordot", "einsum", "trace", "diff", "ediff1d", "trapezoid", "cross"}
"""numpy's own code for these uses nothing but the operators of the cells."""

_WITH_POSITIONS = {"take", "take_along_axis", "repeat", "tile", "roll", "delete", "split", "array_split", "reshape"}


def holds_data(name: str, place: int) -> bool:
    """Whether an argument holds entries, not indices or counts, which must be plain numbers."""
    return place != 1 if name == "insert" else place == 0 or name not in _WITH_POSITIONS


def on_cells(function: Any, args: list[Any], named: dict[str, Any]) -> Any:
    """Raises NotImplementedError or TypeError if there is no way."""
    name, owner = function.__name__, getattr(function, "__self__", None)
    if isinstance(function, np.ufunc) and not function.signature and not named:
        return each(partial(elementwise, name, like=function), *args)
    if isinstance(owner, np.ufunc):
        return _by_method(owner.__name__, name, *args, **named)
    if name in FUNCTIONS:
        return FUNCTIONS[name](*args, **named)
    if name in _JOINING:
        return function([cells_of(part) for part in args[0]], *args[1:], **named)
    if name in REARRANGING | _BY_OPERATORS:
        return function(*map(_boxed, args), **{key: _boxed(value) for key, value in named.items()})
    raise NotImplementedError


def _boxed(value: Any) -> Any:
    """A symbol on its own would send numpy's function straight back to us."""
    if isinstance(value, list | tuple) and any(isinstance(_boxed(item), np.ndarray) for item in value):
        return cells_of(value)
    return cells_of(value) if isinstance(value, Symbol) else value


def _by_method(name: str, method: str, a: Any, *args: Any, **named: Any) -> Cells:
    if method == "outer":
        b = cells_of(*args)
        return each(partial(elementwise, name), cells_of(a)[(..., *[None] * b.ndim)], b)
    if not args:
        named.setdefault("axis", 0)
    if method == "reduce":
        return reduced(folding(name), a, *args, **named)
    if method == "accumulate":
        return along(running(name), a, *args, **named)
    raise NotImplementedError
