"""Bounding the distance of given designs from the true front."""

import numpy as np

from epsga.archives.dominance import gaps_to, lexical_front, nondominated
from epsga.methods.base import Batch, Task
from epsga.methods.proof.capacity import Capacity
from epsga.methods.proof.guessing.aims import MAX_OBJECTIVES
from epsga.methods.proof.search import BoxSearch
from epsga.methods.proof.trusted.corners import Corners
from epsga.results.guarantee import Guarantee, Kind, no_guarantee, rounded
from grids.arrays import Floats
from grids.errors import InputError

_ROUNDING = 2.0**-50
_SPARE = 1e-6  # share of the tolerance that is left for rounding
_STALE = 0.25  # share of the tolerance by which the targets may lag behind the lower bound


class Measurement(BoxSearch):
    """Designs found raise the lower bound; open boxes give the upper one."""

    def __init__(self, task: Task, designs: Floats, tolerance: float | None) -> None:
        super().__init__(task, np.ones(len(task.problem.objectives)), Capacity())
        self._audited, self._tolerance = designs, tolerance
        self._allowed = (self.problem.space.snap(designs) == designs).all(axis=1)
        self.infeasible = tuple(np.flatnonzero(~self._allowed).tolist())
        self.lower = self._size = 0.0
        self.worst_x: tuple[float, ...] | None = None
        self.worst_f: tuple[float, ...] | None = None
        # Upper and lower bounds on the audited designs' objectives; each serves one side of the answer.
        self._above = self._below = self.front
        self._corners, self._corners_at = Corners.none(len(self.scale)), -np.inf

    def reference(self) -> Floats:
        return self._above

    def limits(self) -> tuple[float, float]:
        limit = self.lower + float(self.grain()[0]) * (1 - _SPARE)
        return limit, limit

    def grain(self) -> Floats:
        return self.scale * (self._tolerance or max(0.1 * self.lower, 1e-4 * self._size))

    def corners(self) -> Corners:
        limit, tolerance = self.limits()[0], self.grain()[0]
        if limit > self._corners_at + _STALE * tolerance and len(self.scale) <= MAX_OBJECTIVES:
            targets = np.nextafter(self._above - (limit - _SPARE * tolerance), np.inf)
            self._corners, self._corners_at = Corners.none(len(self.scale)).including(targets), limit
        return self._corners

    def upper(self) -> float:
        return max(self.worst_gap(), self.lower) * (1 + _ROUNDING)

    def propose(self) -> Floats:
        return super().propose() if self.generations else self._audited[self._allowed]

    def advance(self, batch: Batch) -> None:
        if self.generations == 1:
            self._admit(batch)
        gaps = gaps_to(self._below, self.front, self.scale)[0] * (1 - _ROUNDING)
        if len(gaps) and (self.worst_x is None or gaps.max() > self.lower):
            row = gaps.argmax()
            self.lower = max(self.lower, float(gaps[row]))
            self.worst_x = tuple(self.designs[row].tolist())
            self.worst_f = tuple((self.front[row] * self.problem.signs).tolist())
        if self.generations > 1:
            super().advance(batch)

    def _admit(self, batch: Batch) -> None:
        counts = self._allowed.copy()
        counts[counts] = batch.feasible
        self.infeasible = tuple(np.flatnonzero(~counts).tolist())
        if not counts.any():
            first = self.problem.space.describe(self._audited[0])
            raise InputError(
                f"None of the {len(counts)} rows is feasible, so there is no front to audit. The first is {first}; "
                "check the bounds, the constraints and the order of the columns."
            )
        below = above = batch.F[batch.feasible]
        self._size = max(np.ptp(above[nondominated(above)], axis=0).max(), 1e-2 * np.abs(above).min(axis=0).max(), 1e-2)
        if self.bounds is not None:
            below, above = self.bounds(batch.X[batch.feasible])
        self._below, self._above = lexical_front(below), lexical_front(above)

    def claim(self) -> Guarantee:
        if not self.upper() < 1e290:
            return no_guarantee("the distance has no upper bound yet")
        tolerance = self.equality_statement("The designs, and those behind the lower bound,")
        statement = (
            f"Proved: the additive distance of these designs from the true front is between "
            f"{rounded(self.lower, 4, up=False)} and {rounded(self.upper(), 4, up=True)}.{tolerance}"
        )
        return Guarantee(Kind.PROVED, (self.upper(),) * len(self.scale), 1.0, self.assumptions(), statement)
