"""The cheap lane: interval bounds on many boxes, and tangents once it has corners to test them on."""

from collections.abc import Callable

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.proof.guessing.aims import Aim
from epsga.methods.proof.guessing.cuts import advised_cuts
from epsga.methods.proof.guessing.formula_lane import FormulaLane
from epsga.methods.proof.guessing.scouting import Scout
from epsga.methods.proof.trusted.ledger import Ledger
from epsga.methods.proof.trusted.rules import Cover, Dual, Propagation
from grids.arrays import Flags, Floats, Ints
from grids.bounds.network import Network
from grids.hints.tangents import Tangents

_FEW_BOXES, _SLICES = 400, 4  # up to so many boxes, a round costs little more than numpy's calls
_MOSTLY_FLAT = 0.5  # share of a box's loss from terms without a useful tangent, beyond which their advice is not taken
_TOO_LOOSE = 0.7  # times the rise that would close the box: intervals are then the better guide
_WORTHWHILE = 0.25  # share of the boxes that tangents must close or advise on, or else they rest
_LONGEST_REST = 8  # rounds


class IntervalLane(FormulaLane):
    convergence = 1.5

    def __init__(self, new_ledger: Callable[[], Ledger], scout: Scout, network: Network) -> None:
        super().__init__(new_ledger, scout, network)
        self._tangents: Tangents | None = None
        self._rest = self._resting_until = 0

    def helpers_work(self) -> float:
        return 0 if self._tangents is None else self._tangents.work

    def propose(self, aim: Aim) -> Floats:
        ledger, network = self.ledger, self.network
        if not self.rounds:
            ledger.apply(Propagation(network, 0))
            return np.vstack([self.scout.anchors(ledger.hand, None), self.scout.first(64)])
        optima = np.empty((0, network.variables))
        if aim.corners is None:
            axes = self._sliced(self.probed(slice(None), aim, self.members))
            axes = axes[ledger.apply(Propagation(network, 0))]
        else:
            self.uses_targets = True
            ledger.apply(Cover(aim.corners))
            if self.rounds >= self._resting_until and len(ledger.hand):
                axes, optima = self._cut_by_tangents(aim)
            else:
                axes = self._sliced(self.probed(slice(None), aim, self.close(aim)[1]))
            axes = axes[ledger.apply(Propagation(network, int(self.rounds < self._resting_until)))]
            axes = axes[ledger.apply(Cover(aim.corners))]
        left, members = self.close(aim)
        self.guides = aim.guides(ledger.hand.floor, members)
        own = self.scout.inside(ledger.hand, self.guides, axes[left])
        return np.vstack([own, self.scout.on_faces(ledger.hand, own, axes[left]), optima])

    def _cut_by_tangents(self, aim: Aim) -> tuple[Ints, Floats]:
        """Returns the side that made each box now in hand, and the designs that the tangents take for best."""
        assert aim.corners is not None
        ledger, network, boxes = self.ledger, self.network, self.ledger.hand
        self._tangents = self._tangents or Tangents(network)
        low, high = aim.window(boxes.floor, boxes.ceiling)
        ends = network.ends(boxes, 0)[0]
        relaxed, flatness = self._tangents(ends, (low + high) / 2, high - low, aim.grain)
        rows = np.flatnonzero(ledger.apply(Dual(network, 0, relaxed.multipliers, aim.corners)))
        left, members = self.close(aim)
        rows = rows[left]
        if not len(rows):
            return rows, np.empty((0, network.variables))
        cuts = advised_cuts(network, ledger.hand, rows, ends, relaxed, aim, 0)
        wanted = (ledger.gaps - aim.close_at) * aim.scale[0] / aim.grain[0]
        flat = ~(flatness[rows] < _MOSTLY_FLAT) | ~(cuts.looseness < _TOO_LOOSE * wanted)
        paying = np.count_nonzero(flat) <= (1 - _WORTHWHILE) * len(boxes)
        self._rest = 0 if paying else min(2 * self._rest + 1, _LONGEST_REST)
        self._resting_until = self.rounds + 1 + self._rest if self._rest else 0
        sides, levels = self.completed(cuts._replace(unclear=cuts.unclear | flat), aim, members)
        optima = np.clip(relaxed.places[rows], ledger.hand.low, ledger.hand.high)[~flat, : network.variables]
        self._cut(sides, levels)
        return np.tile(sides, 2), network.system.space.snap(optima)

    def advance(self, batch: Batch, aim: Aim) -> None:
        boxes = self.ledger.hand
        own, suspects = batch.at(np.arange(len(boxes))), None
        if len(self._constraint_uses):
            # A constraint whose variables are all fixed is broken throughout the box if its own design breaks it.
            moving = (boxes.low != boxes.high)[:, : self.network.variables] @ self._constraint_uses.T
            suspects = (broken_constraints(own.G, self.network.system.relations) & ~moving).any(axis=1)
            # Rounded bounds never exclude a box that only touches a strict constraint.
            suspects |= "<" in self.network.system.relations and not len(aim.front)
        self.give_up(self._level_with(own), aim, suspects)

    def _sliced(self, scores: Floats) -> Ints:
        """Cuts each box on its best side, and again while boxes are so few that a round costs the same anyway.

        A cut is taken to halve its side's score. Returns the last side that made each box now in hand.
        """
        for _ in range(1 + _SLICES * (1 if self.network.relevant.sum() > 1 else 2)):
            self._cut(axes := scores.argmax(axis=1))
            scores[np.arange(len(axes)), axes] /= 2
            axes, boxes = np.concatenate([axes, axes]), self.ledger.hand
            if len(boxes) > _FEW_BOXES:
                break
            scores = np.concatenate([scores, scores]) * (boxes.shares(self.ledger.space) > 0)
            if not scores.any(axis=1).all():
                break
        return np.asarray(axes)


def broken_constraints(G: Floats, relations: tuple[str, ...]) -> Flags:
    """An equality has two columns in G."""
    plain = len(relations) - relations.count("==")
    return np.hstack([G[:, :plain] > 0, (G[:, plain::2] > 0) | (G[:, plain + 1 :: 2] > 0)])
