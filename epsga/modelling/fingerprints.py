"""Digests of a function's code and settings, to notice when a checkpoint is resumed with another one."""

import dis
import hashlib
import numbers
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_MAX_PARTS = 100


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[:16]


def fingerprints(function: object) -> dict[str, str]:
    """By name: the function, those that it wraps or names in its own module, and the numbers that they hold."""
    found: dict[str, str] = {}
    seen, waiting = set[int](), [function]
    while waiting and len(seen) < _MAX_PARTS:
        part = waiting.pop()
        if id(part) in seen or not callable(part) or isinstance(part, type):
            continue
        seen.add(id(part))
        owner = str(getattr(part, "__qualname__", type(part).__qualname__))
        if isinstance(part, FunctionType):
            found.setdefault(owner, digest(_code_text(part.__code__)))
        for name, item in _held_by(part):
            waiting.append(item)
            if (setting := _setting(item)) is not None:
                found.setdefault(f"{owner}.{name}", digest(setting))
            if parameters := _parameters(item):
                found.setdefault(f"{owner}.{name}[]", digest(repr(parameters)))
    return found


def _held_by(part: Any) -> Iterator[tuple[str, Any]]:
    """What a callable works with, less the counters and the like that it assigns itself."""
    if isinstance(part, FunctionType):
        code = part.__code__
        held = {name: part.__globals__[name] for name in code.co_names if name in part.__globals__}
        held = {name: item for name, item in held.items() if not callable(item) or _at_home(item, part)}
        held |= {f"default {k}": item for k, item in enumerate(part.__defaults__ or ())} | (part.__kwdefaults__ or {})
        for name, cell in zip(code.co_freevars, part.__closure__ or (), strict=True):
            with suppress(ValueError):  # a cell that has not been filled
                held[name] = cell.cell_contents
        method = part
    elif isinstance(part, partial):
        held, method = {"func": part.func, **dict(zip(map(str, range(len(part.args))), part.args, strict=True))}, None
        held |= part.keywords
    else:
        method = getattr(part, "__func__", None) or getattr(type(part), "__call__", None)  # noqa: B004
        held = {**getattr(getattr(part, "__self__", part), "__dict__", {}), "method": method}
    steps = dis.get_instructions(method) if isinstance(method, FunctionType) else ()
    assigned = {step.argval for step in steps if step.opname in ("STORE_DEREF", "STORE_GLOBAL", "STORE_ATTR")}
    yield from ((name, item) for name, item in held.items() if name not in assigned)


def _at_home(item: object, function: FunctionType) -> bool:
    return getattr(item, "__module__", "") == function.__module__


def _setting(item: Any) -> str | bytes | None:
    if isinstance(item, np.ndarray) and item.dtype.kind == "f":
        return item.tobytes()
    values = item if isinstance(item, tuple) else (item,)
    if all(isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values):
        return repr(item)
    # Of any other object, such as a pymoo problem, the class is all that is sure to stay put.
    return type(item).__qualname__ if hasattr(item, "__dict__") and not callable(item) else None


def _parameters(item: Any) -> list[tuple[str, float]]:
    """The named floats of a dict or a dataclass. Whole numbers there may be counters, and lists may be logs."""
    named = getattr(item, "__dict__", {}) if is_dataclass(item) else item if type(item) is dict else {}
    return sorted((key, float(value)) for key, value in named.items() if type(key) is str and isinstance(value, float))


def _code_text(code: CodeType) -> str:
    def constant(item: object) -> str:
        if isinstance(item, CodeType):
            return _code_text(item)
        return repr(sorted(map(repr, item)) if isinstance(item, frozenset) else item)

    return f"{code.co_code.hex()} {code.co_names} {' '.join(map(constant, code.co_consts))}"
