"""What a run would involve, before any evaluation."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from epsga.methods.bounding import has_bounds
from epsga.methods.default import default_method
from epsga.methods.lattice.base import choose_lattice, constants_for
from epsga.methods.lattice.heuristic import GeneticSearch, RandomSearch
from epsga.modelling.problem import Problem
from epsga.objectives import PerObjective
from epsga.results.guarantee import rounded
from epsga.running.task import make_task
from grids import eta
from grids.errors import InputError, count_text
from grids.lattice import Divisions
from stopping import generations_needed


@dataclass(frozen=True)
class Plan:
    """None marks what is not known; `notes` say why. `costs` has a line for each method."""

    epsilon: list[float] | None
    lipschitz: list[float] | None = None
    eta: float | None = None
    divisions: list[int] | None = None
    size: int | None = None
    lattice_epsilon: list[float] | None = None
    generations: int | None = None
    costs: tuple[tuple[str, str], ...] = ()
    method: str = ""
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        rows = {
            "epsilon": _listed(self.epsilon),
            "Lipschitz constants K": _listed(self.lipschitz),
            "eta": self.eta and f"{self.eta:.4g}",
            "divisions": self.divisions and ", ".join(map(count_text, self.divisions)),
            "lattice points": self.size and count_text(self.size),
            "epsilon of the lattice": _listed(self.lattice_epsilon),
            "generations t*": self.generations and count_text(self.generations),
        }
        lines = [f"{name:<24}{value or 'not known'}" for name, value in rows.items()]
        lines += ["", *(f"{name:<24}{cost}" for name, cost in self.costs), ""]
        return "\n".join([*lines, f"With no method named, {self.method} is used.", *self.notes])


def _listed(values: list[float] | None) -> str | None:
    return None if values is None else ", ".join(rounded(value, 5, up=True) for value in values)


def plan(problem: Problem, epsilon: PerObjective | None, divisions: Divisions | None, method: RandomSearch) -> Plan:
    """`method` supplies the population and confidence behind t*."""
    task = make_task(problem, epsilon, divisions, None, 0)
    asked = None if task.epsilon is None else task.epsilon.tolist()
    known: dict[str, Any] = {}
    costs = dict.fromkeys(("RandomSearch", "GeneticSearch", "Exhaustive", "Pruned"), "needs divisions")
    notes = []
    try:
        if problem.space.continuous.any():
            constants = constants_for(problem)[0]
            known["lipschitz"] = (constants if constants.ndim == 1 else constants.sum(axis=1)).tolist()
            if asked is not None and constants.any():
                known["eta"] = eta(asked, constants)
    except InputError as error:
        notes.append(str(error))
    try:
        lattice, reached, why_not = choose_lattice(task)
    except InputError as error:
        if divisions is not None:
            raise
        notes.append(str(error))
    else:
        size, population = lattice.size, method.population
        random = generations_needed(size, population, method.confidence)
        genetic = generations_needed(size, population, method.confidence, hit=Fraction(GeneticSearch().reset) / size)
        known |= {"divisions": list(lattice.divisions), "size": size, "generations": random}
        known["lattice_epsilon"] = None if reached is None else reached.tolist()
        notes.append(why_not)
        for name, generations in (("RandomSearch", random), ("GeneticSearch", genetic)):
            costs[name] = f"{count_text(generations)} generations, {count_text(generations * population)} draws"
        costs["Exhaustive"] = f"{count_text(size)} evaluations"
        costs["Pruned"] = "not known in advance; usually a small part of the lattice"
    costs["Certified"] = "not known in advance; uses no lattice, and states the epsilon proved at any time"
    costs["ArchiveSearch"] = "not known in advance; gives a sampled statement, no proof"
    if not has_bounds(problem):
        costs["Pruned"] = costs["Certified"] = "needs formulas or Lipschitz constants"
    chosen = type(default_method(task)).__name__
    return Plan(
        asked,
        costs=tuple(costs.items()),
        method=chosen,
        notes=tuple(dict.fromkeys(filter(None, notes))),
        **known,
    )
