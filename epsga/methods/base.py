"""What the driver needs of a method."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epsga.archives.base import Archive
from epsga.archives.pareto import ParetoArchive
from epsga.modelling.lipschitz import Watch
from epsga.modelling.problem import Problem
from epsga.results.guarantee import Guarantee, Kind, no_guarantee
from grids.arrays import Flags, Floats, Ints
from grids.bounds.intervals import LIBRARY_ULPS
from grids.deadline import OutOfTime
from grids.errors import EpsgaWarning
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
    seed_was_given: bool
    skipping: bool = False
    """Whether a design whose evaluation fails is skipped, instead of ending the run."""
    stream: int = 0
    """Tells apart runs with one seed that start from different known designs, so that no draw is an old one."""
    certificate: Path | None = None
    """Where the proof is to be written. Only then is it recorded."""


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

    def at(self, rows: Ints) -> "Batch":
        return Batch(*(column[rows] for column in self))


class Outcome(NamedTuple):
    X: Floats
    F: Floats
    guarantee: Guarantee


def warn(message: str) -> None:
    with suppress(OSError):  # a terminal that has been closed must not end the run
        warnings.warn(message, EpsgaWarning, stacklevel=3)


@contextmanager
def under_way(step: str) -> Iterator[None]:
    """Names a long step, such as "deriving constants", for the note of a run whose time ends in it."""
    try:
        yield
    except OutOfTime as error:
        error.args = error.args or (step,)
        raise


class Search(ABC):
    """The state of one run of a method.

    It depends only on the task's problem, tolerance, seed and stream and on the values it is given, so
    that a checkpoint can restore it by replay. Only how it ends may depend on the time or the memory left.
    """

    repeats = True
    """Whether a design may be proposed twice, so that remembering values is worth it."""

    def __init__(self, task: Task, archive: Archive | None = None) -> None:
        self.task, self.problem = task, task.problem
        self.rng = np.random.default_rng([task.seed, task.stream] if task.stream else task.seed)
        self.archive = ParetoArchive() if archive is None else archive
        self.archive.add(np.empty((0, len(self.problem.objectives))), np.empty((0, len(self.problem.space))))
        self.requested = task.epsilon
        self.finished: StopReason | None = None
        self.generations = self.bound_evaluations = self.skipped = 0
        self.failed = 0
        """How often a design had no values: it was `skipped` after a failure, or the formulas are undefined there."""
        self.planned_generations: int | None = None
        self.notes: list[str] = []
        self._assumed = self._check_domain()
        self._watch: Watch | None = None

    def _check_domain(self) -> list[str]:
        if self.problem.formulas is None:
            return []
        with under_way("checking where the formulas are defined"):
            assumed = self.problem.formulas.check_domain(skipping=self.task.skipping)
        if warning := self.problem.formulas.pole_warning():
            self.warn(warning)
        return assumed

    def rely_on(self, constants: Floats) -> None:
        """Declare that the claim rests on the user's Lipschitz constants."""
        self._watch = Watch(self.problem, constants, self.task.epsilon)
        origin = "estimated from samples" if self.problem.lipschitz_is_estimated else "that were given"
        listed = ", ".join(f"{value:g}" for value in constants) if constants.ndim == 1 else "per variable"
        self._assumed.append(f"the Lipschitz constants {origin} ({listed}) are valid")

    def rely_on_intervals(self) -> None:
        self._assumed.append(f"numpy's elementary functions are accurate to {LIBRARY_ULPS} units in the last place")

    def warn(self, message: str) -> None:
        self.notes.append(message)
        warn(message)

    @abstractmethod
    def propose(self) -> Floats:
        """The designs of the next generation."""

    def collect(self, batch: Batch) -> None:
        """Keep what is good in a generation, even one that was cut short."""
        if len(batch.X):
            kept = batch.at(np.flatnonzero(batch.feasible)) if np.count_nonzero(batch.violation) else batch
            self.archive.add(kept.F, kept.X)
            if self._watch is not None:
                self._watch.add(np.concatenate([batch.X, batch.F, batch.G], axis=1))

    def adopt(self, batch: Batch) -> None:
        """Take in designs that are known from elsewhere, before the first generation."""
        self.collect(batch)

    @abstractmethod
    def advance(self, batch: Batch) -> None:
        """Move on after a whole generation has been collected and counted; set `finished` at the end."""

    @abstractmethod
    def claim(self) -> Guarantee:
        """What holds of the archive now."""

    def conclude(self) -> Outcome:
        """The front to return now. The search can go on afterwards."""
        return Outcome(self.archive.X, self.archive.F, self.claim())

    def complete(self) -> None:
        infeasible = not len(self.archive) and self.problem.constraints and not self.skipped
        self.finished = StopReason.INFEASIBLE if infeasible else StopReason.COMPLETE

    def qualified(self, guarantee: Guarantee, *, final: bool) -> Guarantee:
        """`guarantee` with its assumptions, or withdrawn if the evaluations contradict them."""
        if self._watch is not None and (contradiction := self._watch.contradiction(look=final)):
            return no_guarantee(contradiction)
        if guarantee.kind == Kind.NONE:
            return guarantee
        skipped = ["the skipped designs (see failures) do not count as feasible"] * bool(self.skipped)
        guarantee = replace(guarantee, assumptions=(*guarantee.assumptions, *self._assumed, *skipped))
        if self._watch is not None and self.problem.lipschitz_is_estimated:
            statement = f"If the estimated constants hold: {guarantee.statement.removeprefix('Proved: ')}"
            return replace(guarantee, kind=Kind.SAMPLED, probability=None, statement=statement)
        return guarantee


class Unstarted(Search):
    """Stands in for a search whose preparation used up the budget of seconds."""

    def _check_domain(self) -> list[str]:
        return []

    def propose(self) -> Floats:
        raise OutOfTime

    def advance(self, batch: Batch) -> None:
        raise OutOfTime

    def claim(self) -> Guarantee:
        return no_guarantee("the budget of seconds was spent before the search began")


class Method(ABC):
    """Frozen configuration; `start` makes the state."""

    @abstractmethod
    def start(self, task: Task) -> Search:
        """Raises InputError if the method cannot do the task."""
