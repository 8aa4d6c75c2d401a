"""What the driver needs of a method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epsga.archives.base import Archive
from epsga.archives.pareto import ParetoArchive
from epsga.guarantee import Guarantee
from epsga.problem import Problem
from grids.arrays import Flags, Floats
from grids.lattice import Divisions
from stopping import Budget, StopReason


@dataclass(frozen=True)
class Task:
    """Everything that was asked for, checked."""

    problem: Problem
    epsilon: Floats | None
    divisions: Divisions | None
    budget: Budget
    seed: int


class Batch(NamedTuple):
    """Evaluated designs. F is minimised; `violation` is 0 where feasible and NaN where evaluation failed."""

    X: Floats
    F: Floats
    G: Floats
    violation: Floats

    @property
    def feasible(self) -> Flags:
        flags: Flags = self.violation == 0
        return flags


class Outcome(NamedTuple):
    X: Floats
    F: Floats
    guarantee: Guarantee


class Search(ABC):
    """The state of one run of a method.

    It depends only on the task's problem, tolerance and seed and on the values it is given, never on the
    budget or the clock. That is why a checkpoint can restore it by replay.
    """

    repeats = True
    """Whether a design may be proposed twice, so that remembering values is worth it."""

    def __init__(self, task: Task, archive: Archive | None = None) -> None:
        self.task, self.problem = task, task.problem
        self.rng = np.random.default_rng(task.seed)
        self.archive = ParetoArchive() if archive is None else archive
        self.archive.add(np.empty((0, len(self.problem.objectives))), np.empty((0, len(self.problem.space))))
        self.requested = task.epsilon
        self.finished: StopReason | None = None
        self.generations = self.bound_evaluations = self.failed = 0
        self.planned_generations: int | None = None
        self.notes: list[str] = []

    @abstractmethod
    def propose(self) -> Floats:
        """The designs of the next generation."""

    def collect(self, batch: Batch) -> None:
        """Keep what is good in a generation, even one that was cut short."""
        if len(batch.X):
            feasible = batch.feasible
            self.failed += int(np.isnan(batch.violation).sum())
            self.archive.add(batch.F[feasible], batch.X[feasible])

    @abstractmethod
    def advance(self, batch: Batch) -> None:
        """Move on after a whole generation has been collected and counted; set `finished` at the end."""

    @abstractmethod
    def claim(self) -> Guarantee:
        """What holds of the archive now."""

    def conclude(self) -> Outcome:
        """The front to return now, without changing the search."""
        return Outcome(self.archive.X, self.archive.F, self.claim())

    def complete(self) -> None:
        infeasible = not len(self.archive) and self.problem.constraints and not self.failed
        self.finished = StopReason.INFEASIBLE if infeasible else StopReason.COMPLETE

    def qualified(self, guarantee: Guarantee) -> Guarantee:
        """`guarantee`, less what the evaluations have put in doubt."""
        if self.failed and guarantee.probability is not None:
            skipped = "the skipped designs (see failures) do not count as feasible"
            guarantee = replace(guarantee, assumptions=(*guarantee.assumptions, skipped))
        return guarantee


class Method(ABC):
    """Frozen configuration; `start` makes the state."""

    @abstractmethod
    def start(self, task: Task) -> Search:
        """Raises InputError if the method cannot do the task."""
