"""The rules by which a box shrinks. Each is true whatever its witness, which only decides how much it shows."""

from dataclasses import dataclass

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.bounding import lipschitz_floors
from epsga.methods.proof.trusted.corners import Corners
from epsga.methods.proof.trusted.ledger import Rule, Verdict
from grids.arrays import Flags, Floats, Ints, summing_error
from grids.bounds.boxes import Boxes
from grids.bounds.duality import HalfSpaces, Multipliers, half_spaces
from grids.bounds.jumps import ExactFloors
from grids.bounds.network import Network
from grids.bounds.rewriting.system import System
from grids.deadline import check_time


@dataclass(frozen=True)
class Propagation(Rule):
    """Intervals forwards; then, `passes` times, the constraints and the box's ceiling backwards, and forwards again."""

    network: Network
    passes: int

    def contract(self, boxes: Boxes) -> Verdict:
        return Verdict(*self.network.narrowed(boxes, self.passes))


@dataclass(frozen=True)
class Cover(Rule):
    """What is no lower than a target is settled, so a box's ceiling falls to the corners above its floor."""

    corners: Corners

    def contract(self, boxes: Boxes) -> Verdict:
        ceiling = np.full(boxes.ceiling.shape, -np.inf)
        for rows, corners in self.corners.above(boxes.floor):
            _raise_rows(ceiling, rows, self.corners.points[corners])
        shrunk = Boxes(boxes.low, boxes.high, boxes.floor, np.minimum(boxes.ceiling, ceiling))
        return Verdict(shrunk, np.asarray(ceiling[:, 0] > -np.inf), self.corners.targets)


@dataclass(frozen=True)
class Dual(Rule):
    """`Cover`, where only the corners count that reach into the half-space which the `multipliers` give each box.

    The room between those corners and the half-space also limits the box's floor, and the sides that have a cost.
    """

    network: Network
    passes: int
    multipliers: Multipliers
    corners: Corners

    def contract(self, boxes: Boxes) -> Verdict:
        ends, possible = self.network.ends(boxes, self.passes)
        halves = half_spaces(self.network, ends, self.multipliers)
        with np.errstate(all="ignore"):
            floor, ceiling, room = self._uncovered(boxes, halves)
            reach = room[:, None] / np.abs(halves.costs)
            reach += (reach + np.abs(halves.faces)) * summing_error(0) + 1e-300
            lower = np.where(halves.costs < 0, halves.faces - reach, -np.inf)
            upper = np.where(halves.costs > 0, halves.faces + reach, np.inf)
            shrunk = Boxes(boxes.low, boxes.high, np.maximum(boxes.floor, floor), ceiling)
            shrunk, inhabited = shrunk.within(self.network.space, lower, upper)
        return Verdict(shrunk, possible & inhabited & (room >= 0), self.corners.targets)

    def _uncovered(self, boxes: Boxes, halves: HalfSpaces) -> tuple[Floats, Floats, Floats]:
        """The hull of what lies below a corner and within the half-space, and the most by which it is within."""
        count = boxes.floor.shape[1]
        most = np.full((len(boxes), 2 * count + 1), -np.inf)
        for rows, corners in self.corners.above(boxes.floor):
            tops, normal = np.minimum(self.corners.points[corners], boxes.ceiling[rows]), halves.normal[rows]
            terms = np.column_stack([np.where(normal > 0, normal * tops, 0), -halves.level[rows]])
            room = terms.sum(axis=1) + np.abs(terms).sum(axis=1) * summing_error(count) + 1e-300
            live = ~(room < 0)
            tops, room = tops[live], np.fmin(room[live, None], np.inf)
            depths = room / normal[live]
            depths += (depths + np.abs(tops)) * summing_error(0) + 1e-300
            _raise_rows(most, rows[live], np.hstack([np.fmin(depths - tops, np.inf), tops, room]))
        return -most[:, :count], most[:, count:-1], most[:, -1]


@dataclass(frozen=True)
class Exact(Rule):
    """Slow bounds in exact or high-precision arithmetic, for the boxes marked in `rows`."""

    system: System
    rows: Flags

    def contract(self, boxes: Boxes) -> Verdict:
        floor, possible, count = boxes.floor.copy(), np.ones(len(boxes), dtype=bool), len(self.system.space)
        exact_floors = ExactFloors(self.system)
        for row in np.flatnonzero(self.rows):
            check_time()
            found = exact_floors(boxes.low[row, :count], boxes.high[row, :count])
            possible[row] = found is not None
            floor[row] = floor[row] if found is None else found
        return Verdict(boxes.raised(floor), possible)


@dataclass(frozen=True)
class Lipschitz(Rule):
    """A function's value at one design in each box, the first rows of `batch`, less how far it can fall from there."""

    constants: Floats
    batch: Batch

    def contract(self, boxes: Boxes) -> Verdict:
        X = self.batch.X[: len(boxes)]
        floor, possible = lipschitz_floors(self.constants, boxes, self.batch)
        # A box of one point is decided by that point, also for the constraints that have no constant.
        decided = ((boxes.low == X) & (boxes.high == X)).all(axis=1)
        return Verdict(boxes.raised(floor), possible & (self.batch.feasible[: len(boxes)] | ~decided))


def _raise_rows(table: Floats, rows: Ints, values: Floats) -> None:
    """Sets each row of `table` to the greatest of its `values`. `rows` is sorted."""
    check_time()
    if len(rows):
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        table[rows[starts]] = np.maximum.reduceat(values, starts)
