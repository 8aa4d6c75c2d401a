"""Branch and bound over the whole box of designs: the engine of `Certified` and of `audit`.

Invariant: every feasible design lies in an open box, or has objectives no lower than a settled floor.
A floor's *gap* is how far the reference front is from covering it, in units of `scale`.
"""

from abc import abstractmethod

import numpy as np

from epsga.archives.dominance import covered, nearest, nondominated
from epsga.methods.base import Batch, Search, Task
from epsga.methods.bounding import enclosure_of, lipschitz_floors, steepest_axes
from epsga.methods.scouting import Scout
from grids.arrays import Flags, Floats, Ints
from grids.boxes import Boxes
from grids.enclosure import repeated_sums
from grids.spacing import variation
from stopping import StopReason

_TRIAL_NUMBERS = 1 << 22
_MAX_BATCH = 1 << 14


class BoxSearch(Search):
    """The archive holds proved upper bounds on its members' objectives, not the rounded values."""

    def __init__(self, task: Task, scale: Floats, max_boxes: int) -> None:
        super().__init__(task)
        problem, formulas = self.problem, self.problem.formulas
        self.scale, self._max_boxes = scale, max_boxes
        hubs = [] if formulas is None else repeated_sums(formulas.tape, formulas.outputs[: len(scale)])
        self._enclosure = enclosure_of(problem, hubs)
        self._constants = np.zeros(0) if problem.lipschitz is None else problem.lipschitz
        if self._enclosure is None:
            self.rely_on(self._constants)
        else:
            self.rely_on_intervals()
        self._space = problem.space if self._enclosure is None else self._enclosure.space
        self._scout = Scout(problem.space, self.rng, self._enclosure)
        self.front, self.designs = self.archive.F, self.archive.X
        self.open = self._children = Boxes.whole(self._space, len(scale))
        self.gaps = np.array([np.inf])
        """Of the open boxes, when last measured; gaps only ever shrink."""
        self._settled = [np.empty((0, len(scale)))]
        self._settled_gap = self._stuck_gap = -np.inf
        self._cut = np.array([0])
        self._closed = self.open[:0]
        self._last: Batch | None = None

    def reference(self) -> Floats:
        """The front whose distance from the true one is being bounded: sorted and nondominated."""
        return self.front

    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The gap at which a box is closed, and the gap at which the whole search is done."""

    def worst_gap(self) -> float:
        return float(max(self.gaps.max(initial=-np.inf), self._settled_gap, self._stuck_gap))

    def floors(self) -> Floats:
        """Every feasible design is no lower than one of these rows."""
        return np.concatenate([*self._settled, self.open.floor])

    def feasibility(self) -> tuple[str, ...]:
        """The assumption, if any, behind calling a design feasible."""
        floats = "a design counts as feasible if it meets the constraints as computed in double precision"
        return (floats,) * bool(self.problem.constraints)

    def propose(self) -> Floats:
        if self._last is None:
            self._children = self._bounded(self.open)
            own = self._scout.anchors(self._children, None)
            return np.vstack([own, self._scout.first(), self._scout.dives(self._children, self.scale)])
        self._cut = self._most_urgent(self._batch_size())
        parents = self.open[self._cut]
        axes = self._axes(parents)
        halves, axes = parents.halved(self._space, axes), np.tile(axes, 2)
        if self._enclosure is None:
            self._children, guides = halves, self._guides(parents)
            own = halves.centres(self._space)
            faces = self._scout.on_faces(halves, own, axes)[: 1 + len(parents) // 8]
            return np.vstack(
                [own, faces, self._scout.children(guides, self.designs, self._last, len(parents) // 4)]
            )
        lower, _, possible = self._enclosure(halves.low, halves.high)
        halves = Boxes(halves.low, halves.high, np.maximum(halves.floor, lower[:, : len(self.scale)]))
        gaps, members = self.measure(self.reference(), halves.floor)
        stays = possible & (gaps > self.limits()[0])
        self._children, self._closed, axes = halves[stays], halves[possible & ~stays], axes[stays]
        guides = self._guides(self._children, members[stays])
        own = self._scout.inside(self._children, guides, axes)
        found = [own, self._scout.on_faces(self._children, own, axes)]
        found.append(self._scout.children(guides, self.designs, self._last, len(own)))
        if len(self.problem.space) > 3 and self.generations.bit_count() == 1 and self.generations > 2:
            found.append(self._scout.dives(self._children, self.scale))
        return np.vstack(found)

    def collect(self, batch: Batch) -> None:
        if self._enclosure is not None:
            # Only designs that may enter the archive are worth a rigorous bound.
            useful = batch.feasible
            useful[useful] = ~covered(self.front, batch.F[useful])
            rows = np.flatnonzero(useful)
            rows = rows[nondominated(batch.F[rows], keep_equal=False)] if len(rows) else rows
            upper = self._enclosure.at(batch.X[rows]).upper[:, : len(self.scale)]
            bounded = np.isfinite(upper).all(axis=1)
            self.failed += int(np.isnan(batch.violation).sum())
            self.archive.add(upper[bounded], batch.X[rows[bounded]])
            self.bound_evaluations = self._enclosure.count
        else:
            super().collect(batch)
        front = self.archive.F
        strict = nondominated(front, keep_equal=False) if len(front) else slice(None)
        self.front, self.designs = front[strict], self.archive.X[strict]

    def advance(self, batch: Batch) -> None:
        children, self._last = self._children, batch
        # The batch starts with one design from each child, so a one-point box is now known exactly.
        own = batch.violation[: len(children)]
        variables = slice(len(self.problem.space))
        possible = ~((children.low[:, variables] == children.high[:, variables]).all(axis=1) & (own != 0))
        stuck = np.zeros(len(children), dtype=bool)
        if self._enclosure is None:
            floor, allowed = lipschitz_floors(self._constants, children, batch)
            children, possible = Boxes(children.low, children.high, floor), possible & allowed
            self.bound_evaluations += len(children)
            stuck = self._hopeless(children, own)
        stuck |= self._exhausted(children, batch)
        self._set_aside(children[possible & stuck], stuck=True)
        self._set_aside(self._closed)
        kept = np.ones(len(self.open), dtype=bool)
        kept[self._cut] = False
        children = children[possible & ~stuck]
        self.open = Boxes.joined([self.open[kept], children])
        self.gaps = np.concatenate([self.gaps[kept], np.full(len(children), np.inf)])
        self.review()

    def review(self) -> None:
        """Measure the most urgent boxes against the latest front, close what can be, and end if that is all."""
        close_at, done_at = self.limits()
        fresh = np.isinf(self.gaps)
        fresh[self._most_urgent(int(fresh.sum()) + 2 * self._batch_size())] = True
        self.gaps[fresh] = self.measure(self.reference(), self.open.floor[fresh])[0]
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

    def reopen(self, scale: Floats, set_aside: list[Boxes]) -> None:
        """Change the scale just before `advance`; `set_aside` are all the boxes that were settled."""
        self.scale = scale
        self.open = Boxes.joined([self.open, *set_aside, self._closed])
        self.gaps, self._closed = np.full(len(self.open), np.inf), self.open[:0]
        self._settled, self._settled_gap, self._stuck_gap = [self._closed.floor], -np.inf, -np.inf

    def _finish(self, done_at: float) -> None:
        if self._stuck_gap > done_at:
            self._stuck_gap = self.measure(self.reference(), self.floors())[0].max()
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
            self._stuck_gap = max(self._stuck_gap, self.measure(self.reference(), boxes.floor)[0].max())
        else:
            self._settled_gap = max(self._settled_gap, self.limits()[0] if gaps is None else gaps.max())
        self._settled.append(boxes.floor)
        if sum(map(len, self._settled)) > 50_000 + 2 * len(self._settled[0]):
            floors = np.concatenate(self._settled)
            self._settled = [floors[nondominated(np.maximum(floors, -1e308), keep_equal=False)]]

    def _exhausted(self, boxes: Boxes, batch: Batch) -> Flags:
        """Boxes that cannot be cut, or whose floor is within rounding of a feasible design in them."""
        shares = boxes.shares(self._space)[:, : len(self.problem.space)]
        uncuttable = ~(
            shares if self._enclosure is None else shares * self._enclosure.relevant[: shares.shape[1]]
        ).any(axis=1)
        own = batch.F[: len(boxes)]
        reached = (own - boxes.floor <= 2.0**-46 * np.abs(own)).all(axis=1) & batch.feasible[: len(boxes)]
        exhausted: Flags = uncuttable | reached
        return exhausted

    def _hopeless(self, boxes: Boxes, violation: Floats) -> Flags:
        """Small boxes of a function around a design that failed, or broke a constraint that has no constant."""
        constants = self._constants[: len(self.scale)]
        unbounded = np.isnan(violation) | ((violation > 0) & (len(self._constants) == len(constants)))
        hopeless: Flags = unbounded & (variation(constants, boxes.high - boxes.low) <= self.scale / 2).all(
            axis=1
        )
        return hopeless

    def _bounded(self, boxes: Boxes) -> Boxes:
        return boxes if self._enclosure is None else self._enclosure.tightened(boxes)

    def _batch_size(self) -> int:
        if self._enclosure is None:
            # Evaluations are dear: cut only the worst boxes, and let the front improve in between.
            return min(max(8, len(self.open) // 4), _MAX_BATCH)
        return max(16, min(_TRIAL_NUMBERS // len(self._space) ** 2, _MAX_BATCH))

    def _most_urgent(self, count: int) -> Ints:
        if count >= len(self.open):
            return np.arange(len(self.open))
        if np.isinf(self.gaps).all():
            return np.arange(count)
        return np.sort(np.argpartition(-self.gaps, count)[:count])

    def measure(self, front: Floats, floors: Floats) -> tuple[Floats, Ints]:
        if not len(front) or not len(floors):
            return np.full(len(floors), np.inf), np.zeros(len(floors), dtype=np.int64)
        return nearest(front, floors, self.scale)

    def _guides(self, boxes: Boxes, members: Ints | None = None) -> Floats | None:
        """The archived design closest to covering each box; `members` index the reference front."""
        if not len(self.front):
            return None
        if members is None or self.reference() is not self.front:
            members = self.measure(self.front, boxes.floor)[1]
        return self.designs.take(members, axis=0)

    def _axes(self, boxes: Boxes) -> Ints:
        if self._enclosure is None:
            widths = (boxes.high - boxes.low) * (boxes.shares(self._space) > 0)
            return steepest_axes(self._constants, widths, self.scale)
        reference, close_at = self.reference(), self.limits()[0]
        gaps, members = self.measure(reference, boxes.floor)
        anchors = self._scout.anchors(boxes, self._guides(boxes, members))
        # Only the objectives that keep a box open need a higher floor.
        short = reference[members] - close_at * self.scale > boxes.floor if len(reference) else 0.0
        wanted = np.clip(gaps - close_at, 0.25 * self.limits()[1], 1e100)
        return self._enclosure.best_axes(boxes, anchors, short / self.scale, wanted)
