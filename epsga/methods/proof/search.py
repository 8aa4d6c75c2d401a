"""Branch and bound over the whole space: the engine of `Certified` and of `audit`."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from epsga.archives.dominance import covered, nondominated
from epsga.methods.base import Batch, Search, Task
from epsga.methods.proof.capacity import Capacity
from epsga.methods.proof.guessing.aims import Aim, worth_archiving
from epsga.methods.proof.guessing.lanes import Lane
from epsga.methods.proof.guessing.stalls import stall_note
from epsga.methods.proof.guessing.team import FormulaTeam, Team
from epsga.methods.proof.trusted.corners import Corners
from epsga.methods.proof.trusted.designs import DesignBounds
from epsga.methods.proof.trusted.forms import Forms
from epsga.methods.proof.trusted.front import Front
from epsga.methods.proof.trusted.ledger import Ledger
from epsga.results.guarantee import FLOAT_VALUES
from grids.arrays import Flags, Floats, Ints, bit_mask
from grids.bounds.network import Network
from grids.deadline import time_limit
from stopping import StopReason

_ROUNDS_BEFORE_A_STALL = 10
# Nearly every good design is nondominated, and every member slows each round. Beyond so many members, a design must be
# some way from them to enter: in grains, by the number of objectives.
_CROWDED, _MARGINS = 1500, (0.02, 0.05, 0.15, 0.2)
_SHARP = 1e-4  # grains between a design's bounds, up to which its printed values can be relied on


class BoxSearch(Search):
    """The archive holds proved upper bounds on its members' objectives, not the rounded values."""

    def __init__(self, task: Task, scale: Floats, capacity: Capacity) -> None:
        super().__init__(task, Front())
        problem = self.problem
        self.scale, self._capacity = scale, capacity
        self.front, self.designs = self.archive.F, self.archive.X
        self.bounds = None if problem.formulas is None else DesignBounds(problem.formulas)
        if problem.formulas is not None:
            self.team: Team = FormulaTeam(Forms(problem.formulas), self.rng, self._new_ledger)
            self.rely_on_intervals()
        elif problem.lipschitz is not None:
            self.team = Team.of_function(problem.space, self.rng, problem.lipschitz, self._new_ledger)
            self.rely_on(problem.lipschitz)
        self.margin = 0.0
        self._sharp_front: Front | None = None
        """Once the archive has a noisy design, which closes boxes like any other: the front without those."""
        self._winner: Lane | None = None
        self._stall: str | None = None

    def _new_ledger(self, network: Network | None) -> Ledger:
        if network is None or self.task.certificate is None:
            return Ledger(self.problem.space if network is None else network.space, self)
        from epsga.methods.proof.certificate import Record

        return Ledger(network.space, self, Record(network))

    def assumptions(self) -> tuple[str, ...]:
        """Formulas are decided exactly; a function is taken at its word."""
        return (FLOAT_VALUES,) * bool(self.problem.constraints and self.bounds is None)

    def equality_statement(self, subject: str = "The designs") -> str:
        formulas, real = self.problem.formulas, bit_mask(self.problem.space.continuous)
        equalities = [] if formulas is None else [item.node for item in formulas.constraints if item.relation == "=="]
        if not self.problem.equalities or (
            formulas and not any(formulas.tape.axes[node] & real for node in equalities)
        ):
            return ""
        relative = " of the size of their terms, or of 1 if that is more" * (formulas is not None)
        return f" {subject} meet the equalities to within {self.problem.equality_tolerance:g}{relative}."

    def explain_stall(self) -> None:
        """Keeps one note on what holds the proof open, while it is."""
        self.notes = [note for note in self.notes if note is not self._stall]
        if self._winner is None and self.generations > _ROUNDS_BEFORE_A_STALL:
            with time_limit(None):
                self._stall = stall_note(self.team.lanes, self._best_lane(), self.problem.space.names)
            self.notes += [self._stall] if self._stall else []

    def reference(self) -> Floats:
        """The front whose distance from the true one is being bounded: sorted and nondominated."""
        return self.front

    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The gap at which a box is closed, which must never fall, and the gap at which the search is done."""

    @abstractmethod
    def grain(self) -> Floats:
        """For each objective, a difference that is too small to matter."""

    @abstractmethod
    def corners(self) -> Corners:
        """Of targets that the reference covers to within the gap at which the search is done."""

    def ledger(self) -> Ledger:
        """The one that proves most. Each accounts for the whole space by itself."""
        return self._best_lane().ledger

    def _best_lane(self) -> Lane:
        return self._winner or min(self.team.lanes, key=lambda lane: lane.ledger.worst_gap())

    def worst_gap(self) -> float:
        return self.ledger().worst_gap()

    def aim(self) -> Aim:
        corners = self.corners() if self.team.wants_corners else None
        return Aim(self.reference(), self.scale, *self.limits(), self.grain(), self.front, self.designs, corners)

    def propose(self) -> Floats:
        with self._within_memory():
            return self.team.propose(self.aim())
        return self.designs[:0]

    @contextmanager
    def _within_memory(self) -> Iterator[None]:
        """A ledger keeps its promise whichever of its calls fails, so the run can end with a statement."""
        try:
            yield
        except MemoryError:
            self._stop("The memory ran out. Ask for a larger tolerance.")

    def collect(self, batch: Batch) -> None:
        if self.bounds is None:
            with self._within_memory():
                super().collect(batch)
        elif len(rows := self._candidates(batch)):
            lower, upper = self.bounds(batch.X[rows])
            self._set_aside(batch.X[rows], upper, self._sharp(lower, upper))
            bounded = np.isfinite(upper).all(axis=1)
            self.archive.add(upper[bounded], batch.X[rows[bounded]])
        if not np.array_equal(self.archive.minimised, self.front):
            self.front, self.designs = self.archive.F, self.archive.X
        self.bound_evaluations = self.team.boxes_bounded

    def _sharp(self, lower: Floats, upper: Floats) -> Flags:
        """Which designs have values that are more than rounding noise, as they are not beside a pole."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((upper - lower <= _SHARP * self.grain()).all(axis=1))

    def _set_aside(self, X: Floats, upper: Floats, sharp: Flags) -> None:
        if self._sharp_front is None and not sharp.all():
            self._sharp_front = Front()
            if len(self.front):
                self._sharp_front.add(self.front, self.designs)
        if self._sharp_front is not None:
            self._sharp_front.add(upper[sharp], X[sharp])

    def _candidates(self, batch: Batch) -> Ints:
        """Only designs that may enter the archive are worth a rigorous bound."""
        rows = np.flatnonzero(batch.feasible)
        rows = rows[nondominated(batch.F[rows], keep_equal=False)]
        if len(self.front) + len(rows) < _CROWDED or not self.generations:
            return rows[~covered(self.front, batch.F[rows])]
        usual = _MARGINS[min(len(self.scale), len(_MARGINS)) - 1]
        self.margin = max(self.margin, _MARGINS[-1] if len(self.front) > 10 * _CROWDED else usual)
        with np.errstate(all="ignore"):
            return rows[worth_archiving(self.front, batch.F[rows], self.grain(), self.margin)]

    def advance(self, batch: Batch) -> None:
        if not self.finished:
            with self._within_memory():
                self._end_round(batch)

    def _end_round(self, batch: Batch) -> None:
        lane = self.team.advance(batch, aim := self.aim())
        lane.review(aim)
        self.bound_evaluations = self.team.boxes_bounded
        if lane.ledger.open_gaps().max(initial=-np.inf) <= aim.done_at:
            self._finish(lane, aim.done_at)
        else:
            self._keep_within_capacity(0 if aim.corners is None else len(aim.corners.points))

    def _keep_within_capacity(self, corners: int) -> None:
        """The largest lane goes first."""
        lanes = sorted((lane for lane in self.team.lanes if not lane.retired), key=lambda lane: len(lane.ledger))
        archived = self.front.nbytes + self.designs.nbytes
        while excess := self._capacity.exceeded_by([lane.ledger for lane in lanes], corners, archived):
            lanes.pop().retire()
            if not lanes:
                self._stop(excess)
                return

    def _finish(self, lane: Lane, done_at: float) -> None:
        if lane.ledger.worst_gap() > done_at:
            lane.ledger.measure_all()
        if lane.ledger.worst_gap() <= done_at:
            self._winner = lane
            self.complete()
        elif not self.team.goes_on_after(lane):
            self._stop(
                "Some boxes could be neither closed nor usefully cut: the tolerance is below what floats can "
                "resolve, the feasible set is too thin, or part of the box has no bounds."
            )

    def _stop(self, reason: str) -> None:
        self.finished = StopReason.RESOLUTION
        self.notes.append(reason)
