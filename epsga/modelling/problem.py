"""The statement of a problem."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from epsga.modelling.formulas import FormulaModel
from epsga.modelling.function import FunctionModel
from epsga.modelling.model import Model
from epsga.objectives import (
    Objectives,
    PerObjective,
    by_objective,
    checked_directions,
    objective_directions,
    tolerances_by_objective,
)
from grids.arrays import Floats, as_floats
from grids.checks import callable_with, whole
from grids.errors import InputError, InputTypeError, shown
from grids.space import Space, VariableLike
from grids.spacing import as_constants

Variables = Mapping[str, VariableLike] | Iterable[VariableLike]
Lipschitz = ArrayLike | Mapping[str, ArrayLike]


class EstimatedConstants(tuple[float, ...]):
    """Lipschitz constants that come from sampling. No statement that rests on them is called a proof."""


class Problem:
    """Variables, objectives and inequality constraints.

    Formulas are text or sympy expressions; `define` names constants and sub-expressions. The columns of
    F are the minimised objectives, then the maximised ones. `lipschitz` holds one constant for each
    objective (max norm), or one row of per-variable constants; for formulas it is derived when left out.
    `epsilon` is the tolerance that `solve` uses when it is given none.

    >>> Problem({"x": (-1, 1)}, minimize={"cost": "x^2"}, maximize={"gain": "3*x"}).evaluate([0.5])
    array([0.25, 1.5 ])
    """

    def __init__(
        self,
        variables: Variables,
        minimize: Mapping[str, Any] | Sequence[Any] | None = None,
        maximize: Mapping[str, Any] | Sequence[Any] | None = None,
        subject_to: Iterable[Any] | None = None,
        lipschitz: Lipschitz | None = None,
        *,
        define: Mapping[str, Any] | None = None,
        epsilon: PerObjective | None = None,
    ) -> None:
        space = Space(variables)
        formulas = _named_formulas("minimize", minimize, 0)
        formulas += _named_formulas("maximize", maximize, len(formulas))
        if not isinstance(define, Mapping | None):
            raise InputTypeError(f"define must be a dict such as {{'price': 1.2}}, got {shown(define)}.")
        if isinstance(subject_to, Mapping):
            raise InputTypeError(f"subject_to must be a list such as ['x + y <= 3'], got {shown(subject_to)}.")
        if isinstance(subject_to, str) or not isinstance(subject_to, Iterable | None):
            subject_to = [subject_to]
        objectives = checked_directions([(name, section) for name, _, section in formulas])
        model = FormulaModel(space, formulas, () if subject_to is None else subject_to, define or {})
        self._assemble(space, objectives, len(model.outputs) - len(formulas), model, lipschitz, epsilon)

    @classmethod
    def from_function(
        cls,
        f: Callable[[Floats], Any] | None,
        variables: Variables,
        objectives: Objectives,
        constraints: int = 0,
        lipschitz: Lipschitz | None = None,
        vectorized: bool = False,
        *,
        epsilon: PerObjective | None = None,
    ) -> Self:
        """A black box. `f(x)` returns the objectives; with `vectorized`, it maps (N, n) to (N, m).

        `objectives` is a count, a list of names, or a dict such as {"cost": "min", "yield": "max"}. With
        `constraints` = k > 0, `f` returns (objectives, g), and x is feasible where all k values g <= 0.
        `lipschitz` may then go on with one entry for each constraint. `f` may be None for `AskTell`.
        """
        if f is not None and not callable(f):
            raise InputTypeError(f"f must be a function, got {shown(f)}. For formulas use Problem(...).")
        if f is not None:
            callable_with("f", f, "x")
        if not isinstance(vectorized, bool | np.bool_):
            raise InputTypeError(f"vectorized must be True or False, got {shown(vectorized)}.")
        named = objective_directions(objectives)
        constraints = whole("constraints", constraints, minimum=0)
        model = FunctionModel(f, len(named), constraints, bool(vectorized))
        problem = cls.__new__(cls)
        problem._assemble(Space(variables), named, constraints, model, lipschitz, epsilon)
        return problem

    @classmethod
    def from_command(
        cls,
        command: Sequence[str | PathLike[str]],
        variables: Variables,
        objectives: Objectives,
        constraints: int = 0,
        lipschitz: Lipschitz | None = None,
        *,
        folder: str | PathLike[str] | None = None,
        timeout: float | None = None,
        epsilon: PerObjective | None = None,
    ) -> Self:
        """A program as a black box. It is run in `folder`, without a shell, once for each design.

        It reads {"x": 0.5, "n": 2} on standard input. It prints the objectives as a JSON list, or as an
        object by name, which may also hold a list "constraints". After `timeout` seconds it is ended,
        together with its child processes.
        """
        from epsga.modelling.command import CommandModel

        problem = cls.from_function(None, variables, objectives, constraints, lipschitz, epsilon=epsilon)
        problem.model = CommandModel(command, folder, timeout, problem.space, problem.objectives, problem.constraints)
        return problem

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> Self:
        """A problem from a TOML file; see docs/problems.md."""
        from epsga.modelling.problem_file import read_problem

        problem: Self = read_problem(path, cls)
        return problem

    @classmethod
    def from_pymoo(cls, problem: Any, lipschitz: Lipschitz | None = None) -> Self:
        """A pymoo problem as a vectorised black box."""
        from epsga.modelling.pymoo_problem import translated

        return cls.from_function(*translated(problem), lipschitz=lipschitz, vectorized=True)

    def _assemble(
        self,
        space: Space,
        objectives: dict[str, str],
        constraints: int,
        model: Model,
        lipschitz: Lipschitz | None,
        epsilon: PerObjective | None,
    ) -> None:
        self.space, self.model, self.constraints = space, model, constraints
        self.variables = dict(zip(space.names, space.variables, strict=True))
        self.objectives, self.directions = tuple(objectives), tuple(objectives.values())
        self.signs: Floats = np.array([1.0 if way == "min" else -1.0 for way in self.directions])
        self.formulas = model if isinstance(model, FormulaModel) else None
        self.lipschitz = None if lipschitz is None else self._constants(lipschitz)
        self.lipschitz_is_estimated = isinstance(lipschitz, EstimatedConstants)
        self.epsilon = None if epsilon is None else tolerances_by_objective("epsilon", epsilon, self.objectives)

    def __repr__(self) -> str:
        goals = ", ".join(f"{way} {name}" for name, way in zip(self.objectives, self.directions, strict=True))
        return f"<Problem in {', '.join(self.space.names)}: {goals}; {self.constraints} constraints>"

    def evaluate(self, X: ArrayLike) -> Floats:
        """The objectives, in the user's signs, at one design or at rows of designs."""
        rows = self.designs(X)
        if self.model.vectorized or not len(rows):
            values = self.model(rows) if len(rows) else np.empty((0, len(self.objectives)))
        else:
            values = np.vstack([self.model(row[None]) for row in rows])
        F = values[:, : len(self.objectives)]
        return F[0] if np.shape(X) == (len(self.space),) else F

    def designs(self, X: ArrayLike) -> Floats:
        """X as a 2-D array with a column for each variable."""
        rows, width = as_floats("X", X), len(self.space)
        if rows.ndim == 1 and (width == 1 or len(rows) in (0, width)):
            rows = rows.reshape(-1, width)
        if rows.ndim != 2 or rows.shape[1] != width:
            raise InputError(f"X must have a column for each of {', '.join(self.space.names)}; got shape {rows.shape}.")
        return rows

    def _constants(self, given: object) -> Floats:
        if isinstance(given, Mapping):
            given = by_objective("lipschitz", given, self.objectives)
        constants, count = as_constants(given), len(self.objectives)
        if not constants.ndim:
            return np.full(count, constants)
        if len(constants) not in (count, count + self.constraints) or constants.shape[1:] not in (
            (),
            (len(self.space),),
        ):
            raise InputError(
                f"lipschitz needs one number, or one row of {len(self.space)} per-variable numbers, for each of "
                f"{', '.join(self.objectives)}{' (then, optionally, each constraint)' * bool(self.constraints)}; "
                f"got shape {constants.shape}."
            )
        return constants


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputTypeError(
            f"problem must be an epsga.Problem, got {shown(problem)}. Built-in ones come from epsga.problems.get."
        )
    return problem


def _named_formulas(section: str, given: object, before: int) -> list[tuple[str, object, str]]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(name, formula, section) for name, formula in given.items()]
    formulas = given if isinstance(given, list | tuple) else [given]
    return [(f"f{number}", formula, section) for number, formula in enumerate(formulas, before + 1)]
