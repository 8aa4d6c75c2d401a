"""A vector is *covered* if it is no lower than some target. Vectors are columns here."""

from collections.abc import Iterator
from functools import cached_property
from math import inf

import numpy as np

from grids.arrays import Floats, Ints

_PAIRS_AT_ONCE = 1 << 20
_MOST_CORNERS = 200_000  # targets that would make more are left out, which only weakens the check


class Cover:
    def __init__(self, targets: Floats) -> None:
        self._targets = targets[np.argsort(targets[:, 0], kind="stable")]

    def ceilings(self, floors: Floats) -> Floats:
        """An uncovered vector above a floor is strictly below these: in each objective, below every target that is no
        higher than the floor in all the others.
        """
        ceilings, targets = np.full(floors.shape, inf), self._targets
        if len(floors) == 2:
            for own, other in ((0, 1), (1, 0)):
                ordered = targets[np.argsort(targets[:, other])]
                least = np.minimum.accumulate(np.append(inf, ordered[:, own]))
                ceilings[own] = least[np.searchsorted(ordered[:, other], floors[other], side="right")]
            return ceilings
        for boxes in _slices(floors.shape[1], len(targets)):
            higher = targets.T[:, None] > floors[:, boxes, None]
            misses = higher.sum(axis=0, dtype=np.int16 if len(floors) < 2**15 else int)
            for own, ceiling in enumerate(ceilings):
                box, target = np.nonzero(misses == higher[own])
                np.minimum.at(ceiling[boxes], box, targets[target, own])
        return ceilings

    def corners_above(self, floors: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Batches of boxes and corners. An uncovered vector above a floor is below one of that box's corners."""
        for boxes in _slices(floors.shape[1], len(self._corners)):
            box, corner = np.nonzero((self._corners.T[:, None] > floors[:, boxes, None]).all(axis=0))
            yield box + boxes.start, self._corners[corner].T

    @cached_property
    def _corners(self) -> Floats:
        """Each corner above a target gives way to one for each objective (Klamroth, Lacour and Vanderpooten 2015)."""
        corners = np.full((1, self._targets.shape[1]), inf)
        for target in self._targets:
            above = (corners > target).all(axis=1)
            lowered = [np.where(np.arange(len(target)) == own, target, corners[above]) for own in range(len(target))]
            corners = np.concatenate([corners[~above], *map(_highest, lowered)])
            if len(corners) > _MOST_CORNERS:
                break
        return corners


def _highest(rows: Floats) -> Floats:
    """Less those that are no higher than another."""
    rows = np.unique(rows, axis=0) if len(rows) > 1 else rows
    counts = [(rows[part, None] <= rows).all(axis=2).sum(axis=1) for part in _slices(len(rows), len(rows))]
    return rows[np.concatenate(counts) == 1] if counts else rows


def _slices(count: int, others: int) -> Iterator[slice]:
    size = max(1, _PAIRS_AT_ONCE // max(others, 1))
    return (slice(start, start + size) for start in range(0, count, size))
