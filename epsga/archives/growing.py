"""A fixed size by growing ε, and the bi-start strategy: section 6.4 of Laumanns et al. (2002)."""

import math

import numpy as np

from epsga.archives.base import Maximize
from epsga.archives.boxes import EpsilonBoxArchive
from epsga.archives.dominance import covers, nondominated
from epsga.archives.sequential import SequentialArchive
from epsga.archives.tolerant import NO_EPSILON, key_unit
from grids.arrays import Floats, lexical_order
from grids.checks import whole
from grids.errors import InputError


class _Growing(SequentialArchive):
    def __init__(
        self,
        capacity: int,
        *,
        multiplicative: bool = False,
        maximize: Maximize = False,
        skip_invalid: bool = False,
    ) -> None:
        super().__init__(NO_EPSILON, multiplicative=multiplicative, maximize=maximize, skip_invalid=skip_invalid)
        self.capacity = whole("capacity", capacity)
        self._holds: Floats = np.zeros(())
        """The ε that holds, as a width on the scale."""
        self._ends: list[Floats] = []
        """The best row seen in each objective."""

    def _merge(self, rows: Floats) -> Floats:
        F = np.vstack([*self._ends, rows[:, : self._objectives]])
        self._ends = [tied[lexical_order(tied)[0]] for tied in (F[column == column.min()] for column in F.T)]
        return super()._merge(rows)

    @property
    def epsilon(self) -> Floats:
        self._settled()
        return self._from_width(self._holds * (1 + 1e-12) + np.zeros(self._objectives))

    def refined(self) -> EpsilonBoxArchive:
        """The bi-start strategy: an empty archive for a second run, of at most the same capacity.

        Its region is the range of the members and of the best row seen in each objective, widened by 5% on
        either side. Its ε holds within that region.
        """
        count, members = self._objectives, self._settled()
        boxes = int((self.capacity + 0.5) ** (1 / max(count - 1, 1)))
        if not len(members) or boxes < 2:
            raise InputError(
                f"A second start needs members, and a capacity of at least {2 ** max(count - 1, 1)}; "
                f"got {len(members)} members and {self.capacity}."
            )
        F = np.vstack([members[:, :count], *self._ends])
        positions = self._scaled(F[nondominated(F)]) * self._signs
        margin = 0.05 * np.ptp(positions, axis=0) + 1e-9 * (np.abs(positions).max(axis=0) + 1e-100)
        region = np.column_stack([positions.min(axis=0) - margin, positions.max(axis=0) + margin])
        return EpsilonBoxArchive(
            self._from_width(np.ptp(region, axis=1) / (boxes - 1) * (1 + 1e-6)),
            multiplicative=self.multiplicative,
            region=np.exp(region) if self.multiplicative else region,
            maximize=self._maximize,
            skip_invalid=self._skip_invalid,
        )


class GrowingEpsilonArchive(_Growing):
    """Section 6.4.1: Algorithm 2, with ε doubled whenever there are more than `capacity` members.

    Each thinning adds its ε to the error made before, so `epsilon` is their sum, below twice the last.
    """

    def _reach(self, members: Floats) -> Floats:
        return self._lowered(members, self._epsilon)

    def _after_entry(self, members: Floats) -> Floats | None:
        if len(members) <= self.capacity:
            return None
        F = members[:, : self._objectives]
        least = np.ptp(self._scaled(F), axis=0) / (2 * self.capacity)
        kept = np.ones(len(F), dtype=bool)
        while kept.sum() > self.capacity:
            self._epsilon = self._from_width(np.maximum(2 * self._width(self._epsilon), least))
            reach, kept[:] = self._reach(F), True
            for older in range(len(F) - 1):
                if kept[older]:
                    kept[older + 1 :] &= ~covers(reach[[older]], F[older + 1 :])[0]
        self._holds = self._holds + self._width(self._epsilon)
        return members[kept]


class GrowingBoxArchive(_Growing):
    """Section 6.4.2: Algorithm 3, joining pairs of boxes whenever there are more than `capacity` members.

    No box edge moves, so members stay Pareto-optimal among all rows seen, and `epsilon` is a box's width.
    """

    _dominating_rows_enter = True

    def _fit(self, objectives: int) -> None:
        # Boxes on opposite sides of the origin are never joined.
        if self.capacity < (least := math.comb(objectives, objectives // 2)):
            raise InputError(f"With {objectives} objectives, capacity must be at least {least}; got {self.capacity}.")
        super()._fit(objectives)

    def _merge(self, rows: Floats) -> Floats:
        if not self._holds.any():
            first = np.abs(self._scaled(rows[0, : self._objectives]))
            self._holds = 2.0**-40 * np.where(first > 1e-100, first, 1)
        return super()._merge(rows)

    def _keys(self, F: Floats) -> Floats:
        return self._boxes(self._scaled(F), self._holds)[0]

    def _reach(self, members: Floats) -> Floats:
        return self._keys(members)

    def _after_entry(self, members: Floats) -> Floats | None:
        if len(members) <= self.capacity:
            return None
        while len(members) > self.capacity:
            F = members[:, : self._objectives]
            with np.errstate(over="ignore"):
                self._holds[(np.ptp(self._keys(F), axis=0) / key_unit(self._holds)).argmax()] *= 2
            oldest = np.sort(np.unique(keys := self._keys(F) + 0.0, axis=0, return_index=True)[1])
            members = members[oldest[nondominated(keys[oldest])]]
        return members
