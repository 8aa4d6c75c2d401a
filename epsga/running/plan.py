"""What a run would involve, before any evaluation."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from epsga.methods.base import Task
from epsga.methods.bounding import has_bounds, require_bounds
from epsga.methods.default import default_method
from epsga.methods.lattice.base import choose_lattice, constants_for
from epsga.methods.lattice.heuristic import GeneticSearch, RandomSearch
from epsga.modelling.problem import Problem
from epsga.objectives import PerObjective
from epsga.results.guarantee import chance_text, epsilon_text, rounded
from epsga.running.task import make_task
from grids import eta
from grids.deadline import OutOfTime, time_limit
from grids.errors import InputError, count_text
from grids.lattice import Divisions
from stopping import generations_needed

_BY_CHANCE = ("RandomSearch", "GeneticSearch")
_ON_A_LATTICE = (*_BY_CHANCE, "Exhaustive", "Pruned")
_GIVES = {
    "Certified": "a proof that every feasible design is matched to within epsilon",
    "ArchiveSearch": "a sampled statement, no proof",
    "Exhaustive": "a proof that all minimal points of the lattice were found",
    "Pruned": "a proof that all minimal points of the lattice were found",
    **dict.fromkeys(_BY_CHANCE, "all minimal points of the lattice, with probability at least {chance}"),
}
# Constants can take minutes to derive, and a plan for a method that needs none should not wait for them.
_SECONDS_FOR_AN_UNUSED_LATTICE = 5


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
    problem: str = ""
    objectives: tuple[str, ...] = ()
    gives: str = ""

    def __str__(self) -> str:
        """The method that will run comes first, with the lattice if it uses one."""
        costs, on_a_lattice = dict(self.costs), self.method in _ON_A_LATTICE
        unset = "that of the lattice" if on_a_lattice else "none given; the run chooses one and states it"
        chosen = {
            "method": self.method,
            "problem": self.problem,
            "epsilon": unset if self.epsilon is None else epsilon_text(self.objectives, self.epsilon),
            "gives": self.gives,
            "cost": costs.pop(self.method, None),
        }
        others = ["", "Other methods:", *_aligned(costs)]
        if on_a_lattice:
            return "\n".join([*_aligned(chosen), *self._lattice(), *others])
        return "\n".join([*_aligned(chosen), *others, "", "The lattice, for those that use one:", *self._lattice()])

    def _lattice(self) -> list[str]:
        rows = {
            "lattice points": self.size and count_text(self.size),
            "divisions": self.divisions and ", ".join(map(count_text, self.divisions)),
            "epsilon of the lattice": _listed(self.lattice_epsilon),
            "Lipschitz constants K": _listed(self.lipschitz),
            "eta": self.eta and f"{self.eta:.4g}",
            "generations t*": self.method == "RandomSearch" and self.generations and count_text(self.generations),
        }
        return [*_aligned(rows), *self.notes]


def _aligned(rows: dict[str, Any]) -> list[str]:
    return [f"{name:<24}{value}" for name, value in rows.items() if value]


def _listed(values: list[float] | None) -> str | None:
    return None if values is None else ", ".join(rounded(value, 5, up=True) for value in values)


def plan(
    problem: Problem,
    epsilon: PerObjective | None,
    divisions: Divisions | None,
    method: RandomSearch,
    chosen: str | None = None,
) -> Plan:
    """`method` supplies the population and confidence behind t*. `chosen` names the method that will run."""
    task = make_task(problem, epsilon, divisions, None, 0)
    is_named, chosen = chosen is not None, chosen or type(default_method(task)).__name__
    if chosen in ("Certified", "Pruned"):
        require_bounds(problem, chosen, "ArchiveSearch")
    known: dict[str, Any] = {}
    notes: list[str] = []
    try:
        with time_limit(None if chosen in _ON_A_LATTICE else _SECONDS_FOR_AN_UNUSED_LATTICE):
            known |= _constants(task, notes)
            known |= _lattice(task, method, notes)
    except OutOfTime:
        notes.append("Its constants take long to derive; to wait for them, add --method pruned.")
    if not is_named:
        notes.append(f"With no method named, {chosen} is used.")
    return Plan(
        None if task.epsilon is None else task.epsilon.tolist(),
        costs=tuple(_costs(problem, known.get("size"), method).items()),
        method=chosen,
        notes=tuple(dict.fromkeys(filter(None, notes))),
        problem=_described(problem),
        objectives=problem.objectives,
        gives=_GIVES[chosen].format(chance=chance_text(float(method.confidence))),
        **known,
    )


def _described(problem: Problem) -> str:
    counts = {
        "variable": len(problem.space),
        "objective": len(problem.objectives),
        "constraint": problem.constraints - problem.equalities,
    }
    sizes = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    if problem.formulas is not None:
        return f"formulas: {sizes}"
    return f"a function{' with Lipschitz constants' * has_bounds(problem)}: {sizes}"


def _constants(task: Task, notes: list[str]) -> dict[str, Any]:
    known: dict[str, Any] = {}
    try:
        if task.problem.space.continuous.any():
            constants = constants_for(task.problem)[0]
            known["lipschitz"] = (constants if constants.ndim == 1 else constants.sum(axis=1)).tolist()
            if task.epsilon is not None and constants.any():
                known["eta"] = eta(task.epsilon.tolist(), constants)
    except InputError as error:
        notes.append(str(error))
    return known


def _lattice(task: Task, method: RandomSearch, notes: list[str]) -> dict[str, Any]:
    try:
        lattice, reached, why_not = choose_lattice(task)
    except InputError as error:
        if task.divisions is not None:
            raise
        notes.append(str(error))
        return {}
    notes.append(why_not)
    return {
        "divisions": list(lattice.divisions),
        "size": lattice.size,
        "generations": generations_needed(lattice.size, method.population, method.confidence),
        "lattice_epsilon": None if reached is None else reached.tolist(),
    }


def _costs(problem: Problem, size: int | None, method: RandomSearch) -> dict[str, str]:
    costs = dict.fromkeys(_ON_A_LATTICE, "needs divisions")
    if size is not None:
        for name, hit in zip(_BY_CHANCE, (None, Fraction(GeneticSearch().reset) / size), strict=True):
            generations = generations_needed(size, method.population, method.confidence, hit=hit)
            costs[name] = f"{count_text(generations)} generations, {count_text(generations * method.population)} draws"
        costs["Exhaustive"] = f"{count_text(size)} evaluations"
        costs["Pruned"] = "not known in advance; usually a small part of the lattice"
    costs["Certified"] = "not known in advance; uses no lattice, and states the epsilon proved at any time"
    costs["ArchiveSearch"] = "not known in advance; uses no lattice, and a budget of evaluations caps it"
    if not has_bounds(problem):
        costs["Pruned"] = costs["Certified"] = "needs formulas or Lipschitz constants"
    return costs
