"""The part of objective space that a set of targets leaves uncovered."""

from collections.abc import Iterator

import numpy as np

from epsga.archives.dominance import covers, lexical_front, nondominated
from grids.arrays import Flags, Floats, Ints
from grids.deadline import check_time

_PAIRS_AT_ONCE = 1 << 20  # a few tens of megabytes
_FEW_CORNERS = 40  # comparing all pairs of so many is quicker than calling moocore


class Corners:
    """Every vector is no lower than some row of `targets`, or strictly below some row of `points`.

    The points are the local upper bounds of Klamroth, Lacour and Vanderpooten (2015).
    """

    def __init__(self, targets: Floats, points: Floats) -> None:
        self.targets, self.points = targets, points

    @classmethod
    def none(cls, objectives: int) -> "Corners":
        return cls(np.empty((0, objectives)), np.full((1, objectives), np.inf))

    def including(self, added: Floats) -> "Corners":
        targets = lexical_front(np.vstack([self.targets, added]))
        if targets.shape[1] == 2:
            return Corners(targets, np.column_stack([[*targets[:, 0], np.inf], [np.inf, *targets[:, 1]]]))
        return Corners(targets, _lowered(self.points, added))

    def above(self, floors: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of (row, corner) in which the corner is strictly above that floor. A row stays in one batch."""
        if floors.shape[1] == 2:
            yield from self._above_on_a_staircase(floors)
            return
        size = max(1, 4 * _PAIRS_AT_ONCE // len(self.points))
        for start in range(0, len(floors), size):
            rows, corners = np.nonzero(covers(np.nextafter(floors[start : start + size], np.inf), self.points))
            yield rows + start, corners

    def _above_on_a_staircase(self, floors: Floats) -> Iterator[tuple[Ints, Ints]]:
        first = np.searchsorted(self.points[:, 0], floors[:, 0], side="right")
        counts = np.maximum(np.searchsorted(-self.points[:, 1], -floors[:, 1], side="left") - first, 0)
        breaks = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
        for rows in np.split(np.arange(len(floors)), breaks):
            offsets = first[rows] - (np.cumsum(counts[rows]) - counts[rows])
            yield rows.repeat(counts[rows]), offsets.repeat(counts[rows]) + np.arange(counts[rows].sum())


def _lowered(points: Floats, targets: Floats) -> Floats:
    """Each corner above a target gives way to one for each objective, which is as low as the target there."""
    table, used = np.array(points.T), len(points)
    for target in targets:
        check_time()
        if not len(above := np.flatnonzero((table[:, :used] > target[:, None]).all(axis=0))):
            continue
        replaced = table[:, above].T
        rows, objectives = np.nonzero(_needed(replaced))
        lowered = replaced[rows]
        lowered[np.arange(len(rows)), objectives] = target[objectives]
        if (end := used + max(0, len(rows) - len(above))) > table.shape[1]:
            table = np.hstack([table, np.empty((len(table), end))])
        table[:, above] = -np.inf
        table[:, np.append(above, np.arange(used, end))[: len(rows)]], used = lowered.T, end
    return table[:, :used].compress(table[0, :used] > -np.inf, axis=1).T


def _needed(corners: Floats) -> Flags:
    """[i, j] is false if, objective j aside, corner i is below another, or equal to an earlier one."""
    count, objectives = corners.shape
    if count > _FEW_CORNERS:
        rest = (np.where(np.arange(objectives) == aside, 0, -corners) for aside in range(objectives))
        return np.column_stack([nondominated(table, keep_equal=False) for table in rest])
    higher = corners[:, None] > corners
    below = higher.sum(axis=2, keepdims=True) == higher
    return np.asarray(~(below & (~below.transpose(1, 0, 2) | np.tri(count, k=-1, dtype=bool)[:, :, None])).any(axis=1))
