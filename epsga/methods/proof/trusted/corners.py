"""The part of objective space that a set of targets leaves uncovered."""

from collections.abc import Iterator

import numpy as np

from epsga.archives.dominance import covers, lexical_front, nondominated
from grids.arrays import Floats, Ints

_PAIRS_AT_ONCE = 1 << 20  # a few tens of megabytes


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
        points = np.asfortranarray(self.points)
        for target in added:
            points = _lowered(points, target)
        return Corners(targets, points)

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


def _lowered(points: Floats, target: Floats) -> Floats:
    """Each corner above the target gives way to one for each objective, which is as low as the target there."""
    above = (points > target).all(axis=1)
    if not above.any():
        return points
    pieces, replaced = [points[~above]], points[above]
    for objective, level in enumerate(target):
        lowered = replaced.copy()
        lowered[:, objective] = level
        pieces.append(lowered[nondominated(-lowered, keep_equal=False)] if len(lowered) > 1 else lowered)
    return np.asfortranarray(np.concatenate(pieces))
