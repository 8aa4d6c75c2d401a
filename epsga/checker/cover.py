"""A vector is *covered* if it is no lower than some target. Vectors are columns here."""

from collections.abc import Iterator
from functools import cached_property
from math import inf

import numpy as np

from grids.arrays import Floats, Ints

_PAIRS_AT_ONCE = 1 << 20
_NEIGHBOURS = 256  # boxes for which the corners are sifted together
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
        order = np.argsort(floors[0])
        for boxes in np.split(order, range(_NEIGHBOURS, len(order), _NEIGHBOURS)):
            near = self._corners[:, (self._corners > floors[:, boxes].min(axis=1, keepdims=True)).all(axis=0)]
            for part in _slices(len(boxes), near.shape[1]):
                box, corner = np.nonzero((near[:, None] > floors[:, boxes[part], None]).all(axis=0))
                yield boxes[part][box], near[:, corner]

    @cached_property
    def _corners(self) -> Floats:
        """Each corner above a target gives way to one for each objective (Klamroth, Lacour and Vanderpooten 2015).

        Targets come in the order of their first objective, so a corner that is lowered in that one is final.
        """
        objectives = np.arange(self._targets.shape[1])
        corners, final, count = np.full((len(objectives), 1), inf), [], 0
        for target in self._targets[:, :, None]:
            if (above := (corners > target).all(axis=0)).any():
                lowered = [
                    _highest(np.where(objectives[:, None] == own, target, corners[:, above])) for own in objectives
                ]
                corners, count = np.hstack([corners[:, ~above], *lowered[1:]]), count + lowered[0].shape[1]
                final.append(lowered[0])
            if count + corners.shape[1] > _MOST_CORNERS:
                break
        return np.ascontiguousarray(np.hstack([*final, corners]))


def _highest(vectors: Floats) -> Floats:
    """Less those that are no higher than another. Of equal ones, the last stays."""
    if vectors.shape[1] == 1:
        return vectors
    vectors = np.ascontiguousarray(vectors[:, np.lexsort(vectors)])
    kept = [
        ~np.triu((vectors[:, part, None] <= vectors[:, None]).all(axis=0), part.start + 1).any(axis=1)
        for part in _slices(vectors.shape[1], vectors.shape[1])
    ]
    return vectors[:, np.concatenate(kept)]


def _slices(count: int, others: int) -> Iterator[slice]:
    size = max(1, _PAIRS_AT_ONCE // max(others, 1))
    return (slice(start, start + size) for start in range(0, count, size))
