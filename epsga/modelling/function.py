"""A Python function as a black box."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from epsga.modelling.extras import Extras, extras_of
from epsga.modelling.fingerprints import fingerprints
from epsga.modelling.model import Model, constraint_values
from epsga.modelling.naming import columns_by_name, design_by_name
from grids.arrays import Floats, as_floats
from grids.errors import InputError, shown
from grids.space import Space

NO_FUNCTION = "This problem has no function; evaluate its designs yourself through epsga.AskTell."


class Part(NamedTuple):
    """One of the things that a function returns, and how many values it should hold for each design."""

    kind: str
    values: Any
    width: int


class FunctionModel(Model):
    """Its columns are the function's answers as they come: objectives, g, h."""

    def __init__(
        self,
        function: Callable[..., Any] | None,
        objectives: int,
        constraints: int,
        vectorized: bool,
        equalities: int = 0,
        *,
        by_name: Space | None = None,
        extras: Sequence[str] = (),
    ) -> None:
        """With `by_name`, the function takes the variables of that space as keyword arguments."""
        self.function, self.vectorized, self.by_name, self._extras = function, vectorized, by_name, extras
        self._objectives, self._constraints, self._equalities = objectives, constraints, equalities

    def __call__(self, X: Floats) -> Floats:
        return self.with_extras(X)[0]

    def with_extras(self, X: Floats) -> tuple[Floats, list[Extras] | None]:
        if len(X) > 1 and len(X) in (self._objectives, self._constraints, self._equalities):
            # A square table cannot show whether it was returned as rows or as columns.
            (first, first_extras), (rest, rest_extras) = self.with_extras(X[:1]), self.with_extras(X[1:])
            return np.vstack([first, rest]), first_extras and rest_extras and first_extras + rest_extras
        returned = self._called(X)
        values = np.hstack([self._table(part, len(X)) for part in self.parts(returned)])
        if not self._extras:
            return values, None
        return values, extras_of(self._extras, returned[-1], "the function's dict", len(X) if self.vectorized else None)

    def _called(self, X: Floats) -> Any:
        if self.function is None:
            raise InputError(NO_FUNCTION)
        if (space := self.by_name) is not None:
            return self.function(**(columns_by_name(space, X) if self.vectorized else design_by_name(space, X[0])))
        # Copies go in and come out, because functions change their argument and reuse their buffers.
        return self.function(X.copy() if self.vectorized else X[0].copy())

    def _without_extras(self, returned: Any) -> Any:
        if not self._extras:
            return returned
        if not isinstance(returned, tuple | list) or len(returned) < 2 or not hasattr(returned[-1], "keys"):
            raise InputError(
                f"with extras the function must return a dict of them last, as in (objectives, "
                f"{'g, ' * bool(self._constraints)}{{{self._extras[0]!r}: ...}}); got {shown(returned)}"
            )
        return returned[0] if len(returned) == 2 else returned[:-1]

    def parts(self, returned: Any) -> list[Part]:
        """The numbers that the function returned, taken apart."""
        returned = self._without_extras(returned)
        count = len(returned) if isinstance(returned, tuple | list) else None
        if self._equalities:
            if count != 3:
                raise InputError(
                    f"with equalities={self._equalities} the function must return (objectives, g, h), "
                    f"where g is [] if there are no inequalities; got {shown(returned)}"
                )
            F, g, h = returned
            parts = [Part("objective", F, self._objectives), Part("constraint", g, self._constraints)]
            if not self._constraints and (g is None or not np.size(g)):
                parts.pop()
            return [*parts, Part("equality", h, self._equalities)]
        if not self._constraints:
            return [Part("objective", returned, self._objectives)]
        if count != 2:
            raise InputError(
                f"with constraints={self._constraints} the function must return a pair (objectives, g), "
                f"got {shown(returned)}"
            )
        return [Part("objective", returned[0], self._objectives), Part("constraint", returned[1], self._constraints)]

    def _table(self, part: Part, rows: int) -> Floats:
        kind, given, columns = part
        if not self.vectorized and isinstance(given, list | tuple):
            given = [_unwrapped(item) for item in given]
        values = as_floats("the function's objectives", given) if kind == "objective" else constraint_values(given)
        expected = (rows, columns) if self.vectorized else (columns,)
        # One design's values may lie along any axis, as they do in what model.predict([x]) returns.
        in_a_line = not self.vectorized and values.size == columns == max(values.shape, default=1)
        if values.shape != expected and not in_a_line and not (columns == 1 and values.shape == expected[:-1]):
            advice = "; use numpy.column_stack" * (values.shape == expected[::-1])
            raise InputError(f"the function must return {kind} values of shape {expected}, got {values.shape}{advice}")
        return values.reshape(rows, columns)

    def fingerprints(self) -> dict[str, str]:
        return fingerprints(self.function)


def _unwrapped(item: Any) -> Any:
    return item.reshape(()) if isinstance(item, np.ndarray) and item.size == 1 else item
