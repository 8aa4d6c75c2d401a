"""Problems written for pymoo."""

from typing import Any

import numpy as np

from grids import Choice, Integer
from grids.arrays import Floats
from grids.errors import InputError, InputTypeError, shown
from grids.space import VariableLike


def translated(problem: Any, extras: tuple[str, ...]) -> dict[str, Any]:
    """A pymoo problem as arguments of `Problem.from_function`."""
    if not all(hasattr(problem, name) for name in ("evaluate", "n_obj", "n_ieq_constr")):
        raise InputTypeError(f"from_pymoo takes an instance of pymoo's Problem, got {shown(problem)}.")
    mixed = getattr(problem, "vars", None)
    variables = {name: _mixed(name, kind) for name, kind in mixed.items()} if mixed else _uniform(problem)
    wanted = ["F", "G", "H"] if problem.n_eq_constr else ["F", "G"] if problem.n_ieq_constr else ["F"]

    def function(X: Floats) -> Any:
        X = np.atleast_2d(X)
        if mixed:
            designs: Any = [
                {name: _typed(kind, value) for (name, kind), value in zip(mixed.items(), row, strict=True)}
                for row in X.tolist()
            ]
            designs = np.array(designs, dtype=object)
        else:
            designs = X.astype(problem.vtype) if _is_whole(problem.vtype) else X
        returned = problem.evaluate(designs, return_values_of=[*wanted, *extras])
        if not extras:
            return returned
        return *returned[: len(wanted)], dict(zip(extras, returned[len(wanted) :], strict=True))

    return {
        "f": function,
        "variables": variables,
        "objectives": problem.n_obj,
        "constraints": problem.n_ieq_constr,
        "equalities": problem.n_eq_constr,
        "extras": extras,
        "vectorized": not _is_looped(problem),
    }


def _is_looped(problem: Any) -> bool:
    """Such a problem gains nothing from a batch, whose finished calls an interruption would lose."""
    runner = getattr(problem, "elementwise_runner", None)
    return getattr(problem, "elementwise", False) and type(runner).__name__ == "LoopedElementwiseEvaluation"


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
            raise InputError(f"Variable {name!r}: {error} Name or number the options instead.") from None
    if kind.vtype is bool:
        return Integer(0, 1)
    return Integer(*kind.bounds) if _is_whole(kind.vtype) else tuple(kind.bounds)


def _typed(kind: Any, value: float) -> Any:
    if hasattr(kind, "options"):
        if isinstance(kind.options[0], str):
            return kind.options[int(value)]
        # Where one type serves, no option need be picked, which would make a traced function branch.
        for plain in (int, float):
            if all(type(option) is plain for option in kind.options):
                return plain(value)
        return next(option for option in kind.options if option == value)
    return kind.vtype(value)
