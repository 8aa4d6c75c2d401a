"""A Python function as a black box."""

from collections.abc import Callable
from typing import Any

import numpy as np

from _epsga_checks import InputError, shown
from epsga.modelling.model import Model
from grids.arrays import Floats, as_floats


class FunctionModel(Model):
    def __init__(
        self, function: Callable[[Floats], Any], objectives: int, constraints: int, vectorized: bool
    ) -> None:
        self.function, self.vectorized = function, vectorized
        self._objectives, self._constraints = objectives, constraints

    def __call__(self, X: Floats) -> Floats:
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
        if (
            self.vectorized
            and isinstance(returned, tuple)
            and values.shape == (columns, rows)
            and columns > 1
        ):
            # Read as rows, a tuple of columns would be silently transposed whenever the batch is square.
            raise InputError(f"the function returned a tuple of {kind} columns; use numpy.column_stack")
        if values.shape != expected and not (columns == 1 and values.shape == expected[:-1]):
            raise InputError(
                f"the function must return {kind} values of shape {expected}, got {values.shape}"
            )
        return values.reshape(rows, columns)

    def identity(self) -> str:
        return str(getattr(self.function, "__qualname__", type(self.function).__qualname__))
