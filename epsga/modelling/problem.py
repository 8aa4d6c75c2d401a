"""The statement of a problem."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from epsga.modelling.arguments import listed_constraints, named_formulas
from epsga.modelling.columns import Columns, ConstrainedModel
from epsga.modelling.constants import with_constant_bounds
from epsga.modelling.extras import checked_extras
from epsga.modelling.formulas import EQUALITY_TOLERANCE, FormulaModel
from epsga.modelling.function import FunctionModel
from epsga.modelling.model import Model
from epsga.modelling.naming import without_labels
from epsga.modelling.tracing.hint import HINT, looks_traceable
from epsga.objectives import (
    Objectives,
    PerObjective,
    by_objective,
    checked_directions,
    objective_directions,
    tolerances_by_objective,
)
from grids.arrays import Floats, as_floats
from grids.checks import callable_with, positive, whole
from grids.errors import InputError, InputTypeError, shown
from grids.space import Space, VariableLike
from grids.spacing import as_constants

if TYPE_CHECKING:
    from epsga.modelling.tracing.agreement import Tracing

Variables = Mapping[str, VariableLike] | Iterable[VariableLike]
Lipschitz = ArrayLike | Mapping[str, ArrayLike]


class EstimatedConstants(tuple[float, ...]):
    """Lipschitz constants that come from sampling. No statement that rests on them is called a proof."""


class Problem:
    """Variables, objectives and constraints.

    Formulas are text or sympy expressions; `define` names constants, arrays and sub-expressions. The columns of
    F are the minimised objectives, then the maximised ones. `lipschitz` holds one constant for each
    objective (max norm), or one row of per-variable constants; for formulas it is derived when left out.
    `epsilon` is the tolerance that `solve` uses when it is given none. Returned designs meet each
    equality to within `equality_tolerance`. `extras` are formulas whose values are shown beside each design.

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
        equality_tolerance: float = EQUALITY_TOLERANCE,
        extras: Iterable[str] | None = None,
    ) -> None:
        self.equality_tolerance = positive("equality_tolerance", equality_tolerance)
        formulas = named_formulas("minimize", minimize, 0)
        formulas += named_formulas("maximize", maximize, len(formulas))
        if not isinstance(define, Mapping | None):
            raise InputTypeError(f"define must be a dict such as {{'price': 1.2}}, got {shown(define)}.")
        space = Space(with_constant_bounds(variables, define or {}))
        objectives = checked_directions([(name, section) for name, _, section in formulas])
        self.extras = checked_extras(extras, {*space.declared, *space.names, *objectives})
        model = FormulaModel(
            space, formulas, listed_constraints(subject_to), define or {}, self.equality_tolerance, self.extras
        )
        self._assemble(space, objectives, model, None, lipschitz, epsilon)

    @classmethod
    def from_function(
        cls,
        f: Callable[..., Any] | None,
        variables: Variables,
        objectives: Objectives,
        constraints: int = 0,
        lipschitz: Lipschitz | None = None,
        vectorized: bool = False,
        *,
        epsilon: PerObjective | None = None,
        trace: bool = False,
        subject_to: Iterable[Any] | None = None,
        equalities: int = 0,
        equality_tolerance: float = EQUALITY_TOLERANCE,
        by_name: bool = False,
        extras: Iterable[str] | None = None,
    ) -> Self:
        """A black box. `f(x)` returns the objectives; with `vectorized`, it maps (N, n) to (N, m).

        `objectives` is a count, a list of names, or a dict such as {"cost": "min", "yield": "max"}. With
        `constraints` = k > 0, `f` returns (objectives, g), and x is feasible where all k values g <= 0.
        With `equalities` > 0 it returns (objectives, g, h), and each |h| must be within `equality_tolerance`.
        `lipschitz` may go on with one entry for each g and h. `subject_to` holds formulas on the variables
        alone; `f` is never called where they fail. `f` may be None for `AskTell`.

        With `by_name` the call is `f(**design)`, with ints, labels and vectors as such. `extras` names further
        quantities to show beside each design; `f` then returns a dict of them as its last item.

        With `trace`, the arithmetic of `f` is read, so that its front can be proved; see docs/tracing.md.
        """
        if f is not None and not callable(f):
            raise InputTypeError(f"f must be a function, got {shown(f)}. For formulas use Problem(...).")
        for name, flag in (("vectorized", vectorized), ("trace", trace), ("by_name", by_name)):
            if not isinstance(flag, bool | np.bool_):
                raise InputTypeError(f"{name} must be True or False, got {shown(flag)}.")
        if trace and f is None:
            raise InputError("trace=True needs a function to read, and f is None.")
        named = objective_directions(objectives)
        constraints = whole("constraints", constraints, minimum=0)
        equalities = whole("equalities", equalities, minimum=0)
        problem, space = cls.__new__(cls), Space(with_constant_bounds(variables, {}))
        if f is not None:
            callable_with("f", f, *(space.declared if by_name else "x"), by_name=bool(by_name))
        problem.extras = checked_extras(extras, {*space.declared, *space.names, *named})
        problem.equality_tolerance = tolerance = positive("equality_tolerance", equality_tolerance)
        known = FormulaModel(space, [], stated, {}, tolerance) if (stated := listed_constraints(subject_to)) else None
        columns = Columns(len(named), constraints, equalities, tolerance, known)
        function = FunctionModel(
            f,
            len(named),
            constraints,
            bool(vectorized),
            equalities,
            by_name=space if by_name else None,
            extras=problem.extras,
        )
        problem._assemble(space, named, _constrained(function, columns), columns, lipschitz, epsilon)
        if trace:
            from epsga.modelling.tracing.agreement import Tracing

            problem.tracing = Tracing(function, space, named, columns)
            problem.model = problem.formulas = problem.tracing.formulas
            problem.columns = problem.known = None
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
        subject_to: Iterable[Any] | None = None,
        equalities: int = 0,
        equality_tolerance: float = EQUALITY_TOLERANCE,
        extras: Iterable[str] | None = None,
    ) -> Self:
        """A program as a black box. It is run in `folder`, without a shell, once for each design.

        It reads {"x": 0.5, "mode": "bus", "w": [1, 2]} on standard input. It prints the objectives as a JSON
        list, or as an object by name, which may also hold the `extras`, and a list "constraints": each g, then
        each h. After `timeout` seconds it is ended, together with its child processes.
        """
        from epsga.modelling.command import CommandModel

        problem = cls.from_function(
            None,
            variables,
            objectives,
            constraints,
            lipschitz,
            epsilon=epsilon,
            subject_to=subject_to,
            equalities=equalities,
            equality_tolerance=equality_tolerance,
            extras=extras,
        )
        assert problem.columns is not None
        printed = problem.columns.inequalities + problem.columns.equalities
        program = CommandModel(command, folder, timeout, problem.space, problem.objectives, printed, problem.extras)
        problem.model = _constrained(program, problem.columns)
        return problem

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> Self:
        """A problem from a TOML file; see docs/problems.md."""
        from epsga.modelling.problem_file import read_problem

        problem: Self = read_problem(path, cls)
        return problem

    @classmethod
    def from_pymoo(
        cls,
        problem: Any,
        lipschitz: Lipschitz | None = None,
        *,
        trace: bool = False,
        equality_tolerance: float = EQUALITY_TOLERANCE,
        extras: Iterable[str] | None = None,
    ) -> Self:
        """A pymoo problem as a black box or, with `trace`, as its formulas. `extras` are further keys of its `out`."""
        from epsga.modelling.pymoo_problem import translated

        return cls.from_function(
            **translated(problem, checked_extras(extras, ())),
            lipschitz=lipschitz,
            trace=trace,
            equality_tolerance=equality_tolerance,
        )

    def _assemble(
        self,
        space: Space,
        objectives: dict[str, str],
        model: Model,
        columns: Columns | None,
        lipschitz: Lipschitz | None,
        epsilon: PerObjective | None,
    ) -> None:
        self.space, self.model, self.columns = space, model, columns
        self.variables = dict(zip(space.names, space.variables, strict=True))
        self.objectives, self.directions = tuple(objectives), tuple(objectives.values())
        self.signs: Floats = np.array([1.0 if way == "min" else -1.0 for way in self.directions])
        self.formulas = model if isinstance(model, FormulaModel) else None
        self.tracing: Tracing | None = None
        self.files: tuple[PathLike[str], ...] = ()
        """The tables that a problem file refers to."""
        self.known = None if columns is None else columns.known
        # `constraints` counts the model's columns, of which the last are two for each equality.
        if columns is not None:
            self.constraints, self.equalities = columns.constraints, columns.equalities + columns.known_equalities
        elif self.formulas is not None:
            self.constraints = len(self.formulas.outputs) - len(objectives)
            self.equalities = self.formulas.equalities
        self.lipschitz = None if lipschitz is None else self._constants(lipschitz)
        self.lipschitz_is_estimated = isinstance(lipschitz, EstimatedConstants)
        self.epsilon = None if epsilon is None else tolerances_by_objective("epsilon", epsilon, self.objectives)

    def __repr__(self) -> str:
        goals = ", ".join(f"{way} {name}" for name, way in zip(self.objectives, self.directions, strict=True))
        return (
            f"<Problem in {', '.join(self.space.declared)}: {goals}; {self.constraints - self.equalities} constraints>"
        )

    def tracing_hint(self) -> str | None:
        """Advice for a function that has no bounds, and probably could be traced."""
        is_bare = self.lipschitz is None
        return HINT if is_bare and looks_traceable(getattr(self.model, "function", None)) else None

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
        """X as a 2-D array with a column for each variable, in which a label is its position."""
        rows, width = as_floats("X", without_labels(self.space, X, "X")), len(self.space)
        if rows.ndim == 1 and (width == 1 or len(rows) in (0, width)):
            rows = rows.reshape(-1, width)
        if rows.ndim != 2 or rows.shape[1] != width:
            raise InputError(f"X must have a column for each of {self.space.summary()}; got shape {rows.shape}.")
        return rows

    def _constants(self, given: object) -> Floats:
        if isinstance(given, Mapping):
            given = by_objective("lipschitz", given, self.objectives)
        constants, count = as_constants(given), len(self.objectives)
        if not constants.ndim:
            constants = np.full(count, constants)
        most = count + self.constraints if self.columns is None else self.columns.answers
        if len(constants) not in (count, most) or constants.shape[1:] not in ((), (len(self.space),)):
            raise InputError(
                f"lipschitz needs one number, or one row of {len(self.space)} per-variable numbers, for each of "
                f"{', '.join(self.objectives)}{' (then, optionally, each constraint)' * (most > count)}; "
                f"got shape {constants.shape}."
            )
        return constants if self.columns is None else self.columns.constants(constants)


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputTypeError(
            f"problem must be an epsga.Problem, got {shown(problem)}. Built-in ones come from epsga.problems.get."
        )
    return problem


def _constrained(black_box: Model, columns: Columns) -> Model:
    return ConstrainedModel(black_box, columns) if columns.equalities or columns.known else black_box
