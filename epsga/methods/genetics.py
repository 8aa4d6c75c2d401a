"""Selection, crossover and mutation through DEAP. This is the only module that imports DEAP."""

import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from functools import cached_property, partial
from types import FunctionType
from typing import Any

import moocore
import numpy as np
from deap import base, tools

from epsga.methods.base import Batch
from grids import Space
from grids.arrays import Floats, as_floats
from grids.checks import whole
from grids.errors import InputError, count_text, shown

Operator = Callable[..., Any]

_GLOBAL_GENERATORS = threading.RLock()
_MAX_POPULATION = 10**7


def checked_population(population: object) -> int:
    size = whole("population", population)
    if size > _MAX_POPULATION:
        raise InputError(f"population is at most {_MAX_POPULATION:,}, got {count_text(size)}.")
    return size


def toolbox() -> Any:
    return base.Toolbox()


class Fitness(base.Fitness):  # type: ignore[misc]
    """Minimised objectives. A plain class, since `deap.creator` rebinds global names."""

    weights = ()

    def __init__(self, values: list[float]) -> None:
        self.weights = (-1.0,) * len(values)  # type: ignore[assignment]
        self.wvalues = tuple(-value for value in values)

    def __deepcopy__(self, memo: object) -> "Fitness":
        return Fitness([-value for value in self.wvalues])


class Individual(list[float]):
    fitness: Fitness
    standing: float
    """Higher is better: by constraint violation, then by Pareto rank."""


class _PrivateNumpy:
    """Stands for numpy in DEAP's modules, with a `random` of its own."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    @cached_property
    def random(self) -> np.random.RandomState:
        return np.random.RandomState(np.random.MT19937(self._seed))

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


class Breeder:
    """Makes children from evaluated designs, with a random stream of its own.

    The defaults are a binary tournament, simulated binary crossover and polynomial mutation.
    """

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        select: Operator | None = None,
        mate: Operator | None = None,
        mutate: Operator | None = None,
    ) -> None:
        self._space = space
        seed = int(rng.integers(2**63))
        self._random, self._numpy = random.Random(seed), _PrivateNumpy(seed)
        self._namespaces: dict[str, dict[str, Any]] = {}
        self._foreign, self._needs_fitness = False, any((select, mate, mutate))
        # DEAP's bounded operators need plain lists and a range that is not empty. The margin gives the end
        # values of a discrete variable their fair share.
        margin = np.where(space.continuous, 0, 0.1 * (space.high - space.low))
        margin[space.integer] = 0.5
        margin[space.low == space.high] = 1 + np.abs(space.low[space.low == space.high])
        bounds = {"low": (space.low - margin).tolist(), "up": (space.high + margin).tolist()}
        self._toolbox = toolbox()
        operators: dict[str, Operator] = {
            "select": select or partial(tools.selTournament, tournsize=2, fit_attr="standing"),
            "mate": mate or partial(tools.cxSimulatedBinaryBounded, eta=15, **bounds),
            "mutate": mutate or partial(tools.mutPolynomialBounded, eta=20, indpb=min(0.5, 1 / len(space)), **bounds),
            "blend": partial(tools.cxBlend, alpha=0.5),
        }
        for name, operator in operators.items():
            self._toolbox.register(name, self._private(operator))

    def breed(self, parents: Batch, count: int) -> Floats:
        """`count` allowed designs, each from two selected parents."""
        population = self._individuals(parents)
        with self._borrowed_generators() if self._foreign else nullcontext():
            chosen: list[Individual] = []
            while len(chosen) < count + count % 2:
                # Whole multiples of four, and no more than there are, suit every DEAP selection.
                wanted = min(4 * -(-(count - len(chosen)) // 4) or 4, len(population) // 4 * 4 or len(population))
                selected = list(self._toolbox.select(population, wanted))
                if not selected:
                    raise InputError("select returned no individuals; it must return k of them.")
                chosen += selected
            return self._vary(chosen, count)

    def cross(self, parents: Floats) -> Floats:
        """One child for each row; rows 0 and 1 mate, then 2 and 3, and so on."""
        return self._vary([Individual(genes) for genes in parents.tolist()], len(parents))

    def blend(self, parents: Floats) -> Floats:
        """Like `cross`, but children fall between and just beyond their parents, and are not mutated."""
        genes = parents.tolist()
        for first in range(1, len(genes), 2):
            self._toolbox.blend(genes[first - 1], genes[first])
        return self._space.snap(np.array(genes).reshape(parents.shape))

    def _vary(self, chosen: list[Individual], count: int) -> Floats:
        children: list[Any] = []
        for first in range(0, count, 2):
            pair = self._clone(chosen[first]), self._clone(chosen[(first + 1) % len(chosen)])
            for child in _returned("mate", self._toolbox.mate(*pair), 2):
                children += _returned("mutate", self._toolbox.mutate(child), 1)
        X = as_floats("The children of mate and mutate", children[:count] or np.empty((0, len(self._space))))
        if X.shape != (count, len(self._space)) or np.isnan(X).any():
            raise InputError(f"mate and mutate must keep {len(self._space)} numeric genes, got {shown(children)}.")
        return self._space.snap(X)

    def _clone(self, parent: Individual) -> Individual:
        child = Individual(parent)
        if self._needs_fitness:
            child.fitness = parent.fitness.__deepcopy__(None)
        return child

    def _individuals(self, parents: Batch) -> list[Individual]:
        feasible = parents.feasible
        violation = np.nan_to_num(parents.violation, nan=1e150, posinf=1e150)
        standing = -violation - (len(feasible) + 1.0) * ~feasible
        if feasible.any():
            standing[feasible] = -moocore.pareto_rank(parents.F[feasible])
        population = [Individual(genes) for genes in parents.X.tolist()]
        for individual, score in zip(population, standing.tolist(), strict=True):
            individual.standing = score
        if self._needs_fitness:
            # Infeasible and failed designs are dominated by all feasible ones; NaN would beat them.
            worst = np.abs(parents.F[feasible]).max(axis=0, initial=0) + 1
            F = np.where(feasible[:, None], parents.F, worst * (1 + violation[:, None]))
            for individual, values in zip(population, F.tolist(), strict=True):
                individual.fitness = Fitness(values)
            tools.emo.assignCrowdingDist(population)
        return population

    def _private(self, operator: Operator) -> Operator:
        """A twin of one of DEAP's operators that draws from our generators instead of the global ones."""
        if isinstance(operator, partial):
            return partial(self._private(operator.func), *operator.args, **operator.keywords)
        if not isinstance(operator, FunctionType) or not operator.__module__.startswith("deap.tools."):
            self._foreign = True
            # selNSGA3WithMemory would carry what it has seen from one run into the next.
            return deepcopy(operator) if type(operator).__module__.startswith("deap.tools.") else operator
        if operator.__module__ not in self._namespaces:
            original = vars(sys.modules[operator.__module__])
            namespace = self._namespaces[operator.__module__] = {**original, "random": self._random}
            for name, item in original.items():
                if item is np:
                    namespace[name] = self._numpy
                elif isinstance(item, FunctionType) and item.__globals__ is original:
                    namespace[name] = FunctionType(item.__code__, namespace, name, item.__defaults__)
        twin: Operator = self._namespaces[operator.__module__][operator.__name__]
        return twin

    @contextmanager
    def _borrowed_generators(self) -> Iterator[None]:
        """Users' own operators draw from the global generators: seed these, and put them back afterwards."""
        with _GLOBAL_GENERATORS:
            python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
            random.seed(self._random.getrandbits(64))
            np.random.seed(self._random.getrandbits(32))  # noqa: NPY002
            try:
                yield
            finally:
                random.setstate(python_state)
                np.random.set_state(numpy_state)  # noqa: NPY002


def _returned(name: str, individuals: object, count: int) -> tuple[Any, ...]:
    if not isinstance(individuals, tuple | list) or isinstance(individuals, Individual) or len(individuals) != count:
        raise InputError(f"{name} must return a tuple of {count} individuals, as DEAP's do; got {shown(individuals)}.")
    return tuple(individuals)
