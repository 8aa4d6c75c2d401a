"""Guessing whether a function is worth tracing, from its code alone: a clock would make results differ."""

from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

HINT = "The function looks like plain arithmetic. trace=True (trace = true in a file) may give a stronger guarantee."

_ARITHMETIC = ("numpy", "math", "builtins", "pymoo", "itertools", "functools", "operator")
_SIGNS_OF_MORE = {"open", "random", "rand", "sleep", "load", "loadtxt", "predict", "solve", "eig", "eigh"}
_MOST_FUNCTIONS = 50


def looks_traceable(function: object) -> bool:
    """Whether it, and the functions that it names, reach for nothing but numbers, numpy and math."""
    seen, waiting = set[int](), [function]
    while waiting:
        item: Any = waiting.pop()
        if id(item) in seen or isinstance(item, int | float | str | np.ndarray | np.generic | np.ufunc | None):
            continue
        seen.add(id(item))
        if isinstance(item, FunctionType) and not str(item.__module__).startswith(_ARITHMETIC):
            names = _names(item.__code__)
            if names & _SIGNS_OF_MORE or len(seen) > _MOST_FUNCTIONS:
                return False
            waiting += [item.__globals__[name] for name in sorted(names) if name in item.__globals__]
            waiting += [cell.cell_contents for cell in item.__closure__ or () if "empty>" not in repr(cell)]
        elif isinstance(item, partial | MethodType):
            waiting.append(item.func if isinstance(item, partial) else item.__func__)
        elif hasattr(type(item), "_evaluate"):
            waiting.append(type(item)._evaluate)
        elif not isinstance(item, list | tuple | dict):
            home = item.__name__ if isinstance(item, ModuleType) else str(getattr(item, "__module__", "?"))
            if not home.startswith(_ARITHMETIC) or "random" in home:
                return False
    return function is not None


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
