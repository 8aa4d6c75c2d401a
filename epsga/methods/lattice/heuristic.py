"""Random heuristic search with the stopping rule of Rahmo and Studniarski (2017)."""

import math
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction

import numpy as np

from epsga.methods.base import Batch, Method, Search, Task
from epsga.methods.genetics import Breeder, Operator, checked_population, toolbox
from epsga.methods.lattice.base import LatticeSearch
from epsga.results.guarantee import Guarantee, no_guarantee
from grids.arrays import Floats, Ints
from grids.checks import callable_with, probability, whole
from grids.errors import count_text
from stopping import confidence_after, generations_needed

_MAX_REMEMBERED = 1 << 26
_DRAWS_AT_ONCE = 1 << 13
_BLIND_STOP = "the moment at which the run was stopped did not depend on which points it had found"


@dataclass(frozen=True)
class _Heuristic(Method):
    population: int = 200
    confidence: float = 0.99
    _: KW_ONLY
    minimal: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "population", checked_population(self.population))
        probability("confidence", self.confidence)
        if self.minimal is not None:
            object.__setattr__(self, "minimal", whole("minimal", self.minimal))


@dataclass(frozen=True)
class RandomSearch(_Heuristic):
    """Algorithm 1: t* generations of uniform draws find every minimal lattice point with `confidence`.

    `minimal` is an upper bound M on the number of minimal points, if one is known.
    """

    def start(self, task: Task) -> Search:
        return _Uniform(task, self)


@dataclass(frozen=True)
class GeneticSearch(_Heuristic):
    """The general model of section 2.2: selection, crossover and mutation, then a uniform reset.

    Each child is replaced by a uniform lattice point with probability `reset`, so β = reset/size whatever
    the operators do. `select(population, k)`, `mate(a, b)` and `mutate(a)` take DEAP operators; genes are
    the variables' values, and children move to the nearest lattice point.
    """

    _: KW_ONLY
    reset: float = 0.5
    select: Operator | None = None
    mate: Operator | None = None
    mutate: Operator | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        probability("reset", self.reset, allow_one=True)
        for name, *arguments in (("select", "population", "k"), ("mate", "a", "b"), ("mutate", "a")):
            if (operator := getattr(self, name)) is not None:
                callable_with(name, operator, *arguments)

    def start(self, task: Task) -> Search:
        return _Genetic(task, self)


class _Populations(LatticeSearch):
    """Runs for t* generations. The first population is uniform, so it counts as one of them."""

    def __init__(self, task: Task, method: _Heuristic, reset: Fraction, max_draws: int) -> None:
        super().__init__(task)
        size, self._population = self.lattice.size, method.population
        self._minimal = min(method.minimal or size, size)
        self._hit, self._adopted = reset / size, 0
        self.planned_generations = generations_needed(
            size, self._population, method.confidence, minimal=self._minimal, hit=self._hit
        )
        # Points drawn again cost no evaluation, so a budget above the lattice's size never ends the run.
        bind = (task.budget.evaluations or 0) < size
        draws = self.planned_generations * self._population
        self.refuse_if_absurd(draws, max_draws, "draws", evaluations_bind=bind)
        self._toolbox = toolbox()
        self._toolbox.register("population", self.lattice.sample, self.rng)

    def advance(self, batch: Batch) -> None:
        if self.generations == self.planned_generations:
            self.complete()

    def adopt(self, batch: Batch) -> None:
        super().adopt(batch)
        self._adopted += len(batch.X)

    def claim(self) -> Guarantee:
        """Equation (15) holds at a generation that is fixed beforehand, not at one that depends on the draws."""
        budget = self.task.budget
        if self._stops_on_schedule():
            return self._with_chance(self._chance_after(self.generations))
        if not self._repeats_are_free():
            # Every generation costs the same, so the clock knows nothing of the draws.
            return self._with_chance(self._chance_after(self.generations), _BLIND_STOP)
        # However the draws fall, so many generations are within the budget of evaluations.
        assured = max((budget.evaluations or 0) - self._adopted, 0) // self._population
        return self._with_chance(self._chance_after(assured) if assured <= self.generations else 0.0)

    def _repeats_are_free(self) -> bool:
        """If they are, the evaluations and the seconds that a run has used depend on its draws."""
        return self.problem.formulas is None or not self.repeats or bool(self._adopted)

    def _stops_on_schedule(self) -> bool:
        budget, draws = self.task.budget, self.generations * self._population
        if not self._repeats_are_free() and self.generations == (budget.evaluations or -1) // self._population:
            return True
        # Getting this far in spite of a budget would mean that many draws were repeats.
        may_bind = budget.evaluations is not None and budget.evaluations < min(draws + self._adopted, self.lattice.size)
        return self.generations in (self.planned_generations, budget.generations) and not may_bind

    def _chance_after(self, generations: int) -> float:
        return confidence_after(self.lattice.size, self._population, generations, minimal=self._minimal, hit=self._hit)

    def _with_chance(self, chance: float, *assumed: str) -> Guarantee:
        if chance:
            bound = [f"the lattice has at most {count_text(self._minimal)} minimal points"]
            return self.minimal_set(chance, [*bound * (self._minimal < self.lattice.size), *assumed])
        progress = f"{self.generations:,} of the {count_text(self.planned_generations or 0)} generations needed"
        if self._chance_after(self.generations):
            return no_guarantee(
                f"the run ended after {progress}, at a time that depends on its draws; "
                "a budget of generations alone would give a probability"
            )
        return no_guarantee(f"{progress} are too few for any probability")


class _Uniform(_Populations):
    def __init__(self, task: Task, method: RandomSearch) -> None:
        super().__init__(task, method, Fraction(1), max_draws=10**10)
        self._drawn = np.zeros(self.lattice.size, dtype=bool) if self.lattice.size <= _MAX_REMEMBERED else None
        self.repeats = self._drawn is None
        self._ahead: list[Floats] = []
        self._distinct = 0

    def advance(self, batch: Batch) -> None:
        self._distinct += len(batch.X)
        super().advance(batch)

    def claim(self) -> Guarantee:
        if self._drawn is None or self._stops_on_schedule():
            return super().claim()
        missing, evaluations = self.lattice.size - self._distinct, self.task.budget.evaluations
        if not missing:
            return (
                self.minimal_set()
                if evaluations == self._distinct
                else self._with_chance(self._chance_after(self.generations))
            )
        # However long it took to draw them, the distinct points are a uniform sample of those not known before.
        miss = Fraction(self._minimal * missing, max(self.lattice.size - self._adopted, 1))
        return self._with_chance(math.nextafter(max(float(1 - miss), 0.0), 0), _BLIND_STOP)

    def propose(self) -> Floats:
        if not self._ahead:
            self._ahead = self._draw(max(1, _DRAWS_AT_ONCE // self._population))[::-1]
        return self._ahead.pop()

    def _draw(self, generations: int) -> list[Floats]:
        """Populations do not depend on each other, so many are drawn in one go."""
        indices: Ints = self._toolbox.population(generations * self._population)
        fresh = np.arange(len(indices))
        if self._drawn is not None:
            # A point drawn before has reached the archive already.
            flat = indices @ np.cumprod([1, *self.lattice.shape[:-1]])
            fresh = np.flatnonzero(~self._drawn[flat])
            fresh = fresh[np.sort(np.unique(flat[fresh], return_index=True)[1])]
            self._drawn[flat] = True
        ends = np.searchsorted(fresh, self._population * np.arange(1, generations))
        return np.split(self.lattice.points(indices[fresh]), ends)


class _Genetic(_Populations):
    def __init__(self, task: Task, method: GeneticSearch) -> None:
        super().__init__(task, method, probability("reset", method.reset, allow_one=True), max_draws=10**9)
        self._reset = float(method.reset)
        breeder = Breeder(self.problem.space, self.rng, method.select, method.mate, method.mutate)
        self._toolbox.register("breed", breeder.breed)
        self._parents: Batch | None = None

    def propose(self) -> Floats:
        indices: Ints = self._toolbox.population(self._population)
        if self._parents is not None:
            # Each child's reset is its own coin, which keeps the draws behind β independent.
            bred = np.flatnonzero(self.rng.random(self._population) >= self._reset)
            indices[bred] = self.lattice.nearest(self._toolbox.breed(self._parents, len(bred)))
        return self.lattice.points(indices)

    def advance(self, batch: Batch) -> None:
        self._parents = batch
        super().advance(batch)
