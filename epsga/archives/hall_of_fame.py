"""Any archive as the `halloffame` of DEAP's own algorithms."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from epsga.archives.base import Archive
from grids.errors import InputError, InputTypeError, shown


class HallOfFame(Sequence[Any]):
    """A sequence of copies of the individuals that a new `archive` keeps.

    Directions come from the fitness weights. `archive.F` holds the fitness values, and `archive.X` only
    serial numbers, since an individual can be any object.
    """

    def __init__(self, archive: Archive) -> None:
        if not isinstance(archive, Archive):
            raise InputTypeError(f"archive must be like epsga.EpsilonBoxArchive(0.1), got {shown(archive)}.")
        self.archive = archive
        self.items: list[Any] = []
        self._members: dict[int, Any] = {}
        self._seen = 0

    def update(self, population: Iterable[Any]) -> None:
        twins: dict[tuple[float, ...], list[Any]] = {}
        for member in self.items:
            twins.setdefault(member.fitness.values, []).append(member)
        fresh = []
        for individual in population:
            if not getattr(getattr(individual, "fitness", None), "valid", False):
                raise InputError(f"{shown(individual)} has no fitness; evaluate it before the update.")
            # Survivors are offered again in every generation.
            alike = twins.setdefault(individual.fitness.values, [])
            if not any(_same(individual, other) for other in alike):
                alike.append(individual)
                fresh.append(individual)
        if not fresh:
            return
        if not self._seen:
            self.archive.orient([weight > 0 for weight in fresh[0].fitness.weights])
        first, self._seen = self._seen, self._seen + len(fresh)
        self.archive.add([individual.fitness.values for individual in fresh], np.arange(first, self._seen))
        self._members = {
            number: self._members[number] if number < first else deepcopy(fresh[number - first])
            for number in self.archive.X[:, 0].astype(int).tolist()
        }
        self.items = list(self._members.values())

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: Any) -> Any:
        return self.items[index]


def _same(first: Any, second: Any) -> bool:
    return np.array_equal(first, second) if isinstance(first, np.ndarray) else bool(first == second)
