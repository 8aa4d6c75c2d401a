"""Choosing which designs breed, and with which."""

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.sampling.genes import squared_distances
from epsga.methods.sampling.survival import distinct, joined, relative, room
from grids.arrays import Floats, Ints

_FEW_MEMBERS = 16  # a smaller front would breed in circles, so the runners-up join in
_RUNNERS_UP, _INFEASIBLE_SHARE = 0.5, 0.25  # how often they lead, for each time that a member does


class Parents:
    """The members of a front, followed by `others` as `survivors` orders them. Methods return row numbers."""

    def __init__(self, rng: np.random.Generator, front: Batch, others: Batch) -> None:
        self._rng = rng
        self.pool = pool = distinct(joined(front, others))
        self.X = pool.X
        members, feasible = len(distinct(front).X), int(pool.feasible.sum())
        valued = np.isfinite(pool.F).all(axis=1)
        self._F = np.zeros(pool.F.shape)
        if valued.any():
            scale = front.F if members >= _FEW_MEMBERS else pool.F[valued]
            self._F[valued] = np.clip(relative(pool.F[valued], scale), -1e3, 1e3)
        lacking = max(0.0, 1 - members / _FEW_MEMBERS)
        groups = (
            (room(pool.F[:members]) if members else np.ones(0), 1.0),
            (1 / (3 + np.arange(feasible - members)), lacking * _RUNNERS_UP),
            (np.ones(len(pool.X) - feasible), _INFEASIBLE_SHARE + lacking),
        )
        weights = np.concatenate([(share + 1e-9) * group / (group.sum() or 1) for group, share in groups])
        self._cumulative = np.cumsum(weights / weights.sum())

    def leaders(self, count: int) -> Ints:
        """Members with empty space beside them breed most."""
        return np.searchsorted(self._cumulative[:-1], self._rng.random(count))

    def anyone(self, count: int) -> Ints:
        return self._rng.integers(len(self.X), size=count)

    def neighbours(self, rows: Ints, reach: int) -> tuple[Ints, Ints]:
        """For each row, two different ones of the `reach` others that are nearest in objective space."""
        reach = min(reach, len(self.X) - 1)
        if reach < 2:
            return self.anyone(len(rows)), rows
        distances: Floats = squared_distances(self._F[rows], self._F)
        each = np.arange(len(rows))
        distances[each, rows] = np.inf
        # Sorted, because the order that a partition leaves depends on the processor.
        near = np.sort(np.argpartition(distances, reach - 1, axis=1)[:, :reach], axis=1)
        first = self._rng.integers(reach, size=len(rows))
        return near[each, first], near[each, (first + self._rng.integers(1, reach, size=len(rows))) % reach]
