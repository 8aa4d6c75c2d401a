"""Arrays of numbers and symbols that behave as numpy's do.

numpy itself, run on examples, supplies each result's type and shape, and each error.
"""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from epsga.modelling.tracing.algebra.dispatch import REARRANGING, holds_data, on_cells
from epsga.modelling.tracing.algebra.functions import Cells, cells_of, each, laid_out_as
from epsga.modelling.tracing.algebra.symbols import NUMBERS, Symbol, cast, choice, first_symbol

_OF_SHAPE_ALONE = {"shape", "ndim", "size", "isscalar", "zeros_like", "ones_like", "empty_like", "iscomplexobj"}
_CONVERTING = {"array", "asarray", "asanyarray", "ascontiguousarray", "astype"}
_OF_A_MASK = {"where", "nonzero", "flatnonzero", "argwhere"}
_IN_THEIR_DTYPE = {"sum", "prod", "cumsum", "cumprod", "mean", "reduce", "accumulate"}
_CAST_AFTERWARDS = {"full", "full_like", "concatenate", "stack", "hstack", "vstack"}
_NEUTRAL = {"sum": 0, "prod": 1, "any": False, "all": True}


class Scalar(Symbol):
    """A symbol that answers to numpy as its own scalars do."""

    __slots__ = ()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **named: Any) -> Any:
        return call(ufunc if method == "__call__" else getattr(ufunc, method), *args, **named)

    def __array_function__(self, function: Any, _: Any, args: Any, named: Any) -> Any:
        return call(function, *args, **named)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or not (self.fault or any(hasattr(kind, name) for kind in self.kinds)):
            raise AttributeError(name)
        self.known()
        return getattr(as_array(self), name)


class Array(NDArrayOperatorsMixin):
    """`cells` holds the entries, and is shared with views as numpy's memory is."""

    def __init__(self, cells: Cells, dtype: np.dtype[Any]) -> None:
        self.cells, self.dtype = cells, dtype

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """Plain numbers are needed now."""
        settle: Any = {"b": bool, "f": float}.get(self.dtype.kind, int)
        return np.array(each(settle, self.cells), dtype=dtype or self.dtype)

    __array_ufunc__, __array_function__ = Scalar.__array_ufunc__, Scalar.__array_function__

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.cells, name)
        if name in ("itemsize", "nbytes"):
            return getattr(example(self), name)
        if name in ("T", "mT", "real"):
            return Array(getattr(self.cells, name), self.dtype)
        if name == "flat":
            cells = self.cells.ravel()
            cells.flags.writeable = self.cells.flags.c_contiguous  # otherwise a copy, in which writes would be lost
            return Array(cells, self.dtype)
        if name.startswith("__") or not callable(getattr(np.ndarray, name)):
            raise AttributeError(name)
        return partial(call, getattr(np.ndarray, name), self)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("shape", "flat", "real", "strides"):
            raise TypeError(f"an assignment to an array's {name}")
        super().__setattr__(name, value)

    def tolist(self) -> Any:
        return each(lambda cell: cast(cell, type(self.dtype.type(0).item())), self.cells).tolist()

    def item(self, *index: Any) -> Any:
        return Array(cells_of(self.cells.item(*index)), self.dtype).tolist()

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, axis: int = -1) -> None:
        self[...] = call(np.sort, self, axis)

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.item() if self.size == 1 else example(self))

    def __float__(self) -> float:
        return float(self.item())

    def __index__(self) -> int:
        return operator.index(self.item() if not self.ndim else example(self))

    def __repr__(self) -> str:
        return repr(self.cells) if first_symbol(self.cells.flat) is not None else repr(example(self))

    def __copy__(self, _: object = None) -> "Array":
        return Array(self.cells.copy("K"), self.dtype)

    __deepcopy__ = __copy__

    def __getitem__(self, key: Any) -> Any:
        if (masked := _masked(key)) is not None:
            return Selection(Array(self.cells[masked[0]], self.dtype), masked[1])
        if self.ndim == 1 and not isinstance(key, tuple) and _symbol_in(key) is not None and example_kind(key) == "i":
            return lifted(each(partial(looked_up, self.cells.tolist()), as_array(key).cells), self.dtype)
        found = self.cells[_plain_key(key)]
        return Array(found, self.dtype) if isinstance(found, np.ndarray) else cast(found, self.dtype.type)

    def __setitem__(self, key: Any, value: Any) -> None:
        if (masked := _masked(key)) is not None:
            old = Selection(Array(self.cells[masked[0]], self.dtype), masked[1])
            if (new := old.aligned(value)) is not None:
                key, value = masked[0], old.merged(new, old.full)
        cells, key = _typed(as_array(value).cells, self.dtype), _plain_key(key)
        self.cells[key] = cells if isinstance(self.cells[key], np.ndarray) else cells.item()


class Selection(Array):
    """`full[mask]`. It asks which rows the mask holds only if their number or their places are needed."""

    def __init__(self, full: Array, mask: list[Any]) -> None:
        self.full, self.mask, self.dtype = full, mask, full.dtype

    def __getattr__(self, name: str) -> Any:
        if name != "cells":
            return super().__getattr__(name)
        self.cells = self.full.cells[np.array([bool(flag) for flag in self.mask], dtype=bool)]
        return self.cells

    @property
    def is_open(self) -> bool:
        return "cells" not in vars(self)

    def aligned(self, other: Any) -> Any:
        """`other` as it lines up with `full`, or None if that depends on the mask."""
        if not isinstance(other, Selection) or not other.is_open:
            return other if other is None or as_array(other).ndim < self.full.ndim else None
        mine, theirs = ([getattr(flag, "node", None) or str(flag) for flag in part.mask] for part in (self, other))
        return other.full if mine == theirs and other.full.ndim == self.full.ndim else None

    def merged(self, inside: Any, outside: Any) -> Array:
        mask = cells_of(self.mask).reshape(-1, *[1] * (self.full.ndim - 1))
        return Array(each(choice, mask, as_array(inside).cells, as_array(outside).cells), self.dtype)


def looked_up(items: list[Any], index: Any) -> Any:
    """`items[index]` as a chain of choices."""
    if isinstance(index, Symbol):
        low, high = index.recorder.builder.ranges(index.known())
        if -len(items) <= low <= high < len(items):
            found = items[int(high)]
            for position in reversed(range(int(np.ceil(low)), int(high))):
                found = choice(index <= position, items[position], found)  # type: ignore[operator]
            return found
    return items[index]


def _masked(key: Any) -> tuple[Any, list[Any]] | None:
    """For a key that starts with a symbolic mask: the key that takes every row, and the mask."""
    first, *rest = key if isinstance(key, tuple) and key else (key,)
    if not isinstance(first, Array) or first.dtype != bool or not first.ndim or _symbol_in(first) is None:
        return None
    if not all(isinstance(item, int | np.integer | slice) for item in rest):
        return None
    return (np.ones(first.shape, dtype=bool), *rest), first.cells.ravel().tolist()


def _plain_key(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(map(_plain_key, key))
    return np.asarray(as_array(key))[()] if isinstance(key, Array) or _symbol_in(key) is not None else key


def _symbol_in(value: Any) -> Symbol | None:
    if isinstance(value, list | tuple):
        return first_symbol(map(_symbol_in, value))
    if isinstance(value, Array | np.ndarray):
        cells = value.cells if isinstance(value, Array) else value
        return first_symbol(cells.flat) if cells.dtype == object else None
    return value if isinstance(value, Symbol) else None


def _mapped(convert: Callable[[Any], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_mapped(convert, item) for item in value)
    return convert(value)


def example(value: Any) -> Any:
    """The value as numpy would hold it, with 1 for each symbol."""
    if isinstance(value, Array):
        ones = [1 if isinstance(cell, Symbol) else cell for cell in value.cells.flat]
        return laid_out_as(value.cells, np.array(ones, dtype=value.dtype).reshape(value.shape))
    if isinstance(value, Symbol):
        return max(value.kinds, key=lambda kind: ("biuf".find(np.dtype(kind).kind), kind.__name__))(1)
    return _mapped(example, value) if type(value) in (list, tuple) else value


def example_kind(value: Any) -> str:
    return np.asarray(example(value)).dtype.kind


def _cells(value: Any) -> Any:
    return _mapped(lambda item: item.cells if isinstance(item, Array) else item, value)


def _typed(cells: Cells, dtype: np.dtype[Any]) -> Cells:
    kind = dtype.type
    return each(lambda cell: cast(cell, kind) if isinstance(cell, Symbol) else kind(cell).item(), cells)


def as_array(value: Any) -> Array:
    if isinstance(value, Array):
        return value
    cells = cells_of(_cells(value))
    dtype = np.asarray(example(cells.tolist() if isinstance(value, np.ndarray) else value)).dtype
    return Array(_typed(cells, dtype), dtype)


def lifted(value: Any, dtype: np.dtype[Any] | None = None) -> Any:
    """What numpy returned, with arrays that can take symbols."""
    if dtype is not None:
        cells = _typed(cells_of(value), dtype)
        return Array(cells, dtype) if cells.ndim else cast(cells.item(), dtype.type)
    if type(value) is not np.ndarray:
        return _mapped(lifted, value) if type(value) in (list, tuple) else value
    if value.dtype.kind in "biuf":
        return Array(value.astype(object), value.dtype)
    is_numeric = value.dtype == object and all(isinstance(cell, (Symbol, *NUMBERS)) for cell in value.flat)
    return as_array(value) if is_numeric else value


def call(function: Any, *args: Any, **named: Any) -> Any:
    """Any function, ufunc or array method of numpy's."""
    name = function.__name__
    if (out := named.pop("out", None)) is not None:
        return _into(out[0] if isinstance(out, tuple) else out, function, args, named)
    if isinstance(function, np.ufunc) and len(args) == function.nin + 1:
        return _into(args[-1], function, args[:-1], named)
    if (selected := _on_selections(function, args, named)) is not None:
        return selected
    symbol = _symbol_in([args, list(named.values())])
    if symbol is None and not (name in REARRANGING | _CONVERTING and any(isinstance(arg, Array) for arg in args)):
        return _on_numbers(function, args, named)
    if name in _OF_A_MASK and len(args) == 1 and not named:
        return lifted(function(np.asarray(as_array(args[0]) != 0)))
    if name in _CONVERTING and named.get("dtype") is object:
        del named["dtype"]
    with np.errstate(all="ignore"):
        first = example(args)
        if name in ("solve", "inv"):  # a matrix of ones would be singular
            first = (np.ones_like(first[0]) + np.eye(np.shape(first[0])[-1]), *first[1:])
        model = function(*first, **{key: example(value) for key, value in named.items()})
    if name in _OF_SHAPE_ALONE:
        return lifted(model)
    if name in _CONVERTING:
        array = as_array(args[0])
        return array if model is first[0] else _like(model, array.cells)
    try:
        args = _in_dtype(function, args, named.pop("dtype", None))
        values = [_cells(arg) if holds_data(name, place) else _plain_key(arg) for place, arg in enumerate(args)]
        result = on_cells(function, values, {key: _cells(value) for key, value in named.items()})
        if name == "fill_diagonal":
            args[0][...] = Array(args[0].cells, args[0].dtype)  # casts what was written
        return _shaped_as(model, result, [arg.cells for arg in args if isinstance(arg, Array)])
    except (NotImplementedError, TypeError, ValueError):
        if symbol is None:
            return lifted(model)
        symbol.recorder.refuse(f"this use of numpy's {name} has no formula. Write the step with other arithmetic")


def _in_dtype(function: Any, args: tuple[Any, ...], dtype: Any) -> tuple[Any, ...]:
    """With `dtype`, sums and ufuncs convert their operands, not their result."""
    if dtype is None or function.__name__ in _CAST_AFTERWARDS:
        return args
    if isinstance(function, np.ufunc) or function.__name__ in _IN_THEIR_DTYPE:
        count = getattr(function, "nin", 1)
        return (*(lifted(as_array(arg).cells, np.dtype(dtype)) for arg in args[:count]), *args[count:])
    if np.dtype(dtype) != np.float64:
        raise NotImplementedError
    return args


def _like(model: Any, cells: Cells) -> Array:
    return Array(laid_out_as(model, _typed(cells, model.dtype).reshape(model.shape)), model.dtype)


def _into(out: Any, function: Any, args: tuple[Any, ...], named: dict[str, Any]) -> Any:
    mask = named.pop("where", True)
    result = call(function, *args, **named)
    if isinstance(out, Selection) and out.is_open and mask is True and out.aligned(result) is not None:
        out.full[...] = out.aligned(result)
    else:
        out[...] = result if mask is True else call(np.where, mask, result, out)
    return out


def _on_selections(function: Any, args: tuple[Any, ...], named: dict[str, Any]) -> Any:
    selection = next((arg for arg in args if isinstance(arg, Selection) and arg.is_open), None)
    if selection is None or named:
        return None
    if function.__name__ in _NEUTRAL and len(args) == 1:
        return call(function, selection.merged(selection.full, _NEUTRAL[function.__name__]))
    if (isinstance(function, np.ufunc) and not function.signature) or function.__name__ in ("where", "clip"):
        operands = [selection.aligned(arg) for arg in args]
        if len(args) >= getattr(function, "nin", 3) and all(operand is not None for operand in operands):
            return Selection(call(function, *operands), selection.mask)
    return None


def _on_numbers(function: Any, args: tuple[Any, ...], named: dict[str, Any]) -> Any:
    """No symbol takes part, so numpy does the work; what it changes in place is copied back."""
    plain = example(args)
    result = function(*plain, **{key: example(value) for key, value in named.items()})
    for given, used in zip(args, plain, strict=True):
        if isinstance(given, list) and result is None:
            given[:] = lifted(used)
        elif isinstance(given, Array):
            if result is used or result is None:
                given.cells[...] = used
                if result is used:
                    return given
            elif isinstance(result, np.ndarray) and np.may_share_memory(result, used):
                return Array(function(*_cells(args), **named), result.dtype)
    return lifted(result)


def _shaped_as(model: Any, result: Any, given: list[Cells]) -> Any:
    if model is None:
        return None
    if isinstance(model, list | tuple):
        return type(model)(_shaped_as(*pair, given) for pair in zip(model, result, strict=True))
    cells, model_array = cells_of(result), np.asarray(model)
    if cells.shape != model_array.shape or model_array.dtype.kind not in "biuf":
        raise NotImplementedError
    if isinstance(model, np.ndarray) and any(np.may_share_memory(cells, source) for source in given):
        return Array(cells, model.dtype)
    return _like(model, cells) if isinstance(model, np.ndarray) else lifted(cells, model_array.dtype)
