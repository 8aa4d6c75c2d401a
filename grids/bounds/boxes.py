"""Batches of boxes, and cutting them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.space import Space

_FAR = 1e300


class Bounds(NamedTuple):
    """Objectives, then constraints, in columns. `possible` is false where no feasible point can be."""

    lower: Floats
    upper: Floats
    possible: Flags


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

    def within(self, space: Space, lower: Floats, upper: Floats) -> tuple["Boxes", Flags]:
        """The boxes less the designs outside these limits, and which of them hold a design still."""
        # The decimal that a float stands for may be inside a limit that the float itself is outside.
        lower, upper = lower - np.abs(lower) * 2.0**-51, upper + np.abs(upper) * 2.0**-51
        low, high = np.fmax(self.low, lower), np.fmin(self.high, upper)
        if space.integer.any():
            low, high = np.where(space.integer, np.ceil(low), low), np.where(space.integer, np.floor(high), high)
        for axis, values in space.listed.items():
            low[:, axis] = np.append(values, np.inf)[np.searchsorted(values, low[:, axis])]
            high[:, axis] = np.append(-np.inf, values)[np.searchsorted(values, high[:, axis], side="right")]
        return Boxes(low, high, self.floor, self.ceiling), np.asarray((low <= high).all(axis=1))

    def halved(self, space: Space, axes: Ints, cuts: Floats | None = None) -> "Boxes":
        """All lower halves, then all upper halves, each with its parent's floor.

        Halves share their face on a real axis, and divide the values of a discrete one.
        """
        return self.parted(space, axes, self.cut_levels(axes, cuts))

    def cut_levels(self, sides: Ints, levels: Floats | None) -> Floats:
        """The `levels` that lie within their boxes, and the middle of the side for the others.

        Sides after those of the space are the objectives, from floor to ceiling.
        """
        rows, width = np.arange(len(self)), self.low.shape[1]
        if len(sides) and sides.max() >= width:
            low, high = (
                np.hstack([self.low, self.floor])[rows, sides],
                np.hstack([self.high, self.ceiling])[rows, sides],
            )
            middles = np.clip(low, -_FAR, _FAR) / 2 + np.clip(high, -_FAR, _FAR) / 2
        else:
            low, high = self.low[rows, sides], self.high[rows, sides]
            middles = low + (high - low) / 2
        return middles if levels is None else np.where((low <= levels) & (levels < high), levels, middles)

    def parted(self, space: Space, sides: Ints, levels: Floats) -> "Boxes":
        """All parts up to the levels, then all parts from the levels on."""
        parts, count, width = Boxes.joined([self, self]), len(self), self.low.shape[1]
        rows = np.flatnonzero(sides < width)
        axes = sides[rows]
        parts.high[rows, axes], parts.low[rows + count, axes] = beside(space, axes, levels[rows])
        if len(rows) < count:
            rows = np.flatnonzero(sides >= width)
            parts.ceiling[rows, sides[rows] - width] = parts.floor[rows + count, sides[rows] - width] = levels[rows]
        return parts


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
