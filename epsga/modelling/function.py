"""A Python function as a black box."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epsga.modelling.fingerprints import fingerprints
from epsga.modelling.model import Model, constraint_values
from grids.arrays import Floats, as_floats
from grids.errors import InputError, shown

NO_FUNCTION = "This problem has no function; evaluate its designs yourself through epsga.AskTell."


class FunctionModel(Model):
    def __init__(
        self, function: Callable[[Floats], Any] | None, objectives: int, constraints: int, vectorized: bool
    ) -> None:
        self.function, self.vectorized = function, vectorized
        self._objectives, self._constraints = objectives, constraints

    def __call__(self, X: Floats) -> Floats:
        if self.function is None:
            raise InputError(NO_FUNCTION)
        if len(X) > 1 and len(X) in (self._objectives, self._constraints):
            # A square table cannot show whether it was returned as rows or as columns.
            return np.vstack([self(X[:1]), self(X[1:])])
        # Copies go in and come out, because functions change their argument and reuse their buffers.
        returned = self.function(X.copy() if self.vectorized else X[0].copy())
        if self._constraints and (not isinstance(returned, tuple | list) or len(returned) != 2):
            raise InputError(
                f"with constraints={self._constraints} the function must return a pair (objectives, g), "
                f"got {shown(returned)}"
            )
        F = as_floats("the function's objectives", returned[0] if self._constraints else returned)
        F = self._table("objective", F, len(X), self._objectives)
        if not self._constraints:
            return F
        return np.hstack([F, self._table("constraint", constraint_values(returned[1]), len(X), self._constraints)])

    def _table(self, kind: str, values: Floats, rows: int, columns: int) -> Floats:
        expected = (rows, columns) if self.vectorized else (columns,)
        if values.shape != expected and not (columns == 1 and values.shape == expected[:-1]):
            advice = "; use numpy.column_stack" * (values.shape == expected[::-1])
            raise InputError(f"the function must return {kind} values of shape {expected}, got {values.shape}{advice}")
        return values.reshape(rows, columns)

    def fingerprints(self) -> dict[str, str]:
        return fingerprints(self.function)
