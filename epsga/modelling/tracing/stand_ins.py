"""What traced code gets in place of numpy, math and the built-in functions. The real ones are never changed."""

import builtins
import math
import operator
import random
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from epsga.modelling.tracing.algebra.arrays import Array, as_array, call, example, lifted
from epsga.modelling.tracing.algebra.functions import each, total
from epsga.modelling.tracing.algebra.symbols import NUMBERS, Symbol, cast, elementwise, first_symbol
from epsga.modelling.tracing.memory import Inert
from epsga.modelling.tracing.path import Path

_PLAIN_FLOAT = frozenset([float])
_READS_OR_WRITES_FILES = ("load", "save", "fromfile", "genfromtxt", "fromregex", "memmap", "seterr")
_UFUNC_FOR_MATH = {
    **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")},
    **{"pow": "power", "remainder": "math.remainder"},
}


class Function(Inert):
    """One of numpy's functions, or a function that knows symbols."""

    def __init__(self, real: Any, action: Callable[..., Any]) -> None:
        self._real, self._action = real, action

    def __call__(self, *args: Any, **named: Any) -> Any:
        return self._action(*args, **named)

    def __getattr__(self, name: str) -> Any:
        part = getattr(self._real, name)
        return Function(part, partial(call, part)) if callable(part) and name[0] != "_" else part

    def __getitem__(self, key: Any) -> Any:
        """As in numpy.r_[a, b]."""
        parts = key if isinstance(key, tuple) else (key,)
        if self._real in (np.r_, np.c_) and not any(isinstance(part, slice | str) for part in parts):
            return call(np.hstack if self._real is np.r_ else np.column_stack, parts)
        return lifted(self._real[key])


class _TypeLike(type):
    """The class of stand-ins for types, which must also serve in `isinstance` and as a `dtype`."""

    real: Any
    action: Callable[..., Any]

    def __call__(cls, *args: Any, **named: Any) -> Any:
        return cls.action(*args, **named)

    def __instancecheck__(cls, value: Any) -> bool:
        return _is_instance(value, cls.real)

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(getattr(kind, "real", kind) if isinstance(kind, _TypeLike) else kind, cls.real)

    def __getattr__(cls, name: str) -> Any:
        return np.dtype(cls.real) if name == "dtype" else getattr(cls.real, name)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.real

    def __hash__(cls) -> int:
        return hash(cls.real)


def _type_like(real: type, action: Callable[..., Any]) -> type:
    return _TypeLike(real.__name__, (), {"real": real, "action": staticmethod(action)})


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, Array) and value.size == 1 else value


def _converted(kind: type, *args: Any, **named: Any) -> Any:
    if len(args) != 1 or named:
        return kind(*args, **named)
    if issubclass(kind, np.generic) and isinstance(args[0], Array | list | tuple):
        return call(np.array, args[0], dtype=kind)
    return cast(_scalar(args[0]), kind)


def _same_for_all_kinds(value: Symbol, question: Callable[[Any], Any]) -> Any:
    value.known()
    if len(answers := {question(kind(1)) for kind in value.kinds}) > 1:
        value.recorder.refuse("the type of a value depends on the design. Convert it with float() first")
    return answers.pop()


def _is_instance(value: Any, kinds: Any) -> bool:
    if isinstance(value, Symbol):
        return bool(_same_for_all_kinds(value, lambda number: isinstance(number, kinds)))
    return isinstance(np.empty(0) if isinstance(value, Array) else value, kinds)


def _has_attribute(value: Any, name: str) -> bool:
    if isinstance(value, Symbol):
        return bool(_same_for_all_kinds(value, lambda number: hasattr(number, name)))
    return hasattr(np.empty((0, 0)) if isinstance(value, Array) else value, name)


def _type_of(*args: Any) -> Any:
    if len(args) != 1:
        return type(*args)
    kind = _same_for_all_kinds(args[0], type) if isinstance(args[0], Symbol) else type(args[0])
    return _TYPES.get(np.ndarray if isinstance(args[0], Array) else kind, kind)


_TYPES: dict[type, type] = {kind: _type_like(kind, partial(_converted, kind)) for kind in (float, int, bool)}
_TYPES |= {kind: _type_like(kind, partial(_converted, kind)) for kind in (np.float64, np.int64, np.bool_)}
_TYPES |= {np.ndarray: _type_like(np.ndarray, partial(call, np.empty)), type: _type_like(type, _type_of)}


def _extreme(real: Callable[..., Any], name: str, *args: Any, **named: Any) -> Any:
    items = list(args[0]) if len(args) == 1 else list(args)
    values = [_scalar(item) for item in items]
    if "key" in named or first_symbol(values) is None or not all(isinstance(v, (Symbol, *NUMBERS)) for v in values):
        return real(items, **named)
    found = reduce(lambda a, b: _either_of(name, a, b), values)
    shapes = {item.shape if isinstance(item, Array) else () for item in items}
    if shapes == {()}:
        return found
    chosen = call(np.reshape, found, max(shapes))
    chosen.cells.flags.writeable = False  # really one of the arrays given, which a write would change too
    return chosen


def _either_of(name: str, a: Any, b: Any) -> Any:
    found = elementwise(name, a, b)
    if isinstance(found, Symbol) and found.fault is None:
        kinds = (side.kinds if isinstance(side, Symbol) else {type(side)} for side in (a, b))
        return found.like(found.node, frozenset().union(*kinds))
    return found


def _from_math(real: Callable[..., Any], *args: Any, **named: Any) -> Any:
    name = real.__name__
    if name in _MATH_OF_SEQUENCES:
        args = tuple(list(arg) for arg in args)
        symbol = first_symbol(item for arg in args for item in arg)
    else:
        symbol = first_symbol(args := tuple(map(_scalar, args)))
    if symbol is None:
        return real(*args, **named)
    if name in _MATH_OF_SEQUENCES:
        return _MATH_OF_SEQUENCES[name](*args, **named)
    if name == "isclose":
        return _is_close(*args, **named)
    args = tuple(cast(arg, float) for arg in args)
    if name == "log" and len(args) == 2:
        # A constant's logarithm stays exact too, so that log(100, 10) is 2.
        value, base = (
            arg if isinstance(arg, Symbol) else symbol.like(symbol.node_of(arg), _PLAIN_FLOAT) for arg in args
        )
        return _from_math(real, value) / _from_math(real, base)
    if name == "hypot":
        return cast(reduce(partial(elementwise, "hypot"), args[1:], abs(args[0]) if len(args) == 1 else args[0]), float)
    found = elementwise(_UFUNC_FOR_MATH.get(name, name), *args, like=lambda *_: 1.0)
    return cast(found, int if name in ("floor", "ceil", "trunc") else bool if name.startswith("is") else float)


def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    allowed = elementwise("maximum", rel_tol * elementwise("maximum", abs(a), abs(b)), abs_tol)
    return cast(abs(a - b) <= allowed, bool)


_MATH_OF_SEQUENCES: dict[str, Callable[..., Any]] = {
    "fsum": lambda items: cast(total(items), float),
    "prod": lambda items, start=1: reduce(operator.mul, items, start),
    "dist": lambda p, q: _from_math(math.sqrt, total([(a - b) ** 2 for a, b in zip(p, q, strict=True)])),
}


def _vectorized(function: Callable[..., Any], otypes: Any = None) -> Callable[..., Any]:
    def on_each(*args: Any) -> Any:
        cells = each(function, *(as_array(arg).cells for arg in args))
        # Without otypes, numpy gives every result the type of the first.
        first = cells.flat[0]
        kind = _same_for_all_kinds(first, type) if isinstance(first, Symbol) and not otypes else type(example(first))
        return lifted(cells, np.dtype(otypes[0] if otypes else kind))

    return on_each


def _along_axis(function: Callable[..., Any], axis: int, array: Any, *args: Any, **named: Any) -> Any:
    lines = call(np.moveaxis, as_array(array), axis, -1)
    found = as_array([function(lines[index], *args, **named) for index in np.ndindex(lines.shape[:-1])])
    found = found.reshape(lines.shape[:-1] + found.shape[1:])
    added = range(lines.ndim - 1, found.ndim)
    return call(np.moveaxis, found, list(added), [axis % lines.ndim + k for k in range(len(added))])


def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    x = as_array(x)
    masks = [as_array(mask).astype(bool) for mask in (condlist if isinstance(condlist, list | tuple) else [condlist])]
    if len(funclist) > len(masks):
        masks.append(call(np.logical_not, reduce(operator.or_, masks)))
    x, y = call(np.atleast_1d, x), lifted(np.zeros(x.shape, x.dtype))
    for mask, piece in zip(masks, funclist, strict=True):
        mask = call(np.atleast_1d, mask)
        call(np.atleast_1d, y)[mask] = piece(x[mask]) if callable(piece) else piece
    return y


class Generator(Inert):
    """A random generator that the call itself seeded, which therefore draws the same numbers in every call."""

    def __init__(self, path: Path, real: Any, *seed: Any, **named: Any) -> None:
        if not any(isinstance(value, int | np.integer) for value in (*seed, *named.values())):
            path.refuse(RANDOM)
        self._path, self._real = path, real(*seed, **named)

    def __getattr__(self, name: str) -> Any:
        if self._path.guards:
            self._path.refuse("numbers are drawn in a branch on the design. Draw them before the branch")
        return partial(call, getattr(self._real, name))


RANDOM = "a random number is drawn. Draw the numbers once, outside the function"


class StandIns:
    """For one path: `find(real)` is the stand-in, or None."""

    def __init__(self, path: Path) -> None:
        self._path = path
        actions: list[tuple[Any, Callable[..., Any]]] = [
            (min, partial(_extreme, min, "minimum")),
            (max, partial(_extreme, max, "maximum")),
            (isinstance, _is_instance),
            (hasattr, _has_attribute),
            (print, path.printed),
            (warnings.warn, path.printed),
            (time.sleep, lambda _: None),
            (np.vectorize, _vectorized),
            (np.apply_along_axis, _along_axis),
            (np.piecewise, _piecewise),
            (np.empty, partial(self._uninitialised, np.zeros)),
            (np.empty_like, partial(self._uninitialised, np.zeros_like)),
            (np.r_, np.r_.__getitem__),
            (np.c_, np.c_.__getitem__),
        ]
        clock = "the clock is read, and the result depends on it. Pass the time in as a constant"
        for real in (time.time, time.perf_counter, time.monotonic, time.process_time):
            actions.append((real, partial(path.unknown, clock)))
        for maker in (np.random.default_rng, np.random.RandomState, random.Random):
            actions.append((maker, partial(Generator, path, maker)))
        self._known: dict[int, Any] = {id(real): Function(real, action) for real, action in actions}
        self._known |= {id(real): twin for real, twin in _TYPES.items()}

    def find(self, real: Any) -> Any:
        if id(real) in self._known:
            return self._known[id(real)]
        if isinstance(real, type) or not callable(real):
            return None
        module, name = str(getattr(real, "__module__", "")), str(getattr(real, "__name__", ""))
        if module == "math" and hasattr(math, name):
            return Function(real, partial(_from_math, real))
        is_pure = module in ("numpy", "numpy.linalg", "numpy.fft") and not name.startswith(_READS_OR_WRITES_FILES)
        if isinstance(real, np.ufunc) or (is_pure and name and not hasattr(real, "pyfunc")):
            return Function(real, partial(self._numpy, real))
        return None

    def built_in(self) -> dict[str, Any]:
        return {name: self._known.get(id(real), real) for name, real in vars(builtins).items()}

    def _numpy(self, real: Any, *args: Any, **named: Any) -> Any:
        if threading.get_ident() != self._path.thread:
            return real(*args, **named)
        return call(real, *map(real_type, args), **{key: real_type(value) for key, value in named.items()})

    def _uninitialised(self, zeros: Any, *args: Any, **named: Any) -> Any:
        array = self._numpy(zeros, *args, **named)
        if isinstance(array, Array):
            array.cells.fill(self._path.unknown("an entry of numpy.empty is used before it is set. Use numpy.zeros"))
        return array


def real_type(value: Any) -> Any:
    return value.real if isinstance(value, _TypeLike) else value
