"""numpy's functions of whole arrays, on arrays of objects that hold numbers and symbols.

Each takes numpy's own arguments, less `dtype` and `out`. Its caller casts the result.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

from epsga.modelling.tracing.algebra.symbols import choice, elementwise, first_symbol, sum_of_products
from grids.formulas.arrays import LONGEST_HYPOT

Cells = NDArray[np.object_]
Line = Callable[[list[Any]], Any]

_LARGEST_DETERMINANT = 5


def cells_of(value: Any) -> Cells:
    if isinstance(value, np.ndarray):
        return value.astype(object, copy=False)
    if isinstance(value, list | tuple):
        return np.stack([cells_of(item) for item in value]) if value else np.empty(0, dtype=object)
    return filled([value], ())


def filled(items: Sequence[Any], shape: tuple[int, ...]) -> Cells:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def each(function: Callable[..., Any], *operands: Any) -> Cells:
    spread = np.broadcast_arrays(*map(cells_of, operands))
    return filled(list(map(function, *(cells.ravel().tolist() for cells in spread))), spread[0].shape)


def laid_out_as(model: Any, array: Any) -> Any:
    """The order in memory decides whether a later `reshape` or `ravel` gives a view or a copy."""
    if model.flags.c_contiguous and array.flags.c_contiguous:
        return array
    ordered = np.empty_like(model, dtype=array.dtype)
    ordered[...] = array
    return ordered


def _apply(name: str, *operands: Any) -> Cells:
    return each(partial(elementwise, name), *operands)


def reduced(line: Line, a: Any, axis: Any = None, *, keepdims: bool = False) -> Cells:
    cells = cells_of(a)
    axes = tuple(range(cells.ndim)) if axis is None else normalize_axis_tuple(axis, cells.ndim)
    moved = np.moveaxis(cells, axes, range(-len(axes), 0))
    shape = moved.shape[: cells.ndim - len(axes)]
    result = filled([line(moved[(*index, ...)].ravel().tolist()) for index in np.ndindex(shape)], shape)
    return np.expand_dims(result, axes) if keepdims else result


def along(line: Line, a: Any, axis: int | None = None) -> Cells:
    cells = cells_of(a).flatten() if axis is None else np.moveaxis(cells_of(a), axis, -1).copy()
    for index in np.ndindex(cells.shape[:-1]):
        cells[index] = filled(line(cells[index].tolist()), cells.shape[-1:])
    return cells if axis is None else np.moveaxis(cells, -1, axis)


def total(items: list[Any]) -> Any:
    return sum_of_products([1] * len(items), items)


def folding(name: str, *start: Any) -> Line:
    return total if name == "add" else lambda items: reduce(partial(elementwise, name), items, *start)


def running(name: str) -> Line:
    return lambda items: list(accumulate(items, partial(elementwise, name)))


def _mean(items: list[Any]) -> Any:
    return elementwise("divide", total(items), len(items))


def in_order(items: list[Any]) -> list[Any]:
    """Sorted by exchanges of neighbours, each of which is a minimum and a maximum."""
    items = list(items)
    for sweep in range(len(items)):
        for k in range(sweep % 2, len(items) - 1, 2):
            items[k : k + 2] = (elementwise(name, *items[k : k + 2]) for name in ("minimum", "maximum"))
    return items


def _median(items: list[Any]) -> Any:
    return _mean(in_order(items)[(len(items) - 1) // 2 : len(items) // 2 + 1])


def _position(relation: str, extreme: str, items: list[Any]) -> Any:
    best, position = items[0], 0
    for k, item in enumerate(items[1:], 1):
        position, best = choice(elementwise(relation, item, best), k, position), elementwise(extreme, best, item)
    return position


def _variance(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Cells:
    def line(items: list[Any]) -> Any:
        mean = _mean(items)
        deviations = [item - mean for item in items]
        return elementwise("divide", sum_of_products(deviations, deviations), len(items) - ddof)

    return reduced(line, a, axis, keepdims=keepdims)


def _average(a: Any, axis: int | None = None, weights: Any = None) -> Cells:
    if weights is None:
        return reduced(_mean, a, axis)
    if (weights := cells_of(weights)).shape != cells_of(a).shape:
        return reduced(lambda items: sum_of_products(items, weights) / total(list(weights)), a, axis)
    return _apply("divide", reduced(total, _apply("multiply", a, weights), axis), reduced(total, weights, axis))


def _length(items: list[Any]) -> Any:
    if not 1 < len(items) <= LONGEST_HYPOT:
        return elementwise("sqrt", sum_of_products(items, items))
    halves = items[: len(items) // 2], items[len(items) // 2 :]
    return elementwise("hypot", *(half[0] if len(half) == 1 else _length(half) for half in halves))


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Cells:
    of_matrices = cells_of(x).ndim > 1 if axis is None else np.size(axis) > 1
    if (of_matrices and ord not in (None, "fro")) or (ord not in (None, "fro") and ord <= 0):
        raise NotImplementedError

    def line(items: list[Any]) -> Any:
        if ord in (None, "fro", 2):
            return _length(items)
        sizes = [abs(item) for item in items]
        return folding("maximum")(sizes) if ord == np.inf else total([size**ord for size in sizes]) ** (1 / ord)

    return reduced(line, x, axis, keepdims=keepdims)


def matmul(a: Any, b: Any) -> Cells:
    a, b = cells_of(a), cells_of(b)
    rows, columns = np.atleast_2d(a), np.swapaxes(b, -1, -2) if b.ndim > 1 else b[None]
    rows, columns = np.broadcast_arrays(rows[..., :, None, :], columns[..., None, :, :])
    shape = rows.shape[:-1]
    result = filled([sum_of_products(rows[at].tolist(), columns[at].tolist()) for at in np.ndindex(shape)], shape)
    return result.squeeze((-2,) * (a.ndim == 1) + (-1,) * (b.ndim == 1))


def _dot(a: Any, b: Any) -> Any:
    a, b = cells_of(a), cells_of(b)
    return _apply("multiply", a, b) if not a.ndim or not b.ndim else matmul(a, b) if b.ndim <= 2 else np.dot(a, b)


def _plain(a: Any) -> NDArray[np.float64]:
    if first_symbol((cells := cells_of(a)).flat) is not None:
        raise NotImplementedError
    return cells.astype(float)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Cells:
    cells = cells_of(a).copy()
    for name, limit in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        cells = cells if limit is None else _apply(name, cells, limit)
    return cells


def _interpolated(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Cells:
    """A sum of ramps, which has no jumps between the knots."""
    knots, heights = _plain(xp).tolist(), cells_of(fp).tolist()
    if any(start >= end for start, end in pairwise(knots)):
        raise NotImplementedError
    rises = [after - before for before, after in pairwise(heights)]

    def at(point: Any) -> Any:
        ramps = [(_clip(point, start, end).item() - start) / (end - start) for start, end in pairwise(knots)]
        value = heights[0] + sum_of_products(rises, ramps)
        value = value if left is None else choice(point < knots[0], left, value)
        return value if right is None else choice(point > knots[-1], right, value)

    return each(at, x)


def _place_in_order(a: Any, v: Any, side: str = "left") -> Cells:
    levels = _plain(a).tolist()
    if levels != sorted(levels):
        raise NotImplementedError
    return each(lambda point: total([point > level if side == "left" else point >= level for level in levels]), v)


def _polynomial(p: Any, x: Any) -> Cells:
    value = cells_of(0)
    for coefficient in cells_of(p):
        value = _apply("add", _apply("multiply", value, x), coefficient)
    return value


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for test, value in reversed(list(zip(condlist, choicelist, strict=True))):
        default = each(choice, test, value, default)
    return default


def _determinant(a: Any) -> Any:
    if (a := cells_of(a)).ndim != 2 or len(a) > _LARGEST_DETERMINANT:
        raise NotImplementedError
    minors = [(-1) ** k * _determinant(np.delete(a[1:], k, axis=1)) for k in range(len(a))]
    return sum_of_products(a[0], minors) if len(a) else 1


def _solved(a: Any, b: Any) -> Cells:
    """By Cramer's rule if the matrix depends on the design, since elimination would choose pivots."""
    a, b = cells_of(a), cells_of(b)
    if first_symbol(a.flat) is None:
        return matmul(np.linalg.inv(_plain(a)), b)
    if a.ndim != 2 or b.ndim > 2:
        raise NotImplementedError

    def cofactor(row: int, column: int) -> Any:
        return (-1) ** (row + column) * _determinant(np.delete(np.delete(a, row, axis=0), column, axis=1))

    determinant = _determinant(a)
    adjugate = filled([cofactor(column, row) for row, column in np.ndindex(a.shape)], a.shape)
    return _apply("divide", matmul(adjugate, b), determinant)


def _sinc(x: Any) -> Any:
    return choice(x == 0, 1.0, elementwise("divide", elementwise("sin", np.pi * x), np.pi * x))


def _is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Cells:
    return each(lambda left, right: abs(left - right) <= atol + rtol * abs(right), a, b)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": partial(reduced, total),
    "prod": partial(reduced, folding("multiply", 1)),
    "mean": partial(reduced, _mean),
    "median": partial(reduced, _median),
    **dict.fromkeys(("min", "amin"), partial(reduced, folding("minimum"))),
    **dict.fromkeys(("max", "amax"), partial(reduced, folding("maximum"))),
    "ptp": partial(reduced, lambda items: folding("maximum")(items) - folding("minimum")(items)),
    "any": partial(reduced, folding("logical_or", False)),
    "all": partial(reduced, folding("logical_and", True)),
    "count_nonzero": partial(reduced, lambda items: total([item != 0 for item in items])),
    "argmin": partial(reduced, partial(_position, "less", "minimum")),
    "argmax": partial(reduced, partial(_position, "greater", "maximum")),
    "cumsum": partial(along, running("add")),
    "cumprod": partial(along, running("multiply")),
    "sort": lambda a, axis=-1: along(in_order, a, axis),
    "var": _variance,
    "std": lambda *args, **named: _apply("sqrt", _variance(*args, **named)),
    "average": _average,
    "norm": _norm,
    "matmul": matmul,
    "dot": _dot,
    "vdot": lambda a, b: matmul(cells_of(a).ravel(), cells_of(b).ravel()),
    "inner": lambda a, b: _dot(a, cells_of(b).T) if cells_of(b).ndim <= 2 else np.inner(a, b),
    "solve": _solved,
    "inv": lambda a: _solved(a, np.eye(len(a))),
    "searchsorted": _place_in_order,
    "digitize": lambda x, bins, right=False: _place_in_order(bins, x, "left" if right else "right"),
    "polyval": _polynomial,
    "where": lambda test, then, otherwise: each(choice, test, then, otherwise),
    "select": _select,
    "clip": _clip,
    "interp": _interpolated,
    "sinc": partial(each, _sinc),
    "det": _determinant,
    "isclose": _is_close,
    "allclose": lambda *args, **named: reduced(folding("logical_and", True), _is_close(*args, **named)),
    **dict.fromkeys(("round", "around"), lambda a, decimals=0: each(lambda cell: round(cell, decimals), a)),
    "fix": partial(_apply, "trunc"),
    "nan_to_num": lambda x, **_: each(lambda cell: choice(elementwise("isfinite", cell), cell, np.nan), x),
    "full": lambda shape, fill_value: np.broadcast_to(cells_of(fill_value), shape).copy(),
    "full_like": lambda a, fill_value: np.broadcast_to(cells_of(fill_value), cells_of(a).shape).copy(),
    "linspace": lambda start, stop, num=50: cells_of(
        [each(lambda a, b, t=share: a + (b - a) * t, start, stop) for share in np.linspace(0, 1, num).tolist()]
    ),
}
