"""What all lattice methods share: choosing the lattice, and what its minimal set proves."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from epsga.archives.dominance import beaten
from epsga.archives.pareto import ParetoArchive
from epsga.methods.base import Batch, Search, Task, under_way
from epsga.modelling.lipschitz import DEFAULT_TOLERANCE, slopes_of
from epsga.modelling.problem import Problem
from epsga.results.guarantee import FLOAT_VALUES, Guarantee, Kind, chance_text, cover_text, epsilon_text, no_guarantee
from grids import Lattice
from grids.arrays import Floats
from grids.bounds.designs import UNDECIDED, Verdict, verdicts_of
from grids.errors import InputError, count_text
from grids.lipschitz import NoConstantError
from grids.spacing import coarsest_lattice, epsilon_of
from stopping import StopReason

_FLOAT_OBJECTIVES = "objectives are compared as computed in double precision"
_DERIVED: WeakKeyDictionary[Problem, list[Floats]] = WeakKeyDictionary()


class Spacing(NamedTuple):
    """A lattice, the ε of its minimal set if there is one, and why there is none if there is none."""

    lattice: Lattice
    epsilon: Floats | None
    why_not: str = ""


def constants_for(problem: Problem) -> list[Floats]:
    """Valid constants along the real variables: those given, or both forms derived from the formulas."""
    if problem.lipschitz is not None:
        return [problem.lipschitz[: len(problem.objectives)]]
    if problem.formulas is None:
        raise NoConstantError(
            "A function needs Lipschitz constants to relate a lattice to epsilon: give the problem "
            "lipschitz=[...]. Or give divisions, or use ArchiveSearch, which needs neither."
        )
    if problem not in _DERIVED:
        real = np.flatnonzero(problem.space.continuous).tolist()
        slopes = slopes_of(problem, problem.space, real)
        forms = [[each.overall(DEFAULT_TOLERANCE) for each in slopes]]
        per_variable = [[each.per_variable(DEFAULT_TOLERANCE) for each in slopes]] if len(real) > 1 else []
        _DERIVED[problem] = [np.array(form)[..., 0] for form in (*forms, *per_variable)]
    return _DERIVED[problem]


def _refuse_real_equalities(problem: Problem) -> None:
    stated = problem.formulas or problem.known
    if stated is not None and stated.real_equalities:
        culprit = f"{stated.real_equalities[0].label} is an equality on real variables"
    elif problem.equalities > (0 if stated is None else stated.equalities) and problem.space.continuous.any():
        culprit = "The function has equalities and real variables"
    else:
        return
    advice = "Certified (--method certified)" if problem.formulas else "ArchiveSearch, or Certified with trace=True"
    raise InputError(
        f"{culprit}, and lattice points meet such an equality only by chance. Use {advice}, and leave divisions "
        "out; or solve the equality for one variable."
    )


def choose_lattice(task: Task) -> Spacing:
    problem, space = task.problem, task.problem.space
    _refuse_real_equalities(problem)
    lattice = None if task.divisions is None else Lattice(space, task.divisions)
    if not space.continuous.any():
        return Spacing(lattice or Lattice(space, 1), np.zeros(len(problem.objectives)))
    if lattice is None:
        if task.epsilon is None:
            raise InputError("A lattice method needs epsilon or divisions; got neither.")
        *others, finest = constants_for(problem)
        options = [coarsest_lattice(space, task.epsilon, finest)]
        for constants in others:
            with suppress(InputError):  # equal steps may be finer than floats where a step for each axis is not
                options.append(coarsest_lattice(space, task.epsilon, constants))
        lattice = min(options, key=lambda option: option.size)
    if problem.constraints:
        return Spacing(lattice, None, "With constraints, the lattice point nearest to a design may be infeasible.")
    try:
        return Spacing(lattice, np.min([epsilon_of(lattice, form) for form in constants_for(problem)], axis=0))
    except NoConstantError as error:
        return Spacing(lattice, None, str(error) if problem.formulas else "")


class LatticeSearch(Search):
    """A search for all minimal points of a lattice."""

    def __init__(self, task: Task, *, uses_bounds: bool = False) -> None:
        super().__init__(task)
        problem = self.problem
        with under_way("deriving the Lipschitz constants"):
            self.lattice, self._epsilon, why_not = choose_lattice(task)
        self.notes += [why_not] * bool(why_not)
        self._undecided = ParetoArchive()
        spans = self._epsilon is not None and bool(problem.space.continuous.any())
        if problem.lipschitz is not None and (spans or (uses_bounds and problem.formulas is None)):
            self.rely_on(problem.lipschitz)
        if problem.formulas is not None and (uses_bounds or (spans and problem.lipschitz is None)):
            self.rely_on_intervals()
        if task.epsilon is not None and self._epsilon is not None and np.any(self._epsilon > task.epsilon):
            self.warn(
                f"These divisions give only {epsilon_text(problem.objectives, self._epsilon.tolist())}, "
                "short of the epsilon asked for. Leave divisions out, or raise them."
            )

    def collect(self, batch: Batch) -> None:
        super().collect(batch)
        if self.problem.formulas is not None and (batch.G == UNDECIDED).any():
            rows = (verdicts_of(batch.F, batch.G) == Verdict.UNDECIDED) & np.isfinite(batch.F).all(axis=1)
            self._undecided.add(batch.F[rows], batch.X[rows])

    def _doubtful(self) -> Floats:
        """The points that would be minimal if they were feasible, of which that could not be decided."""
        X = self._undecided.X
        return X[~beaten(self.archive.F, self._undecided.F)] if len(X) else X

    def complete(self) -> None:
        super().complete()
        if len(self._doubtful()):
            self.finished = StopReason.RESOLUTION

    def refuse_if_absurd(self, work: int, limit: int, unit: str, *, evaluations_bind: bool = True) -> None:
        """`evaluations_bind` is false where a budget of evaluations may never be reached."""
        budget = self.task.budget
        if work <= limit or budget.generations or budget.seconds or (budget.evaluations and evaluations_bind):
            return
        raise InputError(
            f"This run would take {count_text(work)} {unit}, on a lattice of {count_text(self.lattice.size)} "
            f"points; without a budget the limit is {count_text(limit)}. Use Pruned or Certified, which skip "
            "most points; or a larger epsilon or fewer divisions; or set a budget (--max-seconds)."
        )

    def minimal_set(self, chance: float | None = None, assumed: Sequence[str] = ()) -> Guarantee:
        """The claim that the archive is the lattice's minimal set: proved, or with probability `chance`."""
        problem = self.problem
        continuous, doubtful = bool(problem.space.continuous.any()), self._doubtful()
        doubt = ""
        if len(doubtful):
            doubt = (
                f"for {len(doubtful):,} of the lattice's points, such as {problem.space.describe(doubtful[0])}, "
                "no precision could tell on which side of a constraint they lie"
            )
            if not len(self.archive):
                return no_guarantee(f"no point was shown to be feasible, and {doubt}")
        # A skipped point may be the one that stood for its neighbourhood.
        reached = None if self._epsilon is None or (self.failed and continuous) or doubt else self._epsilon.tolist()
        statement = "Proved: " if chance is None else f"With probability at least {chance_text(chance)}: "
        lattice = f"the {count_text(self.lattice.size)}-point lattice"
        if not len(self.archive):
            statement += f"no point of {lattice} is feasible."
        elif doubt:
            statement += f"these are the minimal points of {lattice} among those shown to be feasible; {doubt}."
        else:
            statement += f"these are all the minimal points of {lattice}"
            statement += f", and {cover_text(problem.objectives, reached)}." if reached else "."
        if reached is None and continuous:
            statement += " Nothing is claimed between lattice points."
        kind = Kind.PROVED if chance is None else Kind.PROBABLE
        epsilon = None if reached is None else tuple(reached)
        compared = FLOAT_VALUES if problem.formulas is None else _FLOAT_OBJECTIVES
        return Guarantee(kind, epsilon, 1.0 if chance is None else chance, (compared, *assumed), statement)
