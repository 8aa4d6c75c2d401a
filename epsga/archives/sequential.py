"""Archives whose members depend on the order of arrival. A batch keeps exactly what single rows would."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from epsga.archives.base import Maximize
from epsga.archives.dominance import covered, covers
from epsga.archives.tolerant import NO_EPSILON, TolerantArchive, checked_epsilon, product
from grids.arrays import Flags, Floats
from grids.checks import whole

_CHUNK = 1024


class SequentialArchive(TolerantArchive):
    """A row enters unless a member blocks it, and pushes out the members whose keys it dominates.

    What is blocked stays blocked, so a chunk is screened at once and Python loops only over the rows that
    enter. Members stay in order of arrival.
    """

    _dominating_rows_enter = False
    _blocks_own_corner = True
    _room = np.inf

    def _keys(self, F: Floats) -> Floats:
        return F

    @abstractmethod
    def _reach(self, members: Floats) -> Floats:
        """For each member, the lowest key that it blocks."""

    def _after_entry(self, members: Floats) -> Floats | None:
        """The members, if the entry changed the rules."""
        return None

    def _merge(self, rows: Floats) -> Floats:
        members, rows = self._rows, self._inside(rows)
        while len(rows):
            members, used = self._absorb(members, rows[:_CHUNK])
            rows = rows[used:]
        return members

    def _blocked(self, members: Floats, keys: Floats) -> Flags:
        reach = self._reach(members)
        table = covers(reach, keys) if self._blocks_own_corner else _dominates(reach, keys)
        return np.asarray(table.any(axis=0))

    def _absorb(self, members: Floats, chunk: Floats) -> tuple[Floats, int]:
        """The members after the first rows of `chunk`, and how many rows those were."""
        count = self._objectives
        held, F = members[:, :count], chunk[:, :count]
        if self._dominating_rows_enter:
            rows = np.flatnonzero(~covered(held, F))
        else:
            rows = np.flatnonzero(~covered(np.nextafter(self._reach(held), np.inf), self._keys(F)))
        F = np.asfortranarray(F[rows])
        keys = self._keys(F)
        blocked = self._blocked(held, keys)
        wins = _dominates(F, held).sum(axis=1) if self._dominating_rows_enter else np.zeros(len(F), dtype=int)
        start = 0
        while (enters := ((~blocked & (len(members) < self._room)) | (wins > 0))[start:]).any():
            at = start + int(enters.argmax())
            start, newcomer, held = at + 1, F[[at]], members[:, :count]
            leaves = covers(keys[[at]], self._keys(held))[0]
            blocked |= self._blocked(newcomer, keys)
            if self._dominating_rows_enter:
                wins += _dominates(F, newcomer)[:, 0] - _dominates(F, held[leaves]).sum(axis=1)
            members = np.concatenate([members[~leaves], chunk[rows[[at]]]])
            if (changed := self._after_entry(members)) is not None:
                return changed, int(rows[at]) + 1
        return members, len(chunk)


def _dominates(A: Floats, B: Floats) -> Flags:
    return covers(A, B) & ~covers(-A, -B)


class EpsilonArchive(SequentialArchive):
    """Algorithm 2 of Laumanns et al. (2002): a row enters unless a member is within ε of it.

    Members match every row seen to within ε, but a row that was refused may dominate one of them.
    """

    def size_bound(self, low: ArrayLike, high: ArrayLike) -> int:
        """The most members for objectives within [low, high].

        No two members share a cell of width ε, and no diagonal of cells holds two. This is Theorem 4.1 of
        Schütze et al. (2006) with the power k − 1 that it lacks.
        """
        cells = self._cell_counts(low, high)
        return product(cells) - product(cells - 1)

    def _cell_counts(self, low: ArrayLike, high: ArrayLike) -> Floats:
        start, stop = self._spans(low, high)
        return np.floor((stop - start) * (1 + 1e-12)) + 1

    def _reach(self, members: Floats) -> Floats:
        return self._lowered(members, self._epsilon)


class ArchiveUpdate1(EpsilonArchive):
    """ArchiveUpdate1 of Schütze et al. (2006): a row enters unless a member ε/3-dominates it.

    `epsilon` is the ε/3 that holds of the rows seen; the rest of ε pays for the designs not sampled.
    """

    _blocks_own_corner = False

    def __init__(self, epsilon: ArrayLike, *, maximize: Maximize = False, skip_invalid: bool = False) -> None:
        super().__init__(checked_epsilon(epsilon) / 3, maximize=maximize, skip_invalid=skip_invalid)


class ArchiveUpdate2(ArchiveUpdate1):
    """ArchiveUpdate2 of Schütze et al. (2006): a row that dominates a member always replaces it too, so
    that members converge to the Pareto set.
    """

    _dominating_rows_enter = True

    def size_bound(self, low: ArrayLike, high: ArrayLike) -> int:
        """The most members for objectives within [low, high]: Theorem 4.3, with both ends of a range counted."""
        return product(self._cell_counts(low, high))


class FixedSizeArchive(SequentialArchive):
    """After Rudolph and Agapie (2000): once full, it takes only rows that dominate a member.

    It never loses ground, but does nothing for the spread, so `epsilon` is None.
    """

    _dominating_rows_enter = True

    def __init__(self, capacity: int, *, maximize: Maximize = False, skip_invalid: bool = False) -> None:
        super().__init__(NO_EPSILON, maximize=maximize, skip_invalid=skip_invalid)
        self._room = self.capacity = whole("capacity", capacity)

    @property
    def epsilon(self) -> None:
        return None

    def _reach(self, members: Floats) -> Floats:
        return members
