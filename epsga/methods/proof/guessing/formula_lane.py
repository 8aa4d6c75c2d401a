"""What the lanes on formulas share."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from epsga.methods.proof.guessing.aims import Aim
from epsga.methods.proof.guessing.cuts import Cuts
from epsga.methods.proof.guessing.lanes import Lane
from epsga.methods.proof.guessing.scouting import Scout
from epsga.methods.proof.trusted.ledger import Ledger
from epsga.methods.proof.trusted.rules import Exact
from grids.arrays import Flags, Floats, Ints
from grids.bounds.network import Network
from grids.formulas.programs import PointProgram
from grids.hints.probing import side_scores

# In the units of `Network.work`. Rounds grow with the effort so far, so that short proofs get fresh designs often.
_LEAST_ROUND, _LONGEST_ROUND, _ROUND_SHARE = 2e7, 1.5e8, 0.15
_BOOKKEEPING = 1000  # for each box and objective: cutting, measuring, and evaluating a design
_ROUND_WORK, _MEMBER_WORK, _CORNER_WORK = 1e6, 80, 2.0
_OVERHEAD_SHARE = 0.1  # of a round, at most, for what does not depend on the number of its boxes
_OTHER_OBJECTIVES = 0.25  # weight of those that do not keep a box open: a rise may let another member close it
_LEAST_RISE = 0.25
_EXACT_BOXES = 64  # in a round; each takes about a millisecond
_EXACT_GROWTH = 4  # of that number while most of them prove empty: those that must wait are cut, and so double


class FormulaLane(Lane):
    """What the lanes on formulas share: a network, an account of the work, and exact bounds as a last resort."""

    convergence: float
    """Closing a box takes work in proportion to about this power of its gap."""

    def __init__(self, new_ledger: Callable[[], Ledger], scout: Scout, network: Network) -> None:
        super().__init__(new_ledger, scout)
        self.network, self.work, self.box_work = network, 0.0, 10 * network.cost
        system = network.system
        self._hubs = PointProgram(system.tape, [network.nodes[place] for place in network.sides[network.variables :]])
        self._residuals = len(system.tape.names) - network.variables
        uses = [system.tape.depends(node)[: network.variables] for node in system.constraints]
        self._constraint_uses = np.array(uses, dtype=bool).reshape(-1, network.variables)
        self._bounded, self._round_work, self._exact_boxes = 0, _ROUND_WORK, _EXACT_BOXES

    @property
    def boxes_bounded(self) -> int:
        return self._bounded

    @abstractmethod
    def helpers_work(self) -> float:
        """A counter of the work that is done for this lane outside its network."""

    def batch_size(self) -> int:
        affordable = (
            min(max(_ROUND_SHARE * self.work, _LEAST_ROUND, self._round_work / _OVERHEAD_SHARE), _LONGEST_ROUND)
            / self.box_work
        )
        return int(min(max(affordable, 2), self._largest_batch()))

    def charge(self, work: float, bounded: int, parents: int, aim: Aim) -> None:
        count = self.network.objectives
        work += 2 * parents * _BOOKKEEPING * count ** (1 if count < 3 else 2)
        if count > 2 and aim.corners is not None:
            work += parents * _CORNER_WORK * aim.corners.points.size
        self._round_work = _ROUND_WORK + _MEMBER_WORK * aim.front.size
        self.work += work + self._round_work
        self._bounded += bounded
        if parents >= 16:
            self.box_work = work / parents

    def remaining_work(self, aim: Aim) -> float:
        gaps = self.ledger.open_gaps()
        return float(
            (np.minimum(gaps[gaps > aim.done_at] / aim.done_at, 1e4) ** self.convergence).sum() * self.box_work
        )

    def probed(self, rows: Ints | slice, aim: Aim, members: Ints) -> Floats:
        boxes, members = self.ledger.hand[rows], members[rows]
        anchors = self.scout.anchors(boxes, aim.guides(boxes.floor, members))
        if len(self.network.space) > self.network.variables:
            hubs = self._hubs(np.hstack([anchors, np.zeros((len(anchors), self._residuals))]))
            anchors = np.hstack([anchors, np.nan_to_num(hubs)])
        short = aim.reference[members] - aim.close_at * aim.scale > boxes.floor if len(aim.reference) else 0.0
        wanted = np.clip(self.ledger.gaps[rows] - aim.close_at, _LEAST_RISE * aim.done_at, 1e100)
        return side_scores(self.network, boxes, anchors, (_OTHER_OBJECTIVES + short) / aim.scale, wanted)

    def completed(self, cuts: Cuts, aim: Aim, members: Ints) -> tuple[Ints, Floats]:
        """The advised cuts, with trial bounds deciding where those are unclear."""
        sides, levels, unclear, _ = cuts
        if unclear.any():
            sides[unclear], levels[unclear] = self.probed(np.flatnonzero(unclear), aim, members).argmax(axis=1), np.nan
        return sides, levels

    def give_up(self, hopeless: Flags, aim: Aim, suspects: Flags | None = None) -> None:
        """Settles the boxes that cutting cannot help. They and the `suspects` first get exact bounds."""
        ledger = self.ledger
        hopeless = hopeless | ~(ledger.hand.shares(ledger.space) * self.network.relevant)[
            :, : self.network.variables
        ].any(axis=1)
        doubtful = hopeless if suspects is None else hopeless | suspects
        if doubtful.any():
            ledger.measure()
            doubtful = doubtful & (ledger.gaps > aim.close_at)
            doubtful &= hopeless | (np.cumsum(doubtful) <= self._exact_boxes)
            if doubtful.any():
                left = ledger.apply(Exact(self.network.system.first, doubtful))
                paying = 2 * np.count_nonzero(~left) >= self._exact_boxes
                self._exact_boxes = _EXACT_GROWTH * self._exact_boxes if paying else _EXACT_BOXES
                hopeless = hopeless[left]
                ledger.measure()
            ledger.settle(hopeless)
