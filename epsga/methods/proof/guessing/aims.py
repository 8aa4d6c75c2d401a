"""What a round of the proof works towards, and the targets that stand for the front in its rules."""

from typing import NamedTuple

import numpy as np

from epsga.archives.dominance import covered, gaps_to, lexical_front
from epsga.methods.proof.guessing.thinning import thinned
from epsga.methods.proof.trusted.corners import Corners
from grids.arrays import Floats, Ints

# In units of ε. Closer members leave the bounds more room, but all of them are returned.
_SPACING = 0.5
_WORTH_REPLACING = 0.1
_MAX_CORNERS = 60_000  # with three or more objectives; each box is compared with all of them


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
        known = self.front if len(self.front) else np.zeros((1, len(self.scale)))
        best, worst = known.min(axis=0), known.max(axis=0)
        span = worst - best + 10 * self.grain if len(self.front) else np.where(ceiling - floor < 1e100, 1e100, 1.0)
        low = np.maximum(floor, np.minimum(best, ceiling) - span)
        high = np.minimum(ceiling, np.maximum(worst, floor) + span)
        return low, np.maximum(high, low + np.maximum(self.grain, 1e-12 * np.abs(low)))


class Targets:
    """A few members of the front that cover it to within half of ε, each lowered by ε."""

    def __init__(self, objectives: int) -> None:
        self.corners = Corners.none(objectives)
        self._members = np.empty((0, objectives))

    def follow(self, front: Floats, before: Floats, epsilon: Floats, reach: float) -> None:
        """Takes in the members that `front` has gained since `before`. Targets lie `reach`·ε below their members."""
        if front.shape[1] > 2 and len(self.corners.points) > _MAX_CORNERS:
            return
        marks = np.sqrt(np.arange(2, 2 + front.shape[1])) / epsilon
        if not len(fresh := front[~np.isin((front * marks).sum(axis=1), (before * marks).sum(axis=1))]):
            return
        gaps, nearest = gaps_to(self._members, fresh, epsilon)
        far = lexical_front(fresh[gaps > _SPACING])
        added = far[thinned(far, far[:0], _SPACING * epsilon, members_too=True)]
        if len(self._members):
            better = np.flatnonzero((fresh <= self._members[nearest]).all(axis=1) & (gaps > _WORTH_REPLACING))
            better = better[np.unique(nearest[better], return_index=True)[1]]
            added = np.vstack([added, fresh[better][~covered(added, fresh[better])]])
        if len(added):
            self.corners = self.corners.including(added - reach * epsilon)
            self._members = lexical_front(np.vstack([self._members, added]))
