"""Branch and bound over the whole box of designs: the engine of `Certified` and of `audit`.

Invariant: every feasible design lies in an open box, or has objectives no lower than a settled floor.
A floor's *gap* is how far the reference front is from covering it, in units of `scale`.
"""

from abc import abstractmethod

import numpy as np

from epsga.archives.dominance import covered, nondominated
from epsga.methods.base import Batch, Search, Task
from epsga.methods.bounding import enclosure_of
from epsga.methods.proof.cutting import Aim, Cutter, FormulaCutter, LipschitzCutter, Round, gaps_to
from grids.arrays import Floats, Ints
from grids.bounds.boxes import Boxes
from grids.bounds.enclosure import repeated_sums
from stopping import StopReason


class BoxSearch(Search):
    """The archive holds proved upper bounds on its members' objectives, not the rounded values."""

    def __init__(self, task: Task, scale: Floats, max_boxes: int) -> None:
        super().__init__(task)
        problem, formulas = self.problem, self.problem.formulas
        self.scale, self._max_boxes = scale, max_boxes
        hubs = [] if formulas is None else repeated_sums(formulas.tape, formulas.outputs[: len(scale)])
        self._enclosure = enclosure_of(problem, hubs)
        if formulas is not None and self._enclosure is not None:
            self._cutter: Cutter = FormulaCutter(formulas, self._enclosure, self.rng)
            self.rely_on_intervals()
        elif problem.lipschitz is not None:
            self._cutter = LipschitzCutter(problem.space, self.rng, problem.lipschitz)
            self.rely_on(problem.lipschitz)
        self.front, self.designs = self.archive.F, self.archive.X
        self.open = Boxes.whole(self._cutter.space, len(scale))
        self.gaps = np.array([np.inf])
        """Of the open boxes, when last measured; gaps only ever shrink."""
        self._settled = [np.empty((0, len(scale)))]
        self._settled_gap = self._stuck_gap = -np.inf
        self._cut = np.array([0])
        self._round = Round(self.open, self.open[:0], self.designs, None)
        self._last: Batch | None = None

    def reference(self) -> Floats:
        """The front whose distance from the true one is being bounded: sorted and nondominated."""
        return self.front

    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The gap at which a box is closed, which must never fall, and the gap at which the search is done."""

    def worst_gap(self) -> float:
        return float(max(self.gaps.max(initial=-np.inf), self._settled_gap, self._stuck_gap))

    def floors(self) -> Floats:
        """Every feasible design is no lower than one of these rows."""
        return np.concatenate([*self._settled, self.open.floor])

    def feasibility(self) -> tuple[str, ...]:
        """The assumption, if any, behind calling a design feasible."""
        floats = "borderline constraints on real variables are decided as computed in double precision"
        return (floats,) * bool(self.problem.constraints)

    def propose(self) -> Floats:
        """The open boxes stay as they are until `advance`, so a generation may be cut short."""
        aim = Aim(self.reference(), self.scale, *self.limits(), self.front, self.designs)
        if self._last is None:
            self._round = self._cutter.first(self.open, aim)
            return self._round.X
        self._cut = self._most_urgent(self._cutter.batch_size(len(self.open)))
        self._round = self._cutter.cut(self.open[self._cut], aim, self.generations)
        most = len(self._round.children) // (1 if self._enclosure else 8)
        return np.vstack(
            [self._round.X, self._cutter.scout.children(self._round.guides, self.designs, self._last, most)]
        )

    def collect(self, batch: Batch) -> None:
        if self._enclosure is not None:
            # Only designs that may enter the archive are worth a rigorous bound.
            rows = np.flatnonzero(batch.feasible)
            rows = rows[nondominated(batch.F[rows], keep_equal=False)]
            rows = rows[~covered(self.front, batch.F[rows])]
            upper = self._enclosure.at(batch.X[rows]).upper[:, : len(self.scale)]
            bounded = np.isfinite(upper).all(axis=1)
            self.archive.add(upper[bounded], batch.X[rows[bounded]])
        else:
            super().collect(batch)
        front = self.archive.F
        strict = nondominated(front, keep_equal=False)
        self.front, self.designs = front[strict], self.archive.X[strict]
        self.bound_evaluations = self._cutter.boxes_bounded

    def advance(self, batch: Batch) -> None:
        self._last = batch
        children, possible, stuck = self._cutter.evaluated(self._round.children, batch, self.scale)
        self.bound_evaluations = self._cutter.boxes_bounded
        own, feasible, variables = batch.F[: len(children)], batch.feasible[: len(children)], batch.X.shape[1]
        # A box of one point is decided by that point.
        possible &= feasible | (children.low != children.high)[:, :variables].any(axis=1)
        # A floor within rounding of a design in its box cannot rise any further.
        with np.errstate(invalid="ignore", over="ignore"):
            stuck |= feasible & (own - children.floor <= 2.0**-46 * np.abs(own)).all(axis=1)
        self._set_aside(children[possible & stuck], stuck=True)
        self._set_aside(self._round.closed)
        kept = np.ones(len(self.open), dtype=bool)
        kept[self._cut] = False
        children = children[possible & ~stuck]
        self.open = Boxes.joined([self.open[kept], children])
        self.gaps = np.concatenate([self.gaps[kept], np.full(len(children), np.inf)])
        self._review()

    def reopen(self, scale: Floats, set_aside: list[Boxes]) -> None:
        """Change the scale just before `advance`; `set_aside` are all the boxes that were settled."""
        self.scale = scale
        self.open = Boxes.joined([self.open, *set_aside, self._round.closed])
        self.gaps, self._round = np.full(len(self.open), np.inf), self._round._replace(closed=self.open[:0])
        self._settled, self._settled_gap, self._stuck_gap = [self.open.floor[:0]], -np.inf, -np.inf

    def _review(self) -> None:
        """Measure new and urgent boxes against the latest front, close what can be, and end if that is all."""
        close_at, done_at = self.limits()
        fresh = np.isinf(self.gaps)
        fresh[self._most_urgent(int(fresh.sum()) + self._cutter.batch_size(len(self.open)))] = True
        self.gaps[fresh] = self._gaps(self.open.floor[fresh])
        closed = self.gaps <= close_at
        if closed.any():
            self._set_aside(self.open[closed], gaps=self.gaps[closed])
            self.open, self.gaps = self.open[~closed], self.gaps[~closed]
        if self.gaps.max(initial=-np.inf) <= done_at:
            self._finish(done_at)
        elif len(self.open) > self._max_boxes:
            self.finished = StopReason.RESOLUTION
            self.notes.append(
                f"More than {self._max_boxes:,} boxes were open. Ask for a larger tolerance, or raise max_boxes."
            )

    def _finish(self, done_at: float) -> None:
        if self._stuck_gap > done_at:
            self._stuck_gap = self._gaps(self.floors()).max()
        if self._stuck_gap <= done_at:
            self.complete()
            return
        self.finished = StopReason.RESOLUTION
        self.notes.append(
            "Some boxes could be neither closed nor usefully cut: the tolerance is below what floats can "
            "resolve, the feasible set is too thin, or part of the box has no bounds."
        )

    def _set_aside(self, boxes: Boxes, *, gaps: Floats | None = None, stuck: bool = False) -> None:
        if not len(boxes):
            return
        if stuck:
            self._stuck_gap = max(self._stuck_gap, self._gaps(boxes.floor).max())
        else:
            self._settled_gap = max(self._settled_gap, self.limits()[0] if gaps is None else gaps.max())
        self._settled.append(boxes.floor)
        if sum(map(len, self._settled)) > 50_000 + 2 * len(self._settled[0]):
            floors = np.concatenate(self._settled)
            self._settled = [floors[nondominated(floors, keep_equal=False)]]

    def _most_urgent(self, count: int) -> Ints:
        if count >= len(self.open):
            return np.arange(len(self.open))
        if np.isinf(self.gaps).all():
            return np.arange(count)
        return np.sort(np.argpartition(-self.gaps, count)[:count])

    def _gaps(self, floors: Floats) -> Floats:
        return gaps_to(self.reference(), floors, self.scale)[0]
