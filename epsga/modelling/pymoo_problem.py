"""Problems written for pymoo."""

from collections.abc import Callable
from typing import Any

import numpy as np

from grids import Choice, Integer
from grids.arrays import Floats
from grids.errors import InputError, InputTypeError, shown
from grids.space import VariableLike


def translated(problem: Any) -> tuple[Callable[[Floats], Any], dict[str, VariableLike], int, int]:
    """The function, variables and numbers of objectives and constraints of a pymoo problem."""
    if not all(hasattr(problem, name) for name in ("evaluate", "n_obj", "n_ieq_constr")):
        raise InputTypeError(f"from_pymoo takes an instance of pymoo's Problem, got {shown(problem)}.")
    if problem.n_eq_constr:
        raise InputError("Only inequalities are supported. Restate each equality h = 0 as |h| - tolerance <= 0.")
    mixed = getattr(problem, "vars", None)
    variables = {name: _mixed(name, kind) for name, kind in mixed.items()} if mixed else _uniform(problem)
    wanted = ["F", "G"] if problem.n_ieq_constr else ["F"]

    def function(X: Floats) -> Any:
        if mixed:
            designs: Any = [
                {name: _typed(kind, value) for (name, kind), value in zip(mixed.items(), row, strict=True)}
                for row in X.tolist()
            ]
            designs = np.array(designs, dtype=object)
        else:
            designs = X.astype(problem.vtype) if _is_whole(problem.vtype) else X
        return problem.evaluate(designs, return_values_of=wanted)

    return function, variables, problem.n_obj, problem.n_ieq_constr


def _is_whole(kind: Any) -> bool:
    return kind is not None and np.dtype(kind).kind in "iub"


def _uniform(problem: Any) -> dict[str, VariableLike]:
    if problem.xl is None or problem.xu is None:
        raise InputError("The pymoo problem has no bounds; give it xl and xu.")
    pairs = zip(
        *(np.broadcast_to(end, problem.n_var).astype(float).tolist() for end in (problem.xl, problem.xu)),
        strict=True,
    )
    return {f"x{k}": Integer(*pair) if _is_whole(problem.vtype) else pair for k, pair in enumerate(pairs, 1)}


def _mixed(name: str, kind: Any) -> VariableLike:
    if hasattr(kind, "options"):
        try:
            return Choice(kind.options)
        except InputError as error:
            raise InputError(f"Variable {name!r}: {error} Number the options instead.") from None
    if kind.vtype is bool:
        return Integer(0, 1)
    return Integer(*kind.bounds) if _is_whole(kind.vtype) else tuple(kind.bounds)


def _typed(kind: Any, value: float) -> Any:
    if hasattr(kind, "options"):
        return next(option for option in kind.options if option == value)
    return kind.vtype(value)
