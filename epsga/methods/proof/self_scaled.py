"""A proof that chooses its own ε."""

import numpy as np

from epsga.methods.base import Batch, Task
from epsga.methods.proof.capacity import Capacity
from epsga.methods.proof.covering import DONE, Proof
from epsga.methods.proof.guessing.aims import Targets
from epsga.methods.proof.guessing.lanes import Lane
from epsga.methods.proof.guessing.thinning import thinned
from epsga.methods.tolerance import SHARE_OF_RANGE, sensible_epsilon, typical_spread
from epsga.results.guarantee import epsilon_text
from grids.arrays import Floats

_DRIFT = 0.2  # in the logarithm of ε; following smaller changes would gain nothing
_INFLATED = 0.25  # a range is suspect if the designs that matter span less than this share of it
_CLOSER_LOOKS = 3


class SelfScaledProof(Proof):
    """With no ε given, the aim follows the front. Closed boxes are kept, since the aim may tighten."""

    def __init__(self, task: Task, capacity: Capacity) -> None:
        super().__init__(task, capacity)
        self.team.lanes[0].keeps_closed_boxes = True
        self._spread: Floats | None = None
        self._note = len(self.notes)
        self._before_look = self.scale
        self._at_most, self._looks = np.full(len(self.scale), np.inf), 0

    def advance(self, batch: Batch) -> None:
        if self._spread is None:
            self._spread = typical_spread(batch.F)
        if self._is_looking() and not self._may_go_on:
            self._at_most, self._looks = np.full(len(self.scale), np.inf), _CLOSER_LOOKS
        self._follow_front()
        super().advance(batch)

    def _finish(self, lane: Lane, done_at: float) -> None:
        """A poor design at an end of the front inflates the range, and the large ε then hides it. So where only
        such designs account for the range, the proof is first made at the ε that the others would give.
        """
        if not len(self.front):
            super()._finish(lane, done_at)
            return
        looking, self._at_most = self._is_looking(), np.full(len(self.scale), np.inf)
        if looking:
            self._looks += 1 if np.any(self._sensible() < self._before_look / 2) else _CLOSER_LOOKS
        if self._looks < _CLOSER_LOOKS and self._may_go_on:
            needed = self.front[thinned(self.front, self.front, self.scale)]
            inner = np.ptp(needed, axis=0) + 2 * self.scale
            if np.any(inflated := inner < _INFLATED * np.ptp(self.front, axis=0)):
                self._before_look, self._at_most = self.scale, np.where(inflated, SHARE_OF_RANGE * inner, np.inf)
        self._follow_front()
        if lane.ledger.open_gaps().max(initial=-np.inf) <= done_at:
            super()._finish(lane, done_at)
        else:
            lane.review(self.aim())

    def _is_looking(self) -> bool:
        return bool(np.isfinite(self._at_most).any())

    def _sensible(self) -> Floats:
        assert self._spread is not None
        return sensible_epsilon(self.front, self._spread)

    def _follow_front(self) -> None:
        if not len(self.front):
            return
        epsilon = np.minimum(self._sensible(), self._at_most)
        if self.requested is not None and np.all(np.abs(np.log(epsilon / self.scale)) <= _DRIFT):
            return
        chosen = epsilon_text(self.problem.objectives, epsilon.tolist())
        note = f"No epsilon was given, so about 1% of each objective's range on the front was used: {chosen}."
        self.notes[self._note : self._note + (self.requested is not None)] = [note]
        self.requested = self.scale = epsilon
        self._targets = Targets(epsilon, DONE * DONE)
        for lane in self.team.lanes:
            lane.ledger.measure_all()
            lane.outdated = lane.uses_targets and lane.ledger.settled_gap > DONE
