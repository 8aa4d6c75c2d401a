"""The minimal set of a lattice, without visiting the lattice."""

from dataclasses import dataclass

import numpy as np

from epsga.archives.dominance import beaten
from epsga.methods.base import Batch, Method, Search, Task
from epsga.methods.bounding import enclosure_of, lipschitz_floors, require_bounds, steepest_axes
from epsga.methods.lattice.base import LatticeSearch
from epsga.results.guarantee import Guarantee, no_guarantee
from grids import Integer, Space
from grids.arrays import Floats, Ints
from grids.bounds.boxes import Boxes
from grids.bounds.intervals import as_decimals
from grids.errors import InputError
from grids.hints.probing import best_axes
from grids.space import LARGEST_INTEGER

_BATCH = 1 << 14
_WIDEST_SIDE_UP_TO = 3  # variables


@dataclass(frozen=True)
class Pruned(Method):
    """The same set as `Exhaustive`, ties included, skipping boxes whose lower bound is beaten: `proved`."""

    def start(self, task: Task) -> Search:
        require_bounds(task.problem, "Pruned", "Exhaustive")
        return _Pruning(task)


class _Pruning(LatticeSearch):
    """Boxes hold lattice indices. Taking batches from the top of a stack bounds the memory."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, uses_bounds=True)
        for name, count in zip(self.problem.space.names, self.lattice.shape, strict=True):
            if count - 1 > LARGEST_INTEGER:
                raise InputError(
                    f"Pruned takes at most {LARGEST_INTEGER + 1:,} values of a variable, but {name} has {count:,}. "
                    "Narrow its bounds, or use Certified."
                )
        self._indices = Space([Integer(0, last) for last in self.lattice.divisions])
        self._enclosure = enclosure_of(self.problem)
        self._stack: list[Boxes] = []
        self._boxes = Boxes.whole(self._indices, len(self.problem.objectives))

    def propose(self) -> Floats:
        if self.generations:
            self._boxes = self._stack.pop()
            self._boxes = self._boxes.halved(self._indices, self._axes(self._boxes))
        if self._enclosure is not None:
            single = self._boxes.single()
            wide = self._boxes[~single]
            lower, _, possible = self._enclosure(*as_decimals(self._points(wide.low), self._points(wide.high)))
            wide = wide.raised(lower[:, : wide.floor.shape[1]])[possible]
            self._boxes = Boxes.joined([self._unbeaten(wide), self._boxes[single]])
            self.bound_evaluations = self._enclosure.count
        X = self._points(self._boxes.centres(self._indices))
        if self.problem.constraints and not self.generations:
            # If nothing is feasible, the corners are likely to come closest.
            return np.vstack([X, self.problem.space.low, self.problem.space.high])
        return X

    def advance(self, batch: Batch) -> None:
        boxes = self._boxes
        wide = ~boxes.single()
        if self._enclosure is None and self.problem.lipschitz is not None:
            floor, possible = lipschitz_floors(self.problem.lipschitz, self._located(boxes), batch)
            self.bound_evaluations += int(wide.sum())
            boxes, wide = boxes.raised(floor), wide & possible
        boxes = self._unbeaten(boxes[wide])
        while not len(boxes) and self._stack:
            boxes = self._unbeaten(self._stack.pop())
        self._stack += [boxes[start : start + _BATCH] for start in range(0, len(boxes), _BATCH)]
        if not self._stack:
            self.complete()

    def claim(self) -> Guarantee:
        return self.minimal_set() if self.finished else no_guarantee("parts of the lattice are still unexplored")

    def _points(self, indices: Floats) -> Floats:
        return self.lattice.points(indices.astype(np.int64))

    def _located(self, boxes: Boxes) -> Boxes:
        return Boxes(self._points(boxes.low), self._points(boxes.high), boxes.floor, boxes.ceiling)

    def _unbeaten(self, boxes: Boxes) -> Boxes:
        return boxes[~beaten(self.archive.F, boxes.floor)]

    def _axes(self, boxes: Boxes) -> Ints:
        if self._enclosure is not None and len(self._indices) <= _WIDEST_SIDE_UP_TO:
            return np.asarray(boxes.shares(self._indices).argmax(axis=1))
        located, front = self._located(boxes), self.archive.F
        scale = np.ptp(front, axis=0) if len(front) else np.ones(front.shape[1])
        scale[scale == 0] = 1
        if self._enclosure is None and self.problem.lipschitz is not None:
            return steepest_axes(self.problem.lipschitz, located.high - located.low, scale)
        assert self._enclosure is not None
        anchors = self._points(boxes.centres(self._indices))
        axes = best_axes(self._enclosure, located, anchors, 1 / scale, np.full(len(boxes), 1e-3))
        shares = boxes.shares(self._indices)
        return np.where(shares[np.arange(len(axes)), axes] > 0, axes, shares.argmax(axis=1))
