"""What all lattice methods share: choosing the lattice, and what its minimal set proves."""

from collections.abc import Sequence

import numpy as np

from _epsga_checks import InputError, count_text
from epsga.guarantee import FLOAT_VALUES, Guarantee, Kind, chance_text, cover_text, epsilon_text
from epsga.methods.base import Search, Task
from grids import Lattice
from grids.arrays import Floats
from grids.spacing import coarsest_lattice, epsilon_of


def choose_lattice(task: Task) -> tuple[Lattice, Floats | None]:
    """The lattice, and the ε of its minimal set if there is one."""
    problem, space = task.problem, task.problem.space
    objectives = len(problem.objectives)
    if not space.continuous.any():
        return Lattice(space, task.divisions or 1), np.zeros(objectives)
    constants = None if problem.lipschitz is None else problem.lipschitz[:objectives]
    if task.divisions is not None:
        lattice = Lattice(space, task.divisions)
    elif task.epsilon is None:
        raise InputError("A lattice method needs epsilon or divisions; got neither.")
    elif constants is None:
        raise InputError(
            "To turn epsilon into a lattice, give the problem lipschitz=[...]; or give divisions."
        )
    else:
        lattice = coarsest_lattice(space, task.epsilon, constants)
    return lattice, None if constants is None or problem.constraints else epsilon_of(lattice, constants)


class LatticeSearch(Search):
    """A search for all minimal points of a lattice."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.lattice, self._epsilon = choose_lattice(task)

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
        continuous = bool(problem.space.continuous.any())
        # A skipped point may be the one that stood for its neighbourhood.
        reached = None if self._epsilon is None or (self.failed and continuous) else self._epsilon.tolist()
        statement = "Proved: " if chance is None else f"With probability at least {chance_text(chance)}: "
        lattice = f"the {count_text(self.lattice.size)}-point lattice"
        assumptions = [FLOAT_VALUES, *assumed]
        if not len(self.archive):
            statement += f"no point of {lattice} is feasible."
        else:
            statement += f"these are all the minimal points of {lattice}"
            statement += f", and {cover_text(problem.objectives, reached)}." if reached else "."
        if reached is None:
            statement += " Nothing is claimed between lattice points."
        elif continuous:
            assumptions.append("the Lipschitz constants that were given are valid")
        kind = Kind.PROVED if chance is None else Kind.PROBABLE
        epsilon = None if reached is None else tuple(reached)
        return Guarantee(kind, epsilon, 1.0 if chance is None else chance, tuple(assumptions), statement)
