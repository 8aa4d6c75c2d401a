"""Reading and restoring everything that traced code can change."""

import operator
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import partial
from types import (
    BuiltinFunctionType,
    CellType,
    EllipsisType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    NoneType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from epsga.modelling.tracing.algebra.arrays import Array, Selection
from epsga.modelling.tracing.algebra.symbols import Symbol
from epsga.modelling.tracing.frames import Namespace

ATOMS = (NoneType, EllipsisType, int, float, complex, str, bytes, range, slice, Fraction, Decimal, Enum, re.Pattern)
ATOMS += (np.number, np.bool_, np.dtype, np.finfo, np.iinfo)  # type: ignore[assignment]
COPY_MARK = "__traced_copy__"
ABSENT: Any = type("Absent", (), {})()

Contents = dict[Any, Any] | list[Any]


class Inert:
    """Base of the stand-ins, which hold nothing that a call could change."""


class Opaque(Exception):
    """Something is within reach whose state cannot be read, such as an iterator."""


def storage(array: Array) -> Any:
    """The cells that an array shares with all its views."""
    return array.cells if array.cells.base is None else array.cells.base


def slots_of(kind: type) -> dict[str, Any]:
    members = {name: member for base in kind.__mro__ for name, member in vars(base).items()}
    return {name: item for name, item in members.items() if type(item) is MemberDescriptorType and name[:2] != "__"}


def contents(holder: Any) -> Contents:
    """A shallow copy of what a cell, container, array, class or object with slots holds."""
    if isinstance(holder, np.ndarray):
        return list(holder.flatten().tolist())
    if isinstance(holder, list | deque | set):
        return list(holder)
    if isinstance(holder, dict | type):
        return dict(vars(holder) if isinstance(holder, type) else holder)
    found = {}
    for name in ["cell_contents"] if isinstance(holder, CellType) else slots_of(type(holder)):
        with suppress(ValueError, AttributeError):  # not filled yet
            found[name] = object.__getattribute__(holder, name)
    return found


def restore(holder: Any, wanted: Contents) -> None:
    if isinstance(holder, np.ndarray):
        holder[...] = np.fromiter(wanted, dtype=object).reshape(holder.shape)
    elif isinstance(holder, list | deque | set | dict):
        holder.clear()
        (holder.extend if isinstance(holder, list | deque) else holder.update)(wanted)
    elif isinstance(wanted, dict):
        now, base = contents(holder), type if isinstance(holder, type) else object
        for name in changed_keys(now, wanted):
            if name in wanted:
                base.__setattr__(holder, name, wanted[name])
            else:
                base.__delattr__(holder, name)


def keyed(held: Contents) -> dict[Any, Any]:
    return held if isinstance(held, dict) else dict(enumerate(held))


def same(first: Any, second: Any) -> bool:
    return first is second or (type(first) is type(second) and isinstance(first, ATOMS) and bool(first == second))


def changed_keys(before: Contents, after: Contents) -> list[Any]:
    if isinstance(before, list) and len(before) == len(after) and all(map(operator.is_, before, after)):
        return []
    old, new = keyed(before), keyed(after)
    return [key for key in old | new if not same(old.get(key, ABSENT), new.get(key, ABSENT))]


def holders(roots: Iterable[Any]) -> Iterator[Any]:
    """Everything changeable that can be reached from `roots`."""
    seen, waiting = {}, list(roots)
    while waiting:
        item = waiting.pop()
        if issubclass(type(item), (*ATOMS, Symbol, Inert)) or id(item) in seen:
            continue
        seen[id(item)] = item
        is_holder, parts = _parts(item)
        waiting += parts
        if is_holder:
            yield item


def _parts(item: Any) -> tuple[bool, list[Any]]:
    kind = type(item)
    if kind is np.ndarray and (item.dtype != object or item.base is not None):
        raise Opaque
    if kind is np.ndarray:
        return True, [cell for cell in item.flat if not isinstance(cell, float | int | Symbol)]
    if issubclass(kind, Array):
        if isinstance(item, Selection) and item.is_open:
            raise Opaque
        return False, [storage(item)]
    if kind is FunctionType:
        if not isinstance(item.__globals__, Namespace):
            return False, []
        return False, [item.__closure__, item.__defaults__, item.__kwdefaults__, vars(item)]
    if kind in (MethodType, BuiltinFunctionType):
        return False, [item.__self__, getattr(item, "__func__", None)]
    if kind is partial:
        return False, [item.func, item.args, item.keywords]
    if issubclass(kind, type | ModuleType | np.ufunc):
        # Copied classes are among the roots; one that the traced code defined itself is not.
        if issubclass(kind, type) and not hasattr(item, COPY_MARK) and _has_traced_methods(item):
            raise Opaque
        return False, []
    is_ours = hasattr(kind, COPY_MARK) or kind is SimpleNamespace
    own = [vars(item)] if is_ours and kind.__dictoffset__ else []
    if issubclass(kind, tuple | frozenset):
        return False, [*item, *own]
    if is_ours or issubclass(kind, list | deque | set | dict | CellType):
        held = {} if kind is SimpleNamespace else contents(item)
        return kind is not SimpleNamespace, [*keyed(held).values(), *own]
    raise Opaque


def _has_traced_methods(kind: type) -> bool:
    return any(isinstance(getattr(member, "__globals__", None), Namespace) for member in vars(kind).values())
