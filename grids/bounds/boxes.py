"""Batches of boxes, and cutting them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.space import Space


@dataclass(frozen=True, slots=True)
class Boxes:
    """One row for each box: its corners, and `floor`, a lower bound on each objective inside it.

    A box stands only for those of its designs whose objectives are at most its `ceiling`, so a box can be cut
    along an objective too.
    """

    low: Floats
    high: Floats
    floor: Floats
    ceiling: Floats

    @classmethod
    def whole(cls, space: Space, objectives: int) -> "Boxes":
        unbounded = np.full((1, objectives), np.inf)
        return cls(space.low[None].copy(), space.high[None].copy(), -unbounded, unbounded)

    @classmethod
    def joined(cls, parts: Sequence["Boxes"]) -> "Boxes":
        return cls(*map(np.concatenate, zip(*(part.arrays() for part in parts), strict=True)))

    def arrays(self) -> tuple[Floats, ...]:
        return self.low, self.high, self.floor, self.ceiling

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Flags | Ints | slice) -> "Boxes":
        if isinstance(rows, slice):
            return Boxes(*(array[rows] for array in self.arrays()))
        # `take` copies short rows several times faster than indexing does.
        chosen = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Boxes(*(array.take(chosen, axis=0) for array in self.arrays()))

    def raised(self, floor: Floats) -> "Boxes":
        return Boxes(self.low, self.high, np.maximum(self.floor, floor), self.ceiling)

    def middles(self) -> Floats:
        return self.low + (self.high - self.low) / 2

    def centres(self, space: Space) -> Floats:
        """An allowed design near the middle of each box."""
        return space.snap(self.middles())

    def single(self) -> Flags:
        """Which boxes are one point."""
        flags: Flags = (self.low == self.high).all(axis=1)
        return flags

    def shares(self, space: Space) -> Floats:
        """Each side as a share of its variable's range; 0 where it cannot be cut."""
        middles = self.middles()
        cuttable = ((self.low < middles) & (middles < self.high)) | ~space.continuous
        shares: Floats = cuttable * (self.high - self.low) / np.maximum(space.high - space.low, 5e-324)
        return shares

    def halved(self, space: Space, axes: Ints, cuts: Floats | None = None) -> "Boxes":
        """All lower halves, then all upper halves, each with its parent's floor.

        Halves share their face on a real axis, and divide the values of a discrete one.
        """
        rows = np.arange(len(self))
        if cuts is None:
            low = self.low[rows, axes]
            cuts = low + (self.high[rows, axes] - low) / 2
        halves = Boxes.joined([self, self])
        halves.high[rows, axes], halves.low[rows + len(self), axes] = beside(space, axes, cuts)
        return halves

    def layered(self, objectives: Ints, levels: Floats) -> "Boxes":
        """The designs with an objective up to a level, then those from that level on."""
        rows, layers = np.arange(len(self)), Boxes.joined([self, self])
        layers.ceiling[rows, objectives] = layers.floor[rows + len(self), objectives] = levels
        return layers


def beside(space: Space, axes: Ints, cuts: Floats) -> tuple[Floats, Floats]:
    """Where the lower half ends and the upper half starts, for a cut on each of `axes`."""
    if space.continuous.all():
        return cuts, cuts
    whole = space.integer[axes]
    ends = np.where(whole, np.floor(cuts), cuts)
    starts = ends + whole
    for axis, values in space.listed.items():
        on_axis = axes == axis
        above = np.clip(np.searchsorted(values, cuts[on_axis], side="right"), 1, len(values) - 1)
        ends[on_axis], starts[on_axis] = values[above - 1], values[above]
    return ends, starts
