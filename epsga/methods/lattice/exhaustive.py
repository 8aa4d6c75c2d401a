"""Visiting each lattice point once."""

from dataclasses import dataclass

from epsga.methods.base import Batch, Method, Search, Task
from epsga.methods.lattice.base import LatticeSearch
from epsga.results.guarantee import Guarantee, no_guarantee
from grids.arrays import Floats
from grids.errors import count_text

_MAX_POINTS = 10**10


@dataclass(frozen=True)
class Exhaustive(Method):
    """Streams the lattice once, in bounded memory, and returns all its minimal points: `proved`."""

    def start(self, task: Task) -> Search:
        return _Sweep(task)


class _Sweep(LatticeSearch):
    repeats = False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.refuse_if_absurd(self.lattice.size, _MAX_POINTS, "evaluations")
        self._chunk = 1 << 14 if self.problem.model.vectorized else 1 << 10
        self.planned_generations = -(-self.lattice.size // self._chunk)

    def propose(self) -> Floats:
        return self.lattice.points(self.lattice.slice(self.generations * self._chunk, self._chunk))

    def advance(self, batch: Batch) -> None:
        if self.generations == self.planned_generations:
            self.complete()

    def claim(self) -> Guarantee:
        if self.finished:
            return self.minimal_set()
        return no_guarantee(f"only part of the {count_text(self.lattice.size)}-point lattice was visited")
