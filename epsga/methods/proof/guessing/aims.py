"""What a round of the proof works towards, and the targets that stand for the front in its rules."""

from typing import NamedTuple

import numpy as np

from epsga.archives.dominance import covered, gaps_to, lexical_front
from epsga.methods.proof.guessing.thinning import thinned
from epsga.methods.proof.trusted.corners import Corners
from grids.arrays import Floats, Ints

# (up to this work, the spacing in units of ε). Closer members leave the bounds more room, but all are returned.
_SPACINGS = (5e8, 0.7), (1.5e9, 0.55), (np.inf, 0.4)
_WORTH_REPLACING = 0.1
# With three or more objectives each box is compared with every corner, and a member brings hundreds in six.
_MAX_CORNERS, MAX_OBJECTIVES = 60_000, 5


def lookup_work(objectives: int) -> float:
    """Of finding a row's place in a large front, in the units of `Network.work`. It triples with each objective."""
    return 2500 * 3.0 ** min(objectives - 2, 4)


class Aim(NamedTuple):
    """A box is closed once `reference` covers its floor to within `close_at`·`scale`, and may stay uncut from
    `done_at` down. Differences below `grain` do not matter. `front` and `designs` are the best that has been found.
    """

    reference: Floats
    scale: Floats
    close_at: float
    done_at: float
    grain: Floats
    front: Floats
    designs: Floats
    corners: Corners | None = None

    def guides(self, floors: Floats, members: Ints | None = None) -> Floats | None:
        """The design closest to covering each floor. `members` are those of the reference, if they are known."""
        if not len(self.front):
            return None
        if members is None or self.reference is not self.front:
            members = gaps_to(self.front, floors, self.scale)[1]
        return self.designs.take(members, axis=0)

    def window(self, floor: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
        """The part of each box in objective space that is not far beyond the front's own range, a grain at least."""
        floor, ceiling = np.minimum(floor, 1e300), np.maximum(ceiling, -1e300)
        known = self.front if len(self.front) else np.zeros((1, len(self.scale)))
        best, worst = known.min(axis=0), known.max(axis=0)
        span = worst - best + 10 * self.grain if len(self.front) else np.where(ceiling - floor < 1e100, 1e100, 1.0)
        low = np.maximum(floor, np.minimum(best, ceiling) - span)
        high = np.minimum(ceiling, np.maximum(worst, floor) + span)
        return low, np.maximum(high, low + np.maximum(self.grain, 1e-12 * np.abs(low)))


class Targets:
    """A few members of the front that cover it to within a share of ε, each lowered by `reach`·ε."""

    def __init__(self, epsilon: Floats, reach: float) -> None:
        self._epsilon, self._reach = epsilon, reach
        self._corners = Corners.none(len(epsilon))
        self._members = self._front = np.empty((0, len(epsilon)))
        self._spacing = np.inf

    def following(self, front: Floats, work: float) -> Corners:
        """The corners once the members that `front` has gained are taken in. `work` is the effort so far."""
        spacing = next(spacing for limit, spacing in _SPACINGS if work < limit)
        crowded = len(self._epsilon) > MAX_OBJECTIVES or (
            len(self._epsilon) > 2 and len(self._corners.points) > _MAX_CORNERS
        )
        if crowded or (front is self._front and spacing == self._spacing):
            return self._corners
        fresh = front[~np.isin(self._marks(front), self._marks(self._front))] if spacing == self._spacing else front
        if len(added := self._worth_adding(fresh, spacing)):
            self._corners = self._corners.including(np.nextafter(added - self._reach * self._epsilon, np.inf))
            self._members = lexical_front(np.vstack([self._members, added]))
        self._front, self._spacing = front, spacing
        return self._corners

    def _worth_adding(self, fresh: Floats, spacing: float) -> Floats:
        gaps, nearest = gaps_to(self._members, fresh, self._epsilon)
        far = fresh[gaps > spacing]
        added = far[thinned(far, far[:0], spacing * self._epsilon, members_too=True)]
        if not len(self._members):
            return added
        better = np.flatnonzero((fresh <= self._members[nearest]).all(axis=1) & (gaps > _WORTH_REPLACING))
        better = better[np.unique(nearest[better], return_index=True)[1]]
        return np.vstack([added, fresh[better][~covered(added, fresh[better])]])

    def _marks(self, front: Floats) -> Floats:
        """A number for each row, by which it is known again."""
        return np.asarray((front * (np.sqrt(np.arange(2, 2 + front.shape[1])) / self._epsilon)).sum(axis=1))


def worth_archiving(front: Floats, F: Floats, grain: Floats, margin: float) -> Ints:
    """The rows that are `margin` grains from the front and about that from each other, or clearly beat a member."""
    cells = np.floor(F / (2 * margin * grain))
    order = np.argsort((F / grain).sum(axis=1), kind="stable")
    rows = order[
        np.unique((cells[order] * np.sqrt(np.arange(2, 2 + len(grain)) + 0.5)).sum(axis=1), return_index=True)[1]
    ]
    gaps, nearest = gaps_to(front, F[rows], grain)
    better = (F[rows] <= front[nearest]).all(axis=1) & (gaps > _WORTH_REPLACING) if len(front) else False
    return np.sort(rows[(gaps > margin) | better])
