"""Cheap designs for a box search: one in each box, and DEAP's children of the members beside the gaps."""

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.genetics import Breeder
from grids import Space
from grids.arrays import Floats, Ints
from grids.bounds.boxes import Boxes

_CHILDREN = 16


class Scout:
    """Proposes designs where open boxes show gaps."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._breeder = Breeder(space, rng)

    def first(self, samples: int) -> Floats:
        return np.vstack([self._space.sample(self._rng, samples), self._space.low, self._space.high])

    def anchors(self, boxes: Boxes, guides: Floats | None) -> Floats:
        """A design in each box: its guide's values where they fit, the box's centre elsewhere."""
        low, high = self._corners(boxes)
        centres = self._space.snap(low + (high - low) / 2)
        return centres if guides is None else np.where((low <= guides) & (guides <= high), guides, centres)

    def inside(self, boxes: Boxes, guides: Floats | None, cut: Ints) -> Floats:
        """Anchors, centred along the side that was just cut so that they are new."""
        X, centres = self.anchors(boxes, guides), self.anchors(boxes, None)
        return np.where(np.arange(X.shape[1]) == cut[:, None], centres, X)

    def on_faces(self, boxes: Boxes, X: Floats, cut: Ints) -> Floats:
        """X moved to the variable's bound where the cut side ends at one: optima often lie there."""
        low, high = self._corners(boxes)
        along = np.arange(X.shape[1]) == cut[:, None]
        moved = np.where(along & (low == self._space.low), low, X)
        moved = np.where(along & (high == self._space.high), high, moved)
        return np.asarray(moved[(moved != X).any(axis=1)])

    def children(self, guides: Floats | None, front: Floats, last: Batch, most: int) -> Floats:
        """Offspring of the members beside the gaps; until one is feasible, of the least violating designs."""
        count = min(_CHILDREN, most)
        if guides is None or not len(guides):
            rows = np.argsort(last.violation, kind="stable")[: 2 * _CHILDREN]
            return self._breeder.breed(last.at(rows), count * bool(len(rows)))
        parents = front[self._rng.integers(len(front), size=count)]
        parents[::2] = guides[self._rng.integers(len(guides), size=len(parents[::2]))]
        return self._breeder.cross(parents)

    def _corners(self, boxes: Boxes) -> tuple[Floats, Floats]:
        return boxes.low[:, : len(self._space)], boxes.high[:, : len(self._space)]
