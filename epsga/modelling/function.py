"""A Python function as a black box."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from _epsga_checks import InputError, shown
from epsga.modelling.model import Model
from grids.arrays import Floats, as_floats

_MAX_PARTS = 100


class FunctionModel(Model):
    def __init__(
        self, function: Callable[[Floats], Any] | None, objectives: int, constraints: int, vectorized: bool
    ) -> None:
        self.function, self.vectorized = function, vectorized
        self._objectives, self._constraints = objectives, constraints

    def __call__(self, X: Floats) -> Floats:
        if self.function is None:
            raise InputError("This problem has no function; evaluate its designs yourself through epsga.AskTell.")
        # Copies go in and come out, because functions change their argument and reuse their buffers.
        returned = self.function(X.copy() if self.vectorized else X[0].copy())
        if not self._constraints:
            return self._table("objective", returned, len(X), self._objectives)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise InputError(
                f"with constraints={self._constraints} the function must return a pair (objectives, g), "
                f"got {shown(returned)}"
            )
        F = self._table("objective", returned[0], len(X), self._objectives)
        return np.hstack([F, self._table("constraint", returned[1], len(X), self._constraints)])

    def _table(self, kind: str, returned: object, rows: int, columns: int) -> Floats:
        values = as_floats(f"the function's {kind} values", returned)
        expected = (rows, columns) if self.vectorized else (columns,)
        if self.vectorized and isinstance(returned, tuple) and values.shape == (columns, rows) and columns > 1:
            # Read as rows, a tuple of columns would be silently transposed whenever the batch is square.
            raise InputError(f"the function returned a tuple of {kind} columns; use numpy.column_stack")
        if values.shape != expected and not (columns == 1 and values.shape == expected[:-1]):
            raise InputError(f"the function must return {kind} values of shape {expected}, got {values.shape}")
        return values.reshape(rows, columns)

    def fingerprints(self) -> list[str]:
        """One for the function, and one for each function that it wraps or names in its own module."""
        digests, seen = set[str](), set[int]()
        waiting: list[Any] = [self.function]
        while waiting and len(seen) < _MAX_PARTS:
            part = waiting.pop()
            if id(part) in seen or not callable(part) or isinstance(part, type):
                continue
            seen.add(id(part))
            if isinstance(part, FunctionType):
                digests.add(hashlib.sha256(_code_text(part.__code__).encode()).hexdigest()[:16])
                waiting += [item for item in _named_by(part) if getattr(item, "__module__", "") == part.__module__]
                waiting += _enclosed_by(part)
            else:
                waiting += [getattr(part, name, None) for name in ("__func__", "func", "__wrapped__")]
                waiting += [vars(type(part)).get("__call__"), *getattr(part, "__dict__", {}).values()]
        return sorted(digests)


def _code_text(code: CodeType) -> str:
    constants = (
        _code_text(item)
        if isinstance(item, CodeType)
        else repr(sorted(map(repr, item)) if isinstance(item, frozenset) else item)
        for item in code.co_consts
    )
    return f"{code.co_code.hex()} {code.co_names} {' '.join(constants)}"


def _named_by(function: FunctionType) -> list[Any]:
    return [function.__globals__.get(name) for name in function.__code__.co_names]


def _enclosed_by(function: FunctionType) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell that has not been filled
            contents.append(cell.cell_contents)
    return contents
